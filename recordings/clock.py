"""Dates and clock times, and how two files' clocks line up."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError
from .recording import Floats

if TYPE_CHECKING:
    import polars as pl

DAY_S = 86400
UNDATED = datetime(1900, 1, 1)
"""The day given to a clock time that comes without a usable date."""

_STAMP = (
    r"^(?:(?<a>\d{1,4})[-/.](?<b>\d{1,2})[-/.](?<c>\d{1,4})[Tt ,]+)?"
    r"(?<h>\d{1,2})[:.](?<m>\d\d)(?:[:.](?<s>\d\d(?:[.,:]\d+)?))?\s*"
    r"(?:(?<half>[AaPp])\.? ?[Mm]\.?)?\s*(?:(?<utc>[Zz]|UTC)|(?<zh>[+-]\d\d):?(?<zm>\d\d)?)?$"
)
TWO_FIELDS = r"^([0-9]{1,4}):([0-5][0-9])(?:[.,]([0-9]+))?$"


def is_stamp(cell: str) -> bool:
    whole = re.match(_STAMP.replace("(?<", "(?P<"), cell) and (":" in cell or cell.count(".") > 1)
    return bool(whole or re.match(TWO_FIELDS, cell))


def parse_stamps(name: str, column: "Sequence[str] | pl.Series", *, ordered: bool) -> tuple[datetime, Floats]:
    """The earliest time in a column of stamps, and each as seconds after it (NaN where unreadable).

    Clock times without a date run on through midnight: in file order where the rows are `ordered`,
    otherwise from the end of the longest pause.
    """
    import polars as pl

    text = pl.Series(column, dtype=pl.String).str.strip_chars()
    if cut := next((c for c in text.head(1000).drop_nulls() if _lacks_its_hour(c)), None):
        raise InputError(f'{name}: "{cut}" looks like minutes and seconds with no hour. Export whole times or seconds.')
    fields = text.str.extract_groups(_STAMP).struct.unnest()
    numbers = fields.drop("half", "utc").select(pl.all().str.replace("[,:]", ".").cast(pl.Float64, strict=False))
    a, b, c, hour, minute, second, zone_h, zone_m = numbers.to_numpy().T
    half = fields["half"].str.to_lowercase().fill_null("").to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    second = np.nan_to_num(second)
    seconds = np.where((minute < 60) & (second < 61), hour * 3600 + minute * 60 + second, np.nan)
    if not (known := np.isfinite(seconds)).any():
        example = next((cell for cell in text if cell), "")
        raise InputError(f'{name}: "{example}" is not a time. Write it as 23:41:07 or 2031-03-09T23:41:07.')
    zone = np.nan_to_num(zone_h * 3600 + np.sign(zone_h) * np.nan_to_num(zone_m) * 60)
    seconds -= zone - zone[known][0]
    day = UNDATED
    if (days := _days(a[known], b[known], c[known], month_first=bool((half != "").any()))) is not None:
        day = datetime.fromordinal(int(days.min()))
        seconds[known] += (days - days.min()) * DAY_S
    elif ordered:
        seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    else:
        seconds[known] = through_midnight(seconds[known])
    first = float(np.nanmin(seconds))
    at = int(np.argmax(known))
    if (fields["utc"][at] or fields["zh"][at]) and abs(zone[at]) < DAY_S:
        day = day.replace(tzinfo=timezone(timedelta(seconds=zone[at])))
    return day + timedelta(seconds=first), seconds - first


def _lacks_its_hour(cell: str) -> bool:
    found = re.match(TWO_FIELDS, cell)
    return bool(found and (int(found[1]) > 24 or (found[3] and (len(found[3]) != 2 or int(found[3]) > 59))))


def through_midnight(clock_s: Floats) -> Floats:
    """Unordered times of day on one axis, which begins where the longest pause ends."""
    times = np.unique(clock_s % DAY_S)
    first = times[(np.argmax(np.diff(times, append=times[0] + DAY_S)) + 1) % len(times)]
    unwrapped: Floats = first + (clock_s - first) % DAY_S
    return unwrapped


def _days(a: Floats, b: Floats, c: Floats, *, month_first: bool) -> Floats | None:
    """Day numbers, in whichever order of day and month keeps the rows closest together."""
    if np.isnan(a).any():
        return None
    codes, which = np.unique((a * 1e6 + b * 1e4 + c).astype(np.int64), return_inverse=True)
    fields = [(int(code // 10**6), int(code // 10**4 % 100), int(code % 10**4)) for code in codes]
    orders = [(2, 0, 1), (2, 1, 0)] if month_first else [(2, 1, 0), (2, 0, 1)]
    readings = []
    for y, m, d in [(0, 1, 2)] if a[0] > 31 else orders:
        try:
            days = [date(f[y] + 2000 * (f[y] < 100), f[m], f[d]) for f in fields]
        except ValueError:
            continue
        if all(1900 < day.year < 2200 for day in days):
            readings.append(np.array([day.toordinal() for day in days], dtype=float))
    return min(readings, key=np.ptp)[which] if readings else None


def is_dated(moment: datetime) -> bool:
    """False without a date, and for the 1 January 1985 that marks an anonymised EDF file."""
    return moment.year > UNDATED.year and moment.date() != date(1985, 1, 1)


def has_clock(moment: datetime | None) -> bool:
    """False also for the midnight that an EDF file states when its writer was given no start."""
    return moment is not None and (is_dated(moment) or moment.year == UNDATED.year or moment.time() != time())


def later(start: datetime | None, seconds: float) -> datetime | None:
    """A start that has no date or no clock gains neither as its days pass."""
    if start is None or not seconds:
        return start
    if is_dated(start):
        return start + timedelta(seconds=seconds)
    return start.replace(year=UNDATED.year) + timedelta(seconds=seconds) if has_clock(start) else None


def iso(moment: datetime | None) -> str | None:
    """The time alone, where the date is unknown."""
    return None if moment is None else (moment if is_dated(moment) else moment.time()).isoformat()


def comparable(moments: Sequence[datetime]) -> list[datetime]:
    """As they are where all state a time zone, and otherwise as their clocks read."""
    zoned = all(moment.tzinfo for moment in moments)
    return [moment if zoned else moment.replace(tzinfo=None) for moment in moments]


def seconds_between(origin: datetime, moment: datetime, span_s: float = 0) -> tuple[float, bool]:
    """How long after `origin` a moment lies, and whether their dates contradict each other.

    Dates are often anonymised or have day and month swapped, so where they are far apart the time of
    day decides, and a time up to 6 hours before `origin` is negative rather than tomorrow.
    """
    origin, moment = comparable([origin, moment])
    readings = [moment]
    if moment.day <= 12:
        readings.append(moment.replace(month=moment.day, day=moment.month))
    dated = is_dated(origin) and is_dated(moment)
    for reading in readings if dated else []:
        if -DAY_S / 2 <= (apart := (reading - origin).total_seconds()) <= max(span_s, DAY_S * 0.75):
            return apart, False
    return ((moment - origin).total_seconds() + DAY_S / 4) % DAY_S - DAY_S / 4, dated
