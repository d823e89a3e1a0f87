"""Read a table's time column as seconds, whatever its unit. The limits are ours."""

import re
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..by_hand import TIME_UNITS_S
from ..clock import DAY_S, is_stamp, parse_stamp, parse_stamps
from ..errors import InputError
from ..notices import Notice
from ..recording import Floats
from ..text import key
from .dominant_rhythm import POSSIBLE_BREATHING_HZ, dominant_hz
from .minute_stamps import as_minutes
from .packets import mean_step

if TYPE_CHECKING:
    import polars as pl

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
_LONGEST_NIGHT_ROWS = 16 * 3600
_TIME_WORD = re.compile(r"t|ts|(date|unix|epoch|elapsed)?time(stamp)?s?|elapsed|clock|epoch|zeit|temps|heure")
_UNIX_S = (6e8, 4.2e9)
"""From 1989 to 2103."""
_SAME_RATE = 0.2
"""How far a step may be from the one that a given rate implies, as a share. Units differ by a thousand."""
_MAX_STEP_S = 1.5
"""A larger step in seconds could not show breathing, so its unit is in doubt."""
_MAX_SLOW_STEP_S = 5
"""The same for a slow sensor."""
_WRAPS_FROM, _MIN_COUNTING_SHARE = 0.9, 0.99
_TIMER_BITS = (16, 24, 32)
_MAX_STEPS_OVER_WRAP = 20
_SPREADSHEET_ZERO = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (32509, 74000)
"""From 1989 to 2102."""
_MAX_STEP_DAYS = 1e-4
"""Under 9 s. As seconds, such a step would mean over 10 kHz."""


class UnixTime(NamedTuple):
    start: datetime
    seconds: Floats
    """After `start`."""


class Times(NamedTuple):
    start: datetime | None
    seconds: Floats
    unit: str
    """In words, for `inspect`."""


def is_time_label(label: str) -> bool:
    words = key(label).split("_")
    is_only_a_unit = len(words) == 1 and len(label) > 1 and words[0] in _UNITS
    return is_only_a_unit or any(map(_TIME_WORD.fullmatch, words))


def named_unit_s(label: str) -> float | None:
    """The unit of time that a label names, in seconds."""
    return next((_UNITS[word] for word in reversed(key(label).split("_")) if word in _UNITS), None)


def is_fraction_label(label: str) -> bool:
    """Such as "ms", which beside a clock time may count only within each second."""
    return _UNITS.get(key(label), 1) < 1


def from_stamps(
    name: str, clock: "pl.Series", dates: "pl.Series | None", month_first: bool | None = None
) -> tuple[datetime | None, Floats]:
    """Parse stamps into a start and seconds after it. Minutes and seconds alone give no start.

    Args:
        dates: Where they stand in a column of their own.
    """
    seconds = as_minutes(clock)
    if seconds is not None:
        return None, seconds - np.nanmin(seconds)
    start, seconds = parse_stamps(name, clock, ordered=True, month_first=month_first)
    if dates is None:
        return start, seconds
    dates = dates.cast(str).forward_fill().str.strip_chars()
    dated = dates + " " + clock.str.strip_chars()
    earliest = dated[int(np.nanargmin(seconds))]
    if not is_stamp(earliest or ""):
        return start, seconds
    # One date throughout is the study's, which does not turn at midnight.
    if dates.filter(np.isfinite(seconds)).drop_nulls().n_unique() == 1:
        return parse_stamp(name, earliest, month_first), seconds
    return parse_stamps(name, dated, ordered=True, month_first=month_first)


def from_unix_time(values: Floats) -> UnixTime | None:
    """Read values as Unix time in s, ms, µs or ns, told apart by their size. None if they are too small or large."""
    first = float(np.nanmin(values))
    earliest_s, latest_s = _UNIX_S
    for per_second in (1, 1e3, 1e6, 1e9):
        if earliest_s < first / per_second < latest_s:
            start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first / per_second)
            return UnixTime(start, (values - first) / per_second)
    return None


