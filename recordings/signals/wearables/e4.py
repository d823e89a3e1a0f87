"""Empatica E4: ACC.csv and IBI.csv, in a session's folder or in the ZIP file that it is downloaded as."""

import re
import zipfile
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

import numpy as np

from ... import limits
from ...clock import is_stamp, parse_stamps
from ...errors import InputError, reading
from ...files import E4_FILES, e4_files
from ...recording import Floats
from ...text import SEPARATORS, as_utf8, cells, read_utf8
from ..source import Source
from ..timebase import from_epoch
from .motion import Axes, Worn, wearable_source

_COUNTS_PER_G = 64
_SAME_BEAT_S = 0.1
_OPENING_BYTES = 1000
_OPENS_WITH_NUMBER = re.compile(rb'^[ "]*\d', re.MULTILINE)
_UNIX = re.compile(r"1\d{9}([.,]\d*)?|1[.,]\d+[eE]\+?0?9")


def is_e4(path: Path, opening: bytes) -> bool:
    if opening.startswith(b"PK"):
        return bool(_members(path))
    with suppress(InputError):
        return (
            not opening.startswith((b"PAR1", b"\x93NUMPY")) and _kind(read_utf8(path, first=_OPENING_BYTES)) is not None
        )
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


def _kind(content: bytes) -> tuple[str, str] | None:
    """Which of the two files this is, and its separator. Both open with the start, where others have a header."""
    first, second = (*_from_start(content[:_OPENING_BYTES]).decode(errors="replace").split("\n"), "")[:2]
    for separator in SEPARATORS:
        starts, rates = ([cell for cell in cells(line, separator) if cell] for line in (first, second))
        if starts and (_UNIX.fullmatch(starts[0]) or (is_stamp(starts[0]) and len(starts[0]) > 18)):
            if [cell.upper() for cell in starts[1:]] == ["IBI"]:
                return "beats", separator
            if len(starts) == len(rates) == 3 and len(set(starts)) == len(set(rates)) == 1:
                return "axes", separator
    return None


def open_e4(path: Path) -> Source:
    with reading(path, "an Empatica E4 export"):
        if members := _members(path):
            limits.check_bytes(path, 8 * sum(member.file_size for member in members))
            with zipfile.ZipFile(path) as archive:
                files = [as_utf8(path, archive.read(member)) for member in members]
        else:
            files = [read_utf8(file) for file in (path, *companions(path))]
        tables = [(kind[0], _table(path, content, kind[1])) for content in files if (kind := _kind(content))]
    if not tables or len(found := dict(tables)) < len(tables):
        raise InputError(f"{path}: holds no single E4 session. Unpack it, and name one session's folder.")
    start = found["axes" if "axes" in found else "beats"][0]
    beats = axes = None
    if "beats" in found:
        began, rows = found["beats"]
        beats = _beats(*rows[:2]) + (began - start).total_seconds()
    if "axes" in found:
        rows = found["axes"][1][:3].astype(np.float32)
        axes = Axes(3, float(rows[0, 0]), rows.shape[1] - 1, lambda a, b: rows[:, 1:][:, a:b] / _COUNTS_PER_G)
    return wearable_source(path, Worn(start, axes, beats))


def _table(path: Path, content: bytes, separator: str) -> tuple[datetime, Floats]:
    """The start in the first row, and the numbers under it as `[columns, rows]`."""
    import polars as pl

    from ...numbers import parse_numbers, too_many

    first, _, body = _from_start(content).strip().partition(b"\n")
    names = [cell for cell in cells(first.decode(), separator) if cell]
    if is_stamp(names[0]):
        start = parse_stamps(str(path), names[:1], ordered=True)[0].replace(tzinfo=UTC)
    else:
        start = (from_epoch(np.array([float(names[0].replace(",", "."))])) or [datetime.min])[0]
    frame = pl.read_csv(
        separator.encode() * len(names) + b"\n" + re.sub(rb"\n\s*\n", b"\n", body),  # The first row fixes the width.
        has_header=False,
        separator=separator,
        comment_prefix="#",
        infer_schema=False,
        truncate_ragged_lines=True,
    )[1:]
    parsed = parse_numbers(str(path), frame.get_columns()[: len(names)])
    if too_many(odd := np.any([odd for _, odd in parsed], axis=0)):
        raise InputError(
            f"{path}: row {np.argmax(odd) + 2} and others hold something that is no number. Export it again."
        )
    return start, np.array([values for values, _ in parsed])


def _beats(times_s: Floats, intervals_s: Floats) -> Floats:
    """The watch lists only the intervals that it trusts, so each run also has a beat before its first."""
    beats = np.sort(np.r_[times_s, times_s - intervals_s])
    beats = beats[np.isfinite(beats)]
    kept: Floats = beats[np.diff(beats, prepend=-np.inf) > _SAME_BEAT_S]
    return kept
