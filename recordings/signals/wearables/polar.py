"""Polar .hrm files that were recorded beat by beat."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from ...clock import UNDATED, is_stamp, parse_stamps
from ...errors import InputError
from ...text import read_document
from ..beats import beat_times
from ..source import Source
from .motion import Worn, wearable_source

_BEAT_BY_BEAT = "238"
_MIN_HELD_SHARE, _SLACK_S = 0.95, 5


def is_polar(path: Path, opening: bytes) -> bool:
    return b"[params]" in opening[:40].replace(b"\0", b"").lower() or path.suffix.lower() == ".hrm"


def open_polar(path: Path) -> Source:
    _, *pieces = re.split(r"(?m)^\s*\[([\w -]+)\]\s*$", read_document(path))
    sections = {name.lower(): text for name, text in zip(pieces[::2], pieces[1::2], strict=True)}
    if not {"params", "hrdata"} <= sections.keys():
        raise InputError(
            f"{path}: lacks [Params] or [HRData], so it is cut off or no Polar .hrm file. Export it again."
        )
    settings = {name.lower(): value for name, value in re.findall(r"(?m)^\s*(\w+)\s*=\s*(\S*)", sections["params"])}
    if (interval := settings.get("interval", "unknown")) != _BEAT_BY_BEAT:
        raise InputError(
            f"{path}: holds an averaged heart rate (Interval={interval}), which hides the events. "
            f"Record with R-R switched on, which gives Interval={_BEAT_BY_BEAT}."
        )
    lines = [line.split()[0] for line in sections["hrdata"].split("\n") if line.strip()]
    if (odd := next((line for line in lines if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", line)), None)) or not lines:
        found = f'"{odd[:20]}" is no interval' if odd else "is empty"
        raise InputError(f"{path}: [HRData] {found}. Export it again.")
    beats = beat_times(str(path), "ms", np.array(lines, dtype=float), None)
    return wearable_source(path, Worn(_start(path, settings), None, beats, _cut_off(settings, beats.max(initial=0))))


def _start(path: Path, settings: dict[str, str]) -> datetime | None:
    if not is_stamp(clock := settings.get("starttime", "")):
        return None
    day = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", settings.get("date", ""))
    return parse_stamps(str(path), [f"{'-'.join(day.groups())} {clock}" if day else clock], ordered=True)[0]


def _cut_off(settings: dict[str, str], seconds: float) -> list[str]:
    if not is_stamp(length := settings.get("length", "")) or length.count(":") != 2:
        return []
    stated_s = (parse_stamps("Length", [length], ordered=True)[0] - UNDATED).total_seconds()
    note = (
        f"The file is cut off, or beats were lost: it states {stated_s / 3600:.2f} h and holds {seconds / 3600:.2f} h."
    )
    return [note] if seconds < _MIN_HELD_SHARE * stated_s - _SLACK_S else []
