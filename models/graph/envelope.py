"""A fitted `envelope` rule as one graph from the 4 Hz signal to the AHI.

It follows `features.envelope`, with three differences that a graph asks for. The band-pass is a finite filter that
also brings the signal to 10 Hz. The slow envelope is taken once a second. Edges repeat, and are not mirrored.
"""

import numpy as np
import onnx
from scipy.signal import butter, sosfreqz

from ...features.envelope import EnvelopeRule
from ...features.gate.breathing import breathing_gate
from ...features.gate.steady import no_steady_breathing
from ...features.gate.usable import RATE_HZ, RULE_RATE_HZ
from ...features.maths.dsp import odd_size
from ...features.maths.ops import mean_where
from ...recordings.recording import Floats
from .night import index_outputs, night_graph
from .recorder import Graph, Node
from .timeline import is_enough

_FILTER_REACH_S = 30
_ROWS_AT_ONCE = 8
_SPOILT = 1e4
"""Added to a dip's length for each of its samples that is unusable, so that it is too long to count."""


def envelope_graph(rule: EnvelopeRule, fitted: bytes) -> onnx.ModelProto:
    """`fitted` is the model file, whose graph takes the rule's index to the AHI."""
    g, signal = night_graph()
    x = g.sum(signal, 0)
    gate = breathing_gate(g, x)
    fast, slow = _envelopes(g, rule, x)
    shortest_s, longest_s = rule.duration_s
    lengths_s = _dip_lengths(g, fast < slow * (1 - rule.min_drop), gate.usable, longest_s)
    counted = (lengths_s > shortest_s - 0.01) * (lengths_s < longest_s + 0.01)

    usable_s = g.sum(gate.usable, 1)
    dropouts = g.maximum(g.sum(g.shift(gate.usable, 1) > gate.usable, 1) - 1.0, 0.0)
    seen_s = g.maximum(usable_s - lengths_s * counted * dropouts, 1.0)  # As `features.counting.event_weights`.
    ahi = g.inline(onnx.load_from_string(fitted), g.sum(counted * 3600.0 / seen_s, 1), "ahi")
    refused = no_steady_breathing(g, gate.wave, gate.usable, ahi)
    return g.build(**index_outputs(g, ahi, usable_s, is_enough(usable_s), refused))


def _envelopes(g: Graph, rule: EnvelopeRule, x: Node) -> tuple[Node, Node]:
    """The fast and the slow envelope at 10 Hz, from the signal at 4 Hz."""
    present = g.finite(x)
    known = g.where(present, x, 0.0)
    filled = g.where(present, known, mean_where(g, known, present, 15 * RATE_HZ - 1))
    size = abs(g.op("Reshape", g.op("Transpose", g.fir(filled, _band_kernels(rule.band_hz), 2)), [1, -1]))
    fast = _percentile(g, _neighbours(g, size, odd_size(rule.fast_s, RULE_RATE_HZ) // 2), 1, rule.percentile)
    by_second = g.op("Transpose", g.op("Reshape", size, [-1, RULE_RATE_HZ]))
    slow = _percentile(g, _neighbours(g, by_second, round(rule.slow_s / 2)), RULE_RATE_HZ, rule.percentile)
    return fast, g.repeat(slow, RULE_RATE_HZ)


def _neighbours(g: Graph, rows: Node, reach: int) -> list[Node]:
    return [g.shift(rows, by) if by else rows for by in range(-reach, reach + 1)]


def _band_kernels(band_hz: tuple[float, float]) -> Floats:
    """Five kernels, for the five samples at 10 Hz that lie in two at 4 Hz. They undo the quarter-second mean too."""
    hz = np.linspace(0, RATE_HZ / 2, 2001)
    sections = butter(2, band_hz, "band", fs=RULE_RATE_HZ, output="sos")
    _, response = sosfreqz(sections, hz, fs=RULE_RATE_HZ)
    gain = np.abs(response) ** 2 / np.sinc(hz / RATE_HZ)
    taps = np.arange(-_FILTER_REACH_S * RATE_HZ, _FILTER_REACH_S * RATE_HZ + 2)
    lags_s = (taps + 0.5) / RATE_HZ - (np.arange(5)[:, None] + 0.5) / RULE_RATE_HZ
    kernels = np.cos(2 * np.pi * lags_s[:, :, None] * hz) @ gain / len(hz)
    without_offset: Floats = kernels - kernels.mean(axis=1, keepdims=True)
    return without_offset


def _percentile(g: Graph, parts: list[Node], rows_each: int, percentile: float) -> Node:
    """Down the rows of all the parts. Only the highest few are kept on the way, which saves memory."""
    total = len(parts) * rows_each
    rank = total - round(percentile / 100 * (total - 1))
    highest: list[Node] = []
    for first in range(0, len(parts), _ROWS_AT_ONCE):
        kept = min(rank, (first + _ROWS_AT_ONCE) * rows_each)
        highest = [g.op("TopK", g.stack(highest + parts[first : first + _ROWS_AT_ONCE]), [kept], outputs=2, axis=0)]
    return highest[0][-1:]


def _dip_lengths(g: Graph, dips: Node, usable: Node, longest_s: float) -> Node:
    """At the last sample of each dip its length in seconds, and elsewhere 0. Sums run back in steps that double."""
    length = dips * (1.0 + _SPOILT * g.repeat(1 - usable, RULE_RATE_HZ))
    unbroken = dips
    for power in range(round(longest_s * RULE_RATE_HZ + 1).bit_length()):
        length = length + unbroken * g.shift(length, 2**power)
        unbroken = unbroken * g.shift(unbroken, 2**power)
    return length * (dips > g.shift(dips, -1)) / float(RULE_RATE_HZ)
