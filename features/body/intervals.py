"""From beat times to a clean, evenly sampled series of intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...recordings.errors import require
from ...recordings.recording import Floats, Mask, cover
from ..gate.usable import RATE_HZ
from ..maths.dsp import fill_gaps, windows

# These limits are ours.
INTERVAL_S = (0.3, 2.0)
"""From 200 down to 30 beats a minute."""
NEIGHBOURS = 7
MAX_DEVIATION = 0.2
"""From the median of so many intervals around, as a share of it."""
MAX_BRIDGE_S = 8
USUAL_OVER_BEATS = 41
MISSED_SPANS = (1.7, 4.5)
"""An interval of this many usual ones spans one to three missed beats."""
BLOCK_BEATS = 300
MIN_SCATTER, MAX_AUTOCORRELATION, PATTERN_BEATS = 0.1, 0.25, 12
"""A median change of 10% from beat to beat, with no autocorrelation at any lag that a breath could have."""


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """A night's beat times, and the intervals that follow from them."""

    times_s: Floats
    night_s: int

    @cached_property
    def clean_intervals_s(self) -> Floats:
        """From each beat to the next, and NaN where the interval was set aside."""
        return clean_intervals(self.times_s)

    @cached_property
    def series_s(self) -> Floats:
        """The clean intervals at 4 Hz."""
        return interval_series(self.times_s, self.night_s * RATE_HZ, RATE_HZ, cleaned=self.clean_intervals_s)


def _moving_median(x: Floats, size: int) -> Floats:
    median: Floats = np.sort(windows(np.pad(x, size // 2, "symmetric"), size, 1), axis=1)[:, size // 2]
    return median


def clean_intervals(beats_s: Floats) -> Floats:
    """The interval that each beat after the first ends, or NaN around an extra or ectopic beat.

    An interval that spans up to three missed beats is divided evenly. What is then 20% off its
    neighbours' median is dropped.
    """
    return _cleaned(np.diff(beats_s))


def series_as_on_a_device(beats_s: Floats, size: int) -> Floats:
    """The clean intervals at 4 Hz, as the streaming C makes them: from the first beat on, and cleaned in float32.

    Intervals that were measured in whole milliseconds often lie exactly on a limit, where the rounding decides.
    """
    intervals = np.diff(beats_s).astype(np.float32)
    since_first_s = np.r_[0, np.cumsum(intervals, dtype=float)]
    return interval_series(since_first_s, size, RATE_HZ, cleaned=_cleaned(intervals))


def _cleaned(intervals: Floats) -> Floats:
    if len(intervals) < 3:
        return np.full(len(intervals), np.nan)
    intervals = _divided(intervals)
    usual = _moving_median(intervals, NEIGHBOURS)
    usual[_patternless(intervals)] = np.nan
    in_range = (intervals >= INTERVAL_S[0]) & (intervals <= INTERVAL_S[1])
    return np.where(in_range & (np.abs(intervals - usual) <= MAX_DEVIATION * usual), intervals, np.nan)


def _divided(intervals: Floats) -> Floats:
    """Divide each interval that spans missed beats by the number of beats that it stands for."""
    spans = intervals / np.maximum(_moving_median(intervals, USUAL_OVER_BEATS), 1e-6)
    fewest, most = MISSED_SPANS
    return intervals / np.where((spans > fewest) & (spans < most), np.round(spans), 1)


def _patternless(intervals: Floats) -> Mask:
    """Mark the blocks of 300 beats that scatter widely and in no pattern, as in atrial fibrillation.

    Cleaning these would leave a smooth series that means nothing.
    """
    padded = np.pad(intervals, (0, -len(intervals) % BLOCK_BEATS), "symmetric")
    blocks = np.log(padded + 1e-6).reshape(-1, BLOCK_BEATS)
    blocks = np.clip(blocks - np.median(blocks, axis=1, keepdims=True), -0.5, 0.5)
    scatter = np.median(np.abs(np.diff(blocks)), axis=1)
    blocks -= blocks.mean(axis=1, keepdims=True)
    covariances = [(blocks[:, lag:] * blocks[:, :-lag]).sum(axis=1) for lag in range(1, PATTERN_BEATS + 1)]
    has_no_pattern = np.abs(covariances).max(axis=0) < MAX_AUTOCORRELATION * np.square(blocks).sum(axis=1)
    return np.repeat((scatter > MIN_SCATTER) & has_no_pattern, BLOCK_BEATS)[: len(intervals)]


def patternless_seconds(beats_s: Floats, size: int) -> Mask:
    """Mark the seconds whose beats `clean_intervals` sets aside as a whole."""
    intervals = np.diff(beats_s)
    if len(intervals) < 3:
        return np.zeros(size, dtype=bool)
    irregular = _patternless(_divided(intervals)) & (intervals < MAX_BRIDGE_S)
    return cover(beats_s[:-1][irregular].astype(int), beats_s[1:][irregular].astype(int), size)


def interval_series(
    beats_s: Floats, size: int, rate_hz: float, bridge_s: float = MAX_BRIDGE_S, cleaned: Floats | None = None
) -> Floats:
    """Each clean interval at the beat that ends it, joined by straight lines. NaN across gaps of over 8 s."""
    intervals = clean_intervals(beats_s) if cleaned is None else cleaned
    kept = np.isfinite(intervals)
    if kept.sum() < 2:
        return np.full(size, np.nan)
    ends_s = beats_s[1:][kept]
    times_s = np.arange(size) / rate_hz
    series = np.interp(times_s, ends_s, intervals[kept])
    gap_around_s = np.diff(np.r_[-np.inf, ends_s, np.inf])[np.searchsorted(ends_s, times_s)]
    series[gap_around_s > bridge_s] = np.nan
    return series


def r_peaks(ecg: Floats, rate_hz: float) -> Floats:
    """The times of an ECG lead's beats, by SleepECG's Pan–Tompkins detector."""
    require("ecg", "Finding heartbeats in an ECG")
    from sleepecg import detect_heartbeats

    filled = fill_gaps(ecg).astype(float)
    if np.count_nonzero(np.diff(filled)) < 3 * rate_hz:
        return np.empty(0)
    peaks = detect_heartbeats(filled / np.abs(filled).max(), rate_hz)
    times: Floats = peaks[np.isfinite(ecg[peaks])] / rate_hz
    return times
