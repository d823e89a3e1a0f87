"""Which seconds of SpO2 can be trusted. Written against `Ops`, so it runs in a model file too.

The limits are ours. They were set on the 49 scored nights that the bundled model learned from.
"""

from dataclasses import dataclass

import numpy as np

from ..maths.ops import Array, Ops, lasting, mean_where, widen
from .usable import MIN_STRETCH_S, RATE_HZ, WINDOW_S, Gate

SATURATION_REASONS = ("missing", "no_reading", "probe_off", "impossible_jump", "flat")


@dataclass(frozen=True)
class SaturationLimits:
    possible: tuple[float, float] = (35, 100.5)
    """In percent. A probe that is off reads near 0, and codes for no reading, such as 127 and 255, lie above."""
    jump_over_s: int = 4
    """The longest time between two readings, so that a jump is the same at any sampling rate."""
    max_fall: tuple[float, float] = (10, 30)
    """In points over that time: where SpO2 has been steady, and at most. Severe runs of events reach 19."""
    max_fall_per_swing: float = 8
    swing_over_s: int = 241
    """Between those two, the limit grows by so many times the usual change around."""
    max_rise: tuple[float, float] = (14, 60)
    max_rise_per_swing: float = 12
    """The same for a rise. Blood takes up oxygen faster than it loses it."""
    stray: float = 4.5
    steady: float = 1.5
    """One reading that lies `stray` points below steady ones on both sides is a jump too."""
    longest_bridged_s: int = 8
    """Two readings of a ring. A longer dropout could hide a fall."""
    margins_s: int = 31
    """Left out around a jump or a longer dropout, on both sides together. An oximeter's averaging smears those."""
    flat_s: int = 2700
    """A value that has not changed for this long is stuck."""
    min_change: float = 0.05
    held_s: int = 50
    min_held_changes: int = 30
    max_quick_share: float = 0.02
    """Spot readings that were filled in between: of many changes, hardly one follows another within `held_s`."""


LIMITS = SaturationLimits()
_FILLED_OVER_S = 121


def saturation_gate(ops: Ops, percent: Array) -> Gate:
    """Judge one row of SpO2 at 4 Hz.

    The gate's `wave` has one value per second, with its dropouts filled. Its `known` is 0 where a fall could hide.
    """
    lowest_possible, highest_possible = LIMITS.possible
    present = ops.finite(percent)
    value = ops.where(present, percent, 0.0)
    missing = _in_second(ops, 1 - present)
    no_reading = _in_second(ops, value > highest_possible)
    probe_off = _in_second(ops, (value < lowest_possible) * present)
    bad = ops.maximum(missing, ops.maximum(no_reading, probe_off))
    read = 1 - bad
    level = ops.mean(ops.minimum(value, highest_possible), RATE_HZ, RATE_HZ) * read

    around_jump = widen(ops, _jumps(ops, level, read), LIMITS.margins_s)
    around_dropout = widen(ops, lasting(ops, bad, LIMITS.longest_bridged_s + 1), LIMITS.margins_s)
    flat = _stuck(ops, _changes(ops, level, read))
    known = lasting(ops, (1 - around_jump) * (1 - around_dropout) * (1 - flat), MIN_STRETCH_S)

    usable = known * read
    bridged = ops.where(read, level, mean_where(ops, level, read, LIMITS.longest_bridged_s + 3))
    filled = ops.where(known, bridged, mean_where(ops, level, usable, _FILLED_OVER_S))
    excluded = dict(zip(SATURATION_REASONS, (missing, no_reading, probe_off, around_jump, flat), strict=True))
    return Gate(usable, excluded, wave=filled, power=None, known=known)


def _jumps(ops: Ops, level: Array, read: Array) -> Array:
    step_s = LIMITS.jump_over_s
    change = (level - ops.shift(level, step_s)) * read * ops.shift(read, step_s)
    swing = ops.mean(ops.minimum(abs(change), LIMITS.max_fall[0]), LIMITS.swing_over_s)

    def limit(points: tuple[float, float], per_swing: float) -> Array:
        from_steady, at_most = points
        return ops.minimum(swing * per_swing + from_steady, at_most)

    too_fast_down = 0 - change > limit(LIMITS.max_fall, LIMITS.max_fall_per_swing)
    too_fast_up = change > limit(LIMITS.max_rise, LIMITS.max_rise_per_swing)
    too_fast = too_fast_down * 1.0 + too_fast_up

    down_and_up = (change < -LIMITS.stray) * (ops.shift(change, -step_s) > LIMITS.stray)
    steady = (abs(change) < LIMITS.steady) * 1.0
    return ops.maximum(too_fast, down_and_up * ops.shift(steady, step_s) * ops.shift(steady, -2 * step_s))


def _in_second(ops: Ops, mask: Array) -> Array:
    return ops.highest(mask * 1.0, RATE_HZ, RATE_HZ)


def _changes(ops: Ops, level: Array, read: Array) -> Array:
    return (abs(level - ops.shift(level, 1)) > LIMITS.min_change) * read * ops.shift(read, 1)


def _stuck(ops: Ops, changes: Array) -> Array:
    """It looks back only, so that a device need not wait. What comes before counts, but is too short for an index."""
    windows = LIMITS.flat_s // WINDOW_S
    unchanged = 1 - ops.highest(changes, WINDOW_S, WINDOW_S)
    only_before = np.r_[np.ones(windows + 1), np.zeros(windows)]
    return ops.repeat((ops.fir(unchanged, only_before[None]) > windows + 0.5) * 1.0, WINDOW_S)


def holds_spot_readings(ops: Ops, gate: Gate) -> Array:
    """1 for a night whose value changes only once a minute or less often, though it is given every second."""
    changes = _changes(ops, gate.wave, gate.usable)
    from_5_s_back = np.r_[np.ones(LIMITS.held_s - 4), np.zeros(LIMITS.held_s + 5)]
    quick = changes * (ops.fir(changes, from_5_s_back[None]) > 0.5)
    count = ops.sum(changes, 1)
    return (count > LIMITS.min_held_changes) * (ops.sum(quick, 1) < count * LIMITS.max_quick_share)
