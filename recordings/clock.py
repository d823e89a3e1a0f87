"""Dates and clock times, and how two files' clocks line up."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError
from .notices import Notice
from .recording import Floats

if TYPE_CHECKING:
    import polars as pl

DAY_S = 86400
UNDATED = datetime(1900, 1, 1)
"""The day given to a clock time that comes without a usable date."""

_STAMP = (
    r"^(?:(?<a>\d{1,4})[-/.](?<b>\d{1,2})[-/.](?<c>\d{1,4})[Tt ,]+)?"
    r"(?<h>\d{1,2})[:.](?<m>\d\d)(?:[:.](?<s>\d\d(?:[.,:]\d+)?))?\s*"
    r"(?:(?<half>[AaPp])\.? ?[Mm]\.?)?\s*(?:(?<utc>[Zz]|UTC)|(?<zh>[+-]\d\d):?(?<zm>\d\d)?)?"
    r"(?:\s*\[[\w/+-]+\])?$"  # The zone's name may follow its offset, as in [Europe/London].
)
TWO_FIELDS = r"^([0-9]{1,4}):([0-5][0-9])(?:[.,]([0-9]+))?$"

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_THEN_MONTH = rf"(?i)^(\d.*?)[ ,]+({'|'.join(_MONTHS)})[a-z]*\.? (\d\d?),? (\d{{4}})$"
"""As oximeter rings write it: 23:10:02 Mar 09 2031, or 11:10:02PM Mar 09, 2031."""


def is_stamp(cell: str) -> bool:
    with_month = re.match(_TIME_THEN_MONTH, cell)
    if with_month:
        cell = with_month[1]
    whole = re.match(_STAMP.replace("(?<", "(?P<"), cell) and (":" in cell or cell.count(".") > 1)
    return bool(whole or re.match(TWO_FIELDS, cell))


def parse_stamps(
    name: str, column: "Sequence[str] | pl.Series", *, ordered: bool, month_first: bool | None = None
) -> tuple[datetime, Floats]:
    """The earliest time in a column of stamps, and each as seconds after it (NaN where unreadable).

    Clock times without a date run on through midnight: in file order where the rows are `ordered`,
    otherwise from the end of the longest pause. Where a date could be read both ways, `month_first` decides,
    or else the month comes first only beside AM or PM.
    """
    import polars as pl

    text = pl.Series(column, dtype=pl.String).str.strip_chars()
    if text.head(1000).str.contains(_TIME_THEN_MONTH).any():
        text = text.str.replace(_TIME_THEN_MONTH, "${4}-${2}-${3} ${1}")
        numbers_of_months = [f"-{number}-" for number in range(1, 13)]
        text = text.str.replace_many(
            [f"-{month}-" for month in _MONTHS], numbers_of_months, ascii_case_insensitive=True
        )
    for cell in text.head(1000).drop_nulls():
        if _lacks_its_hour(cell):
            raise InputError(
                f'{name}: "{cell}" looks like minutes and seconds with no hour. Export whole times or seconds.'
            )
    fields = text.str.extract_groups(_STAMP).struct.unnest()
    numbers = fields.drop("half", "utc").select(pl.all().str.replace("[,:]", ".").cast(pl.Float64, strict=False))
    *date_fields, hour, minute, second, zone_h, zone_m = numbers.to_numpy().T
    am_or_pm = fields["half"].str.to_lowercase().fill_null("").to_numpy()
    hour = np.where(am_or_pm == "", hour, hour % 12 + 12 * (am_or_pm == "p"))
    second = np.nan_to_num(second)
    seconds = np.where((minute < 60) & (second < 61), hour * 3600 + minute * 60 + second, np.nan)
    known = np.isfinite(seconds)
    if not known.any():
        example = next((cell for cell in text if cell), "")
        raise InputError(f'{name}: "{example}" is not a time. Write it as 23:41:07 or 2031-03-09T23:41:07.')

    first_row = int(np.argmax(known))
    zone_s = np.nan_to_num(zone_h * 3600 + np.sign(zone_h) * np.nan_to_num(zone_m) * 60)
    seconds -= zone_s - zone_s[first_row]
    day = UNDATED
    if month_first is None:
        month_first = bool((am_or_pm != "").any())
    days = _day_numbers([field[known] for field in date_fields], month_first=month_first)
    if days is not None:
        day = datetime.fromordinal(int(days.min()))
        seconds[known] += (days - days.min()) * DAY_S
    elif ordered:
        seconds[known] = np.unwrap(seconds[known], period=DAY_S)
    else:
        seconds[known] = through_midnight(seconds[known])
    states_zone = fields["utc"][first_row] or fields["zh"][first_row]
    if states_zone and abs(zone_s[first_row]) < DAY_S:
        day = day.replace(tzinfo=timezone(timedelta(seconds=zone_s[first_row])))
    earliest_s = float(np.nanmin(seconds))
    return day + timedelta(seconds=earliest_s), seconds - earliest_s


def parse_stamp(name: str, text: str, month_first: bool | None = None) -> datetime:
    """Parse one date and time, or one time of day."""
    moment, _ = parse_stamps(name, [text], ordered=True, month_first=month_first)
    return moment


def _lacks_its_hour(cell: str) -> bool:
    """Whether a stamp of two fields, such as 41:07.5, cannot be hours and minutes."""
    found = re.match(TWO_FIELDS, cell)
    if not found:
        return False
    first, _, fraction = found.groups()
    fraction_is_no_seconds = bool(fraction) and (len(fraction) != 2 or int(fraction) > 59)
    return int(first) > 24 or fraction_is_no_seconds


def through_midnight(clock_s: Floats) -> Floats:
    """Put unordered times of day on one axis, which begins where the longest pause ends."""
    times = np.unique(clock_s % DAY_S)
    pauses = np.diff(times, append=times[0] + DAY_S)
    first = times[(np.argmax(pauses) + 1) % len(times)]
    unwrapped: Floats = first + (clock_s - first) % DAY_S
    return unwrapped


def _day_numbers(date_fields: list[Floats], *, month_first: bool) -> Floats | None:
    """Turn the three numbers of each date into a day number. None if they make no dates.

    The order of day and month is the one that keeps the rows closest together. `month_first` settles a tie.
    """
    first, second, third = date_fields
    if np.isnan(first).any():
        return None
    codes, which = np.unique((first * 1e6 + second * 1e4 + third).astype(np.int64), return_inverse=True)
    dates = [(int(code // 10**6), int(code // 10**4 % 100), int(code % 10**4)) for code in codes]
    if first[0] > 31:
        orders = [("year", "month", "day")]
    else:
        orders = [("day", "month", "year"), ("month", "day", "year")]
        if month_first:
            orders.reverse()
    readings = []
    for order in orders:
        try:
            days = [_date(**dict(zip(order, numbers, strict=True))) for numbers in dates]
        except ValueError:
            continue
        if all(1900 < day.year < 2200 for day in days):
            readings.append(np.array([day.toordinal() for day in days], dtype=float))
    return min(readings, key=np.ptp)[which] if readings else None


def _date(year: int, month: int, day: int) -> date:
    return date(year + 2000 if year < 100 else year, month, day)


def is_dated(moment: datetime) -> bool:
    """False without a date, and for the 1 January 1985 that marks an anonymised EDF file."""
    return moment.year > UNDATED.year and moment.date() != date(1985, 1, 1)


def has_clock(moment: datetime | None) -> bool:
    """False also for the midnight that an EDF file states when its writer was given no start."""
    return moment is not None and (is_dated(moment) or moment.year == UNDATED.year or moment.time() != time())


def later(start: datetime | None, seconds: float) -> datetime | None:
    """Move a start on by `seconds`. One that has no date or no clock gains neither as its days pass."""
    if start is None or not seconds:
        return start
    if is_dated(start):
        return start + timedelta(seconds=seconds)
    if has_clock(start):
        return start.replace(year=UNDATED.year) + timedelta(seconds=seconds)
    return None


def iso(moment: datetime | None) -> str | None:
    """Write a moment in ISO form: the time alone, where the date is unknown."""
    if moment is None:
        return None
    return moment.isoformat() if is_dated(moment) else moment.time().isoformat()


def comparable(moments: Sequence[datetime]) -> list[datetime]:
    """Drop the time zones unless all moments have one, so that they can be subtracted."""
    zoned = all(moment.tzinfo for moment in moments)
    return [moment if zoned else moment.replace(tzinfo=None) for moment in moments]


def seconds_between(origin: datetime, moment: datetime, span_s: float = 0) -> tuple[float, bool]:
    """How long after `origin` a moment lies, and whether their dates contradict each other.

    Dates are often anonymised or have day and month swapped, so where they are far apart the time of
    day decides, and a time up to 6 hours before `origin` is negative rather than tomorrow.
    """
    origin, moment = comparable([origin, moment])
    both_dated = is_dated(origin) and is_dated(moment)
    if both_dated:
        readings = [moment]
        if moment.day <= 12:
            readings.append(moment.replace(month=moment.day, day=moment.month))
        for reading in readings:
            apart_s = (reading - origin).total_seconds()
            if -DAY_S / 2 <= apart_s <= max(span_s, DAY_S * 0.75):
                return apart_s, False
    apart_s = (moment - origin).total_seconds()
    return (apart_s + DAY_S / 4) % DAY_S - DAY_S / 4, both_dated


def assumed_zone(recording: datetime, other: datetime, other_name: str) -> list[Notice]:
    """Say what is assumed where only one of two clocks has a time zone."""
    zoned = [moment for moment in (recording, other) if moment.tzinfo]
    if len(zoned) != 1:
        return []
    zone = f"{zoned[0]:%Z}"
    sentence = (
        f"Of the recording and {other_name}, one gives {zone} and the other no time zone. Both were taken as {zone}. "
        "If that is wrong, give the place's time zone (--time-zone, or time_zone in a cohort), or set offset_s."
    )
    return [Notice("time_zone_assumed", sentence, file=other_name, zone=zone)]
