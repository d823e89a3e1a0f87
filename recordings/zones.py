"""Put a recording on the clock that the user gave, and undo a local clock's change for daylight saving."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np

from .by_hand import ByHand
from .clock import is_dated
from .errors import InputError
from .lazy import LazyRecording
from .notices import Notice
from .recording import Floats

_HOUR_S = 3600
_CHANGE_SLACK_S = 5
"""The rows on the two sides of a change of the clocks lie at most this far from it."""


def on_given_clock(lazy: LazyRecording, by_hand: ByHand) -> LazyRecording:
    """Apply the start and the time zone. A start that has a zone of its own, such as Unix time, becomes local time."""
    header = lazy.header
    start = by_hand.start() or header.start
    zone = by_hand.zone()
    notes: list[Notice] = []
    if zone and not (start and is_dated(start)):
        raise InputError(f"{header.name}: has no date, which a time zone needs. Give the start with --starts-at.")
    if zone and start:
        local = start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)
        start, notes = with_fixed_offset(local, lazy.seconds)
    if start is header.start:
        return lazy
    spo2 = lazy.spo2 and replace(lazy.spo2, header=replace(lazy.spo2.header, start=start))
    return replace(lazy, header=replace(header, start=start, notes=(*header.notes, *notes)), spo2=spo2)


def with_fixed_offset(start: datetime, seconds: float) -> tuple[datetime, list[Notice]]:
    """Turn a start's time zone into a fixed offset, with a warning if the offset changes within `seconds`."""
    offset = start.utcoffset()
    if offset is None:
        return start, []
    fixed = start.replace(tzinfo=timezone(offset))
    end = fixed + timedelta(seconds=seconds)
    if end.astimezone(start.tzinfo).utcoffset() == offset:
        return fixed, []
    sentence = f"Its clock changes for daylight saving. All times of day, given and shown, stay at {fixed:%Z}."
    return fixed, [Notice("daylight_saving", sentence, zone=f"{fixed:%Z}")]


def without_repeated_hour(start: datetime, times_s: Floats) -> tuple[datetime, Floats, list[Notice]]:
    """Let local times run on where the clocks were put back: by one hour, on the hour, and once."""
    known = np.flatnonzero(np.isfinite(times_s))
    steps_s = np.diff(times_s[known])
    (put_back,) = np.nonzero(np.abs(steps_s + _HOUR_S) <= _CHANGE_SLACK_S)
    if len(put_back) != 1:
        return start, times_s, []
    first_after = known[put_back[0] + 1]
    after = start + timedelta(seconds=float(times_s[first_after]))
    if after.minute or after.second > _CHANGE_SLACK_S:
        return start, times_s, []
    sentence = (
        f"Its clock is put back an hour to {after:%H:%M}, as when summer time ends. "
        "All times of day, given and shown, stay on the clock from before that."
    )
    is_after = np.arange(len(times_s)) >= first_after
    running_s = np.where(is_after, times_s + _HOUR_S, times_s)
    earliest_s = float(np.nanmin(running_s))
    notes = [Notice("daylight_saving", sentence, zone=None)]
    return start + timedelta(seconds=earliest_s), running_s - earliest_s, notes
