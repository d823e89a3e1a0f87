"""From a column of time stamps to evenly spaced samples. The limits are ours."""

import re
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..clock import DAY_S, is_stamp, parse_stamps
from ..errors import InputError
from ..recording import Floats, Ints, Mask, cover
from ..text import key
from .minutes import as_minutes
from .packets import from_packets, mean_step
from .scale import BREATHING_HZ, dominant_hz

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
_PACKET_SLACK = 10
"""Arrivals give the rate less exactly, so tidying it may move the last sample by five steps."""
_TIME_WORD = re.compile(r"t|ts|(date|unix|epoch|elapsed)?time(stamp)?s?|elapsed|clock|epoch|zeit|temps|heure")
_UNIX_S = (6e8, 4.2e9)
"""From 1989 to 2103."""
_SAME_RATE = 0.2
"""How far a step may be from the one that a given rate implies, as a share. Units differ by a thousand."""
_MAX_STEP_S = 1.5
"""A larger step in seconds could not show breathing, so its unit is in doubt."""
_WRAPS_FROM, _MIN_COUNTING_SHARE = 0.9, 0.99
_MAX_BACK_STEPS, _MAX_BACK_S = 5, 1.0
"""A stamp that runs back by less than either is jitter."""
_MIN_SPAN_SHARE = 0.01
"""Of the time that the rows would take at their usual step."""
_GAP_STEPS, _MIN_GAP_S = 4.5, 0.5
_WHOLE_SLACK, _HOLED_SLACK = 0.3, 0.2
"""In steps, how far stamps may lie from a grid: with no row missing, and with some."""
_MAX_JITTER_S = 0.05


def is_time_label(label: str) -> bool:
    words = key(label).split("_")
    return any(map(_TIME_WORD.fullmatch, words)) or (len(words) == 1 and len(label) > 1 and words[0] in _UNITS)


def named_unit_s(label: str) -> float | None:
    return next((_UNITS[word] for word in reversed(key(label).split("_")) if word in _UNITS), None)


def is_fraction_label(label: str) -> bool:
    """Such as "ms", which beside a clock time may count only within each second."""
    return _UNITS.get(key(label), 1) < 1


def from_stamps(name: str, clock: "pl.Series", dates: "pl.Series | None") -> tuple[datetime | None, Floats]:
    """A column of stamps, whose dates may stand in a column of their own. Minutes and seconds give no start."""
    if (seconds := as_minutes(clock)) is not None:
        return None, seconds - np.nanmin(seconds)
    start, seconds = parse_stamps(name, clock, ordered=True)
    if dates is None:
        return start, seconds
    dates = dates.cast(str).forward_fill().str.strip_chars()
    whole, first = dates + " " + clock.str.strip_chars(), int(np.nanargmin(seconds))
    if not is_stamp(whole[first] or ""):
        return start, seconds
    # One date throughout is the study's, which does not turn at midnight.
    if dates.filter(np.isfinite(seconds)).drop_nulls().n_unique() == 1:
        return parse_stamps(name, [whole[first]], ordered=True)[0], seconds
    return parse_stamps(name, whole, ordered=True)


def from_epoch(values: Floats) -> tuple[datetime, Floats] | None:
    """Unix time in s, ms, µs or ns, told apart by its size, as a start in UTC and seconds since."""
    first = float(np.nanmin(values))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_S[0] < first / per_second < _UNIX_S[1]:
            start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first / per_second)
            return start, (values - first) / per_second
    return None


