"""Axivity .cwa, GENEActiv .bin and ActiGraph .gt3x. Their times are the device's own clock."""

import re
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
from ...lazy import Part, joined_reader
from ...notices import Notice
from ...recording import Floats, Ints
from ..source import SignalFile
from . import cwa, gt3x
from .motion import Axes, WearableData, wearable_source

_MEMORY_PER_BYTE = 6
_MIN_GAP_S = 0.5
_ANCHOR_SAMPLES = 2**16
"""A device's rate wanders, so its samples are tied to its stamps again about every 10 minutes."""
_IDLE_SHARE = 0.02
_NAMES = {".cwa": "an Axivity .cwa", ".bin": "a GENEActiv .bin", ".gt3x": "an ActiGraph .gt3x"}


@dataclass(frozen=True)
class _Stretch:
    """A run of samples with no gap, within one piece of the file."""

    samples: Callable[[], Floats]
    """Reads the whole piece, as `[axes, samples]`."""
    rows: Ints
    """Some of the run's sample numbers within the piece, from its first to its last."""
    stamps_ns: Ints
    """The times of those."""


def is_actigraph(path: Path, opening: bytes) -> bool:
    return opening.startswith((cwa.OPENING, GENEACTIV_OPENING)) or path.suffix.lower() in (".cwa", ".gt3x")


def open_actigraph(path: Path) -> SignalFile:
    require("wearables", f"{path}: reading this device's file", "actfast")
    opening = head(path, 4096)
    kind = _true_suffix(path, opening)
    with reading(path, f"{_NAMES[kind]} file"):
        stretches, axis_count = _all_stretches(_pieces(path, kind))
        if not stretches:
            raise InputError(f"{path}: holds a header but no samples. Download it from the device again.")
        first_ns = int(stretches[0].stamps_ns[0])
        start = datetime(1970, 1, 1) + timedelta(microseconds=first_ns // 1000)
    for before, after in pairwise(stretches):
        if after.stamps_ns[0] < before.stamps_ns[-1] - 1e9 * _MIN_GAP_S:
            raise InputError(
                f"{path}: its clock runs back, so it was reset or the file is damaged. Export it as CSV in parts."
            )
    held_s = sum(int(stretch.stamps_ns[-1] - stretch.stamps_ns[0]) for stretch in stretches) / 1e9
    held_samples = sum(int(stretch.rows[-1] - stretch.rows[0]) for stretch in stretches)
    rate_hz = round(held_samples / held_s, 3)
    parts = [_on_grid(path, stretch, first_ns, rate_hz) for stretch in stretches]
    length = max(part.offset + part.length for part in parts)
    notes = []
    if kind == ".gt3x":
        notes = _idle_sleep(held_s, length / rate_hz)
    elif kind == ".bin":
        notes = _missing_pages(path, opening)
    else:
        notes = cwa.damage(path, held_s)
    axes = Axes(axis_count, rate_hz, length, joined_reader(axis_count, parts))
    return wearable_source(path, WearableData(start, axes, None, notes))


def _true_suffix(path: Path, opening: bytes) -> str:
    if opening.startswith(b"MD"):
        return ".cwa"
    if opening.startswith(GENEACTIV_OPENING):
        return ".bin"
    return path.suffix.lower()


def _all_stretches(pieces: list[Callable[[], tuple[Ints, Floats]]]) -> tuple[list[_Stretch], int]:
    """Decode each piece to find its stretches, and count the axes. Only a file of one piece stays in memory."""
    stretches = []
    axis_count = 3
    for piece in pieces:
        stamps_ns, samples = piece()
        if len(stamps_ns):
            axis_count = len(samples)
        stretches += _stretches(stamps_ns, _samples_of(piece, samples if len(pieces) == 1 else None))
    return stretches, axis_count


def _samples_of(piece: Callable[[], tuple[Ints, Floats]], in_memory: Floats | None) -> Callable[[], Floats]:
    def read() -> Floats:
        if in_memory is not None:
            return in_memory
        _, samples = piece()
        return samples

    return read


def _pieces(path: Path, kind: str) -> list[Callable[[], tuple[Ints, Floats]]]:
    """Split a file into pieces. Calling one decodes it into stamps in ns and `[axes, samples]`."""
    if kind == ".gt3x":
        return [partial(gt3x.decode, path)]
    limits.check_bytes(path, _MEMORY_PER_BYTE * path.stat().st_size)
    if kind == ".cwa" and head(path, 2) == b"MD":
        return [partial(cwa.decode_piece, path, offset, _with_actfast) for offset in cwa.piece_offsets(path)]
    return [partial(_with_actfast, path)]


def _with_actfast(path: Path) -> tuple[Ints, Floats]:
    import actfast

    found: Any = actfast.read(path)
    table = found["timeseries"].get("high_frequency") or found["timeseries"]["acceleration"]
    sensors = [table[name].T for name in ("acceleration", "gyroscope") if name in table and len(table[name])]
    return table["datetime"], np.vstack(sensors) if len(sensors) > 1 else table["acceleration"].T


def _stretches(stamps_ns: Ints, samples: Callable[[], Floats]) -> list[_Stretch]:
    edges = np.r_[0, np.flatnonzero(np.abs(np.diff(stamps_ns)) > 1e9 * _MIN_GAP_S) + 1, len(stamps_ns)]
    anchors = [np.r_[np.arange(a, b - 1, _ANCHOR_SAMPLES), b - 1] for a, b in pairwise(edges) if b - a > 1]
    return [_Stretch(samples, rows, stamps_ns[rows]) for rows in anchors if stamps_ns[rows[-1]] > stamps_ns[rows[0]]]


def _on_grid(path: Path, stretch: _Stretch, first_ns: int, rate_hz: float) -> Part:
    """Each evenly spaced sample is the device's nearest, so that its steps and its noise stay as they were."""
    limits.check_duration(path, (int(stretch.stamps_ns[-1]) - first_ns) / 1e9)
    places = np.round((stretch.stamps_ns - first_ns) / 1e9 * rate_hz).astype(int)

    def load(first: int, last: int) -> Floats:
        rows = np.interp(np.arange(first, last) + places[0], places, stretch.rows)
        return stretch.samples()[:, np.round(rows).astype(int)]

    return Part(int(places[0]), int(places[-1] - places[0]) + 1, load)


def _idle_sleep(held_s: float, seconds: float) -> list[Notice]:
    if held_s >= (1 - _IDLE_SHARE) * seconds:
        return []
    idle_hours = (seconds - held_s) / 3600
    sentence = (
        f"The device wrote nothing for {idle_hours:.1f} h. ActiGraph's idle sleep mode does that "
        "while the wrist is still, which is when breathing shows. Turn it off when you initialise the device."
    )
    return [Notice("idle_sleep_mode", sentence, hours=idle_hours)]


def _missing_pages(path: Path, opening: bytes) -> list[Notice]:
    """Warn if a GENEActiv file is cut off. Its pages stand alone, so those before the cut are good."""
    found = re.search(rb"Number of Pages:\s*(\d+)", opening)
    if not found:
        return []
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 10_000, 0))
        last_numbers = re.findall(rb"Sequence Number:\s*(\d+)", file.read())
    held = int(last_numbers[-1]) + 1 if last_numbers else 1
    stated = int(found[1])
    if held >= stated:
        return []
    sentence = f"The file is cut off: it holds {held} of its {stated} pages. Extract it from the device again."
    return [Notice("file_cut_off", sentence, held=held, stated=stated)]
