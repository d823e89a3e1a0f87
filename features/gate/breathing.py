"""The gate for a breathing waveform, or the axes of one accelerometer or gyroscope.

An apnea looks like a dead sensor for a minute, and a severe night like noise for several. So noise is judged over ten.
"""

from dataclasses import dataclass

import numpy as np

from ..maths.ops import Array, Ops, lasting, mean_where, widen
from . import stuck
from .rhythm_peak import ANY_PACE_BINS, BINS, prominence, spectra
from .usable import (
    BREATH_SIZE_BAND_HZ,
    BREATHING_REASONS,
    DROPOUT_MARGINS_S,
    MIN_JUDGED_SHARE,
    MIN_STRETCH_S,
    RATE_HZ,
    STEP_S,
    TINY,
    Gate,
    band_power,
    steps,
)


@dataclass(frozen=True)
class NoiseLimits:
    """A stretch is noise where its spectrum has no peak and its size no swings. Both are natural logarithms."""

    over_s: int
    max_peak_ln: float
    max_swing_ln: float


@dataclass(frozen=True)
class BreathingLimits:
    """Our own choices, which keep the eight scored belts and refuse white, pink and drifting noise."""

    missing_over_s: int = 3
    max_missing_share: float = 0.4
    """Together, a gap of over about a second."""
    baseline_samples: int = 33
    """Twice in turn, which passes the slowest breaths."""
    size_s: int = 5
    swing_over_s: int = 91
    usual_quantile: float = 0.75
    """Of breath size. Above the median, as a severe night spends half its time in events."""
    usual_ahead_s: int = 960
    """A stream waits this long for the test for noise anyway."""
    noise: NoiseLimits = NoiseLimits(over_s=615, max_peak_ln=0.7, max_swing_ln=0.33)
    min_between_noise_s: int = 915
    """A shorter stretch between two of noise is noise that passed by chance."""
    quiet_noise: NoiseLimits = NoiseLimits(over_s=165, max_peak_ln=1.0, max_swing_ln=0.36)
    quiet_size: float = 0.25
    quiet_share: float = 0.95
    quiet_reach_s: int = 225
    """An empty bed is also quieter than usual, so there less time and evidence will do."""
    white_spread: float = 2
    """A spectrum whose highest bin is under this many times its lowest is white."""
    faint_size: float = 0.005
    rounding_size: float = 2e-6
    """Of the signal's level. Under this is float32's own rounding."""
    one_way_s: int = 21
    one_way_share: float = 0.98
    """Of the way travelled. A converter's steps make a plain drift look rhythmic."""
    dead_s: int = 121
    """Hardly an apnea lasts this long."""
    dead_reach_s: int = 21


LIMITS = BreathingLimits()
_WHITE_BINS = slice(2, BINS)  # Removing the baseline lowers the first two.


def breathing_gate(ops: Ops, signal: Array, *, any_pace: bool = False) -> Gate:
    """Judge `[axes, samples]` at 4 Hz, with NaN where samples are missing.

    With `any_pace`, a peak from 6 to 44 a minute is breathing, and not only one from 7 to 36.
    The night-level features keep the narrower range, on which stored models were fitted.
    """
    present = 1 - ops.max(1 - ops.finite(signal), 0)
    x = ops.normalised(ops.where(present, signal, 0.0))
    changes = stuck.changes_in(ops, x, present)
    missing = _missing(ops, present)
    flat = stuck.flat(ops, changes)
    saturated = stuck.saturated(ops, changes, flat)
    intact = 1 - widen(ops, ops.maximum(missing, ops.maximum(flat, saturated)), DROPOUT_MARGINS_S + 1)

    wave = _without_baseline(ops, x, present * (1 - ops.repeat(flat, RATE_HZ)))
    power = band_power(ops, wave, BREATH_SIZE_BAND_HZ)
    no_breathing = _no_breathing(ops, x, wave, power, intact, any_pace)
    excluded = dict(zip(BREATHING_REASONS, (missing, flat, saturated, no_breathing), strict=True))
    return Gate(lasting(ops, intact * (1 - no_breathing), MIN_STRETCH_S), excluded, wave, power)


