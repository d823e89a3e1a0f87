"""The outputs `ahi_interval` and `chance_over`, so that a device says what the command says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import onnx

from ...features.maths.ops import Array
from ...features.severity import CLINICAL_CUTOFFS
from ...serving.model_file import Metadata
from ...serving.uncertainty import chance_scale, chance_width, interval_width, on_error_scale
from .program import Program
from .recorder import Graph, Node

_PREFIX = "uncertainty_"


def drop_uncertainty(model: onnx.ModelProto) -> None:
    """Remove the two outputs, and all that computes them."""
    graph = model.graph
    own = (_PREFIX, "ahi_interval", "chance_over")
    _remove(graph.node, lambda node: node.output[0].startswith(own))
    _remove(graph.output, lambda value: value.name.startswith(own))
    _remove(graph.initializer, lambda value: value.name.startswith(own))


def _remove(entries: Any, is_unwanted: Callable[[Any], bool]) -> None:
    for at in reversed(range(len(entries))):
        if is_unwanted(entries[at]):
            del entries[at]


def uncertainty(g: Graph | Program, ahi: Array, metadata: Metadata, widening: Array = 1.0) -> dict[str, list[Array]]:
    """The values of the two outputs, as `serving.uncertainty` computes them. NaN where the model has no width.

    `widening` is the graph's output of that name, where it has one.
    """
    half_width = interval_width(metadata)
    width_for_chances = chance_width(metadata)
    known = g.finite(ahi)
    centre = g.sqrt(g.where(known, ahi, 0.0) + 1.0)

    def end(side: int) -> Array:
        root = g.maximum(centre + widening * (side * (half_width or 0.0)), 1.0)
        return g.where(known * float(half_width is not None), root * root - 1.0, np.nan)

    def chance(cutoff: float) -> Array:
        logit = (centre - on_error_scale(cutoff)) / (widening * chance_scale(width_for_chances or 1))
        return g.where(known * float(width_for_chances is not None), g.sigmoid(logit), np.nan)

    return {"ahi_interval": [end(-1), end(1)], "chance_over": [chance(cutoff) for cutoff in CLINICAL_CUTOFFS]}


def set_uncertainty(model: onnx.ModelProto, metadata: Metadata) -> None:
    """Give a graph the two outputs, in place of any that it has."""
    drop_uncertainty(model)
    g = Graph("ahi", [1], _PREFIX)
    is_widened = any(output.name == "widening" for output in model.graph.output)
    outputs = uncertainty(g, g.input, metadata, Node(g, "widening") if is_widened else 1.0)
    added = g.build(**{name: (g.stack(rows), [len(rows)]) for name, rows in outputs.items()}).graph
    model.graph.node.extend(added.node)
    model.graph.initializer.extend(added.initializer)
    model.graph.output.extend(added.output)
