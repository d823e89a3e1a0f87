"""Hypnograms with no durations: a stage per line, alone or with the time at which it starts or ends."""

import re
from itertools import dropwhile
from pathlib import Path

import numpy as np

from ..clock import is_stamp, parse_stamps
from ..errors import InputError
from ..numbers import parse_numbers
from ..recording import Floats
from ..signals.channels import sensor_of
from ..signals.timebase import is_time_label, named_unit_s
from ..text import Table, find_table, key
from .labels import EPOCH_S, STAGES, Labels, Marks, meaning_of

_UCDDB_STAGES = ("W", "REM", "N1", "N2", "N3", "N3", "Unscored", "Unscored", "Unscored", "Unscored")
_MAX_EPOCHS = 6000
"""Of 30 s, which is 50 h. A longer list has a stage per second."""
_MAX_CHANGES = 0.02
"""Of lines with a code per second. A signal changes far more often."""
_CODE = re.compile(r"-?\d(?:\.0+)?")
_STAGE_NAME = re.compile(r"(sleep_?)?(stages?|staging|hypno(gram)?)")
_TIME_WORDS = {"end", "stop", "until", "duration", "onset", "start", "time", "timestamp", "epoch", "s"}
_OPENING_LINES = 50
_MIN_STAGED_SHARE = 0.8
_MIN_SECONDS = 3000
"""From this many labels on, those that change only every 30th are one a second."""


def read_hypnogram(path: Path, text: str, table: Labels) -> Marks | None:
    if _STAGE_NAME.search(text[:4000].lower()) and (found := find_table(str(path), text, _names_stages)):
        return _with_header(path, found)
    if not (opening := _rows(text[:4000])[:_OPENING_LINES]) or (width := len(opening[0])) > 2:
        return None
    is_named = width == 1 and bool(_STAGE_NAME.fullmatch(key(opening[0][0])))
    body = [row for row in opening[is_named:] if len(row) == width]

    def holds_stages(at: int) -> bool:
        staged = [meaning_of(row[at], table) in STAGES and not _CODE.fullmatch(row[at]) for row in body]
        return sum(staged) > _MIN_STAGED_SHARE * len(body) or (
            width == 1 and all(_CODE.fullmatch(row[0]) for row in body)
        )

    if not body or (column := 0 if is_named else next(filter(holds_stages, range(width)), None)) is None:
        return None
    rows = _rows(text)[is_named:]
    if any(len(row) != width for row in rows):
        return None
    labels = [row[column] for row in rows]
    if width == 1:
        return _one_per_line(path, labels, is_named=is_named)
    return _timed(path, labels, [row[1 - column] for row in rows], "")


def _names_stages(names: list[str]) -> bool:
    return any(map(_STAGE_NAME.fullmatch, names)) and any(map(_is_time, names))


def _is_time(name: str) -> bool:
    return bool(_TIME_WORDS & set(name.split("_"))) or is_time_label(name)


def _with_header(path: Path, table: Table) -> Marks | None:
    """None for a signal that has the stage in a column beside it."""
    stage = next(filter(_STAGE_NAME.fullmatch, table.columns))
    timed = [name for name in table.columns if _is_time(name)]
    time = min(timed, key=lambda name: "epoch" in name)
    further = [name for name in table.columns if name and name not in (stage, *timed)]
    if not table.rows or (further and (len(table.rows) > _MAX_EPOCHS or any(map(sensor_of, further)))):
        return None
    marks = _timed(path, table.column(stage), table.column(time), time)
    return None if further and np.median(marks.duration_s) <= 1 else marks


def _rows(text: str) -> list[list[str]]:
    """Less the remarks above the first."""
    lines = list(dropwhile(lambda line: line[0] in "#*", filter(None, map(str.strip, text.split("\n")))))
    mark = next((mark for mark in "\t;," if lines and mark in lines[0]), r"\s+(?=[\d.:]+$)(?<!stage )")
    return [[cell.strip(' "') for cell in re.split(mark, line)] for line in lines]


def _one_per_line(path: Path, labels: list[str], *, is_named: bool) -> Marks | None:
    changes = np.flatnonzero(np.array(labels[1:]) != np.array(labels[:-1])) + 1
    are_codes = all(_CODE.fullmatch(label) for label in set(labels))
    per_second = len(labels) > _MAX_EPOCHS or (
        len(changes) > 2 and not (changes % EPOCH_S).any() and len(labels) > _MIN_SECONDS
    )
    if not (is_named or are_codes or any(label[:1].isalpha() for label in labels[-_OPENING_LINES:])):
        return None
    if per_second:
        if are_codes and not is_named and not 0 < len(changes) <= _MAX_CHANGES * len(labels):
            return None
        starts = np.r_[0, changes]
        note = "It was read as a stage per second."
        lengths = np.diff(starts, append=len(labels))
        return Marks("stage per second", starts * 1.0, lengths * 1.0, [labels[at] for at in starts], notes=(note,))
    onsets, lengths = np.arange(len(labels)) * EPOCH_S, np.full(len(labels), EPOCH_S)
    if is_named or not all(len(label) == 1 and label.isdigit() for label in labels):
        return Marks("stage per epoch", onsets, lengths, labels, notes=("It was read as a stage per 30 s.",))
    note = "Stage numbers were read as UCDDB codes them: 0 wake, 1 REM, 2 to 5 stages 1 to 4. --labels overrides that."
    labels = [f"{code}|{_UCDDB_STAGES[int(code)]}" for code in labels]
    return Marks(
        "UCDDB stages", onsets, lengths, labels, notes=() if path.name.lower().startswith("ucddb") else (note,)
    )


def _timed(path: Path, labels: list[str], cells: list[str], name: str) -> Marks:
    """`name` is that of the column of times, where it has one."""
    start, words = None, set(name.split("_"))
    times: Floats
    if is_stamp(cells[0]):
        start, times = parse_stamps(str(path), cells, ordered=True)
    else:
        times = parse_numbers(str(path), [cells])[0][0] * (named_unit_s(name) or 1)
    if not np.isfinite(times).all():
        raise InputError(f'{path}: "{cells[int(np.argmax(~np.isfinite(times)))]}" is no time. Correct it.')
    steps = np.diff(times)
    if "duration" in words or (not name and (steps <= 0).any()):
        how, edges = "its length", np.r_[0, np.cumsum(times)]
    elif "epoch" in words or (not name and not start and len(times) <= _MAX_EPOCHS and (steps == 1).all()):
        how, edges = "the number of its 30 s epoch", (np.r_[times, times[-1] + 1] - min(times[0], 1)) * EPOCH_S
    elif words & {"end", "stop", "until"} or (not words & {"onset", "start"} and times[0] > 0 and not name):
        if start:
            raise InputError(f"{path}: gives the clock time at which each stage ends, but not the start. Add onsets.")
        how, edges = "the time at which it ends", np.r_[0, times]
    else:
        how, edges = "the time at which it starts", np.r_[times, times[-1] + min(steps.min(initial=EPOCH_S), EPOCH_S)]
    note = f"Each stage was read with {how}."
    return Marks("stages with times", edges[:-1], np.diff(edges), labels, start, bool(start), notes=(note,))
