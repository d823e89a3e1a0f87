"""The gate for beat-to-beat intervals, which must vary, but not at random as in atrial fibrillation."""

from dataclasses import dataclass

from ..maths.ops import Array, Ops, band_kernels, lasting, mean_where, widen
from .spectrum import prominence, spectra
from .usable import (
    BAND_FILTER_S,
    BEATS_REASONS,
    MIN_JUDGED_SHARE,
    MIN_STRETCH_S,
    RATE_HZ,
    RIPPLE_HZ,
    STEP_S,
    Gate,
    steps,
)


@dataclass(frozen=True)
class BeatLimits:
    """Changes are of the interval's natural logarithm, so 0.01 is 1%. Our own choices, tried on Apnea-ECG and UCDDB."""

    interval_s: tuple[float, float] = (0.25, 2.5)
    """From 240 down to 24 beats a minute. Anything else is missing."""
    missing_over_s: int = 11
    min_present_share: float = 0.5
    baseline_s: int = 181
    """Longer than the cycle of any event."""
    over_s: int = 615
    """A severe night looks irregular for minutes, so both tests take ten."""
    slow_s: int = 11
    """Averaging over this long removes the ripple of breathing."""
    min_slow_change: float = 0.0025
    """Less is a pacemaker's."""
    min_peak_ln: float = 0.5
    """A spectrum with a higher peak holds a rhythm, so its beats are not random."""
    wild_jump: float = 0.045
    slow_over_jump: float = 0.55
    slow_over_wild_jump: float = 0.9
    """Random beats change less over `slow_s` than from one second to the next. Wild ones get the stricter ratio."""


LIMITS = BeatLimits()


def beats_gate(ops: Ops, intervals_s: Array) -> Gate:
    known = ops.where(ops.finite(intervals_s), intervals_s, 0.0)
    present = (known > LIMITS.interval_s[0]) * (known < LIMITS.interval_s[1]) * 1.0
    x = ops.log(ops.where(present, known, 1.0))
    second = ops.mean(present, RATE_HZ, RATE_HZ)
    per_second = mean_where(ops, x, present, RATE_HZ, RATE_HZ)
    wave = (x - ops.repeat(mean_where(ops, per_second, second, LIMITS.baseline_s), RATE_HZ)) * present
    band = ops.fir(wave, band_kernels(RIPPLE_HZ, BAND_FILTER_S, RATE_HZ), RATE_HZ)

    missing = _missing(ops, second)
    weight, over = ops.mean(1 - missing, STEP_S, STEP_S), steps(LIMITS.over_s)

    def typical(row: Array) -> Array:
        return mean_where(ops, mean_where(ops, abs(row), second, STEP_S, STEP_S), weight, over)

    each = ops.mean(wave, RATE_HZ, RATE_HZ)
    slow, jump = typical(ops.mean(each, LIMITS.slow_s)), typical(each - ops.shift(each, 1))
    peak, judged = (
        prominence(ops, mean_where(ops, spectra(ops, wave), weight, over)),
        ops.mean(weight, over) > MIN_JUDGED_SHARE,
    )
    regular, irregular = (
        ops.repeat(widen(ops, judged * found, over), STEP_S)
        for found in (_too_regular(slow), _too_irregular(ops, slow, jump, peak))
    )
    excluded = dict(zip(BEATS_REASONS, (missing, regular, irregular), strict=True))
    usable = lasting(ops, (1 - missing) * (1 - irregular) * (1 - regular), MIN_STRETCH_S)
    return Gate(usable, excluded, wave, ops.sum(band * band, 0))


def _missing(ops: Ops, present: Array) -> Array:
    return (ops.mean(present, LIMITS.missing_over_s) < LIMITS.min_present_share) * 1.0


def _too_regular(slow: Array) -> Array:
    return (slow < LIMITS.min_slow_change) * 1.0


def _too_irregular(ops: Ops, slow: Array, jump: Array, peak: Array) -> Array:
    ratio = ops.where(jump > LIMITS.wild_jump, LIMITS.slow_over_wild_jump, LIMITS.slow_over_jump)
    return (peak < LIMITS.min_peak_ln) * (slow < ratio * jump) * 1.0
