"""Which seconds of a night can be trusted.

Every test is relative to the night itself, so units and gain change nothing. An apnea looks like a dead
sensor for a minute and a severe night like noise for several, so noise is judged over ten minutes.
"""

from dataclasses import dataclass

import numpy as np

from ..recordings.recording import Floats
from .ops import Array, Ops, band_kernels, lasting, mean_where, widen

RATE_HZ = 4
WINDOW_S = 30
"""Signals are padded with NaN to whole windows."""
MIN_HOURS = 1.0

MIN_STRETCH_S = 61
"""A shorter stretch between dropouts cannot show an event with breaths on both its sides."""
DROPOUT_MARGINS_S = 10
"""Left out around each dropout, on both sides together."""
BREATHING_HZ = (0.1, 0.42)
"""Ends below 0.5 Hz, so that a belt gives the same answer at 1 Hz as at 200."""
RIPPLE_HZ = (0.15, 0.45)
"""Where breathing shows in the beat-to-beat interval."""
BREATHING_REASONS = ("missing", "flat", "saturated", "no_breathing")
BEATS_REASONS = ("missing", "too_regular", "too_irregular")
_STEP_S = 15
_BINS, _ANY_PACE_BINS = 21, 26  # Of 1/32 Hz, from 0.06 Hz up to 0.7 and 0.85 Hz.
_FIRST_BIN = 3.5
"""Stands for a pair of bins, and makes up for what removing the baseline takes from the lowest."""
_TINY = 1e-20


@dataclass(frozen=True)
class Gate:
    """Per second, except for `wave`."""

    usable: Array
    excluded: dict[str, Array]
    """Why seconds are not usable. Several reasons may hold at once."""
    wave: Array
    """The signal at 4 Hz without its offset, and 0 in dropouts."""
    power: Array
    """Of the breathing band."""


def whole_windows(rows: Floats) -> Floats:
    return np.pad(rows.astype(float), [(0, 0), (0, -rows.shape[1] % (WINDOW_S * RATE_HZ))], constant_values=np.nan)


def breathing_gate(ops: Ops, signal: Array, *, any_pace: bool = False) -> Gate:
    """For a breathing waveform, or the axes of one accelerometer or gyroscope.

    Args:
        any_pace: Take a peak from 6 to 44 a minute for breathing, not only from 7 to 36. The night-level features
            keep the narrower range, on which stored models were fitted.
    """
    present = 1 - ops.max(1 - ops.finite(signal), 0)
    x = ops.where(present, signal, 0.0)
    x = x / (ops.max(ops.max(abs(x), 1), 0) + 1e-37)
    flat, railed = _stuck(ops, x, present)
    live = present * (1 - ops.repeat(flat, RATE_HZ))
    baseline = ops.mean(ops.mean(x * live, 33), 33) / (ops.mean(ops.mean(live, 33), 33) + 1e-9)
    wave = (x - baseline) * live
    band = ops.fir(wave, band_kernels(BREATHING_HZ, 16, RATE_HZ), RATE_HZ)
    power = ops.sum(band * band, 0)

    missing = (ops.mean(1 - present, 12, RATE_HZ) > 0.4) * 1.0
    dropout = widen(ops, ops.maximum(missing, ops.maximum(flat, railed)), DROPOUT_MARGINS_S + 1)
    intact = 1 - dropout
    level = 0.5 * ops.log(ops.mean(power, 5) + _TINY)
    swing = ops.minimum(abs(level - mean_where(ops, level, intact, 91)), 1.0)
    typical = ops.quantile(level, intact, 0.75)
    rounding = level < ops.log(2e-6 * ops.mean(ops.max(abs(x), 0), RATE_HZ, RATE_HZ) + _TINY)
    dead = ops.maximum(rounding * 1.0, _one_way(ops, x))
    faint = lasting(ops, ops.maximum(dead, (level < typical + np.log(0.005)) * 1.0), 121)

    weight = ops.mean(intact, _STEP_S, _STEP_S)
    spectra = _spectra(ops, wave, bins := _ANY_PACE_BINS if any_pace else _BINS)
    swing, quiet = (mean_where(ops, row, intact, _STEP_S, _STEP_S) for row in (swing, level - typical))

    def noise_only(steps: int, peak: float, swings: float) -> Array:
        mean = mean_where(ops, spectra, weight, steps)
        steady = (_prominence(ops, mean, bins, from_first=any_pace) < peak) * (
            mean_where(ops, swing, weight, steps) < swings
        )
        white = ops.max(mean[2:21], 0) < -2 * ops.max(0 - mean[2:21], 0)
        return ops.maximum(steady * 1.0, white * 1.0) * (ops.mean(weight, steps) > 0.05)

    noise = 1 - lasting(ops, 1 - widen(ops, noise_only(41, 0.7, 0.33), 41), 61)
    absent = widen(ops, noise_only(11, 1.0, 0.36) * (ops.mean((quiet < np.log(0.25)) * 1.0, 11) > 0.95), 15)
    no_breathing = ops.maximum(ops.repeat(ops.maximum(noise, absent), _STEP_S), widen(ops, faint, 21))
    excluded = dict(zip(BREATHING_REASONS, (missing, flat, railed, no_breathing), strict=True))
    return Gate(lasting(ops, intact * (1 - no_breathing), MIN_STRETCH_S), excluded, wave, power)


