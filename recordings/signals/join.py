"""Join a night that was saved in several files, by the files' times."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from .. import limits
from ..clock import UNDATED, comparable, is_dated, through_midnight
from ..errors import InputError
from ..lazy import LazyRecording, Part, joined_reader
from ..notices import Notice
from ..recording import Floats, Recording
from .timebase import from_unix_time

UNTIMED_PARTS = "untimed_parts"
"""The code of the warning that files were joined in name order."""
_MAX_GAP_S = 6 * 3600
"""Files that lie further apart are different nights."""
_MAX_OVERLAP_S = 60
_MAX_UNTIMED_PART_S = 2 * 3600
"""A longer file with no start time may be a night of its own."""
_SAME_RATE = 0.002
_NAMED_START = re.compile(r"((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)\D?(\d\d)?(?!\d)")
_BACK_TO_BACK = 0.1
"""Of a part's length. Numbers in names are times only if they lie one part apart, within this much."""


class _Timed(NamedTuple):
    offset_s: float
    part: LazyRecording


def join(name: str, parts: list[LazyRecording], *, one_night: bool) -> LazyRecording:
    """Join the parts, with NaN between them. Parts that lie far apart are an error only if `one_night` is wanted."""
    headers = [part.header for part in parts]
    _check_alike(name, headers)
    starts = [header.start or _start_in_name(header.name) for header in headers]
    if not any(starts) and len({header.first_s for header in headers}) == 1:
        starts = _starts_in_last_digits(parts) or starts
    offsets_s, notes = _offsets_s(name, parts, starts)
    order = sorted(range(len(parts)), key=offsets_s.__getitem__)
    timed = [_Timed(offsets_s[at] - min(offsets_s), parts[at]) for at in order]
    timed_by_device = all(part.timed_by_device for part in parts)
    _check_gaps(name, timed, _MAX_GAP_S if one_night and not timed_by_device else np.inf)
    seconds = max(offset_s + part.seconds for offset_s, part in timed)
    limits.check_duration(name, seconds)

    notes += dict.fromkeys(note for header in headers for note in header.notes)
    device_beats = [offset_s + part.header.beats_s for offset_s, part in timed if part.header.beats_s is not None]
    whole = replace(
        headers[order[0]],
        name=name,
        start=starts[order[0]],
        notes=tuple(notes),
        beats_s=np.unique(np.concatenate(device_beats)) if device_beats else None,
    )
    if whole.rate_hz is None:
        beats_s = np.unique(np.concatenate([offset_s + part.header.samples[0] for offset_s, part in timed]))
        return LazyRecording.of(replace(whole, samples=beats_s[None]))
    limits.check_bytes(name, 8 * len(whole.channels) * seconds * whole.rate_hz)
    pieces = [Part(round(offset_s * whole.rate_hz), part.length, part.load) for offset_s, part in timed]
    length = max(piece.offset + piece.length for piece in pieces)
    return LazyRecording(whole, length, joined_reader(len(whole.channels), pieces), timed_by_device, _spo2(timed))


def _spo2(timed: list[_Timed]) -> LazyRecording | None:
    """Join the SpO2 beside the parts. One that has it at another rate than the first counts as missing."""
    own = [_Timed(offset_s, part.spo2) for offset_s, part in timed if part.spo2]
    if not own:
        return None
    header = own[0].part.header
    rate_hz = header.rate_hz or 0
    alike = [one for one in own if np.isclose(one.part.header.rate_hz or 0, rate_hz, rtol=_SAME_RATE)]
    pieces = [Part(round(offset_s * rate_hz), part.length, part.load) for offset_s, part in alike]
    return LazyRecording(header, max(piece.offset + piece.length for piece in pieces), joined_reader(1, pieces))


