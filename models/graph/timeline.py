"""A timeline's graph, and its steps from the trees' logits to the AHI.

Those steps are written against `Ops`: fitting runs them in NumPy, and the model file holds the same code.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import onnx

from ...features.gate.usable import WINDOW_S
from ...features.maths.ops import Array, Ops, ramp
from ...serving.calibration import FLOOR_SHARE
from ..calibration import Calibration
from ..sensors import TimelineRecipe
from .front_end import FrontEnd, over
from .night import index_outputs, is_enough
from .program import Program
from .program_as_onnx import as_onnx
from .trees import Tree, nested
from .visibility import interval_widening, per_visible_hour, row_visibility

MOSTLY = 0.505
"""A row or window is judged where more of it is usable. Just over a half, so that rounding does not decide at 15 s."""
_TINY_WEIGHT = 1e-9


def smoothed_logit(ops: Ops, recipe: TimelineRecipe, logit: Array, judged: Array) -> Array:
    """Both arrays are `[1, rows]`. `judged` is 1 where most of a row is usable."""
    if not recipe.smoothing:
        return logit
    kernel = np.array([recipe.smoothing])
    return ops.fir(logit * judged, kernel) / (ops.fir(judged, kernel) + _TINY_WEIGHT)


class Rows(NamedTuple):
    """What the count needs of each row of a night's table. Each array is `[1, rows]`."""

    candidates: Array
    """The number of possible events, and 0 where the row is not judged."""
    certain: Array | None
    """Of those, the ones that count whatever their probability, for a sensor that has such."""
    usable: Array
    """The usable share of its seconds."""
    visibility: Array | None
    """From `row_visibility`, for a sensor whose breathing may be faint."""
    row_s: int


class Counts(NamedTuple):
    """A night's events per hour."""

    weighed: Array
    """With doubtful events counted in part. The calibration starts from this."""
    listed: Array
    """Those that the result lists, per usable hour."""


def events_per_hour(ops: Ops, recipe: TimelineRecipe, rows: Rows, probability: Array) -> Counts:
    usable_hours = ops.maximum(ops.sum(rows.usable, 1) * float(rows.row_s), 1.0) / 3600.0

    def counted(share: Array) -> Array:
        if rows.certain is None:
            return rows.candidates * share
        return rows.certain + (rows.candidates - rows.certain) * share

    listed = ops.sum(counted(probability > recipe.listed_above), 1) / usable_hours
    counts = counted(ramp(ops, probability, *recipe.counts_between))
    if rows.visibility is None:
        return Counts(ops.sum(counts, 1) / usable_hours, listed)
    return Counts(per_visible_hour(ops, counts, rows.usable, rows.visibility, rows.row_s), listed)


def calibrated_ahi(ops: Ops, counts: Counts, calibration: Calibration) -> Array:
    """A night with listed events never reads 0, whatever the calibration and however faint their hours were."""
    floor = counts.listed * (FLOOR_SHARE * min(calibration.slope, 1.0))
    return ops.maximum(calibration.ahi(ops, counts.weighed), floor)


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
    if front.gate.strength is not None:
        outputs["visibility"] = row_visibility(g, front.gate, front.row_s)
        outputs["widening"] = interval_widening(g, front.gate)
    model = as_onnx(outputs)
    rising = [name in front.rising for name in front.features]
    return TableGraph(model.SerializeToString(), list(front.features), rising, front.row_s)


def timeline_graph(recipe: TimelineRecipe, trees: list[Tree], calibration: Calibration) -> onnx.ModelProto:
    """The whole model, from the signal at 4 Hz to the AHI. docs/deploy.md describes its outputs."""
    g, front = _front_end(recipe)
    gate = front.gate
    row_s = front.row_s
    usable = g.mean(gate.usable, row_s, row_s)
    judged = usable > MOSTLY
    logit = smoothed_logit(g, recipe, g.trees(front.table, [nested(tree) for tree in trees]), judged)
    probability = g.sigmoid(logit)
    usable_s = g.sum(gate.usable, 1)

    def per_row(marks: Array) -> Array:
        return g.mean(marks, row_s, row_s) * float(row_s) * judged

    listed = front.candidates * g.repeat((probability > recipe.listed_above) * judged, row_s)
    certain = None
    if recipe.certain_above_cue is not None:
        is_certain = front.candidates * (front.cue > recipe.certain_above_cue)
        certain = per_row(is_certain)
        listed = g.maximum(listed, is_certain * g.repeat(judged, row_s))
    visibility = None if gate.strength is None else row_visibility(g, gate, row_s)
    counts = events_per_hour(
        g, recipe, Rows(per_row(front.candidates), certain, usable, visibility, row_s), probability
    )
    ahi = calibrated_ahi(g, counts, calibration)
    index = index_outputs(g, ahi, usable_s, is_enough(g.sum(front.clear, 1)), recipe.refused(g, gate, ahi))

    rows_per_window = WINDOW_S // row_s
    by_window = g.highest(probability * judged, rows_per_window, rows_per_window)
    outputs = {
        "ahi": index["ahi"],
        "analyzed_hours": index["analyzed_hours"],
        "probability": g.where(over(g, gate.usable, 1) > MOSTLY, by_window, np.nan),
        "event_peak": listed,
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
    if gate.strength is not None:
        outputs["widening"] = interval_widening(g, gate)
    outputs["refused"] = index["refused"]
    return as_onnx(outputs | front.indices, only_in_stream=recipe.for_device(g, gate))
