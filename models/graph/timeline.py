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

_TINY_WEIGHT = 1e-9


@dataclass(frozen=True)
class Calibration:
    slope: float = 1.0
    intercept: float = 0.0
    lift: float = 0.0


def smoothed_logit(ops: Ops, recipe: TimelineRecipe, logit: Array, judged: Array) -> Array:
    """Both arrays are `[1, windows]`. `judged` is 1 where most of a window is usable."""
    if not recipe.smoothing:
        return logit
    kernel = np.array([recipe.smoothing])
    return ops.fir(logit * judged, kernel) / (ops.fir(judged, kernel) + _TINY_WEIGHT)


def events_per_hour(
    ops: Ops, recipe: TimelineRecipe, candidates: Array, probability: Array, judged: Array, usable_s: Array
) -> Array:
    """Count the `candidates`, which are per second, each by the probability of its window."""
    weights = ops.repeat(recipe.event_weight(ops, probability) * judged, WINDOW_S)
    return ops.sum(candidates * weights, 1) * 3600.0 / ops.maximum(usable_s, 1.0)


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


@cache
def table_graph(recipe: TimelineRecipe) -> TableGraph:
    g, front = _front_end(recipe)
    outputs = {
        "features": front.table,
        "usable": over(g, front.gate.usable, 1),
        "clear": over(g, front.clear, 1),
        "candidates": front.candidates,
        "cue": front.cue * front.gate.usable,
    }
    model = as_onnx(outputs)
    rising = [name in front.rising for name in front.features]
    return TableGraph(model.SerializeToString(), list(front.features), rising)


def timeline_graph(recipe: TimelineRecipe, trees: list[Tree], calibration: Calibration) -> onnx.ModelProto:
    """The whole model, from the signal at 4 Hz to the AHI. docs/deploy.md describes its outputs."""
    g, front = _front_end(recipe)
    gate = front.gate
    judged = g.mean(gate.usable, WINDOW_S, WINDOW_S) > 0.5
    logit = smoothed_logit(g, recipe, g.trees(front.table, [nested(tree) for tree in trees]), judged)
    probability = g.sigmoid(logit)
    usable_s = g.sum(gate.usable, 1)
    per_hour = events_per_hour(g, recipe, front.candidates, probability, judged, usable_s)
    ahi = calibrated_ahi(g, recipe, per_hour, calibration)
    index = index_outputs(g, ahi, usable_s, is_enough(g.sum(front.clear, 1)), recipe.refused(g, gate, ahi))

    outputs = {
        "ahi": index["ahi"],
        "analyzed_hours": index["analyzed_hours"],
        "probability": g.where(judged, probability, np.nan),
        "event_peak": front.candidates * g.repeat((logit > 0) * judged, WINDOW_S),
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
