"""The part of a recording that a user asks for: by the time of day, by a date and time, or in seconds."""

import math
import re
from datetime import datetime, time, timedelta

from ...recordings.clock import DAY_S, UNDATED, has_clock, is_dated, is_stamp, parse_stamps
from ...recordings.errors import InputError
from ...recordings.tape import Tape

When = str | float | datetime | time
Span = tuple[float, float]
"""In seconds after a recording's first sample."""
_FLAGS = ("--from", "--to")


def parse_when(when: When, flag: str) -> float | datetime | time:
    if not isinstance(when, str):
        if isinstance(when, datetime | time) or math.isfinite(when):
            return when
    elif re.fullmatch(r"[+-]?\d+(\.\d*)?", text := when.strip()):
        return float(text)
    elif re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return parse_when(f"{text} 00:00", flag)
    elif (
        is_stamp(text) and (clock := re.search(r"(\d\d?):([0-5]\d)", text)) and int(clock[1]) < 24 + (clock[2] == "00")
    ):
        moment = parse_stamps(flag, [text], ordered=True)[0]
        if clock.start() == 0:
            return moment.timetz()
        if text[:4].isdigit() and moment.year > UNDATED.year:
            return moment
    raise InputError(f'{flag} "{when}" is no time. Write 23:10, 2031-03-09T23:10, or seconds such as 3600.')


def chosen_span(tape: Tape, start: When | None, end: When | None) -> Span:
    """As far as the recording reaches. A time of day is its first that falls in the recording, or else the nearest."""
    first, last = (
        None if when is None else parse_when(when, flag) for when, flag in zip((start, end), _FLAGS, strict=True)
    )
    from_s = 0.0 if first is None else _seconds(tape, first, "--from", 0)
    if isinstance(first, time) and from_s >= tape.seconds:
        from_s -= DAY_S  # Such as 23:00, for a recording that began at 00:05.
    after_s = from_s if isinstance(first, time) else max(from_s, 0)
    to_s = tape.seconds if last is None else _seconds(tape, last, "--to", after_s + 1e-6)
    late = isinstance(first, time) and last is None and from_s < -DAY_S / 4
    if late or min(to_s, tape.seconds) - max(from_s, 0) < 1 <= tape.seconds:
        asked = " ".join(f"{flag} {when}" for flag, when in zip(_FLAGS, (start, end), strict=True) if when is not None)
        raise InputError(
            f"{tape.outline.name}: {asked} leaves nothing of it. It runs {_extent(tape)}. Choose within that."
        )
    return max(from_s, 0.0), min(to_s, tape.seconds)


def daily_spans(tape: Tape, start: When | None, end: When | None) -> list[Span] | None:
    """Where only times of day are given, that stretch of every day. The other end is then noon."""
    first, last = (
        time(12) if when is None else parse_when(when, flag) for when, flag in zip((start, end), _FLAGS, strict=True)
    )
    if (start is None and end is None) or not (isinstance(first, time) and isinstance(last, time)):
        return None
    from_s = _seconds(tape, first, "--from", -DAY_S)
    length_s = _seconds(tape, last, "--to", from_s + 1e-6) - from_s
    spans = ((from_s + day * DAY_S, from_s + day * DAY_S + length_s) for day in range(int(tape.seconds // DAY_S) + 2))
    return [(max(a, 0.0), min(b, tape.seconds)) for a, b in spans if min(b, tape.seconds) - max(a, 0) >= 1]


def _seconds(tape: Tape, when: float | datetime | time, flag: str, after_s: float) -> float:
    """A time of day is its first from `after_s` on."""
    if not isinstance(when, datetime | time):
        return float(when) - tape.outline.first_s
    if (began := _clock_start(tape)) is None or (isinstance(when, datetime) and not is_dated(began)):
        lacks, way_out = ("clock", "seconds") if began is None else ("date", "a time of day or seconds")
        raise InputError(f"{tape.outline.name}: has no {lacks}, so {flag} {when} cannot be placed. Give {way_out}.")
    if when.tzinfo and not began.tzinfo:
        raise InputError(
            f"{tape.outline.name}: its clock has no time zone. Give {flag} without one, as that clock reads."
        )
    moment = when if isinstance(when, datetime) else datetime.combine(began.date(), when)
    seconds = (moment.replace(tzinfo=moment.tzinfo or began.tzinfo) - began).total_seconds()
    return seconds if isinstance(when, datetime) else after_s + (seconds - after_s) % DAY_S


def _clock_start(tape: Tape) -> datetime | None:
    return tape.outline.start if has_clock(tape.outline.start) else None


def _extent(tape: Tape) -> str:
    recording = tape.outline
    seconds = f"from {recording.first_s:.0f} to {recording.first_s + tape.seconds:.0f} s"
    if (began := _clock_start(tape)) is None:
        return seconds
    shown = "%Y-%m-%d %H:%M" if is_dated(began) else "%H:%M"
    return f"from {began:{shown}} to {began + timedelta(seconds=tape.seconds):{shown}} on its own clock, or {seconds}"
