"""The gate for beat-to-beat intervals, which must vary, but not at random as in atrial fibrillation."""

from dataclasses import dataclass

from ..maths.ops import Array, Ops, lasting, mean_where, widen
from .rhythm_peak import prominence, spectra
from .usable import (
    BEATS_REASONS,
    MIN_HOURS,
    MIN_JUDGED_SHARE,
    MIN_STRETCH_S,
    RATE_HZ,
    RIPPLE_HZ,
    STEP_S,
    Gate,
    band_power,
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
MAX_IRREGULAR_SHARE = 0.5
"""Of a night. Our scored nights in sinus rhythm reach 0.41, and the two records in fibrillation 0.8 or more."""


def beats_gate(ops: Ops, intervals_s: Array) -> Gate:
    """Judge one row of beat-to-beat intervals at 4 Hz. The gate's `wave` is their logarithm, less its baseline."""
    shortest_s, longest_s = LIMITS.interval_s
    known = ops.where(ops.finite(intervals_s), intervals_s, 0.0)
    present = (known > shortest_s) * (known < longest_s) * 1.0
    log_interval = ops.log(ops.where(present, known, 1.0))
    present_share = ops.mean(present, RATE_HZ, RATE_HZ)
    per_second = mean_where(ops, log_interval, present, RATE_HZ, RATE_HZ)
    baseline = mean_where(ops, per_second, present_share, LIMITS.baseline_s)
    wave = (log_interval - ops.repeat(baseline, RATE_HZ)) * present

    missing = (ops.mean(present_share, LIMITS.missing_over_s) < LIMITS.min_present_share) * 1.0
    weight = ops.mean(1 - missing, STEP_S, STEP_S)
    over = steps(LIMITS.over_s)
    judged = ops.mean(weight, over) > MIN_JUDGED_SHARE

    def usual_size(row: Array) -> Array:
        return mean_where(ops, mean_where(ops, abs(row), present_share, STEP_S, STEP_S), weight, over)

    def all_seconds_behind(found: Array) -> Array:
        return ops.repeat(widen(ops, judged * found, over), STEP_S)

    each_second = ops.mean(wave, RATE_HZ, RATE_HZ)
    slow_change = usual_size(ops.mean(each_second, LIMITS.slow_s))
    jump = usual_size(each_second - ops.shift(each_second, 1))
    peak = prominence(ops, mean_where(ops, spectra(ops, wave), weight, over))
    ratio = ops.where(jump > LIMITS.wild_jump, LIMITS.slow_over_wild_jump, LIMITS.slow_over_jump)
    regular = all_seconds_behind((slow_change < LIMITS.min_slow_change) * 1.0)
    irregular = all_seconds_behind((peak < LIMITS.min_peak_ln) * (slow_change < ratio * jump) * 1.0)

    excluded = dict(zip(BEATS_REASONS, (missing, regular, irregular), strict=True))
    usable = lasting(ops, (1 - missing) * (1 - irregular) * (1 - regular), MIN_STRETCH_S)
    return Gate(usable, excluded, wave, band_power(ops, wave, RIPPLE_HZ))


def mostly_irregular(ops: Ops, gate: Gate) -> Array:
    """1 for a night to refuse, because most of its hour or more of beats are irregular."""
    beating = 1 - gate.excluded["missing"]
    beating_s = ops.sum(beating, 1)
    irregular_s = ops.sum(gate.excluded["too_irregular"] * beating, 1)
    return (irregular_s > MAX_IRREGULAR_SHARE * beating_s) * (beating_s > 3600 * MIN_HOURS)
