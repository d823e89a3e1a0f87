"""Axivity .cwa, GENEActiv .bin and ActiGraph .gt3x, read by actfast. Their times are the device's own clock."""

import re
import struct
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, reading, require
from ...files import GENEACTIV_OPENING, head
from ...recording import Floats, Ints
from ...tape import Load, placed
from ..source import Source
from .motion import Axes, Worn, wearable_source

_CWA_OPENING, _CWA_HEADER_BYTES, _CWA_BLOCK_BYTES = b"MD\xfc\x03", 1024, 512
_CWA_PIECE_BYTES = 2**23
"""actfast reads a file whole, at five times its size. A longer one is handed to it in pieces of about 5 hours."""
_RECORD, _RECORD_SEPARATOR, _UNPACKED_ACTIVITY = struct.Struct("<BBIH"), 0x1E, 0x1A  # In a .gt3x file's log.
_MEMORY_PER_BYTE = 6
_MIN_GAP_S = 0.5
_ANCHOR_SAMPLES = 2**16
"""A device's rate wanders, so its samples are tied to its stamps again about every 10 minutes."""
_IDLE_SHARE = 0.02
_NAMES = {".cwa": "an Axivity .cwa", ".bin": "a GENEActiv .bin", ".gt3x": "an ActiGraph .gt3x"}


@dataclass(frozen=True)
class _Stretch:
    """Samples with no gap: some of their numbers within a piece of the file, and the times of those."""

    samples: Callable[[], Floats]
    rows: Ints
    stamps_ns: Ints


def is_actigraph(path: Path, opening: bytes) -> bool:
    return opening.startswith((_CWA_OPENING, GENEACTIV_OPENING)) or path.suffix.lower() in (".cwa", ".gt3x")


