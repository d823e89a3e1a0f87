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
MAX_LOG_DEVIATION = 0.5
"""From a block's median, so that a few missed beats do not swamp its autocorrelation."""
DEVICE_HOP_BEATS = 10
"""On a device, so many beats at a time are judged by the block around them. So it hardly matters where a night starts.
The rules, and model files before format 3, were fitted on blocks that lie end to end."""


@dataclass(frozen=True, eq=False)
class Heartbeats:
    """A night's beat times, and the intervals that follow from them.

    Attributes:
        as_on_a_device: Clean them as the streaming C does. That is in float32, since intervals that were measured in
            whole milliseconds often lie exactly on a limit, where the rounding decides.
    """

    times_s: Floats
    night_s: int
    as_on_a_device: bool = False

    @cached_property
    def given_intervals_s(self) -> Floats:
        return np.diff(self.times_s).astype(np.float32 if self.as_on_a_device else float)

    @cached_property
    def _cleaning(self) -> tuple[Floats, Mask]:
        return _cleaned(self.given_intervals_s, DEVICE_HOP_BEATS if self.as_on_a_device else BLOCK_BEATS)

    @property
    def clean_intervals_s(self) -> Floats:
        """From each beat to the next, and NaN where the interval was set aside."""
        clean_s, _ = self._cleaning
        return clean_s

    @property
    def patternless(self) -> Mask:
        """The seconds whose beats were set aside as a whole."""
        _, patternless = self._cleaning
        marked = patternless & (self.given_intervals_s < MAX_BRIDGE_S)
        return cover(self.times_s[:-1][marked].astype(int), self.times_s[1:][marked].astype(int), self.night_s)

    @cached_property
    def series_s(self) -> Floats:
        """The clean intervals at 4 Hz."""
        return interval_series(self.times_s, self.night_s * RATE_HZ, RATE_HZ, cleaned=self.clean_intervals_s)

    def series_from_first_beat(self, size: int) -> Floats:
        """The same on the only clock that a device has: the sum of the intervals."""
        since_first_s = np.r_[0, np.cumsum(self.given_intervals_s, dtype=float)]
        return interval_series(since_first_s, size, RATE_HZ, cleaned=self.clean_intervals_s)


def _moving_median(x: Floats, size: int) -> Floats:
    median: Floats = np.sort(windows(np.pad(x, size // 2, "symmetric"), size, 1), axis=1)[:, size // 2]
    return median


def clean_intervals(beats_s: Floats) -> Floats:
    """The interval that each beat after the first ends, or NaN around an extra or ectopic beat.

    An interval that spans up to three missed beats is divided evenly. What is then 20% off its
    neighbours' median is dropped.
    """
    clean_s, _ = _cleaned(np.diff(beats_s), BLOCK_BEATS)
    return clean_s


def _cleaned(intervals: Floats, hop: int) -> tuple[Floats, Mask]:
    """The clean intervals, and those among them that were set aside as patternless."""
    if len(intervals) < 3:
        return np.full(len(intervals), np.nan), np.zeros(len(intervals), dtype=bool)
    intervals = _divided(intervals)
    patternless = _patternless(intervals, hop)
    usual = _moving_median(intervals, NEIGHBOURS)
    in_range = (intervals >= INTERVAL_S[0]) & (intervals <= INTERVAL_S[1])
    like_neighbours = np.abs(intervals - usual) <= MAX_DEVIATION * usual
    return np.where(in_range & like_neighbours & ~patternless, intervals, np.nan), patternless


def _divided(intervals: Floats) -> Floats:
    """Divide each interval that spans missed beats by the number of beats that it stands for."""
    spans = intervals / np.maximum(_moving_median(intervals, USUAL_OVER_BEATS), 1e-6)
    fewest, most = MISSED_SPANS
    return intervals / np.where((spans > fewest) & (spans < most), np.round(spans), 1)


def _patternless(intervals: Floats, hop: int) -> Mask:
    """Mark each `hop` beats whose block of 300 scatters widely and in no pattern, as in atrial fibrillation.

    Cleaning these would leave a smooth series that means nothing.
    """
    margin = (BLOCK_BEATS - hop) // 2
    logs = np.log(np.pad(intervals, (margin, margin + -len(intervals) % hop), "symmetric") + 1e-6)
    large_changes = windows(np.abs(np.diff(logs)) > MIN_SCATTER, BLOCK_BEATS - 1, hop).sum(axis=1)
    found = large_changes >= BLOCK_BEATS // 2  # Few blocks pass this, and only those need the whole test.

    blocks = windows(logs, BLOCK_BEATS, hop)[found]
    blocks = np.clip(blocks - np.median(blocks, axis=1, keepdims=True), -MAX_LOG_DEVIATION, MAX_LOG_DEVIATION)
    scatter = np.median(np.abs(np.diff(blocks)), axis=1)
    blocks -= blocks.mean(axis=1, keepdims=True)
    covariances = [(blocks[:, lag:] * blocks[:, :-lag]).sum(axis=1) for lag in range(1, PATTERN_BEATS + 1)]
    has_no_pattern = np.abs(covariances).max(axis=0) < MAX_AUTOCORRELATION * np.square(blocks).sum(axis=1)
    found[found] = (scatter > MIN_SCATTER) & has_no_pattern
    return np.repeat(found, hop)[: len(intervals)]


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
