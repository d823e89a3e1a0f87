"""Hypnograms with no durations: a stage per line, alone or with the time at which it starts or ends."""

import re
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from ..clock import is_stamp, parse_stamps
from ..errors import InputError
from ..notices import Notice
from ..numbers import parse_numbers
from ..recording import Floats
from ..signals.channels import sensor_of
from ..signals.timebase import is_time_label, named_unit_s
from ..text import Table, find_table, key
from .labels import STAGES, Labels, meaning_of
from .marks import EPOCH_S, Marks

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
    opening = text[:4000]
    if _STAGE_NAME.search(opening.lower()):
        with_header = find_table(str(path), text, _names_stages)
        if with_header:
            return _with_header(path, with_header)
    first_rows = _rows(opening)[:_OPENING_LINES]
    width = len(first_rows[0]) if first_rows else 0
    if width not in (1, 2):
        return None
    is_named = width == 1 and bool(_STAGE_NAME.fullmatch(key(first_rows[0][0])))
    header_rows = 1 if is_named else 0
    sample = [row for row in first_rows[header_rows:] if len(row) == width]
    column = 0 if is_named else _stage_column(sample, table)
    if not sample or column is None:
        return None
    rows = _rows(text)[header_rows:]
    if any(len(row) != width for row in rows):
        return None
    labels = [row[column] for row in rows]
    if width == 1:
        return _one_per_line(path, labels, is_named=is_named)
    time_column = 1 - column
    return _timed(path, labels, [row[time_column] for row in rows], "")


def _stage_column(rows: list[list[str]], table: Labels) -> int | None:
    """Find the column that holds mostly names of stages. A single column may also hold their numbers."""
    columns = list(zip(*rows, strict=True))
    for at, cells in enumerate(columns):
        named = [meaning_of(cell, table) in STAGES and not _CODE.fullmatch(cell) for cell in cells]
        only_codes = len(columns) == 1 and all(map(_CODE.fullmatch, cells))
        if sum(named) > _MIN_STAGED_SHARE * len(cells) or only_codes:
            return at
    return None


def _names_stages(names: list[str]) -> bool:
    return any(map(_STAGE_NAME.fullmatch, names)) and any(map(_is_time, names))


def _is_time(name: str) -> bool:
    return bool(_TIME_WORDS & set(name.split("_"))) or is_time_label(name)


def _with_header(path: Path, table: Table) -> Marks | None:
    """Read a table of stages and times. None for a signal that has the stage in a column beside it."""
    stage = next(filter(_STAGE_NAME.fullmatch, table.columns))
    timed = [name for name in table.columns if _is_time(name)]
    time = min(timed, key=lambda name: "epoch" in name)
    further = [name for name in table.columns if name and name not in (stage, *timed)]
    if not table.rows or (further and (len(table.rows) > _MAX_EPOCHS or any(map(sensor_of, further)))):
        return None
    marks = _timed(path, table.column(stage), table.column(time), time)
    return None if further and np.median(marks.duration_s) <= 1 else marks


def _rows(text: str) -> list[list[str]]:
    """Split text into rows of cells, without the remarks above the first."""
    lines = list(dropwhile(lambda line: line[0] in "#*", filter(None, map(str.strip, text.split("\n")))))
    mark = next((mark for mark in "\t;," if lines and mark in lines[0]), r"\s+(?=[\d.:]+$)(?<!stage )")
    return [[cell.strip(' "') for cell in re.split(mark, line)] for line in lines]


def _one_per_line(path: Path, labels: list[str], *, is_named: bool) -> Marks | None:
    changes = np.flatnonzero(np.array(labels[1:]) != np.array(labels[:-1])) + 1
    are_codes = all(_CODE.fullmatch(label) for label in set(labels))
    changes_only_with_epochs = len(changes) > 2 and not (changes % EPOCH_S).any()
    per_second = len(labels) > _MAX_EPOCHS or (changes_only_with_epochs and len(labels) > _MIN_SECONDS)
    if not (is_named or are_codes or any(label[:1].isalpha() for label in labels[-_OPENING_LINES:])):
        return None
    if per_second:
        if are_codes and not is_named and not 0 < len(changes) <= _MAX_CHANGES * len(labels):
            return None
        starts = np.r_[0, changes]
        lengths = np.diff(starts, append=len(labels))
        note = Notice("stage_length_assumed", "It was read as a stage per second.", seconds=1)
        return Marks("stage per second", starts * 1.0, lengths * 1.0, [labels[at] for at in starts], notes=(note,))
    onsets = np.arange(len(labels)) * EPOCH_S
    lengths = np.full(len(labels), EPOCH_S)
    if is_named or not all(len(label) == 1 and label.isdigit() for label in labels):
        note = Notice("stage_length_assumed", "It was read as a stage per 30 s.", seconds=EPOCH_S)
        return Marks("stage per epoch", onsets, lengths, labels, notes=(note,))
    marks = Marks("UCDDB stages", onsets, lengths, [f"{code}|{_UCDDB_STAGES[int(code)]}" for code in labels])
    if path.name.lower().startswith("ucddb"):
        return marks
    sentence = (
        "Stage numbers were read as UCDDB codes them: 0 wake, 1 REM, 2 to 5 stages 1 to 4. --labels overrides that."
    )
    return replace(marks, notes=(Notice("stage_codes_assumed", sentence),))


def _timed(path: Path, labels: list[str], cells: list[str], name: str) -> Marks:
    """Read stages that each come with a time. `name` is that of the column of times, or empty."""
    start = None
    times: Floats
    if is_stamp(cells[0]):
        start, times = parse_stamps(str(path), cells, ordered=True)
    else:
        times = parse_numbers(str(path), [cells])[0].values * (named_unit_s(name) or 1)
    if not np.isfinite(times).all():
        raise InputError(f'{path}: "{cells[int(np.argmax(~np.isfinite(times)))]}" is not a time. Correct it.')
    words = set(name.split("_"))
    steps = np.diff(times)
    counts_up = not start and len(times) <= _MAX_EPOCHS and (steps == 1).all()
    if "duration" in words or (not name and (steps <= 0).any()):
        meaning = "its length"
        edges = np.r_[0, np.cumsum(times)]
    elif "epoch" in words or (not name and counts_up):
        meaning = "the number of its 30 s epoch"
        edges = (np.r_[times, times[-1] + 1] - min(times[0], 1)) * EPOCH_S
    elif words & {"end", "stop", "until"} or (not name and times[0] > 0):
        if start:
            raise InputError(f"{path}: gives the clock time at which each stage ends, but not the start. Add onsets.")
        meaning = "the time at which it ends"
        edges = np.r_[0, times]
    else:
        meaning = "the time at which it starts"
        edges = np.r_[times, times[-1] + steps.min(initial=EPOCH_S)]
    note = Notice("stage_times_assumed", f"Each stage was read with {meaning}.")
    return Marks("stages with times", edges[:-1], np.diff(edges), labels, start, clock_times=bool(start), notes=(note,))
