"""A fitted `envelope` rule as one graph from the 4 Hz signal to the AHI.

It follows `features.envelope`, with three differences that a graph asks for. The band-pass is a finite filter that
also brings the signal to 10 Hz. The slow envelope is taken once a second. Edges repeat, and are not mirrored.
"""

import numpy as np
import onnx
from scipy import signal

from ...features.envelope import EnvelopeRule
from ...features.gate.breathing import breathing_gate
from ...features.gate.usable import MIN_HOURS, RATE_HZ, WINDOW_S
from ...features.maths.dsp import odd_size
from ...features.maths.ops import mean_where
from ...features.night import BREATHING_RATE_HZ
from ...recordings.recording import Floats
from .device import MARGIN_WINDOWS, no_steady_breathing
from .recorder import Graph, Node

_FILTER_REACH_S = 30
_ROWS_AT_ONCE = 8
_SPOILT = 1e4
"""Added to a dip's length for each of its samples that is unusable, so that it is too long to count."""


def envelope_graph(rule: EnvelopeRule, fitted: bytes) -> onnx.ModelProto:
    """`fitted` is the model file, whose graph takes the rule's index to the AHI."""
    g = Graph("signal", ["channels", "samples"])
    x = g.sum(g.pad_to_multiple(g.input, WINDOW_S * RATE_HZ, MARGIN_WINDOWS), 0)
    gate = breathing_gate(g, x)
    known = g.where(present := g.finite(x), x, 0.0)
    filled = g.where(present, known, mean_where(g, known, present, 15 * RATE_HZ - 1))
    size = abs(g.op("Reshape", g.op("Transpose", g.fir(filled, _band_kernels(rule.band_hz), 2)), [1, -1]))

    reach = odd_size(rule.fast_s, BREATHING_RATE_HZ) // 2
    fast = _percentile(g, [g.shift(size, by) if by else size for by in range(-reach, reach + 1)], 1, rule.percentile)
    seconds, reach = g.op("Transpose", g.op("Reshape", size, [-1, BREATHING_RATE_HZ])), round(rule.slow_s / 2)
    around = [g.shift(seconds, by) if by else seconds for by in range(-reach, reach + 1)]
    slow = g.repeat(_percentile(g, around, BREATHING_RATE_HZ, rule.percentile), BREATHING_RATE_HZ)

    usable_s = g.sum(gate.usable, 1)
    lengths_s = _dip_lengths(g, fast < slow * (1 - rule.min_drop), gate.usable, rule.duration_s[1])
    counted = (lengths_s > rule.duration_s[0] - 0.01) * (lengths_s < rule.duration_s[1] + 0.01)
    dropouts = g.maximum(g.sum(g.shift(gate.usable, 1) > gate.usable, 1) - 1.0, 0.0)
    seen_s = g.maximum(usable_s - lengths_s * counted * dropouts, 1.0)  # As `features.night.weights`.
    ahi = g.inline(onnx.load_from_string(fitted), g.sum(counted * 3600.0 / seen_s, 1), "ahi")
    enough = usable_s > MIN_HOURS * 3600 - 0.5
    refused = no_steady_breathing(g, gate.wave, gate.usable, ahi) * enough
    outputs = {"ahi": g.where(enough - refused, ahi, np.nan), "analyzed_hours": usable_s / 3600.0, "refused": refused}
    return g.build(**{name: (g.op("Reshape", node, [-1]), [1]) for name, node in outputs.items()})


def _band_kernels(band_hz: tuple[float, float]) -> Floats:
    """Five kernels, for the five samples at 10 Hz that lie in two at 4 Hz. They undo the quarter-second mean too."""
    hz = np.linspace(0, RATE_HZ / 2, 2001)
    sections = signal.butter(2, band_hz, "band", fs=BREATHING_RATE_HZ, output="sos")
    gain = np.abs(signal.sosfreqz(sections, hz, fs=BREATHING_RATE_HZ)[1]) ** 2 / np.sinc(hz / RATE_HZ)
    taps = np.arange(-_FILTER_REACH_S * RATE_HZ, _FILTER_REACH_S * RATE_HZ + 2)
    lags_s = (taps + 0.5) / RATE_HZ - (np.arange(5)[:, None] + 0.5) / BREATHING_RATE_HZ
    kernels = np.cos(2 * np.pi * lags_s[:, :, None] * hz) @ gain / len(hz)
    without_offset: Floats = kernels - kernels.mean(axis=1, keepdims=True)
    return without_offset


def _percentile(g: Graph, parts: list[Node], rows_each: int, percentile: float) -> Node:
    """Down the rows of all the parts. Only the highest few are kept on the way, which saves memory."""
    total = len(parts) * rows_each
    rank, highest = total - round(percentile / 100 * (total - 1)), list[Node]()
    for first in range(0, len(parts), _ROWS_AT_ONCE):
        kept = min(rank, (first + _ROWS_AT_ONCE) * rows_each)
        highest = [g.op("TopK", g.stack(highest + parts[first : first + _ROWS_AT_ONCE]), [kept], outputs=2, axis=0)]
    return highest[0][-1:]


def _dip_lengths(g: Graph, dips: Node, usable: Node, longest_s: float) -> Node:
    """At the last sample of each dip its length in seconds, and elsewhere 0. Sums run back in steps that double."""
    length, unbroken = dips * (1.0 + _SPOILT * g.repeat(1 - usable, BREATHING_RATE_HZ)), dips
    for step in (2**power for power in range(round(longest_s * BREATHING_RATE_HZ + 1).bit_length())):
        length, unbroken = length + unbroken * g.shift(length, step), unbroken * g.shift(unbroken, step)
    return length * (dips > g.shift(dips, -1)) / float(BREATHING_RATE_HZ)