def open_actigraph(path: Path) -> Source:
    require("wearables", f"{path}: reading this device's file", "actfast")
    opening = head(path, 4096)
    kind = ".cwa" if opening[:2] == b"MD" else ".bin" if opening.startswith(GENEACTIV_OPENING) else path.suffix.lower()
    stretches, count = [], 3
    with reading(path, f"{_NAMES[kind]} file"):
        pieces = _pieces(path, kind)
        for piece in pieces:
            stamps_ns, samples = piece()
            again = partial(lambda held: held, samples) if len(pieces) == 1 else partial(lambda p: p()[1], piece)
            stretches += _stretches(stamps_ns, again)
            count = len(samples) if len(stamps_ns) else count
        if not stretches:
            raise InputError(f"{path}: holds a header but no samples. Download it from the device again.")
        first_ns = int(stretches[0].stamps_ns[0])
        start = datetime(1970, 1, 1) + timedelta(microseconds=first_ns // 1000)
    if any(b.stamps_ns[0] < a.stamps_ns[-1] - 1e9 * _MIN_GAP_S for a, b in pairwise(stretches)):
        raise InputError(
            f"{path}: its clock runs back, so it was reset or the file is damaged. Export it as CSV in parts."
        )
    held_s = sum(int(s.stamps_ns[-1] - s.stamps_ns[0]) for s in stretches) / 1e9
    rate_hz = round(sum(int(s.rows[-1] - s.rows[0]) for s in stretches) / held_s, 3)
    parts = [_on_grid(path, stretch, first_ns, rate_hz) for stretch in stretches]
    length = max(place + size for place, size, _ in parts)
    notes = _idle_sleep(held_s, length / rate_hz) if kind == ".gt3x" else _missing_pages(path, opening, kind)
    return wearable_source(path, Worn(start, Axes(count, rate_hz, length, placed(count, parts)), None, notes))


def _pieces(path: Path, kind: str) -> list[Callable[[], tuple[Ints, Floats]]]:
    size = path.stat().st_size
    if kind == ".gt3x":
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(path, _MEMORY_PER_BYTE * size)
    if kind == ".cwa" and head(path, 2) == b"MD" and (size < _CWA_HEADER_BYTES or size % _CWA_BLOCK_BYTES):
        raise InputError(f"{path}: is cut off within a block. Copy it from the device again.")
    if kind != ".cwa" or size <= _CWA_PIECE_BYTES:
        return [partial(_decode, path)]
    return [partial(_decode_cwa_piece, path, at) for at in range(_CWA_HEADER_BYTES, size, _CWA_PIECE_BYTES)]


def _decode(path: Path) -> tuple[Ints, Floats]:
    import actfast

    found: Any = actfast.read(path)
    table = found["timeseries"].get("high_frequency") or found["timeseries"]["acceleration"]
    if not len(table["datetime"]) and zipfile.is_zipfile(path):
        return _unpacked_records(path, found["metadata"]["info"])
    sensors = [table[name].T for name in ("acceleration", "gyroscope") if name in table and len(table[name])]
    return table["datetime"], np.vstack(sensors) if len(sensors) > 1 else table["acceleration"].T


def _unpacked_records(path: Path, info: dict[str, str]) -> tuple[Ints, Floats]:
    """Newer ActiGraphs write each second as 16-bit numbers, in a kind of record that actfast passes over."""
    with zipfile.ZipFile(path) as archive:
        log = archive.read("log.bin")
    rate_hz, at, seconds, payloads = int(info["Sample Rate"]), 0, [], []
    while at + _RECORD.size <= len(log):
        separator, kind, second, size = _RECORD.unpack_from(log, at)
        if separator != _RECORD_SEPARATOR or (at := at + _RECORD.size + size + 1) > len(log):
            raise ValueError("a record is damaged")
        if kind == _UNPACKED_ACTIVITY and size == 6 * rate_hz:
            seconds.append(second)
            payloads.append(log[at - 1 - size : at - 1])
    limits.check_rate(path, rate_hz)
    stamps_ns = np.array(seconds, dtype=np.int64)[:, None] * 10**9 + np.arange(rate_hz) * 10**9 // rate_hz
    counts = np.frombuffer(b"".join(payloads), "<i2").reshape(-1, 3).T
    return stamps_ns.ravel(), counts / np.float32(info.get("Acceleration Scale", "256").replace(",", "."))


def _decode_cwa_piece(path: Path, at: int) -> tuple[Ints, Floats]:
    with reading(path, "an Axivity .cwa file"), path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        header = file.read(_CWA_HEADER_BYTES)
        file.seek(at)
        (piece := Path(folder, "piece.cwa")).write_bytes(header + file.read(_CWA_PIECE_BYTES))
        return _decode(piece)


def _stretches(stamps_ns: Ints, samples: Callable[[], Floats]) -> list[_Stretch]:
    edges = np.r_[0, np.flatnonzero(np.abs(np.diff(stamps_ns)) > 1e9 * _MIN_GAP_S) + 1, len(stamps_ns)]
    anchors = [np.r_[np.arange(a, b - 1, _ANCHOR_SAMPLES), b - 1] for a, b in pairwise(edges) if b - a > 1]
    return [_Stretch(samples, rows, stamps_ns[rows]) for rows in anchors if stamps_ns[rows[-1]] > stamps_ns[rows[0]]]


def _on_grid(path: Path, stretch: _Stretch, first_ns: int, rate_hz: float) -> tuple[int, int, Load]:
    """Each evenly spaced sample is the device's nearest, so that its steps and its noise stay as they were."""
    limits.check_duration(path, (int(stretch.stamps_ns[-1]) - first_ns) / 1e9)
    places = np.round((stretch.stamps_ns - first_ns) / 1e9 * rate_hz).astype(int)

    def load(first: int, last: int) -> Floats:
        rows = np.interp(np.arange(first, last) + places[0], places, stretch.rows)
        return stretch.samples()[:, np.round(rows).astype(int)]

    return int(places[0]), int(places[-1] - places[0]) + 1, load


def _idle_sleep(held_s: float, seconds: float) -> list[str]:
    note = (
        f"The device wrote nothing for {(seconds - held_s) / 3600:.1f} h. ActiGraph's idle sleep mode does that "
        "while the wrist is still, which is when breathing shows. Turn it off when you initialise the device."
    )
    return [note] if held_s < (1 - _IDLE_SHARE) * seconds else []


def _missing_pages(path: Path, opening: bytes, kind: str) -> list[str]:
    """GENEActiv's pages stand alone, so those before a cut are good."""
    if kind != ".bin" or not (stated := re.search(rb"Number of Pages:\s*(\d+)", opening)):
        return []
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 10_000, 0))
        pages = int([b"0", *re.findall(rb"Sequence Number:\s*(\d+)", file.read())][-1]) + 1
    note = f"The file is cut off: it holds {pages} of its {int(stated[1])} pages. Extract it from the device again."
    return [note] if pages < int(stated[1]) else []
