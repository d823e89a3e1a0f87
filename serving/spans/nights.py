"""The nights in a recording of several days. Its samples are read half a day at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...features.night import Night
from ...features.sensors import sensor_named
from ...features.sensors.sensor import Sensor
from ...recordings.clock import DAY_S, has_clock
from ...recordings.lazy import LazyRecording, Span
from ...recordings.notices import Notice
from ...recordings.recording import Mask, cover, runs

MAX_NIGHT_S = 16 * 3600
"""Nobody's night is longer."""
_PIECE_S = 12 * 3600
_OVERLAP_S = 3600
_MAX_BREAK_S = 2 * 3600
"""Up for less than this, a sleeper goes on with the same night."""
_MIN_NIGHT_S = 3 * 3600
"""A shorter rest is a nap, or an evening on the sofa."""
_MARGIN_S = 600
"""On each side of a night, so that a model sees where it begins and ends."""
_NOON_S = 12 * 3600
_SMALL_HOURS_S = (12 * 3600, 17 * 3600)
"""Midnight to 05:00, in seconds after noon."""
_MIN_SMALL_HOURS_S = 3600
"""A day with less of them is not scored. To count as a missed night, it needs `_MIN_NIGHT_S` of them."""


@dataclass(frozen=True)
class NightSpan:
    from_s: float
    to_s: float
    notes: tuple[Notice, ...] = ()
    """How it was chosen, where a user should know."""


def as_given(span: Span) -> NightSpan:
    """Take a span for a night, with a warning if it is too long for one."""
    from_s, to_s = span
    if to_s - from_s <= MAX_NIGHT_S:
        return NightSpan(from_s, to_s)
    hours = (to_s - from_s) / 3600
    sentence = (
        f"These {hours:.0f} h are more than a night, and waking hours in them can lower the index. "
        "Use --nights, or give the times in bed with --from and --to."
    )
    return NightSpan(from_s, to_s, (Notice("longer_than_a_night", sentence, hours=hours),))


def find_nights(lazy: LazyRecording, within: Span) -> list[NightSpan]:
    """Find the nights from rest or presence where the signal shows it, and otherwise from noon to noon."""
    first_s, last_s = within
    if last_s - first_s <= MAX_NIGHT_S:
        return [NightSpan(first_s, last_s)]
    sensor = sensor_named(lazy.header.sensor)
    rests = _rests(_in_bed(lazy, within, sensor.in_bed), first_s, sensor.min_rest_s) if sensor.in_bed else None
    if rests is None or any(to_s - from_s > MAX_NIGHT_S for from_s, to_s in rests):
        return [NightSpan(*day, (_waking_hours(lazy),)) for day in _days(lazy, within, _MIN_SMALL_HOURS_S)]
    nights = [NightSpan(max(from_s - _MARGIN_S, first_s), min(to_s + _MARGIN_S, last_s)) for from_s, to_s in rests]
    if rests and not has_clock(lazy.header.start):
        return nights
    # A night that the sensor missed is listed too, with the reason that it has no index.
    middles_s = [(from_s + to_s) / 2 for from_s, to_s in rests]
    for day_from_s, day_to_s in _days(lazy, within, _MIN_NIGHT_S):
        if any(day_from_s <= middle_s < day_to_s for middle_s in middles_s):
            continue
        from_s = max([day_from_s, *(night.to_s for night in nights if night.from_s <= day_from_s)])
        to_s = min([day_to_s, *(night.from_s for night in nights if night.to_s >= day_to_s)])
        if to_s - from_s >= _MIN_NIGHT_S:
            nights.append(NightSpan(from_s, to_s, (_no_rest(sensor),)))
    return sorted(nights, key=lambda night: night.from_s)


def _in_bed(lazy: LazyRecording, within: Span, in_bed: Callable[[Night], Mask]) -> Mask:
    """Run `in_bed` over a long span, in pieces that overlap."""
    first_s, last_s = within
    present = np.zeros(int(last_s - first_s), dtype=bool)
    for at in range(0, len(present), _PIECE_S):
        lead_s = min(at, _OVERLAP_S)
        piece = lazy.cut(first_s + at - lead_s, min(first_s + at + _PIECE_S + _OVERLAP_S, last_s))
        found = in_bed(Night(piece))[lead_s:][: min(_PIECE_S, len(present) - at)]
        del piece  # Before the next is read.
        present[at : at + len(found)] = found
    return present


def _rests(in_bed: Mask, first_s: float, min_rest_s: int) -> list[Span]:
    """Join the stretches in bed across short breaks, and keep those long enough for a night."""
    starts, stops = runs(in_bed)
    long = stops - starts >= min_rest_s
    starts, stops = starts[long], stops[long]
    short_break = starts[1:] - stops[:-1] <= _MAX_BREAK_S
    joined = cover(np.r_[starts, stops[:-1][short_break]], np.r_[stops, starts[1:][short_break]], len(in_bed))
    return [
        (first_s + float(start), first_s + float(stop))
        for start, stop in zip(*runs(joined), strict=True)
        if np.count_nonzero(in_bed[start:stop]) >= _MIN_NIGHT_S
    ]


def _days(lazy: LazyRecording, within: Span, min_small_hours_s: float) -> list[Span]:
    """Cut from noon to noon, less the days with too few of the small hours. With no clock, 24 hours at a time."""
    first_s, last_s = within
    start = lazy.header.start
    if start is None or not has_clock(start):
        days = [(from_s, min(from_s + DAY_S, last_s)) for from_s in np.arange(first_s, last_s, DAY_S).tolist()]
        return [(from_s, to_s) for from_s, to_s in days if to_s - from_s >= _MIN_NIGHT_S]
    since_noon_s = (3600 * start.hour + 60 * start.minute + start.second - _NOON_S) % DAY_S
    midnight_s, dawn_s = _SMALL_HOURS_S
    days = []
    for noon_s in np.arange(-since_noon_s, last_s, DAY_S).tolist():
        from_s, to_s = max(noon_s, first_s), min(noon_s + DAY_S, last_s)
        if min(to_s, noon_s + dawn_s) - max(from_s, noon_s + midnight_s) >= min_small_hours_s:
            days.append((from_s, to_s))
    return days


def _waking_hours(lazy: LazyRecording) -> Notice:
    if has_clock(lazy.header.start):
        taken, way_out = "from noon to noon", "as in --from 23:00 --to 07:00"
    else:
        taken, way_out = "as 24 hours of the recording", "in seconds, with --from and --to"
    sentence = (
        f"This signal does not show when the person was in bed, so the night was taken {taken}. Waking hours are in "
        f"it, and can halve the index. Give the times in bed, {way_out}."
    )
    return Notice("time_in_bed_unknown", sentence)


def _no_rest(sensor: Sensor) -> Notice:
    sentence = (
        f"No {_MIN_NIGHT_S // 3600} h of {sensor.words.sign_of_bed} were found on this day, so all of it was read, "
        "waking hours too."
    )
    return Notice("no_night_found", sentence)
