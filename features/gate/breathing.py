"""The gate for a breathing waveform, or the axes of one accelerometer or gyroscope.

An apnea looks like a dead sensor for a minute, and a severe night like noise for several. So noise is judged over ten.
"""

from dataclasses import dataclass

import numpy as np

from ..maths.ops import Array, Ops, band_kernels, lasting, mean_where, widen
from . import stuck
from .spectrum import ANY_PACE_BINS, BINS, prominence, spectra
from .usable import (
    BAND_FILTER_S,
    BREATHING_HZ,
    BREATHING_REASONS,
    DROPOUT_MARGINS_S,
    MIN_JUDGED_SHARE,
    MIN_STRETCH_S,
    RATE_HZ,
    STEP_S,
    TINY,
    Gate,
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
    """With `any_pace`, a peak from 6 to 44 a minute is breathing, and not only one from 7 to 36.

    The night-level features keep the narrower range, on which stored models were fitted.
    """
    present = 1 - ops.max(1 - ops.finite(signal), 0)
    x = ops.where(present, signal, 0.0)
    x = x / (ops.max(ops.max(abs(x), 1), 0) + 1e-37)
    changes = stuck.steps_of(ops, x, present)
    missing, flat = _missing(ops, present), stuck.flat(ops, changes)
    saturated = stuck.saturated(ops, changes, flat)
    intact = 1 - widen(ops, ops.maximum(missing, ops.maximum(flat, saturated)), DROPOUT_MARGINS_S + 1)

    wave = _without_baseline(ops, x, present * (1 - ops.repeat(flat, RATE_HZ)))
    band = ops.fir(wave, band_kernels(BREATHING_HZ, BAND_FILTER_S, RATE_HZ), RATE_HZ)
    power = ops.sum(band * band, 0)
    level = 0.5 * ops.log(ops.mean(power, LIMITS.size_s) + TINY)
    usual = ops.quantile(level, intact, LIMITS.usual_quantile)
    no_breathing = ops.maximum(_only_noise(ops, wave, level, usual, intact, any_pace), _dead(ops, x, level, usual))
    excluded = dict(zip(BREATHING_REASONS, (missing, flat, saturated, no_breathing), strict=True))
    return Gate(lasting(ops, intact * (1 - no_breathing), MIN_STRETCH_S), excluded, wave, power)


def _missing(ops: Ops, present: Array) -> Array:
    return (ops.mean(1 - present, LIMITS.missing_over_s * RATE_HZ, RATE_HZ) > LIMITS.max_missing_share) * 1.0


def _without_baseline(ops: Ops, x: Array, live: Array) -> Array:
    total, count = (
        ops.mean(ops.mean(rows, LIMITS.baseline_samples), LIMITS.baseline_samples) for rows in (x * live, live)
    )
    return (x - total / (count + 1e-9)) * live


def _dead(ops: Ops, x: Array, level: Array, usual: Array) -> Array:
    """Far too faint, or only drifting one way."""
    rounding = level < ops.log(LIMITS.rounding_size * ops.mean(ops.max(abs(x), 0), RATE_HZ, RATE_HZ) + TINY)
    each = ops.mean(x, RATE_HZ, RATE_HZ)
    change = each - ops.shift(each, 1)
    travelled, net = (
        ops.sum(ops.mean(abs(change), LIMITS.one_way_s), 0),
        ops.sum(abs(ops.mean(change, LIMITS.one_way_s)), 0),
    )
    lifeless = ops.maximum(rounding * 1.0, (net > LIMITS.one_way_share * travelled) * 1.0)
    faint = (level < usual + np.log(LIMITS.faint_size)) * 1.0
    return widen(ops, lasting(ops, ops.maximum(lifeless, faint), LIMITS.dead_s), LIMITS.dead_reach_s)


def _only_noise(ops: Ops, wave: Array, level: Array, usual: Array, intact: Array, any_pace: bool) -> Array:
    swing = ops.minimum(abs(level - mean_where(ops, level, intact, LIMITS.swing_over_s)), 1.0)
    swing, size = (mean_where(ops, row, intact, STEP_S, STEP_S) for row in (swing, level - usual))
    weight, shares = ops.mean(intact, STEP_S, STEP_S), spectra(ops, wave, bins := ANY_PACE_BINS if any_pace else BINS)

    def is_noise(limits: NoiseLimits) -> Array:
        mean = mean_where(ops, shares, weight, over := steps(limits.over_s))
        no_peak = prominence(ops, mean, bins, from_first=any_pace) < limits.max_peak_ln
        featureless = no_peak * (mean_where(ops, swing, weight, over) < limits.max_swing_ln)
        white = ops.max(mean[_WHITE_BINS], 0) < -LIMITS.white_spread * ops.max(0 - mean[_WHITE_BINS], 0)
        return ops.maximum(featureless * 1.0, white * 1.0) * (ops.mean(weight, over) > MIN_JUDGED_SHARE)

    between = 1 - widen(ops, is_noise(LIMITS.noise), steps(LIMITS.noise.over_s))
    quiet = ops.mean((size < np.log(LIMITS.quiet_size)) * 1.0, steps(LIMITS.quiet_noise.over_s)) > LIMITS.quiet_share
    absent = widen(ops, is_noise(LIMITS.quiet_noise) * quiet, steps(LIMITS.quiet_reach_s))
    return ops.repeat(ops.maximum(1 - lasting(ops, between, steps(LIMITS.min_between_noise_s)), absent), STEP_S)
