"""The outputs `ahi_interval` and `chance_over`, so that a device says what the command says."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import onnx

from ...features.maths.ops import Array
from ...features.severity import CLINICAL_CUTOFFS
from ...serving.model_file import Metadata
from ...serving.uncertainty import RIVAL_OUTPUTS, Doubt, chance_scale, chance_width, interval_width, on_error_scale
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


def uncertainty(
    g: Graph | Program, ahi: Array, metadata: Metadata, outputs: Mapping[str, Array]
) -> dict[str, list[Array]]:
    """The values of the two outputs, as `serving.uncertainty` computes them. NaN where the model has no width.

    `outputs` are the model's others, some of which may widen a night's interval.
    """
    doubt = Doubt(outputs.get("widening", 1.0), [outputs[name] for name in RIVAL_OUTPUTS if name in outputs])
    known = g.finite(ahi)
    number = g.where(known, ahi, 0.0)
    centre = g.sqrt(number + 1.0)

    def end(side: float) -> Array:
        of_model = interval_width(metadata)
        root = g.maximum(centre + doubt.half_width(g, number, of_model or 0.0) * side, 1.0)
        return g.where(known * float(of_model is not None), root * root - 1.0, np.nan)

    def chance(cutoff: float) -> Array:
        of_model = chance_width(metadata)
        scale = doubt.half_width(g, number, of_model or 1.0) * chance_scale(1)
        logit = (centre - on_error_scale(cutoff)) / scale
        return g.where(known * float(of_model is not None), g.sigmoid(logit), np.nan)

    return {"ahi_interval": [end(-1.0), end(1.0)], "chance_over": [chance(cutoff) for cutoff in CLINICAL_CUTOFFS]}


def set_uncertainty(model: onnx.ModelProto, metadata: Metadata) -> None:
    """Give a graph the two outputs, in place of any that it has."""
    drop_uncertainty(model)
    g = Graph("ahi", [1], _PREFIX)
    others = {output.name: Node(g, output.name) for output in model.graph.output}
    outputs = uncertainty(g, g.input, metadata, others)
    added = g.build(**{name: (g.stack(rows), [len(rows)]) for name, rows in outputs.items()}).graph
    model.graph.node.extend(added.node)
    model.graph.initializer.extend(added.initializer)
    model.graph.output.extend(added.output)
