"""What the graphs that take a night's signal share: how they begin, and their outputs for the index."""

import numpy as np

from ...features.gate.usable import RATE_HZ, WINDOW_S
from .recorder import Graph, Node, Output

MARGIN_WINDOWS = 60
"""Of NaN, which a graph adds after every night and cuts off again. So a device's own padding changes nothing."""


def night_graph() -> tuple[Graph, Node]:
    """Start a graph, and return it with its signal, padded to whole windows and by the margin."""
    g = Graph("signal", ["channels", "samples"])
    return g, g.pad_to_multiple(g.input, WINDOW_S * RATE_HZ, MARGIN_WINDOWS)


def night_only(g: Graph, rows: Node, per_window: int) -> Node:
    """Cut the margin off rows that have `per_window` values in each window."""
    return g.without_last(rows, MARGIN_WINDOWS * per_window)


def index_outputs(g: Graph, ahi: Node, usable_s: Node, enough: Node, refused: Node) -> dict[str, Output]:
    """`ahi` is NaN unless there is `enough` signal and the night is not refused. A short night is not `refused`."""
    refused = refused * enough
    outputs = {"ahi": g.where(enough - refused, ahi, np.nan), "analyzed_hours": usable_s / 3600.0, "refused": refused}
    return {name: (g.flat(node), [1]) for name, node in outputs.items()}
