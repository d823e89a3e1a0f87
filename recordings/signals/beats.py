"""A column of beat times or of beat-to-beat intervals, as beat times in seconds."""

from collections.abc import Iterable

import numpy as np

from .. import limits
from ..errors import InputError
from ..recording import Floats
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
    return float(np.floor(beats_s[0])) if len(beats_s) and not 0 <= beats_s[0] < _LATEST_FIRST_BEAT_S else 0.0


def own_times(intervals: Floats, columns: Iterable[Floats]) -> Floats | None:
    """In seconds, the column that rises by the intervals, whatever its name and unit."""
    usual = np.nanmedian(intervals) if np.isfinite(intervals).any() else 0
    seconds = intervals[1:] * (1e-3 if usual > 100 else 1)
    for column in (column for column in columns if len(column) == len(intervals) and are_times(column)):
        for unit in (1, 1e-3, 1e-6, 1e-9):
            for own in (seconds, np.r_[seconds[0], seconds[:-1]]):  # A row's time may be that of either beat.
                if np.mean(np.abs(np.diff(column) * unit - own) < _EXACT_S) > 0.5 and np.ptp(np.diff(column)) != 0:
                    return column * unit + (0 if own is seconds else np.r_[seconds[0], seconds])
    return None


def _with_gaps(name: str, steps: Floats, stamps: Floats, notes: list[str]) -> Floats:
    """The intervals, each with the time that was lost before it."""
    if (known := np.isfinite(stamps)).sum() < 2:
        return steps
    total = np.cumsum(steps)
    late = np.interp(np.arange(len(steps)), np.flatnonzero(known), (stamps - total)[known])
    if np.median(np.abs(np.diff(late))) < _EXACT_S / 4 and known.all() and np.quantile(np.diff(late), 0.01) > -_EXACT_S:
        rises = np.diff(late, prepend=late[0])
        return steps + np.where(rises > _MIN_EXACT_GAP_S, rises, 0)
    earliest = lowest_ahead(late, _CATCH_UP_BEATS)
    rises = np.diff(earliest, prepend=earliest[0])
    gaps = np.where(rises > _MIN_GAP_S, rises, 0)
    beating, span = steps[1:].sum(), late[-1] - late[0] + steps[1:].sum()
    left = span - gaps.sum()
    if not -_MAX_SHORTFALL * span - _SLACK_S <= beating - left <= _MAX_EXCESS * span + _SLACK_S:
        raise InputError(
            f"{name}: the intervals add up to {beating:.0f} s, but the times span {span:.0f} s. "
            "Export one row per beat."
        )
    if beating - left > _SCALED_FROM * span + _SLACK_S:
        notes.append(
            f"The intervals add up to {beating / left - 1:.1%} more than their times span, and were scaled to fit."
        )
        steps = steps * left / beating
    return steps + gaps


def beat_times(
    name: str,
    label: str,
    values: Floats,
    rate_hz: float | None,
    stamps: Floats | None = None,
    notes: list[str] | None = None,
) -> Floats:
    """Beat times from `values`, in s or ms, or in samples at `rate_hz`. `stamps` place the gaps."""
    if np.isfinite(values).sum() < 3:
        return np.empty(0)
    rising = are_times(values)
    values = np.unique(values[np.isfinite(values)]) if rising else np.where(values > 0, values, np.nan)
    intervals = np.diff(values) if rising else values[np.isfinite(values)]
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    if {"sample", "samples", "index"} & set(key(label).split("_")):
        units = [1 / rate_hz] if rate_hz else []
    else:
        units = [u] if (u := named_unit_s(label)) else [1 / rate_hz, 1] if rate_hz else [1, 1e-3]
    unit = next((u for u in units if _USUAL_INTERVAL_S[0] <= usual * u <= _USUAL_INTERVAL_S[1]), None)
    if unit is None:
        raise InputError(
            f"{name}: the beats{f' in {label}' if label else ''} would lie {usual:g} apart, which is no heartbeat "
            "in the column's unit. Give times or intervals in s or ms, or sample numbers with --rate."
        )
    if rising:
        times = values * unit
    else:
        steps = np.nan_to_num(values, nan=usual) * unit
        if stamps is not None:
            steps = _with_gaps(name, steps, stamps, [] if notes is None else notes)
        known = np.isfinite(values)
        times = np.r_[0, np.cumsum(steps)][np.r_[known, False] | np.r_[False, known]]
    limits.check_duration(name, times[-1] - times[0])
    return times
