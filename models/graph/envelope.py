"""A fitted `envelope` rule as one program from the 4 Hz signal to the AHI.

It follows `features.envelope`, with the differences that a stream asks for. The band-pass is a finite filter that also
brings the signal to 10 Hz. The slow envelope is taken once a second. The gate holds a sample against the last four
hours, not the whole night. Events lost to dropouts are made up for by the events' mean length.
"""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import numpy_helper
from scipy.signal import butter, sosfreqz

from ...features.envelope import EnvelopeRule
from ...features.gate.breathing import breathing_gate
from ...features.gate.steady import no_steady_breathing, steady_share
from ...features.gate.usable import RATE_HZ, RULE_RATE_HZ
from ...features.maths.dsp import odd_size
from ...features.maths.ops import mean_where
from ...recordings.recording import Floats
from ...serving.calibration import ADAPTED_PREFIX, FLOOR_SHARE, Adaptation, with_floor
from .night import index_outputs, is_enough
from .program import Program, Series
from .program_as_onnx import as_onnx

_FILTER_REACH_S = 30
_SPOILT = 1e4
"""Added to a dip's length for each of its samples that is unusable, so that it is too long to count."""


def envelope_graph(rule: EnvelopeRule, fitted: bytes, adaptations: Sequence[Adaptation] = ()) -> onnx.ModelProto:
    """`fitted` is the model file, whose graph takes the rule's index to the AHI."""
    g = Program(channels=1)
    gate = breathing_gate(g, g.input)
    fast, slow = _envelopes(g, rule, g.input)
    shortest_s, longest_s = rule.duration_s
    dip_s = _dip_lengths(g, fast < slow * (1 - rule.min_drop), gate.usable, longest_s)
    is_event = (dip_s > shortest_s - 0.01) * (dip_s < longest_s + 0.01)
    event_s = g.highest(dip_s * is_event, RULE_RATE_HZ, RULE_RATE_HZ)

    events = g.sum(event_s > 0, 1)
    mean_event_s = g.sum(event_s, 1) / g.maximum(events, 1.0)
    usable_s = g.sum(gate.usable, 1)
    dropouts = g.maximum(g.sum(g.shift(gate.usable, 1) > gate.usable, 1) - 1.0, 0.0)
    seen_s = g.maximum(usable_s - mean_event_s * dropouts, 1.0)  # See `features.counting.event_weights`.
    slope, intercept, floor_share = _fitted_line(fitted)
    scaled_index = events * 3600.0 / seen_s * slope
    ahi = with_floor(g, g.maximum(scaled_index + intercept, 0.0), scaled_index, floor_share)
    for adaptation in adaptations:
        ahi = adaptation.ahi(g, ahi)

    refused = no_steady_breathing(g, gate.wave, gate.usable, ahi)
    index = index_outputs(g, ahi, usable_s, is_enough(usable_s), refused)
    only_in_stream = {
        "usable": gate.usable,
        "excluded": g.stack(list(gate.excluded.values())),
        "event_s": event_s,
        "steady_share": steady_share(g, gate.wave, gate.usable),
    }
    return as_onnx(index, only_in_stream=only_in_stream)


def _fitted_line(fitted: bytes) -> tuple[float, float, float]:
    """Read the slope, the intercept and the floor's share from a fitted rule's graph, which begins with that line."""
    graph = onnx.load_from_string(fitted).graph
    constants = {constant.name: numpy_helper.to_array(constant) for constant in graph.initializer}

    def first_constant_of(operator: str) -> float:
        node = next(node for node in graph.node if node.op_type == operator)
        return float(constants[node.input[1]].item())

    own_nodes = [node for node in graph.node if not node.name.startswith(ADAPTED_PREFIX)]
    has_floor = any(node.op_type == "Min" for node in own_nodes)
    return first_constant_of("Mul"), first_constant_of("Add"), FLOOR_SHARE if has_floor else 0.0


def _envelopes(g: Program, rule: EnvelopeRule, x: Series) -> tuple[Series, Series]:
    """The fast and the slow envelope at 10 Hz, from the signal at 4 Hz."""
    present = g.finite(x)
    known = g.where(present, x, 0.0)
    filled = g.where(present, known, mean_where(g, known, present, 15 * RATE_HZ - 1))
    magnitude = abs(g.interleave(g.fir(filled, _band_kernels(rule.band_hz), 2)))

    def percentile(size: int, step: int) -> Series:
        from_the_top = size - round(rule.percentile / 100 * (size - 1))
        return g.nth_highest(magnitude, from_the_top, size, step)

    fast = percentile(odd_size(rule.fast_s, RULE_RATE_HZ), 1)
    slow = percentile(odd_size(rule.slow_s, 1) * RULE_RATE_HZ, RULE_RATE_HZ)
    return fast, g.repeat(slow, RULE_RATE_HZ)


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


def _dip_lengths(g: Program, dips: Series, usable: Series, longest_s: float) -> Series:
    """At the last sample of each dip its length in seconds, and elsewhere 0. Sums run back in steps that double."""
    length = dips * (1.0 + _SPOILT * g.repeat(1 - usable, RULE_RATE_HZ))
    unbroken = dips
    for power in range(round(longest_s * RULE_RATE_HZ + 1).bit_length()):
        length = length + unbroken * g.shift(length, 2**power)
        unbroken = unbroken * g.shift(unbroken, 2**power)
    return length * (dips > g.shift(dips, -1)) / float(RULE_RATE_HZ)