def beats_gate(ops: Ops, intervals_s: Array) -> Gate:
    """For beat-to-beat intervals, which must vary, but not at random as in atrial fibrillation."""
    known = ops.where(ops.finite(intervals_s), intervals_s, 0.0)
    present = (known > 0.25) * (known < 2.5) * 1.0
    x = ops.log(ops.where(present, known, 1.0))
    second = ops.mean(present, RATE_HZ, RATE_HZ)
    per_second = mean_where(ops, x, present, RATE_HZ, RATE_HZ)
    wave = (x - ops.repeat(mean_where(ops, per_second, second, 181), RATE_HZ)) * present
    band = ops.fir(wave, band_kernels(RIPPLE_HZ, 16, RATE_HZ), RATE_HZ)

    missing = (ops.mean(second, 11) < 0.5) * 1.0
    intact = 1 - missing
    weight = ops.mean(intact, _STEP_S, _STEP_S)

    def typical(row: Array) -> Array:
        return mean_where(ops, mean_where(ops, abs(row), second, _STEP_S, _STEP_S), weight, 41)

    each = ops.mean(wave, RATE_HZ, RATE_HZ)
    slow, jump = typical(ops.mean(each, 11)), typical(each - ops.shift(each, 1))
    featureless = _prominence(ops, mean_where(ops, _spectra(ops, wave), weight, 41)) < 0.5
    judged = ops.mean(weight, 41) > 0.05
    irregular = judged * featureless * (slow < ops.where(jump > 0.045, 0.9, 0.55) * jump) * 1.0
    regular = judged * (slow < 0.0025) * 1.0
    irregular, regular = (ops.repeat(widen(ops, row, 41), _STEP_S) for row in (irregular, regular))
    excluded = dict(zip(BEATS_REASONS, (missing, regular, irregular), strict=True))
    usable = lasting(ops, intact * (1 - irregular) * (1 - regular), MIN_STRETCH_S)
    return Gate(usable, excluded, wave, ops.sum(band * band, 0))


def _stuck(ops: Ops, x: Array, present: Array) -> tuple[Array, Array]:
    """The seconds that are exactly constant, and those spent mostly at the ends of the range."""
    step = ops.sum(abs(x - ops.shift(x, 1)), 0)
    per_second = mean_where(ops, step, present * ops.shift(present, 1), RATE_HZ, RATE_HZ)
    tolerance = 1e-4 * ops.quantile(per_second, (per_second > 0) * 1.0, 0.5) + _TINY
    same = (step < tolerance) * present
    still = (ops.mean(same, RATE_HZ, RATE_HZ) > 0.9) * 1.0
    top, bottom = (ops.max(ops.where(present, side, -2.0), 1) for side in (x, 0 - x))
    at_rail = ops.max(ops.maximum((x > top - tolerance) * 1.0, (0 - x > bottom - tolerance) * 1.0), 0) * present
    short, long = lasting(ops, still, 5), lasting(ops, still, 121)
    # In a coarsely quantised file an apnea may be constant. There, samples repeat even during breathing:
    # between the rails, or on them with no small steps elsewhere.
    moving = present * (1 - ops.repeat(widen(ops, short, 5), RATE_HZ))
    inner, repeats = (ops.sum(same * kept, 1) / (ops.sum(kept, 1) + 1) for kept in (moving * (1 - at_rail), moving))
    no_small_steps = ops.sum(moving * (1 - same) * (step < 500 * tolerance), 1) < 0.002 * ops.sum(moving, 1)
    coarse = (inner > 0.01) + (repeats > 0.01) * no_small_steps
    on_rail = ops.mean(at_rail, RATE_HZ, RATE_HZ)
    flat = ops.where(coarse, ops.maximum(long, short * (on_rail > 0.9)), short)
    # Where breaths clip and the baseline keeps leaving the range, it is the events that go missing.
    pinned = ops.sum(short * (1 - long) * (on_rail > 0.9), 1) > 0.02 / RATE_HZ * ops.sum(present, 1)
    clipped = pinned * (ops.sum(at_rail * moving, 1) > 0.06 * ops.sum(moving, 1))
    return flat, ops.maximum(widen(ops, (ops.mean(on_rail * (1 - flat), 61) > 0.6) * 1.0, 61), clipped * 1.0)


def _one_way(ops: Ops, x: Array) -> Array:
    """The seconds around which the signal only rises or only falls. A converter's steps make that look rhythmic."""
    level = ops.mean(x, RATE_HZ, RATE_HZ)
    change = level - ops.shift(level, 1)
    travelled, net = ops.sum(ops.mean(abs(change), 21), 0), ops.sum(abs(ops.mean(change, 21)), 0)
    return (net > 0.98 * travelled) * 1.0


def _spectra(ops: Ops, wave: Array, bins: int = _BINS) -> Array:
    """The shape of the spectrum from 0.06 Hz up, in 32 s windows. Each sums to 1."""
    size = 32 * RATE_HZ
    phase = 2 * np.pi * np.arange(2, 2 + bins)[:, None] * np.arange(size) / size
    parts = [ops.fir(wave, part(phase) * np.hanning(size), _STEP_S * RATE_HZ) for part in (np.cos, np.sin)]
    power = ops.fold(parts[0] * parts[0] + parts[1] * parts[1], len(phase))
    return power / (ops.sum(power, 0) + _TINY)


def _prominence(ops: Ops, spectra: Array, bins: int = _BINS, *, from_first: bool = False) -> Array:
    """How far the best peak stands above the lowest point on both its sides, as a natural logarithm.

    White, pink and drifting noise have none.
    """
    pairs = spectra[:-1] + spectra[1:]
    smooth = below = above = ops.log((ops.stack([_FIRST_BIN * spectra[:1], pairs]) if from_first else pairs) + 1e-4)
    for reach in 2 ** np.arange(int(np.log2(bins - 2)) + 1):  # Running minima, in steps that double.
        below = ops.minimum(below, ops.stack([below[:reach], below[:-reach]]))
        above = ops.minimum(above, ops.stack([above[reach:], above[-reach:]]))
    return ops.max(smooth - ops.maximum(below, above), 0)
