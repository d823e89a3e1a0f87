"""A column of beat times or of beat-to-beat intervals, as beat times in seconds."""

from collections.abc import Iterable

import numpy as np

from .. import limits
from ..errors import InputError
from ..notices import Notice
from ..recording import Floats, Mask
from ..text import key
from .packets import lowest_ahead
from .timebase import named_unit_s

_USUAL_INTERVAL_S = (0.35, 2.2)
_EXACT_S, _MIN_EXACT_GAP_S = 0.02, 0.25
"""Stamps that follow the intervals this closely are the beats' own, and show a single lost beat."""
_MIN_GAP_S, _CATCH_UP_BEATS = 1.5, 30
"""Others are times of arrival. They show a loss where they stay this much later for this many beats."""
_MAX_EXCESS, _MAX_SHORTFALL = 0.1, 0.03
_SCALED_FROM, _SLACK_S = 0.01, 5
"""Shares of the time that the stamps span, each with this many seconds more for the last packet."""
_MIN_RISING = 0.8
"""The mean sign of the steps: nine in ten go one way."""
_LATEST_FIRST_BEAT_S = 600


def are_times(values: Floats) -> bool:
    """Times keep rising, and intervals do not."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and abs(np.sign(steps).mean()) > _MIN_RISING)


def first_second(beats_s: Floats) -> float:
    """Where a night starts on its beats' own axis: at 0, unless they begin far from it."""
    if not len(beats_s) or 0 <= beats_s[0] < _LATEST_FIRST_BEAT_S:
        return 0.0
    return float(np.floor(beats_s[0]))


def column_of_beat_times(intervals: Floats, columns: Iterable[Floats]) -> Floats | None:
    """Find the column that rises by the intervals, whatever its name and unit. Return when each ends, in seconds."""
    usual = np.nanmedian(intervals) if np.isfinite(intervals).any() else 0
    intervals_s = intervals[1:] * (1e-3 if usual > 100 else 1)
    for column in columns:
        if len(column) != len(intervals) or not are_times(column):
            continue
        steps = np.diff(column)
        if np.ptp(steps) == 0:
            continue
        for unit_s in (1, 1e-3, 1e-6, 1e-9):
            # A row's time may be that of the beat that ends its interval, or of the one that begins it.
            if _mostly_equal(steps * unit_s, intervals_s):
                return column * unit_s
            if _mostly_equal(steps * unit_s, np.r_[intervals_s[0], intervals_s[:-1]]):
                ends_s: Floats = column * unit_s + np.r_[intervals_s[0], intervals_s]
                return ends_s
    return None


def _mostly_equal(a_s: Floats, b_s: Floats) -> bool:
    return bool(np.mean(np.abs(a_s - b_s) < _EXACT_S) > 0.5)


def _with_gaps(name: str, intervals_s: Floats, stamps_s: Floats, notes: list[Notice]) -> Floats:
    """Add to each interval the time that the stamps show to be lost before it."""
    known = np.isfinite(stamps_s)
    if known.sum() < 2:
        return intervals_s
    behind_s = (stamps_s - np.cumsum(intervals_s))[known]
    late_s = np.interp(np.arange(len(intervals_s)), np.flatnonzero(known), behind_s)
    changes = np.diff(late_s)
    are_exact = known.all() and np.median(np.abs(changes)) < _EXACT_S / 4 and np.quantile(changes, 0.01) > -_EXACT_S
    if are_exact:
        return intervals_s + _rises_over(late_s, _MIN_EXACT_GAP_S)

    gaps_s = _rises_over(lowest_ahead(late_s, _CATCH_UP_BEATS), _MIN_GAP_S)
    beating_s = intervals_s[1:].sum()
    span_s = late_s[-1] - late_s[0] + beating_s
    outside_gaps_s = span_s - gaps_s.sum()
    excess_s = beating_s - outside_gaps_s
    if not -_MAX_SHORTFALL * span_s - _SLACK_S <= excess_s <= _MAX_EXCESS * span_s + _SLACK_S:
        raise InputError(
            f"{name}: the intervals add up to {beating_s:.0f} s, but the times span {span_s:.0f} s. "
            "Export one row per beat."
        )
    if excess_s > _SCALED_FROM * span_s + _SLACK_S:
        share = beating_s / outside_gaps_s - 1
        sentence = f"The intervals add up to {share:.1%} more than their times span, and were scaled to fit."
        notes.append(Notice("intervals_scaled", sentence, excess_share=share))
        intervals_s = intervals_s * outside_gaps_s / beating_s
    return intervals_s + gaps_s


def _rises_over(values: Floats, limit: float) -> Floats:
    rises = np.diff(values, prepend=values[0])
    return np.where(rises > limit, rises, 0)


def beat_times(
    name: str,
    label: str,
    values: Floats,
    rate_hz: float | None,
    stamps_s: Floats | None = None,
    notes: list[Notice] | None = None,
    distrusted: Mask | None = None,
) -> Floats:
    """Turn times or intervals, in s, ms or samples at `rate_hz`, into beat times in seconds.

    Args:
        stamps_s: Each interval's time, which places the gaps.
        notes: Warnings are added to this.
        distrusted: Intervals that take their time, but whose two beats are left out.
    """
    if np.isfinite(values).sum() < 3:
        return np.empty(0)
    if are_times(values):
        times = np.unique(values[np.isfinite(values)])
        times_s = times * _unit_s(name, label, _median(np.diff(times)), rate_hz)
    else:
        known = np.isfinite(values) & (values > 0)
        usual = _median(values[known])
        intervals_s: Floats = np.where(known, values, usual) * _unit_s(name, label, usual, rate_hz)
        if stamps_s is not None:
            intervals_s = _with_gaps(name, intervals_s, stamps_s, [] if notes is None else notes)
        is_kept = _bounds_of(known)
        if distrusted is not None:
            is_kept &= ~_bounds_of(distrusted)
        times_s = np.r_[0, np.cumsum(intervals_s)][is_kept]
    if len(times_s):
        limits.check_duration(name, times_s[-1] - times_s[0])
    return times_s


def _bounds_of(intervals: Mask) -> Mask:
    """Which beats begin or end one of these intervals."""
    bounds: Mask = np.r_[intervals, False] | np.r_[False, intervals]
    return bounds


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0


def _unit_s(name: str, label: str, usual_interval: float, rate_hz: float | None) -> float:
    """Find the unit, in seconds, that makes the usual interval a heartbeat."""
    named_s = named_unit_s(label)
    if {"sample", "samples", "index"} & set(key(label).split("_")):
        units_s = [1 / rate_hz] if rate_hz else []
    elif named_s:
        units_s = [named_s]
    elif rate_hz:
        units_s = [1 / rate_hz, 1]
    else:
        units_s = [1, 1e-3]
    shortest_s, longest_s = _USUAL_INTERVAL_S
    for unit_s in units_s:
        if shortest_s <= usual_interval * unit_s <= longest_s:
            return unit_s
    beats = f"the beats in {label}" if label else "the beats"
    raise InputError(
        f"{name}: {beats} would lie {usual_interval:g} apart, which is too short or too long "
        "for heartbeats in the column's unit. Give times or intervals in s or ms, or sample numbers with --rate."
    )
