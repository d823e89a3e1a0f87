"""Scorings as lines of text with no header row: SOMNOmedics DOMINO and UCDDB."""

import re
from datetime import timedelta
from pathlib import Path

from ..clock import DAY_S, parse_stamps
from ..errors import InputError
from .labels import EPOCH_S, Marks

_CLOCK = r"\d\d?:\d\d:\d\d(?:[,.]\d+)?"
_DOMINO_ROW = re.compile(rf"((?:\d+[./-]\d+[./-]\d+ +)?{_CLOCK})(?:\s*-\s*(?:\S+ )?({_CLOCK}))?\s*;(.*)")


def _clock_s(clock: str) -> float:
    hour, minute, second = clock.split()[-1].replace(",", ".").split(":")
    return int(hour) * 3600 + int(minute) * 60 + float(second)


def _damaged(path: Path, line: int, text: str) -> InputError:
    return InputError(f"{path}: line {line} is not understood: {text.strip()[:60]!r}. Correct or remove it.")


def read_domino(path: Path, text: str) -> Marks | None:
    if not (signal := re.search(r"(?im)^\s*Signal ID:(.*)", text[:2000])):
        return None
    epoch = re.search(r"(?im)^\s*Rate:\s*(\d+)\s*s", text[:2000])
    stamps, durations, labels = [], [], []
    for number, line in enumerate(text.split("\n"), 1):
        if row := _DOMINO_ROW.match(line.strip()):
            cells = [cell.strip() for cell in row[3].split(";")]
            if row[2] and len(cells) < 2:
                raise _damaged(path, number, line)
            stamps.append(row[1])
            if row[2]:
                durations.append((_clock_s(row[2]) - _clock_s(row[1])) % DAY_S)
                labels.append(cells[1])
            else:
                durations.append(float(epoch[1]) if epoch else EPOCH_S)
                labels.append("Artefakt" if cells[0] == "A" else cells[0])
        elif line.strip()[:1].isdigit():
            raise _damaged(path, number, line)
    is_flow = "flow" in signal[1].lower()
    if not stamps:
        return Marks("DOMINO text", [], [], [], lists_events=is_flow)
    start, onsets = parse_stamps(str(path), stamps, ordered=False)
    if stated := re.search(rf"(?im)^\s*Start Time:\s*(?:\S+ +)?({_CLOCK} *(?:[AP]M)?)", text[:2000]):
        began = parse_stamps(str(path), [stated[1]], ordered=True)[0]
        lead = ((start - began).total_seconds() + 3600) % DAY_S - 3600
        return Marks("DOMINO text", onsets + lead, durations, labels, start - timedelta(seconds=lead), False, is_flow)
    return Marks("DOMINO text", onsets, durations, labels, start, True, is_flow)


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
    return Marks("UCDDB events", onsets, [float(d) for d in durations], labels, start, True, True)
