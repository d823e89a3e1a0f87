"""A breathing waveform as the timeline reads it: with gaps too short to hide an event bridged."""

from dataclasses import dataclass

import numpy as np

from ..maths.ops import Array, Ops, lasting, mean_where
from .breathing import breathing_gate
from .usable import RATE_HZ

MAX_BRIDGED_S = 4
"""An event lasts 10 s or more, so a gap of this length leaves most of any event in view."""
MAX_BRIDGED_SHARE = 0.25
"""Of a minute. Beyond it, too few whole breaths are left to compare."""
_KNOWN_OVER_S, _MIN_KNOWN_SHARE = 2, 0.6
"""A second's breath size is measured where most samples around it are real."""


@dataclass(frozen=True)
class Breathing:
    """Per second, except for the two waves."""

    usable: Array
    excluded: dict[str, Array]
    """Why seconds are not usable. Several reasons may hold at once."""
    axes: Array
    """One or more rows at 4 Hz, without their offset."""
    known: Array
    """0 where breathing is hidden for a moment, so that its size has to be bridged."""
    wave: Array
    """One row at 4 Hz, to plot and to take the rate from."""
    clear: Array | None = None
    """Where that differs from `usable`: the seconds in which single breaths stand above the noise."""
    strength: Array | None = None
    """Where it is known: the logarithm of the breathing's power over that of the noise."""


def bridged_breathing(ops: Ops, signal: Array) -> Breathing:
    """From one row at 4 Hz."""
    present = ops.finite(signal)
    x = ops.where(present, signal, 0.0)
    longest = (MAX_BRIDGED_S + 1) * RATE_HZ - 1  # Resampling widens a gap by up to a sample on each side.
    short = (1 - present) * (1 - lasting(ops, 1 - present, longest))
    short = short * (ops.mean(short, 60 * RATE_HZ + 1) < MAX_BRIDGED_SHARE)
    filled = ops.where(present, x, ops.where(short, mean_where(ops, x, present, longest + 2), np.nan))
    gate = breathing_gate(ops, filled, any_pace=True)
    known = (ops.mean(present, _KNOWN_OVER_S * RATE_HZ, RATE_HZ) > _MIN_KNOWN_SHARE) * 1.0
    return Breathing(gate.usable, gate.excluded, gate.wave, known, gate.wave)
