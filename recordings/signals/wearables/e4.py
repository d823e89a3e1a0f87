"""Empatica E4: ACC.csv and IBI.csv, in a session's folder or in the ZIP file that it is downloaded as."""

import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ... import limits
from ...clock import is_stamp, parse_stamp
from ...errors import InputError, reading
from ...files import E4_FILES, e4_files
from ...recording import Floats
from ...text import SEPARATORS, as_utf8, cells, read_utf8
from ..source import SignalFile
from ..timebase import from_unix_time
from .motion import Axes, WearableData, wearable_source

_COUNTS_PER_G = 64
_SAME_BEAT_S = 0.1
_OPENING_BYTES = 1000
_OPENS_WITH_NUMBER = re.compile(rb'^[ "]*\d', re.MULTILINE)
_UNIX = re.compile(r"1\d{9}([.,]\d*)?|1[.,]\d+[eE]\+?0?9")


def is_e4(path: Path, opening: bytes) -> bool:
    if opening.startswith(b"PK"):
        return bool(_members(path))
    if opening.startswith((b"PAR1", b"\x93NUMPY")):
        return False
    try:
        return _kind(read_utf8(path, first=_OPENING_BYTES)) is not None
    except InputError:
        return False


def companions(path: Path) -> list[Path]:
    """The beats that go with a session's movement."""
    return e4_files(path.parent)[1:] if path.name.upper() == E4_FILES[0] else []


def _members(path: Path) -> list[zipfile.ZipInfo]:
    with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError), zipfile.ZipFile(path) as archive:
        return [member for member in archive.infolist() if PurePosixPath(member.filename).name.upper() in E4_FILES]
    return []


def _from_start(content: bytes) -> bytes:
    """Without the titles, comments and `sep=` line that a person or a spreadsheet put above the start."""
    start = _OPENS_WITH_NUMBER.search(content)
    return content[start.start() :] if start else b""


class _Kind(NamedTuple):
    holds: str
    """Either "beats" or "axes"."""
    separator: str


def _kind(content: bytes) -> _Kind | None:
    """Tell which of the two files this is. Both open with the start, where other files have a header."""
    opening = _from_start(content[:_OPENING_BYTES]).decode(errors="replace")
    first, second, *_ = f"{opening}\n".split("\n")
    for separator in SEPARATORS:
        starts = [cell for cell in cells(first, separator) if cell]
        rates = [cell for cell in cells(second, separator) if cell]
        if not starts or not _is_start(starts[0]):
            continue
        if [cell.upper() for cell in starts[1:]] == ["IBI"]:
            return _Kind("beats", separator)
        if len(starts) == len(rates) == 3 and len(set(starts)) == len(set(rates)) == 1:
            return _Kind("axes", separator)
    return None


def _is_start(cell: str) -> bool:
    has_date_and_time = is_stamp(cell) and len(cell) >= len("2031-03-09 23:00:00")
    return has_date_and_time or bool(_UNIX.fullmatch(cell))


def open_e4(path: Path) -> SignalFile:
    tables = []
    with reading(path, "an Empatica E4 export"):
        for content in _session_files(path):
            kind = _kind(content)
            if kind:
                tables.append((kind.holds, _table(path, content, kind.separator)))
    found = dict(tables)
    if not found or len(found) < len(tables):
        raise InputError(f"{path}: does not hold exactly one E4 session. Unpack it, and name one session's folder.")
    start, _ = found.get("axes") or found["beats"]
    beats_s = axes = None
    if "beats" in found:
        beats_start, (times_s, intervals_s, *_) = found["beats"]
        beats_s = _beats(times_s, intervals_s) + (beats_start - start).total_seconds()
    if "axes" in found:
        _, columns = found["axes"]
        columns = columns[:3].astype(np.float32)
        rate_hz, counts = float(columns[0, 0]), columns[:, 1:]
        axes = Axes(3, rate_hz, counts.shape[1], lambda first, last: counts[:, first:last] / _COUNTS_PER_G)
    return wearable_source(path, WearableData(start, axes, beats_s))


def _session_files(path: Path) -> list[bytes]:
    members = _members(path)
    if not members:
        return [read_utf8(file) for file in (path, *companions(path))]
    limits.check_bytes(path, 8 * sum(member.file_size for member in members))
    with zipfile.ZipFile(path) as archive:
        return [as_utf8(path, archive.read(member)) for member in members]


def _table(path: Path, content: bytes, separator: str) -> tuple[datetime, Floats]:
    """Read the start in the first row, and the numbers under it as `[columns, rows]`."""
    import polars as pl

    from ...numbers import parse_numbers, too_many

    first, _, body = _from_start(content).strip().partition(b"\n")
    first_row = [cell for cell in cells(first.decode(), separator) if cell]
    row_that_fixes_the_width = separator.encode() * len(first_row) + b"\n"
    frame = pl.read_csv(
        row_that_fixes_the_width + re.sub(rb"\n\s*\n", b"\n", body),
        has_header=False,
        separator=separator,
        comment_prefix="#",
        infer_schema=False,
        truncate_ragged_lines=True,
    )[1:]
    parsed = parse_numbers(str(path), frame.get_columns()[: len(first_row)])
    unreadable = np.any([column.unreadable for column in parsed], axis=0)
    if too_many(unreadable):
        raise InputError(
            f"{path}: row {np.argmax(unreadable) + 2} and others hold something other than numbers. Export it again."
        )
    return _start(path, first_row[0]), np.array([column.values for column in parsed])


def _start(path: Path, cell: str) -> datetime:
    if is_stamp(cell):
        return parse_stamp(str(path), cell).replace(tzinfo=UTC)
    unix_time = from_unix_time(np.array([float(cell.replace(",", "."))]))
    return unix_time.start if unix_time else datetime.min


def _beats(times_s: Floats, intervals_s: Floats) -> Floats:
    """The watch lists only the intervals that it trusts, so each run also has a beat before its first."""
    beats = np.sort(np.r_[times_s, times_s - intervals_s])
    beats = beats[np.isfinite(beats)]
    kept: Floats = beats[np.diff(beats, prepend=-np.inf) > _SAME_BEAT_S]
    return kept