def no_breathing_within(ops: Ops, signal: Array, judged: Array) -> Array:
    """Make the gate's test for breathing alone, on the `judged` seconds of a signal that has no dropouts."""
    present = ops.repeat(judged, RATE_HZ)
    x = signal * present
    intact = 1 - widen(ops, 1 - judged, DROPOUT_MARGINS_S + 1)
    wave = _without_baseline(ops, x, present)
    return _no_breathing(ops, x, wave, band_power(ops, wave, BREATH_SIZE_BAND_HZ), intact, any_pace=False)


def _no_breathing(ops: Ops, x: Array, wave: Array, power: Array, intact: Array, any_pace: bool) -> Array:
    level = 0.5 * ops.log(ops.mean(power, LIMITS.size_s) + TINY)
    usual = ops.context_quantile(level, intact, LIMITS.usual_quantile, LIMITS.usual_ahead_s)
    return ops.maximum(_only_noise(ops, wave, level, usual, intact, any_pace), _dead(ops, x, level, usual))


def _missing(ops: Ops, present: Array) -> Array:
    return (ops.mean(1 - present, LIMITS.missing_over_s * RATE_HZ, RATE_HZ) > LIMITS.max_missing_share) * 1.0


def _without_baseline(ops: Ops, x: Array, live: Array) -> Array:
    def smoothed(rows: Array) -> Array:
        return ops.mean(ops.mean(rows, LIMITS.baseline_samples), LIMITS.baseline_samples)

    baseline = smoothed(x * live) / (smoothed(live) + 1e-9)
    return (x - baseline) * live


def _dead(ops: Ops, x: Array, level: Array, usual: Array) -> Array:
    """The seconds in which the signal is far too faint, or only drifts one way. `level` is its log breath size."""
    offset = ops.mean(ops.max(abs(x), 0), RATE_HZ, RATE_HZ)
    is_rounding = level < ops.log(LIMITS.rounding_size * offset + TINY)
    per_second = ops.mean(x, RATE_HZ, RATE_HZ)
    change = per_second - ops.shift(per_second, 1)
    travelled = ops.sum(ops.mean(abs(change), LIMITS.one_way_s), 0)
    net_change = ops.sum(abs(ops.mean(change, LIMITS.one_way_s)), 0)
    lifeless = ops.maximum(is_rounding * 1.0, (net_change > LIMITS.one_way_share * travelled) * 1.0)
    faint = (level < usual + np.log(LIMITS.faint_size)) * 1.0
    return widen(ops, lasting(ops, ops.maximum(lifeless, faint), LIMITS.dead_s), LIMITS.dead_reach_s)


def _only_noise(ops: Ops, wave: Array, level: Array, usual: Array, intact: Array, any_pace: bool) -> Array:
    """The seconds in long stretches of noise, and in shorter ones that are also quiet, as an empty bed is."""
    bins = ANY_PACE_BINS if any_pace else BINS
    shares = spectra(ops, wave, bins)
    weight = ops.mean(intact, STEP_S, STEP_S)
    swing = ops.minimum(abs(level - mean_where(ops, level, intact, LIMITS.swing_over_s)), 1.0)
    swing = mean_where(ops, swing, intact, STEP_S, STEP_S)
    size = mean_where(ops, level - usual, intact, STEP_S, STEP_S)

    def is_noise(limits: NoiseLimits) -> Array:
        over = steps(limits.over_s)
        spectrum = mean_where(ops, shares, weight, over)
        no_peak = prominence(ops, spectrum, bins, from_first=any_pace) < limits.max_peak_ln
        no_swings = mean_where(ops, swing, weight, over) < limits.max_swing_ln
        negated_lowest = ops.max(0 - spectrum[_WHITE_BINS], 0)
        is_white = ops.max(spectrum[_WHITE_BINS], 0) < -LIMITS.white_spread * negated_lowest
        judged = ops.mean(weight, over) > MIN_JUDGED_SHARE
        return ops.maximum(no_peak * no_swings * 1.0, is_white * 1.0) * judged

    between_noise = 1 - widen(ops, is_noise(LIMITS.noise), steps(LIMITS.noise.over_s))
    noise = 1 - lasting(ops, between_noise, steps(LIMITS.min_between_noise_s))
    quiet_share = ops.mean((size < np.log(LIMITS.quiet_size)) * 1.0, steps(LIMITS.quiet_noise.over_s))
    empty = widen(ops, is_noise(LIMITS.quiet_noise) * (quiet_share > LIMITS.quiet_share), steps(LIMITS.quiet_reach_s))
    return ops.repeat(ops.maximum(noise, empty), STEP_S)