def _check_alike(name: str, headers: list[Recording]) -> None:
    first, *others = headers
    for other in others:
        same_rate = np.isclose(other.rate_hz or 0, first.rate_hz or 0, rtol=_SAME_RATE)
        if (other.sensor, other.channels) != (first.sensor, first.channels) or not same_rate:
            raise InputError(
                f"{name}: {other.name} and {first.name} differ in their channels or rate, so they are not "
                "parts of one night. Narrow the pattern."
            )


def _check_gaps(name: str, timed: list[_Timed], longest_s: float) -> None:
    for (offset_s, before), (next_offset_s, after) in pairwise(timed):
        first_beat_s = 0 if after.header.rate_hz else after.header.samples.min(initial=after.seconds)
        gap_s = next_offset_s + first_beat_s - offset_s - before.seconds
        if -min(before.seconds / 2, _MAX_OVERLAP_S) <= gap_s <= longest_s:
            continue
        if gap_s < 0:
            fault, way_out = f"overlap by {-gap_s:.0f} s", "list the files one by one"
        else:
            fault, way_out = f"are {gap_s / 3600:.1f} h apart", "add --nights or list the files one by one"
        raise InputError(
            f"{name}: {before.header.name} and {after.header.name} {fault}, so they are not parts of one night. "
            f"To score them separately, {way_out}."
        )


def _offsets_s(name: str, parts: list[LazyRecording], starts: list[datetime | None]) -> tuple[list[float], list[str]]:
    """When each part begins: by its start, else by its own column of seconds, else back to back with a warning."""
    known = comparable([start for start in starts if start])
    if len(known) == len(parts):
        seconds = np.array([(start - min(known)) / timedelta(seconds=1) for start in known])
        if not all(map(is_dated, known)):
            seconds = through_midnight(seconds)
        return seconds.tolist(), []
    if len({part.header.first_s for part in parts}) > 1:
        return [part.header.first_s for part in parts], []
    if max(part.seconds for part in parts) > _MAX_UNTIMED_PART_S:
        raise InputError(
            f"{name}: its files carry no start times and are hours long, so they may be different nights. "
            "To score them separately, list the files one by one."
        )
    sentence = f"The {len(parts)} files carry no start times: they were joined in name order, without gaps."
    back_to_back = np.cumsum([0, *(part.seconds for part in parts[:-1])])
    return back_to_back.tolist(), [Notice(UNTIMED_PARTS, sentence, files=len(parts))]


def _start_in_name(path: str) -> datetime | None:
    found = _NAMED_START.search(re.split(r"[/\\]", path)[-1])
    if not found:
        return None
    year, month, day, hour, minute, second = map(int, found.groups("0"))
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _starts_in_last_digits(parts: list[LazyRecording]) -> list[datetime | None]:
    """Read the names' last digits as Unix time, HHMMSS or HHMM, if the parts then follow each other."""
    stems = [PurePath(part.header.name.removesuffix(".gz")).stem for part in parts]
    last_six = np.array([float(re.sub(r"[^0-9]", "", stem)[-6:] or 0) for stem in stems])
    if np.ptp(last_six) < len(parts):  # A plain count.
        return []
    last_numbers = np.array([float(re.findall(r"[0-9]{1,19}", f"0 {stem}")[-1]) for stem in stems])
    readings = [from_unix_time(last_numbers), _as_clock(last_six), _as_clock(last_six % 10_000 * 100)]
    length_s = np.median([part.seconds for part in parts])
    for origin, seconds in filter(None, readings):
        spacing_s = np.median(np.diff(np.sort(seconds)))
        if abs(spacing_s - length_s) < _BACK_TO_BACK * length_s:
            return [origin + timedelta(seconds=at) for at in seconds]
    return []


def _as_clock(hhmmss: Floats) -> tuple[datetime, Floats] | None:
    hour, minute, second = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    if (hour < 24).all() and (minute < 60).all() and (second < 60).all():
        return UNDATED, through_midnight(3600 * hour + 60 * minute + second)
    return None
