"""Scorings as lines of text with no header row: SOMNOmedics DOMINO and UCDDB."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from ..clock import DAY_S, parse_stamp, parse_stamps
from ..errors import InputError
from .marks import EPOCH_S, Marks

_CLOCK = r"\d\d?:\d\d:\d\d(?:[,.]\d+)?"
_DOMINO_ROW = re.compile(rf"((?:\d+[./-]\d+[./-]\d+ +)?{_CLOCK})(?:\s*-\s*(?:\S+ )?({_CLOCK}))?\s*;(.*)")


def _clock_s(clock: str) -> float:
    hour, minute, second = clock.split()[-1].replace(",", ".").split(":")
    return int(hour) * 3600 + int(minute) * 60 + float(second)


def _damaged(path: Path, line: int, text: str) -> InputError:
    return InputError(f"{path}: line {line} is not understood: {text.strip()[:60]!r}. Correct or remove it.")


def read_domino(path: Path, text: str) -> Marks | None:
    opening = text[:2000]
    signal_id = re.search(r"(?im)^\s*Signal ID:(.*)", opening)
    if not signal_id:
        return None
    rate = re.search(r"(?im)^\s*Rate:\s*(\d+)\s*s", opening)
    stamps, durations, labels = _domino_rows(path, text, float(rate[1]) if rate else EPOCH_S)
    marks = Marks("DOMINO text", [], durations, labels, lists_events="flow" in signal_id[1].lower())
    if not stamps:
        return marks
    first, onsets = parse_stamps(str(path), stamps, ordered=False)
    stated = re.search(rf"(?im)^\s*Start Time:\s*(?:\S+ +)?({_CLOCK} *(?:[AP]M)?)", opening)
    if not stated:
        return replace(marks, onset_s=onsets, start=first, clock_times=True)
    apart_s = (first - parse_stamp(str(path), stated[1])).total_seconds()
    lead_s = (apart_s + 3600) % DAY_S - 3600  # The first epoch may begin a little before the start.
    return replace(marks, onset_s=onsets + lead_s, start=first - timedelta(seconds=lead_s))


def _domino_rows(path: Path, text: str, epoch_s: float) -> tuple[list[str], list[float], list[str]]:
    """Each row's stamp, duration and label. An event has an end, and a stage lasts one epoch."""
    stamps, durations, labels = [], [], []
    for number, line in enumerate(text.split("\n"), 1):
        row = _DOMINO_ROW.match(line.strip())
        if not row:
            if line.strip()[:1].isdigit():
                raise _damaged(path, number, line)
            continue
        begins, ends, rest = row.groups()
        cells = [cell.strip() for cell in rest.split(";")]
        if ends and len(cells) < 2:
            raise _damaged(path, number, line)
        stamps.append(begins)
        if ends:
            _rounded_seconds, label, *_ = cells
            durations.append((_clock_s(ends) - _clock_s(begins)) % DAY_S)
            labels.append(label)
        else:
            durations.append(epoch_s)
            labels.append("Artefakt" if cells[0] == "A" else cells[0])
    return stamps, durations, labels


def read_ucddb_events(path: Path, text: str) -> Marks | None:
    if not re.search(r"(?im)^\s*Time\s+Type\s+PB/CS\s+Duration", text[:2000]):
        return None
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if row := re.match(rf"\s*({_CLOCK})\s+(\S+)\s+(?:[A-Za-z]+\s+)*(\d+)(?!\S)", line):
            rows.append(row.groups())
        elif line.strip()[:1].isdigit():
            raise _damaged(path, number, line)
    if not rows:
        return Marks("UCDDB events", [], [], [], lists_events=True)
    clocks, labels, durations = zip(*rows, strict=True)
    start, onsets = parse_stamps(str(path), clocks, ordered=False)
    durations_s = [float(duration) for duration in durations]
    return Marks("UCDDB events", onsets, durations_s, labels, start, clock_times=True, lists_events=True)
