"""A night that was saved in several files, joined by time."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import PurePath

import numpy as np

from .. import limits
from ..clock import UNDATED, comparable, is_dated, through_midnight
from ..errors import InputError
from ..tape import Tape, placed
from .timebase import from_epoch

UNTIMED = "carry no start times"
_MAX_GAP_S = 6 * 3600
_MAX_UNTIMED_PART_S = 2 * 3600
_NAMED_START = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)?(?!\d)")
_BACK_TO_BACK = 0.1
"""Of a part's length. Numbers in names are times only if they lie one part apart, within this much."""


def join(name: str, tapes: list[Tape], *, one_night: bool) -> Tape:
    """Files that lie far apart are taken for different nights, which is an error only where `one_night` is wanted."""
    parts = [tape.outline for tape in tapes]
    first = parts[0]
    for part in parts[1:]:
        same_rate = np.isclose(part.rate_hz or 0, first.rate_hz or 0, rtol=0.002)
        if (part.sensor, part.channels) != (first.sensor, first.channels) or not same_rate:
            raise InputError(
                f"{name}: {part.name} and {first.name} differ in their channels or rate, so they are not "
                "parts of one night. Narrow the pattern."
            )
    starts = [part.start or _start_in_name(part.name) for part in parts]
    if not any(starts) and len({part.first_s for part in parts}) == 1:
        starts = _starts_in_last_digits(tapes) or starts
    offsets, notes = _offsets(name, tapes, starts)
    order = sorted(range(len(parts)), key=offsets.__getitem__)
    first, start = parts[order[0]], starts[order[0]]
    timed = [(offsets[at] - min(offsets), tapes[at]) for at in order]
    by_device = all(tape.timed_by_device for tape in tapes)
    _check_gaps(name, timed, _MAX_GAP_S if one_night and not by_device else np.inf)
    limits.check_duration(name, seconds := max(at + tape.seconds for at, tape in timed))
    notes += dict.fromkeys(note for part in parts for note in part.notes)
    found = [at + tape.outline.beats_s for at, tape in timed if tape.outline.beats_s is not None]
    beats_s = np.unique(np.concatenate(found)) if found else None
    whole = replace(first, name=name, start=start, notes=tuple(notes), beats_s=beats_s)
    if first.rate_hz is None:
        beats = np.unique(np.concatenate([at + tape.outline.samples[0] for at, tape in timed]))
        return Tape.of(replace(whole, samples=beats[None]))
    limits.check_bytes(name, 8 * len(first.channels) * seconds * first.rate_hz)
    pieces = [(round(at * first.rate_hz), tape.length, tape.load) for at, tape in timed]
    return Tape(whole, max(at + length for at, length, _ in pieces), placed(len(first.channels), pieces), by_device)


def _check_gaps(name: str, timed: list[tuple[float, Tape]], longest_s: float) -> None:
    for (at, before), (next_at, after) in pairwise(timed):
        lead = 0 if after.outline.rate_hz else after.outline.samples.min(initial=after.seconds)
        if not -min(before.seconds / 2, 60) <= (gap := next_at + lead - at - before.seconds) <= longest_s:
            fault = f"overlap by {-gap:.0f} s" if gap < 0 else f"are {gap / 3600:.1f} h apart"
            raise InputError(
                f"{name}: {before.outline.name} and {after.outline.name} {fault}, so they are not parts of one night. "
                f"To score them separately, {'add --nights or ' * (gap > 0)}list the files one by one."
            )


def _offsets(name: str, parts: list[Tape], starts: list[datetime | None]) -> tuple[list[float], list[str]]:
    if len(known := comparable([start for start in starts if start])) == len(parts):
        seconds = np.array([(start - min(known)) / timedelta(seconds=1) for start in known])
        return (seconds if all(map(is_dated, known)) else through_midnight(seconds)).tolist(), []
    if len({part.outline.first_s for part in parts}) > 1:
        return [part.outline.first_s for part in parts], []
    if max(part.seconds for part in parts) > _MAX_UNTIMED_PART_S:
        raise InputError(
            f"{name}: its files carry no start times and are hours long, so they may be different nights. "
            "To score them separately, list the files one by one."
        )
    note = f"The {len(parts)} files {UNTIMED}: they were joined in name order, without gaps."
    return np.cumsum([0, *(part.seconds for part in parts[:-1])]).tolist(), [note]


def _start_in_name(path: str) -> datetime | None:
    try:
        found = _NAMED_START.search(re.split(r"[/\\]", path)[-1])
        year, month, day, hour, minute, second = map(int, found.groups("0") if found else ())
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _starts_in_last_digits(parts: list[Tape]) -> list[datetime | None]:
    """Names that end in Unix time, HHMMSS or HHMM, if read so they follow each other as the parts' lengths say."""
    stems = [PurePath(part.outline.name.removesuffix(".gz")).stem for part in parts]
    numbers = np.array([float(("".join(re.findall(r"[0-9]", stem)) or "0")[-6:]) for stem in stems])
    if np.ptp(numbers) < len(parts):  # A plain count.
        return []
    readings = [from_epoch(np.array([float(re.findall(r"[0-9]{1,19}", f"0 {stem}")[-1]) for stem in stems]))]
    for clock in (numbers, numbers % 10_000 * 100):
        hour, minute, second = clock // 10_000, clock // 100 % 100, clock % 100
        if (hour < 24).all() and (minute < 60).all() and (second < 60).all():
            readings.append((UNDATED, through_midnight(3600 * hour + 60 * minute + second)))
    length = np.median([part.seconds for part in parts])
    for origin, seconds in filter(None, readings):
        if abs(np.median(np.diff(np.sort(seconds))) - length) < _BACK_TO_BACK * length:
            return [origin + timedelta(seconds=at) for at in seconds]
    return []