def to_seconds(name: str, label: str, values: Floats, rate_hz: float | None) -> tuple[datetime | None, Floats]:
    """A numeric time column in seconds. Its unit comes from its size, its name or `rate_hz`."""
    if np.isfinite(values).sum() < 2:
        raise InputError(f'{name}: column "{label}" holds fewer than two times. Export a longer recording.')
    unit = named_unit_s(label)
    if epoch := from_epoch(values):
        per_second = np.nanmax(values - np.nanmin(values)) / (np.nanmax(epoch[1]) or 1)
        if unit is None or abs(per_second * unit - 1) < 0.01:
            return epoch
    if unit:
        return None, values * unit
    stamped = np.flatnonzero(np.isfinite(values))
    steps = np.abs(np.diff(values[stamped]) / np.diff(stamped))
    step = float(steps[steps <= 3 * np.median(steps[steps > 0])].mean()) if steps.any() else 0.0
    if len(stamped) == len(values) and (in_bursts := mean_step(values)) > 3 * step:
        step = in_bursts
    if rate_hz:
        fitting = [u for u in (1, 1e-3, 1e-6, 1e-9) if abs(step * u * rate_hz - 1) < _SAME_RATE]
        counts_rows = step == 1 and not fitting
        return None, _unwrapped(values) / rate_hz if counts_rows else values * (fitting or [1])[0]
    if step > _MAX_STEP_S or (step == 1 and (not is_time_label(label) or len(values) > 2 * DAY_S)):
        raise InputError(
            f'{name}: column "{label}" rises by {step:g} a row, which could be seconds, milliseconds or a '
            "count. Name it time_s or time_ms, or give --rate."
        )
    return None, values


def _unwrapped(counts: Floats) -> Floats:
    """A counter of 8, 16 or more bits starts again at 0."""
    period = 2 ** np.ceil(np.log2(np.nanmax(np.abs(counts)) + 1))
    unwrapped: Floats = counts + period * np.cumsum(np.diff(counts, prepend=counts[0]) < -_WRAPS_FROM * period)
    return unwrapped


def doubt_of_counter(name: str, label: str, times: Floats, row: Floats) -> list[str]:
    """A time column with no unit that rises by 1 is in seconds only if the signal then makes sense."""
    if named_unit_s(label) or np.mean(np.diff(times) == 1) < _MIN_COUNTING_SHARE:
        return []
    hz = dominant_hz(row, 1)
    if (hz and hz < BREATHING_HZ[0]) or (hz is None and len(row) > _LONGEST_NIGHT_ROWS):
        raise InputError(
            f'{name}: column "{label}" rises by 1 a row, and as seconds that shows no breathing. It looks like a count '
            "of rows: give --rate. If it is in seconds, name it time_s."
        )
    return [] if hz else [f'The column "{label}" was read as seconds. If it counts rows, give --rate.']


def regularise(name: str, times: Floats, rows: list[Floats]) -> tuple[list[Floats], float, float]:
    """Evenly spaced rows with NaN in the gaps, their rate, and the time of their first sample."""
    known = np.isfinite(times)
    if known.sum() < 2 or np.nanmax(times) == np.nanmin(times):
        raise InputError(f"{name}: its time column does not advance. Remove that column and give --rate.")
    if np.mean(np.sign(np.diff(times[known]))) < -0.5:
        times, known, rows = times[::-1], known[::-1], [row[::-1] for row in rows]
    if not known.all():
        times = _fill_stamps(times, known)
    if packets := from_packets(times):
        rate, rows_at, first = packets
        limits.check_rate(name, rate)
        limits.check_duration(name, rows_at[-1] / rate)
        limits.check_bytes(name, 8 * rows_at[-1] * len(rows))
        return _at_places(rows, rows_at), _tidy(rate, rows_at[-1] / rate / _PACKET_SLACK), first
    times = _spread_repeats(times)
    steps = np.diff(times)
    typical = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    if steps.min() < -max(_MAX_BACK_STEPS * typical, _MAX_BACK_S) or typical == 0:
        raise InputError(
            f"{name}: time runs back by {-steps.min():g} s at data row {np.argmin(steps) + 2}. If the clock was "
            "reset or put back, correct the times or split the file there; otherwise sort it by time."
        )
    if typical < 1e-12:
        limits.check_rate(name, 1 / typical)
    if np.ptp(times) < _MIN_SPAN_SHARE * typical * len(times):
        raise InputError(f"{name}: its time column keeps starting again. Export whole times, or none and give --rate.")
    first = float(times.min())
    times = times - first
    limits.check_duration(name, times.max())
    gaps = np.flatnonzero(steps > max(_GAP_STEPS * typical, _MIN_GAP_S))
    rate, places = _on_lattice(times, typical) or _in_row_order(times, gaps)
    limits.check_rate(name, rate)
    limits.check_bytes(name, 8 * times.max() * rate * len(rows))
    if places is None:
        grid, order = np.arange(round(times.max() * rate) + 1) / rate, np.argsort(times, kind="stable")
        before, after = (np.ceil(times[at] * rate).astype(int) for at in (gaps, gaps + 1))
        holes = cover(before, after, len(grid))
        return ([np.where(holes, np.nan, np.interp(grid, times[order], row[order])) for row in rows], rate, first)
    return _at_places(rows, places), rate, first


