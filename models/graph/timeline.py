"""A timeline's graph, and its steps from the trees' logits to the AHI.

Those steps are written against `Ops`: fitting runs them in NumPy, and the model file holds the same code.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import onnx

from ...features.gate.usable import MIN_HOURS, RATE_HZ, WINDOW_S
from ...features.maths.ops import Array, Ops
from ...serving.calibration import counted_to_ahi
from ..sensors import TimelineRecipe
from .front_end import FrontEnd, over
from .night import index_outputs, night_graph, night_only
from .recorder import Graph, Node, Output
from .trees import Tree, sum_by_products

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


def is_enough(clear_s: Array) -> Array:
    """Whether so many seconds, in which single events can be seen, support an index."""
    return clear_s > MIN_HOURS * 3600 - 0.5


def _front_end(recipe: TimelineRecipe) -> tuple[Graph, FrontEnd]:
    g, signal = night_graph()
    return g, recipe.front_end(g, signal)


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
    model = g.build(
        features=(night_only(g, front.table, 1), [len(front.features), "windows"]),
        usable=(night_only(g, over(g, front.gate.usable, 1), 1), ["one", "windows"]),
        clear=(night_only(g, over(g, front.clear, 1), 1), ["one", "windows"]),
        candidates=(night_only(g, front.candidates, WINDOW_S), ["one", "seconds"]),
        cue=(night_only(g, front.cue * front.gate.usable, WINDOW_S), ["one", "seconds"]),
    )
    rising = [name in front.rising for name in front.features]
    return TableGraph(model.SerializeToString(), list(front.features), rising)


def timeline_graph(recipe: TimelineRecipe, trees: list[Tree], calibration: Calibration) -> onnx.ModelProto:
    """The whole model, from the signal at 4 Hz to the AHI. docs/deploy.md describes its outputs."""
    g, front = _front_end(recipe)
    gate = front.gate
    judged = g.mean(gate.usable, WINDOW_S, WINDOW_S) > 0.5
    logit = smoothed_logit(g, recipe, sum_by_products(g, front.table, trees), judged)
    probability = g.sigmoid(logit)
    usable_s = g.sum(gate.usable, 1)
    per_hour = events_per_hour(g, recipe, front.candidates, probability, judged, usable_s)
    ahi = calibrated_ahi(g, recipe, per_hour, calibration)
    index = index_outputs(g, ahi, usable_s, is_enough(g.sum(front.clear, 1)), recipe.refused(g, gate, ahi))

    def per_second(row: Node) -> Output:
        return g.flat(night_only(g, row, WINDOW_S)), ["seconds"]

    profile = g.sum(g.where(judged, front.table, 0.0), 1) / g.sum(judged, 1)
    outputs: dict[str, Output] = {
        "ahi": index["ahi"],
        "analyzed_hours": index["analyzed_hours"],
        "probability": (g.flat(night_only(g, g.where(judged, probability, np.nan), 1)), ["windows"]),
        "event_peak": per_second(front.candidates * g.repeat((logit > 0) * judged, WINDOW_S)),
        "usable": per_second(gate.usable),
        "excluded": (night_only(g, g.stack(list(gate.excluded.values())), WINDOW_S), [len(gate.excluded), "seconds"]),
        "trace": per_second(front.trace),
        "cue": per_second(front.cue),
        "profile": (g.flat(profile), [len(front.features)]),
    }
    if gate.clear is not None:
        outputs["clear"] = per_second(gate.clear)
    if gate.breathing is not None:
        outputs["breathing"] = (g.flat(night_only(g, gate.breathing, WINDOW_S * RATE_HZ)), ["padded_samples"])
    return g.build(**outputs, refused=index["refused"])
