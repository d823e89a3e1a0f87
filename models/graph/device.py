"""What a timeline's graph holds so that a device says what the command says: refusals, interval and chances."""

import numpy as np
import onnx

from ...features.gate.usable import MIN_HOURS, RATE_HZ, WINDOW_S, Gate
from ...features.rule import CLINICAL_CUTOFFS
from ...serving.model_file import chance_scale
from ...serving.refusals import MAX_IRREGULAR_SHARE
from .recorder import Graph, Node

MARGIN_WINDOWS = 60
"""Of NaN, which a graph adds after every night and cuts off again. So a device's own padding changes nothing."""
_HZ = np.arange(0.04, 0.81, 0.02)
_BREATHING_HZ = (0.1, 0.74)
_PEAK_REACH_HZ, _MIN_PEAK_SHARE = 0.05, 0.5
_LAGS_S, _MIN_LIKENESS = np.arange(1, 11.6, 0.25), 0.75
_MIN_LIVE_SHARE = 0.8
_MIN_STEADY_SHARE = 0.25
"""Noise from 0.1 to 0.5 Hz gives up to 0.15, and our real nights 0.48 or more."""
_UNFADING = 0.75
"""The taper makes long lags look less alike. Undoing all of that would let noise pass."""
_TAIL = "uncertainty_"


def steady_share(g: Graph, axes: Node, live: Node) -> Node:
    """Of the live windows, those in which one rhythm stands out of the spectrum, or the wave repeats.

    These are the two tests of the breathing rate in `features.vitals`, in a form that a graph can hold.
    """
    taper = np.hanning(size := WINDOW_S * RATE_HZ)
    phase = 2 * np.pi * _HZ[:, None] * np.arange(size) / RATE_HZ
    parts = g.fir(axes, np.vstack([np.cos(phase), np.sin(phase)]) * taper, size)
    power = g.fold(parts * parts, len(_HZ))
    peaks_hz = _HZ[(_BREATHING_HZ[0] < _HZ) & (_BREATHING_HZ[1] > _HZ), None]
    near = g.op("MatMul", (np.abs(_HZ - peaks_hz) <= _PEAK_REACH_HZ) * _HZ, power)
    stands_out = g.max(near, 0) > _MIN_PEAK_SHARE * g.op("MatMul", _HZ[None], power)
    fading = np.correlate(taper, taper, "full")[size - 1 + (_LAGS_S * RATE_HZ).astype(int), None] / (taper @ taper)
    likeness = g.op("MatMul", np.cos(2 * np.pi * _LAGS_S[:, None] * _HZ) / fading**_UNFADING, power)
    is_peak = likeness[1:-1] > g.maximum(likeness[:-2], likeness[2:])
    repeats = g.max(likeness[1:-1] * is_peak, 0) > _MIN_LIKENESS * g.sum(power, 0)
    windows = g.mean(live, WINDOW_S, WINDOW_S) > _MIN_LIVE_SHARE
    return g.sum(g.maximum(stands_out, repeats) * windows, 1) / g.maximum(g.sum(windows, 1), 1.0)


def no_steady_breathing(g: Graph, axes: Node, live: Node, ahi: Node) -> Node:
    return (steady_share(g, axes, live) < _MIN_STEADY_SHARE) * (ahi < CLINICAL_CUTOFFS[1])


def mostly_irregular(g: Graph, gate: Gate) -> Node:
    beating = 1 - gate.excluded["missing"]
    seconds: Node = g.sum(beating, 1)
    irregular = g.sum(gate.excluded["too_irregular"] * beating, 1)
    return (irregular > MAX_IRREGULAR_SHARE * seconds) * (seconds > 3600 * MIN_HOURS)


def drop_uncertainty(model: onnx.ModelProto) -> None:
    graph = model.graph
    own = {node.output[0] for node in graph.node if node.output[0].startswith((_TAIL, "ahi_interval", "chance_over"))}
    for values, is_own in (
        (graph.node, lambda node: node.output[0] in own),
        (graph.output, lambda value: value.name in own),
        (graph.initializer, lambda value: value.name.startswith(_TAIL)),
    ):
        for at in reversed([at for at, value in enumerate(values) if is_own(value)]):
            del values[at]


def set_uncertainty(model: onnx.ModelProto, half_width: float | None, chance_width: float | None) -> None:
    """Give the graph the outputs `ahi_interval` and `chance_over`, which are NaN where it has no such thing."""
    drop_uncertainty(model)
    g = Graph("ahi", [1], _TAIL)
    known = g.finite(g.input)
    centre = g.sqrt(g.where(known, g.input, 0.0) + 1.0)
    ends = g.maximum(centre + np.array([-1, 1]) * (half_width or 0), 1.0)
    chances = g.op("Sigmoid", (centre - np.sqrt(np.add(CLINICAL_CUTOFFS, 1))) / chance_scale(chance_width or 1))
    tail = g.build(
        ahi_interval=(g.where(known * float(half_width is not None), ends * ends - 1.0, np.nan), [2]),
        chance_over=(g.where(known * float(chance_width is not None), chances, np.nan), [3]),
    ).graph
    model.graph.node.extend(tail.node)
    model.graph.initializer.extend(tail.initializer)
    model.graph.output.extend(tail.output)