def _at_places(rows: list[Floats], places: Floats) -> list[Floats]:
    even = np.full((len(rows), int(places.max()) + 1), np.nan)
    even[:, places.astype(int)] = rows
    return list(even)


def _fill_stamps(times: Floats, known: Mask) -> Floats:
    at, index = np.flatnonzero(known), np.arange(len(times))
    step = np.median(np.diff(times[at]) / np.diff(at))
    filled: Floats = np.interp(index, at, times[at]) + step * (index - np.clip(index, at[0], at[-1]))
    return filled


def _spread_repeats(times: Floats) -> Floats:
    """Space out rows that share a stamp because the clock is coarser than the sampling."""
    starts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(times))
    if (usual := float(np.median(counts))) < 2:
        return times
    within = np.arange(len(times)) - np.repeat(starts, counts)
    within[: counts[0]] += max(round(usual) - counts[0], 0)  # The first tick was joined part-way.
    tick = np.median(np.diff(times[starts]))
    spread: Floats = times + tick * within / np.maximum(np.repeat(counts, counts), usual)
    return spread


def _tidy(rate: float, seconds: float) -> float:
    """The rate in few digits, where that moves no sample by half a step."""
    return next((r for r in (round(rate), round(rate, 2)) if abs(r - rate) * seconds < 0.5), rate) * 1.0


def _on_lattice(times: Floats, typical: float) -> tuple[float, Floats] | None:
    """Stamps that sit on a regular grid, with some rows dropped or doubled."""
    steps = np.diff(times)
    short = steps[np.abs(steps) < _GAP_STEPS * typical]
    # Rounded stamps make uneven steps, as 0.2 and 0.3 s at 4 Hz do, so first try that no row is missing.
    guesses = ((len(short), _WHOLE_SLACK), (np.round(short / typical).sum(), _HOLED_SLACK))
    for count, slack in guesses if short.sum() > 0 else ():
        rate = _tidy(float(count / short.sum()), times.max())
        places = np.round(times * rate)
        if rate and np.quantile(np.abs(times * rate - places), 0.99) < slack:
            return rate, places
    return None


def _in_row_order(times: Floats, gaps: Ints) -> tuple[float, Floats | None]:
    """Even sampling under jittered stamps. No places are given where the sampling itself is uneven."""
    starts = np.r_[0, gaps + 1]
    counts = np.diff(starts, append=len(times))
    stretch = np.repeat(np.arange(len(starts)), counts)
    row, time = (v - (np.bincount(stretch, v) / counts)[stretch] for v in (np.arange(len(times)), times))
    rate = _tidy(float(row @ row / max(row @ time, 1e-300)), times.max())
    if not rate or np.abs(time - row / rate).max() > max(1 / rate, _MAX_JITTER_S):
        return rate, None
    places = np.round((times - time) * rate + row + 1e-6)
    return rate, places - places.min()
