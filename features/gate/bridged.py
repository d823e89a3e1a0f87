"""A breathing waveform as the timeline reads it: with gaps too short to hide an event bridged."""

from dataclasses import replace

import numpy as np

from ..maths.ops import Array, Ops, lasting, mean_where
from .breathing import breathing_gate
from .usable import RATE_HZ, Gate

MAX_BRIDGED_S = 4
"""An event lasts 10 s or more, so a gap of this length leaves most of any event in view."""
MAX_BRIDGED_SHARE = 0.25
"""Of a minute. Beyond it, too few whole breaths are left to compare."""
_KNOWN_OVER_S, _MIN_KNOWN_SHARE = 2, 0.6
"""A second's breath size is measured where most samples around it are real."""


def bridged_gate(ops: Ops, signal: Array) -> Gate:
    """Bridge the short gaps in one row at 4 Hz, and run the breathing gate on that."""
    present = ops.finite(signal)
    x = ops.where(present, signal, 0.0)
    longest = (MAX_BRIDGED_S + 1) * RATE_HZ - 1  # Resampling widens a gap by up to a sample on each side.
    in_short_gap = (1 - present) * (1 - lasting(ops, 1 - present, longest))
    is_bridged = in_short_gap * (ops.mean(in_short_gap, 60 * RATE_HZ + 1) < MAX_BRIDGED_SHARE)
    bridge = ops.where(is_bridged, mean_where(ops, x, present, longest + 2), np.nan)
    gate = breathing_gate(ops, ops.where(present, x, bridge), any_pace=True)
    known = (ops.mean(present, _KNOWN_OVER_S * RATE_HZ, RATE_HZ) > _MIN_KNOWN_SHARE) * 1.0
    return replace(gate, known=known)