def to_seconds(
    name: str, label: str, values: Floats, rate_hz: float | None, unit_s: float | None, *, is_slow: bool = False
) -> Times:
    """Read a numeric time column as a start, if it has one, and seconds.

    Unless the user gave `unit_s`, the unit comes from the numbers' size, the column's name or `rate_hz`.
    """
    if np.isfinite(values).sum() < 2:
        raise InputError(f'{name}: column "{label}" holds fewer than two times. Export a longer recording.')
    values = _timer_unwrapped(values)
    unit_s = unit_s or named_unit_s(label)
    dated = _as_unix_time(values, unit_s) or _as_spreadsheet_days(values, unit_s)
    if dated:
        return dated
    step = _usual_step(values)
    if rate_hz and not unit_s:
        unit_s = next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if abs(step * unit * rate_hz - 1) < _SAME_RATE), None)
        if not unit_s and step == 1:
            return Times(None, _unwrapped(values) / rate_hz, "a count of rows")
    may_count_rows = step == 1 and (not is_time_label(label) or len(values) > 2 * DAY_S)
    is_in_doubt = may_count_rows or step > (_MAX_SLOW_STEP_S if is_slow else _MAX_STEP_S)
    if is_in_doubt and not (unit_s or rate_hz):
        raise InputError(
            f'{name}: column "{label}" rises by {step:g} a row, which could be seconds, milliseconds or a '
            "count. Give --time-unit, or --rate."
        )
    return Times(None, values * (unit_s or 1), _unit_name(unit_s or 1))


def _unit_name(unit_s: float) -> str:
    return min(TIME_UNITS_S, key=lambda name: abs(np.log(TIME_UNITS_S[name] / unit_s)))


def _as_unix_time(values: Floats, unit_s: float | None) -> Times | None:
    unix_time = from_unix_time(values)
    if not unix_time:
        return None
    per_second = float(np.nanmax(values - np.nanmin(values)) / (np.nanmax(unix_time.seconds) or 1)) or 1
    if unit_s and abs(per_second * unit_s - 1) > 0.01:
        return None
    return Times(*unix_time, f"{_unit_name(1 / per_second)} of Unix time")


def _as_spreadsheet_days(values: Floats, unit_s: float | None) -> Times | None:
    first = float(np.nanmin(values))
    if not _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        return None
    are_days = unit_s == DAY_S if unit_s else _usual_step(values) < _MAX_STEP_DAYS
    if not are_days:
        return None
    start = _SPREADSHEET_ZERO + timedelta(seconds=round(first * DAY_S, 3))
    return Times(start, (values - first) * DAY_S, "days of a spreadsheet")


def _timer_unwrapped(values: Floats) -> Floats:
    """Let a microcontroller's timer run on where it overflows, as one of microseconds does every 71.6 minutes."""
    steps = np.diff(values, prepend=values[0])
    if not (steps < -(2 ** (_TIMER_BITS[0] - 1))).any() or not (steps > 0).any():
        return values
    period = next((2**bits for bits in _TIMER_BITS if np.nanmax(values) < 2**bits), None)
    if period is None:
        return values
    longest_step = max(_MAX_STEPS_OVER_WRAP * np.median(steps[steps > 0]), period / 1000)
    wraps = (steps < -period / 2) & (steps + period <= longest_step)
    unwrapped: Floats = values + period * np.cumsum(wraps)
    return unwrapped


def _usual_step(values: Floats) -> float:
    """How much a time column rises from row to row, in its own unit, without its gaps."""
    stamped = np.flatnonzero(np.isfinite(values))
    steps = np.abs(np.diff(values[stamped]) / np.diff(stamped))
    step = 0.0
    if steps.any():
        step = float(steps[steps <= 3 * np.median(steps[steps > 0])].mean())
    if len(stamped) == len(values) and mean_step(values) > 3 * step:  # Rows come in bursts.
        return mean_step(values)
    return step


def _unwrapped(counts: Floats) -> Floats:
    """Undo the wrapping of a counter of 8, 16 or more bits."""
    period = 2 ** np.ceil(np.log2(np.nanmax(np.abs(counts)) + 1))
    wraps = np.diff(counts, prepend=counts[0]) < -_WRAPS_FROM * period
    unwrapped: Floats = counts + period * np.cumsum(wraps)
    return unwrapped


def check_not_a_counter(name: str, label: str, times: Floats, row: Floats, *, is_slow: bool) -> list[Notice]:
    """Warn or raise about a time column with no unit that rises by 1, unless the signal makes sense at 1 Hz."""
    if named_unit_s(label) or np.mean(np.diff(times) == 1) < _MIN_COUNTING_SHARE:
        return []
    rhythm_hz = None if is_slow else dominant_hz(row, 1)
    if rhythm_hz is not None and rhythm_hz >= POSSIBLE_BREATHING_HZ[0]:
        return []
    if rhythm_hz is not None or len(row) > _LONGEST_NIGHT_ROWS:
        raise InputError(
            f'{name}: column "{label}" rises by 1 a row, and as seconds that shows no breathing. It looks like a count '
            "of rows: give --rate. If it is in seconds, give --time-unit s."
        )
    sentence = f'The column "{label}" was read as seconds. If it counts rows, give --rate.'
    return [Notice("time_read_as_seconds", sentence, column=label)]
