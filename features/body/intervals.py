"""From beat times to a clean, evenly sampled series of intervals."""

import numpy as np

from ...recordings.errors import require
from ...recordings.recording import Floats, Mask, cover
from ..maths.dsp import fill_gaps, windows

INTERVAL_S = (0.3, 2.0)
_NEIGHBOURS = 7
_BLOCK = 300
_MAX_DEVIATION = 0.2
_MAX_BRIDGE_S = 8
_USUAL_OVER_BEATS, _MISSED_SPANS = 41, (1.7, 4.5)
"""An interval of this many usual ones spans one to three missed beats."""
_MIN_SCATTER, _MAX_LIKENESS, _PATTERN_BEATS = 0.1, 0.25, 12
"""Ours: a median change of 10% from beat to beat, with no autocorrelation at any lag that a breath could have."""


def _moving_median(x: Floats, size: int) -> Floats:
    median: Floats = np.sort(windows(np.pad(x, size // 2, "symmetric"), size, 1), axis=1)[:, size // 2]
    return median


def clean_intervals(beats_s: Floats) -> Floats:
    """The interval that each beat after the first ends, or NaN around an extra or ectopic beat.

    An interval that spans up to three missed beats is divided evenly. What is then 20% off its
    neighbours' median is dropped.
    """
    intervals = np.diff(beats_s)
    if len(intervals) < 3:
        return np.full(len(intervals), np.nan)
    intervals = _divided(intervals)
    usual = _moving_median(intervals, _NEIGHBOURS)
    usual[_patternless(intervals)] = np.nan
    in_range = (intervals >= INTERVAL_S[0]) & (intervals <= INTERVAL_S[1])
    return np.where(in_range & (np.abs(intervals - usual) <= _MAX_DEVIATION * usual), intervals, np.nan)


def _divided(intervals: Floats) -> Floats:
    spans = intervals / np.maximum(_moving_median(intervals, _USUAL_OVER_BEATS), 1e-6)
    return intervals / np.where((spans > _MISSED_SPANS[0]) & (spans < _MISSED_SPANS[1]), np.round(spans), 1)


def _patternless(intervals: Floats) -> Mask:
    """Blocks of 300 beats that scatter widely and in no pattern, as in atrial fibrillation.

    Cleaning these would leave a smooth series that means nothing.
    """
    blocks = np.log(np.pad(intervals, (0, -len(intervals) % _BLOCK), "symmetric") + 1e-6).reshape(-1, _BLOCK)
    blocks = np.clip(blocks - np.median(blocks, axis=1, keepdims=True), -0.5, 0.5)
    scatter = np.median(np.abs(np.diff(blocks)), axis=1)
    blocks -= blocks.mean(axis=1, keepdims=True)
    lags = range(1, _PATTERN_BEATS + 1)
    likeness = np.max([np.abs((blocks[:, lag:] * blocks[:, :-lag]).sum(axis=1)) for lag in lags], axis=0)
    random = (scatter > _MIN_SCATTER) & (likeness < _MAX_LIKENESS * np.square(blocks).sum(axis=1))
    return np.repeat(random, _BLOCK)[: len(intervals)]


def patternless_seconds(beats_s: Floats, size: int) -> Mask:
    """The seconds whose beats `clean_intervals` sets aside as a whole."""
    if len(intervals := np.diff(beats_s)) < 3:
        return np.zeros(size, dtype=bool)
    irregular = _patternless(_divided(intervals)) & (intervals < _MAX_BRIDGE_S)
    return cover(beats_s[:-1][irregular].astype(int), beats_s[1:][irregular].astype(int), size)


def interval_series(
    beats_s: Floats, size: int, rate_hz: float, bridge_s: float = _MAX_BRIDGE_S, cleaned: Floats | None = None
) -> Floats:
    """Each clean interval at the beat that ends it, joined by straight lines. NaN across gaps of over 8 s."""
    intervals = clean_intervals(beats_s) if cleaned is None else cleaned
    kept = np.isfinite(intervals)
    if kept.sum() < 2:
        return np.full(size, np.nan)
    at, times = beats_s[1:][kept], np.arange(size) / rate_hz
    series = np.interp(times, at, intervals[kept])
    series[np.diff(np.r_[-np.inf, at, np.inf])[np.searchsorted(at, times)] > bridge_s] = np.nan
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
