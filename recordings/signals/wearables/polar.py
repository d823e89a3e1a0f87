"""Polar .hrm files that were recorded beat by beat."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from ...clock import UNDATED, is_stamp, parse_stamp
from ...errors import InputError
from ...notices import Notice
from ...text import read_document
from ..beats import beat_times
from ..source import SignalFile
from .motion import WearableData, wearable_source

_BEAT_BY_BEAT = "238"
_MIN_HELD_SHARE, _SLACK_S = 0.95, 5


def is_polar(path: Path, opening: bytes) -> bool:
    return b"[params]" in opening[:40].replace(b"\0", b"").lower() or path.suffix.lower() == ".hrm"


def open_polar(path: Path) -> SignalFile:
    _, *pieces = re.split(r"(?m)^\s*\[([\w -]+)\]\s*$", read_document(path))
    sections = {name.lower(): text for name, text in zip(pieces[::2], pieces[1::2], strict=True)}
    if not {"params", "hrdata"} <= sections.keys():
        raise InputError(
            f"{path}: lacks [Params] or [HRData], so it is cut off or not a Polar .hrm file. Export it again."
        )
    settings = {name.lower(): value for name, value in re.findall(r"(?m)^\s*(\w+)\s*=\s*(\S*)", sections["params"])}
    interval = settings.get("interval", "unknown")
    if interval != _BEAT_BY_BEAT:
        raise InputError(
            f"{path}: holds an averaged heart rate (Interval={interval}), which hides the events. "
            f"Record with R-R switched on, which gives Interval={_BEAT_BY_BEAT}."
        )
    lines = [line.split()[0] for line in sections["hrdata"].split("\n") if line.strip()]
    if not lines:
        raise InputError(f"{path}: [HRData] is empty. Export it again.")
    for line in lines:
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", line):
            raise InputError(f'{path}: [HRData] "{line[:20]}" is not an interval. Export it again.')
    beats = beat_times(str(path), "ms", np.array(lines, dtype=float), None)
    return wearable_source(
        path, WearableData(_start(path, settings), None, beats, _cut_off(settings, beats.max(initial=0)))
    )


def _start(path: Path, settings: dict[str, str]) -> datetime | None:
    stamp = settings.get("starttime", "")
    if not is_stamp(stamp):
        return None
    day = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", settings.get("date", ""))
    if day:
        stamp = f"{'-'.join(day.groups())} {stamp}"
    return parse_stamp(str(path), stamp)


def _cut_off(settings: dict[str, str], held_s: float) -> list[Notice]:
    """Warn if the beats add up to less than the length that the file states."""
    length = settings.get("length", "")
    if not is_stamp(length) or length.count(":") != 2:
        return []
    stated_s = (parse_stamp("Length", length) - UNDATED).total_seconds()
    if held_s >= _MIN_HELD_SHARE * stated_s - _SLACK_S:
        return []
    sentence = (
        f"The file is cut off, or beats were lost: it states {stated_s / 3600:.2f} h and holds {held_s / 3600:.2f} h."
    )
    return [Notice("file_cut_off", sentence, held=held_s, stated=stated_s)]
