"""The outputs `ahi_interval` and `chance_over`, so that a device says what the command says."""

from collections.abc import Callable
from typing import Any

import numpy as np
import onnx

from ...features.severity import CLINICAL_CUTOFFS
from ...serving.model_file import Metadata
from ...serving.uncertainty import chance_scale, chance_width, interval_width
from .recorder import Graph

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


def set_uncertainty(model: onnx.ModelProto, metadata: Metadata) -> None:
    """Give a graph the two outputs, as `serving.uncertainty` computes them. They are NaN where it has no width."""
    drop_uncertainty(model)
    half_width, width_for_chances = interval_width(metadata), chance_width(metadata)
    g = Graph("ahi", [1], _PREFIX)
    known = g.finite(g.input)
    centre = g.sqrt(g.where(known, g.input, 0.0) + 1.0)
    ends = g.maximum(centre + np.array([-1, 1]) * (half_width or 0), 1.0)
    chances = g.sigmoid((centre - np.sqrt(np.add(CLINICAL_CUTOFFS, 1))) / chance_scale(width_for_chances or 1))
    added = g.build(
        ahi_interval=(g.where(known * float(half_width is not None), ends * ends - 1.0, np.nan), [2]),
        chance_over=(g.where(known * float(width_for_chances is not None), chances, np.nan), [3]),
    ).graph
    model.graph.node.extend(added.node)
    model.graph.initializer.extend(added.initializer)
    model.graph.output.extend(added.output)
