"""The part of a recording that a user asks for: by the time of day, by a date and time, or in seconds."""

import math
import re
from datetime import datetime, time, timedelta

from ...recordings.clock import DAY_S, UNDATED, has_clock, is_dated, is_stamp, parse_stamp
from ...recordings.errors import InputError
from ...recordings.lazy import LazyRecording, Span

When = str | float | datetime | time


def parse_when(when: When, flag: str) -> float | datetime | time:
    """Read the value of --from or --to as seconds, a date and time, or a time of day."""
    parsed: float | datetime | time | None
    if isinstance(when, str):
        parsed = _parse_text(when.strip(), flag)
    else:
        parsed = when if isinstance(when, datetime | time) or math.isfinite(when) else None
    if parsed is None:
        raise InputError(f'{flag} "{when}" is not a time. Write 23:10, 2031-03-09T23:10, or seconds such as 3600.')
    return parsed


def _parse_text(text: str, flag: str) -> float | datetime | time | None:
    if re.fullmatch(r"[+-]?\d+(\.\d*)?", text):
        return float(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        text += " 00:00"
    clock = re.search(r"(\d\d?):([0-5]\d)", text)
    if not is_stamp(text) or not clock or (int(clock[1]), int(clock[2])) > (24, 0):
        return None
    moment = parse_stamp(flag, text)
    if clock.start() == 0:
        return moment.timetz()
    is_year_first = text[:4].isdigit() and moment.year > UNDATED.year  # In other dates, day and month are ambiguous.
    return moment if is_year_first else None


def chosen_span(lazy: LazyRecording, start: When | None, end: When | None) -> Span:
    """The span between --from and --to, as far as the recording reaches.

    A time of day is its first that falls in the recording, or else the nearest.
    """
    first = None if start is None else parse_when(start, "--from")
    last = None if end is None else parse_when(end, "--to")
    from_s = 0.0 if first is None else _seconds(lazy, first, "--from", 0)
    if isinstance(first, time) and from_s >= lazy.seconds:
        from_s -= DAY_S  # Such as 23:00, for a recording that began at 00:05.
    after_s = from_s if isinstance(first, time) else max(from_s, 0)
    to_s = lazy.seconds if last is None else _seconds(lazy, last, "--to", after_s + 1e-6)
    begins_after_the_end = isinstance(first, time) and last is None and from_s < -DAY_S / 4
    from_s, to_s = max(from_s, 0.0), min(to_s, lazy.seconds)
    if begins_after_the_end or to_s - from_s < 1 <= lazy.seconds:
        asked = " ".join(f"{flag} {when}" for flag, when in (("--from", start), ("--to", end)) if when is not None)
        raise InputError(
            f"{lazy.header.name}: {asked} leaves nothing of the recording, which runs {_extent(lazy)}. "
            "Choose within that."
        )
    return from_s, to_s


def daily_spans(lazy: LazyRecording, start: When | None, end: When | None) -> list[Span]:
    """Where only times of day are given, that stretch of every day. An end that is not given is noon."""
    noon = time(12)
    first = noon if start is None else parse_when(start, "--from")
    last = noon if end is None else parse_when(end, "--to")
    if (start is None and end is None) or not (isinstance(first, time) and isinstance(last, time)):
        return []
    first_s = _seconds(lazy, first, "--from", -DAY_S)
    length_s = _seconds(lazy, last, "--to", first_s + 1e-6) - first_s
    spans = []
    for day in range(int(lazy.seconds // DAY_S) + 2):
        from_s = first_s + day * DAY_S
        from_s, to_s = max(from_s, 0.0), min(from_s + length_s, lazy.seconds)
        if to_s - from_s >= 1:
            spans.append((from_s, to_s))
    return spans


def _seconds(lazy: LazyRecording, when: float | datetime | time, flag: str, after_s: float) -> float:
    """Turn `when` into seconds after the first sample. A time of day is its first from `after_s` on."""
    if not isinstance(when, datetime | time):
        return float(when) - lazy.header.first_s
    began = _clock_start(lazy)
    if began is None or (isinstance(when, datetime) and not is_dated(began)):
        lacks, way_out = ("clock", "seconds") if began is None else ("date", "a time of day or seconds")
        raise InputError(f"{lazy.header.name}: has no {lacks}, so {flag} {when} cannot be placed. Give {way_out}.")
    if when.tzinfo and not began.tzinfo:
        raise InputError(
            f"{lazy.header.name}: its clock has no time zone. Give {flag} without one, as that clock reads."
        )
    moment = when if isinstance(when, datetime) else datetime.combine(began.date(), when)
    seconds = (moment.replace(tzinfo=moment.tzinfo or began.tzinfo) - began).total_seconds()
    return seconds if isinstance(when, datetime) else after_s + (seconds - after_s) % DAY_S


def _clock_start(lazy: LazyRecording) -> datetime | None:
    return lazy.header.start if has_clock(lazy.header.start) else None


def _extent(lazy: LazyRecording) -> str:
    recording = lazy.header
    seconds = f"from {recording.first_s:.0f} to {recording.first_s + lazy.seconds:.0f} s"
    began = _clock_start(lazy)
    if began is None:
        return seconds
    shown = "%Y-%m-%d %H:%M" if is_dated(began) else "%H:%M"
    return f"from {began:{shown}} to {began + timedelta(seconds=lazy.seconds):{shown}} on its own clock, or {seconds}"
