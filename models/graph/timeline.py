"""A timeline's graph, and its steps from the trees' logits to the AHI.

Those steps are written against `Ops`: fitting runs them in NumPy, and the model file holds the same code.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import onnx

from ...features.gate.usable import WINDOW_S
from ...features.maths.ops import Array, Ops
from ...serving.calibration import counted_to_ahi
from ..sensors import TimelineRecipe
from .front_end import FrontEnd, over
from .night import index_outputs, is_enough
from .program import Program
from .program_as_onnx import as_onnx
from .trees import Tree, nested

MOSTLY = 0.505
"""A row or window is judged where more of it is usable. Just over a half, so that rounding does not decide at 15 s."""
_TINY_WEIGHT = 1e-9


@dataclass(frozen=True)
class Calibration:
    slope: float = 1.0
    intercept: float = 0.0
    lift: float = 0.0


def smoothed_logit(ops: Ops, recipe: TimelineRecipe, logit: Array, judged: Array) -> Array:
    """Both arrays are `[1, rows]`. `judged` is 1 where most of a row is usable."""
    if not recipe.smoothing:
        return logit
    kernel = np.array([recipe.smoothing])
    return ops.fir(logit * judged, kernel) / (ops.fir(judged, kernel) + _TINY_WEIGHT)


def events_per_hour(ops: Ops, recipe: TimelineRecipe, candidates: Array, probability: Array, usable_s: Array) -> Array:
    """Count possible events by their probability. Per row, `candidates` is their number, and 0 if it is not judged."""
    return ops.sum(candidates * recipe.event_weight(ops, probability), 1) * 3600.0 / ops.maximum(usable_s, 1.0)


def calibrated_ahi(ops: Ops, recipe: TimelineRecipe, per_hour: Array, calibration: Calibration) -> Array:
    slope, intercept, lift = calibration.slope, calibration.intercept, calibration.lift
    return ops.maximum(counted_to_ahi(ops, per_hour, slope, intercept, lift, from_zero=recipe.line_from_zero), 0.0)


def _front_end(recipe: TimelineRecipe) -> tuple[Program, FrontEnd]:
    g = Program(recipe.channels)
    return g, recipe.front_end(g, g.input)


@dataclass(frozen=True)
class TableGraph:
    """The graph that gives a night's training table."""

    content: bytes
    features: list[str]
    rising: list[bool]
    """Per feature, whether it must rise with disturbed breathing."""
    row_s: int


@cache
def table_graph(recipe: TimelineRecipe) -> TableGraph:
    g, front = _front_end(recipe)
    outputs = {
        "features": front.table,
        "usable": g.mean(front.gate.usable, front.row_s, front.row_s),
        "clear": over(g, front.clear, 1),
        "candidates": front.candidates,
        "cue": front.cue * front.gate.usable,
    }
    model = as_onnx(outputs)
    rising = [name in front.rising for name in front.features]
    return TableGraph(model.SerializeToString(), list(front.features), rising, front.row_s)


def timeline_graph(recipe: TimelineRecipe, trees: list[Tree], calibration: Calibration) -> onnx.ModelProto:
    """The whole model, from the signal at 4 Hz to the AHI. docs/deploy.md describes its outputs."""
    g, front = _front_end(recipe)
    gate = front.gate
    row_s = front.row_s
    judged = g.mean(gate.usable, row_s, row_s) > MOSTLY
    logit = smoothed_logit(g, recipe, g.trees(front.table, [nested(tree) for tree in trees]), judged)
    probability = g.sigmoid(logit)
    usable_s = g.sum(gate.usable, 1)
    candidates = g.mean(front.candidates, row_s, row_s) * float(row_s) * judged
    per_hour = events_per_hour(g, recipe, candidates, probability, usable_s)
    ahi = calibrated_ahi(g, recipe, per_hour, calibration)
    index = index_outputs(g, ahi, usable_s, is_enough(g.sum(front.clear, 1)), recipe.refused(g, gate, ahi))

    rows_per_window = WINDOW_S // row_s
    by_window = g.highest(probability * judged, rows_per_window, rows_per_window)
    outputs = {
        "ahi": index["ahi"],
        "analyzed_hours": index["analyzed_hours"],
        "probability": g.where(over(g, gate.usable, 1) > MOSTLY, by_window, np.nan),
        "event_peak": front.candidates * g.repeat((logit > 0) * judged, row_s),
        "usable": gate.usable,
        "excluded": g.stack(list(gate.excluded.values())),
        "trace": front.trace,
        "cue": front.cue,
        "profile": g.sum(g.where(judged, front.table, 0.0), 1) / g.sum(judged, 1),
    }
    if gate.clear is not None:
        outputs["clear"] = gate.clear
    if gate.breathing is not None:
        outputs["breathing"] = gate.breathing
    outputs["refused"] = index["refused"]
    return as_onnx(outputs, only_in_stream=recipe.for_device(g, gate))
