"""The nights in a recording of several days. Its samples are read half a day at a time."""

from dataclasses import dataclass

import numpy as np

from ...features.body.presence import in_bed
from ...features.night import Night
from ...recordings.clock import DAY_S, has_clock
from ...recordings.recording import HEART_SENSORS, Mask, cover, runs
from ...recordings.tape import Tape
from .chosen import Span

MAX_NIGHT_S = 16 * 3600
"""Nobody's night is longer."""
_PIECE_S, _OVERLAP_S = 12 * 3600, 3600
_MAX_BREAK_S = 2 * 3600
"""Up for less than this, a sleeper goes on with the same night."""
_MIN_REST_S = 1800
_MIN_NIGHT_S = 3 * 3600
"""A shorter rest is a nap, or an evening on the sofa."""
_MARGIN_S = 600
"""On each side of a night, so that a model sees where it begins and ends."""
_NOON_S, _SMALL_HOURS_S = 12 * 3600, (12 * 3600, 17 * 3600)  # The second is after noon: midnight to 05:00.
_MIN_SMALL_HOURS_S = 3600
"""A day with less of them is not scored. To count as a missed night, it needs `_MIN_NIGHT_S` of them."""


@dataclass(frozen=True)
class NightSpan:
    from_s: float
    to_s: float
    note: str | None = None
    """How it was chosen, where a user should know."""


def find_nights(tape: Tape, within: Span) -> list[NightSpan]:
    """From rest or presence where the signal shows it, and otherwise from noon to noon."""
    if within[1] - within[0] <= MAX_NIGHT_S:
        return [NightSpan(*within)]
    rests = [] if tape.outline.sensor in HEART_SENSORS else _rests(tape, within)
    if tape.outline.sensor in HEART_SENSORS or any(b - a > MAX_NIGHT_S for a, b in rests):
        return [NightSpan(*day, _waking_hours(tape)) for day in _days(tape, within, _MIN_SMALL_HOURS_S)]
    nights = [NightSpan(max(a - _MARGIN_S, within[0]), min(b + _MARGIN_S, within[1])) for a, b in rests]
    # A night that the sensor missed is listed too, with the reason that it has no index.
    for a, b in _days(tape, within, _MIN_NIGHT_S) if has_clock(tape.outline.start) or not rests else []:
        if not any(a <= (first + last) / 2 < b for first, last in rests):
            first = max([a, *(night.to_s for night in nights if night.from_s <= a)])
            last = min([b, *(night.from_s for night in nights if night.to_s >= b)])
            nights += [NightSpan(first, last, _no_rest(tape))] * (last - first >= _MIN_NIGHT_S)
    return sorted(nights, key=lambda night: night.from_s)


def _rests(tape: Tape, within: Span) -> list[Span]:
    present = _presence(tape, within)
    starts, stops = runs(present)
    if tape.outline.sensor == "imu":
        starts, stops = starts[long := stops - starts >= _MIN_REST_S], stops[long]
    short = starts[1:] - stops[:-1] <= _MAX_BREAK_S
    joined = cover(np.r_[starts, stops[:-1][short]], np.r_[stops, starts[1:][short]], len(present))
    nights = [(a, b) for a, b in zip(*runs(joined), strict=True) if np.count_nonzero(present[a:b]) >= _MIN_NIGHT_S]
    return [(within[0] + float(a), within[0] + float(b)) for a, b in nights]


def _presence(tape: Tape, within: Span) -> Mask:
    present = np.zeros(int(within[1] - within[0]), dtype=bool)
    for at in range(0, len(present), _PIECE_S):
        first = max(at - _OVERLAP_S, 0)
        span = (within[0] + first, min(within[0] + at + _PIECE_S + _OVERLAP_S, within[1]))
        found = in_bed(Night(tape.cut(*span)))[at - first :][: min(_PIECE_S, len(present) - at)]
        present[at : at + len(found)] = found
    return present


def _days(tape: Tape, within: Span, small_hours_s: float) -> list[Span]:
    """From noon to noon, less those that hold too few of the small hours. With no clock, 24 hours at a time."""
    if (began := tape.outline.start) is None or not has_clock(began):
        days = [(a, min(a + DAY_S, within[1])) for a in np.arange(*within, DAY_S).tolist()]
        return [(a, b) for a, b in days if b - a >= _MIN_NIGHT_S]
    noon_s = -((3600 * began.hour + 60 * began.minute + began.second - _NOON_S) % DAY_S)
    cut = [(max(a, within[0]), min(a + DAY_S, within[1]), a) for a in np.arange(noon_s, within[1], DAY_S).tolist()]
    early, late = _SMALL_HOURS_S
    return [(a, b) for a, b, noon in cut if min(b, noon + late) - max(a, noon + early) >= small_hours_s]


def _waking_hours(tape: Tape) -> str:
    if has_clock(tape.outline.start):
        taken, way_out = "from noon to noon", "as in --from 23:00 --to 07:00"
    else:
        taken, way_out = "as 24 hours of the recording", "in seconds, with --from and --to"
    return (
        f"This signal does not show when the person was in bed, so the night was taken {taken}. Waking hours are in "
        f"it, and can halve the index. Give the times in bed, {way_out}."
    )


def _no_rest(tape: Tape) -> str:
    rest = "rest with the device worn" if tape.outline.sensor == "imu" else "breathing"
    return f"No {_MIN_NIGHT_S // 3600} h of {rest} were found on this day, so all of it was read, waking hours too."
