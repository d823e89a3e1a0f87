"""The cohort file: a row per night, checked whole before any work starts."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import limits
from .by_hand import BY_HAND_NAMES, NOTHING_BY_HAND, ByHand
from .cohort import Cohort, CohortNight, one_spelling, open_night, placed_on
from .cohorts.ahi_range import ahi_range
from .cohorts.columns import OWN_COLUMNS, REQUIRED, SCORINGS, faults_between_rows, misspelt
from .cohorts.frame_cells import text_and_objects
from .cohorts.reference import TimeAxis
from .cohorts.reference_ahi import EventCount, about_stated_ahi, counted_ahi
from .cohorts.workbook import is_workbook, tables_in
from .errors import InputError, counted
from .files import PathLike, existing, main_part, parts_of
from .notices import Notice, about
from .numbers import MISSING
from .read import open_recording, open_signal_file
from .recording import Recording
from .scoring import MAX_AHI, Events, Scoring
from .scorings import resmed
from .scorings.labels import label_table
from .scorings.read import read_scoring
from .sensors import SENSOR_FORMATS, check_sensor
from .signals.channels import choose
from .signals.frames import frame_rows, is_frame
from .signals.tables import unknown_rate
from .text import Table, find_table, read_document


def read_cohort(path: PathLike | Any, *, labels: PathLike | None = None, skip_bad: bool = False) -> Cohort:
    """Read a cohort from CSV, .xlsx or a data frame, and raise one error that lists every fault by row.

    In a data frame, paths count from the working folder, and a cell may hold a recording or a scoring itself.

    Args:
        labels: A TOML file of further label spellings for the scorings.
        skip_bad: Leave out the nights whose files cannot be read, instead of raising.
    """
    label_table(labels)
    sheet = _from_frame(path) if is_frame(path) else _from_file(path)
    missing = [column for column in REQUIRED if column not in sheet.columns]
    if missing:
        raise InputError(f"{sheet.name}: has no column {', '.join(missing)}. A cohort needs {', '.join(REQUIRED)}.")
    nights = []
    faults = []
    warnings = [*sheet.notes, *misspelt(sheet.columns)]
    skipped = {}
    for row, row_faults in zip(sheet.rows, faults_between_rows([row.cells for row in sheet.rows]), strict=True):
        night = _parse_row(sheet.folder, row.cells, row_faults)
        night, file_faults, notes = _open_files(sheet.folder, row, night, labels)
        warnings += about(night.night, notes)
        if skip_bad and file_faults:
            skipped[night.night] = " ".join(file_faults)
        else:
            row_faults += file_faults
            nights.append(night)
        faults += [f"row {row.line} ({night.night or 'no name'}): {fault}" for fault in row_faults]
    if faults:
        raise InputError("\n  ".join([f"{sheet.name}: {counted(len(faults), 'fault')} to correct.", *faults]))
    if not nights:
        reasons = " ".join(skipped.values())
        raise InputError(f"{sheet.name}: lists no readable night. Add a row per night. {reasons}".strip())
    return Cohort(sheet.name, one_spelling(nights), tuple(warnings), skipped)


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """By column, without the empty ones."""
    objects: dict[str, Any]
    """By column, a recording or a scoring that a data frame holds itself."""


class _Sheet(NamedTuple):
    name: str
    folder: Path
    """Where its paths count from."""
    columns: list[str]
    rows: list[_Row]
    notes: tuple[Notice, ...] = ()


def _from_file(path: object) -> _Sheet:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{type(path).__name__}: is not a cohort. Pass a cohort file's path, or a data frame.")
    file = existing(path)
    tables = cohort_tables(file)
    if not tables:
        raise InputError(f"{file}: is not a cohort file. Its header must name the columns {', '.join(REQUIRED)}.")
    first, *others = tables
    table = tables[first]
    notes = []
    if others:
        sentence = f'Only the sheet "{first}" was read. To use {", ".join(others)} too, save each as a cohort file.'
        notes.append(Notice("sheets_not_read", sentence, read=first, not_read=others))
    columns = {name: table.column(name) for name in table.columns if name}
    rows = []
    for at, line in enumerate(table.lines):
        cells = {name: column[at] for name, column in columns.items() if column[at].lower() not in MISSING}
        rows.append(_Row(line, cells, {}))
    return _Sheet(str(file), file.parent, list(columns), rows, tuple(notes))


def _from_frame(frame: Any) -> _Sheet:
    rows = [_Row(at, *text_and_objects(record)) for at, record in enumerate(frame_rows(frame))]
    columns = list(dict.fromkeys(column for row in rows for column in row.cells))
    return _Sheet("data frame", Path(), columns, rows)


def cohort_tables(path: Path) -> dict[str, Table]:
    """Find the tables with a cohort's columns: one in a text file, or by sheet those in a workbook."""

    def is_header(names: list[str]) -> bool:
        return len(set(names) & set(REQUIRED)) >= 2

    if is_workbook(path):
        tables = tables_in(path, is_header)
        whole = {sheet: table for sheet, table in tables.items() if set(REQUIRED) <= set(table.columns)}
        return whole or tables
    table = find_table(str(path), read_document(path), is_header)
    return {path.name: table} if table else {}


def _parse_row(folder: Path, row: dict[str, str], faults: list[str]) -> CohortNight:
    """Read a row's cells, without opening its files. What is wrong with them is added to `faults`."""

    def number(column: str, low: float, high: float, or_else: str = "") -> float | None:
        if column not in row:
            return None
        try:
            value = float(row[column].replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if low <= value <= high:
            return value
        faults.append(f'{column} is "{row[column]}". Write a number from {low:g} to {high:g}{or_else}.')
        return None

    faults += [f"{column} is empty. Fill it in." for column in REQUIRED if column not in row]
    try:
        sensor = check_sensor(row["sensor"]) if "sensor" in row else ""
    except InputError as error:
        faults.append(str(error))
        sensor = ""
    try:
        by_hand = ByHand(**{name: row[name] for name in BY_HAND_NAMES if name in row})
    except InputError as error:
        faults.append(str(error))
        by_hand = NOTHING_BY_HAND
    is_slow = bool(sensor) and SENSOR_FORMATS[sensor].is_slow
    rate_hz = number("rate_hz", limits.MIN_SLOW_RATE_HZ if is_slow else 0.99 * limits.MIN_RATE_HZ, limits.MAX_RATE_HZ)
    stated_range = ahi_range(row.get("ahi", ""))
    ahi = None if stated_range else number("ahi", 0, MAX_AHI, ", or a range such as <5, >25 or 5-15")
    offset_s = number("offset_s", -1e6, 1e6)
    from_s = number("from_s", -1e10, 1e10)
    to_s = number("to_s", -1e10 if from_s is None else from_s + 1, 1e10)
    return CohortNight(
        night=row.get("night", ""),
        subject=row.get("subject", ""),
        sensor=sensor,
        recording=_path(folder, row.get("recording", "")),
        channel=row.get("channel"),
        rate_hz=rate_hz,
        by_hand=by_hand,
        ahi=ahi,
        ahi_range=stated_range,
        offset_s=offset_s,
        from_s=from_s,
        to_s=to_s,
        drift_ppm=number("drift_ppm", -5e4, 5e4),
        align_result=row.get("align_result", "").lower() or None,
        split=row.get("split", "").lower() or None,
        simulated=row.get("simulated", "").lower() in ("true", "yes", "1"),
        groups={name: cell for name, cell in row.items() if name not in OWN_COLUMNS},
    )


def _path(folder: Path, cell: str) -> Path:
    return folder / cell.replace("\\", "/")


def _open_files(
    folder: Path, row: _Row, night: CohortNight, labels: PathLike | None
) -> tuple[CohortNight, list[str], list[Notice]]:
    """Check the recording's header, read the scorings, and settle the AHI. Also return faults and warnings."""
    faults = []
    notes: list[Notice] = []
    try:
        night = _with_recording(row, night)
    except InputError as error:
        faults.append(str(error))

    by_cell = {row.cells[column]: own for column, own in row.objects.items() if isinstance(own, Scoring)}
    scorings = {}
    for column in SCORINGS:
        cell = row.cells.get(column)
        if cell is None:
            continue
        try:
            if cell not in by_cell:
                by_cell[cell] = read_scoring(_path(folder, cell), labels=labels)
                notes += about(cell, by_cell[cell].notes)
            if column == "events" and by_cell[cell].events is None and night.ahi == 0:
                by_cell[cell] = replace(by_cell[cell], events=Events())
            scorings[column] = _checked_scoring(by_cell[cell], column)
        except InputError as error:
            faults.append(str(error))
    night = replace(night, scorings=scorings)

    if not faults and night.sensor and "recording" in row.cells and "events" in scorings:
        try:
            if night.has_ahi:
                notes += about_stated_ahi(*night.ahi_bounds, _counted(night))
            else:
                night = replace(night, ahi=counted_ahi(_counted(night)))
        except InputError as error:
            faults.append(str(error))
    return night, faults, notes


def _with_recording(row: _Row, night: CohortNight) -> CohortNight:
    """Take a recording that is in memory, or check that the file has the night's channels and a rate."""
    if "recording" in row.objects:
        given = row.objects["recording"]
        recording = open_recording(
            given, night.sensor or None, night.channel, night.rate_hz, by_hand=night.by_hand
        ).cut()
        if not isinstance(given, Recording):
            recording = replace(recording, name=night.night)
        simulated = night.simulated or recording.simulated
        return replace(
            night, recording=recording, channel=None, rate_hz=None, by_hand=NOTHING_BY_HAND, simulated=simulated
        )
    if "recording" not in row.cells:
        return night
    assert isinstance(night.recording, Path)
    path = main_part(parts_of(night.recording))
    file = open_signal_file(path, night.rate_hz, night.by_hand)
    if night.sensor:
        choose(str(path), file.labels, night.channel, night.sensor)
    if night.sensor != "beats" and not (file.knows_rate or "rate_hz" in row.cells):
        raise InputError(unknown_rate(path))
    return replace(night, simulated=night.simulated or file.simulated)


def _checked_scoring(scoring: Scoring, column: str) -> Scoring:
    part = SCORINGS[column]
    if getattr(scoring, part) is not None:
        return scoring
    way_out = " ".join(scoring.notes) or "Check the column that it is in."
    if column == "events":
        way_out += " If the night was scored and has none, write 0 under ahi."
    raise InputError(f"{scoring.name}: holds no scored {part}. {way_out}")


def _counted(night: CohortNight) -> EventCount:
    """Count the scored events, and the hours, in the part of the recording that is used."""
    scoring = night.scorings["events"]
    events = scoring.event_count or 0
    sleep_hours = night.scorings.get("hypnogram", scoring).sleep_hours
    is_cut = night.from_s is not None or night.to_s is not None or bool(scoring.unusable)
    if sleep_hours is not None and not is_cut:
        return EventCount(events, sleep_hours, of_sleep=bool(sleep_hours))

    lazy = open_night(night)
    placed, (from_s, to_s) = placed_on(replace(night, align_result=None), TimeAxis.of(lazy))
    moved = placed.scorings.get("events")
    is_scored = np.ones(int(to_s - from_s), dtype=bool)
    if is_cut and moved is not None and moved.events is not None:
        onsets_s = moved.events.onset_s
        events = int(np.count_nonzero((onsets_s >= from_s) & (onsets_s < to_s)))
        if moved.unusable:
            is_scored = ~moved.unusable.shifted(-from_s).mask(len(is_scored))
        sleep = placed.scorings.get("hypnogram", moved).sleep
        if sleep is not None:
            sleep_hours = float(np.count_nonzero(sleep.shifted(-from_s).mask(len(is_scored)) & is_scored) / 3600)
    if sleep_hours is not None:
        return EventCount(events, sleep_hours, of_sleep=bool(sleep_hours))
    hours = (to_s - from_s - np.count_nonzero(~is_scored)) / 3600
    if scoring.format == resmed.FORMAT:  # The machine counts per hour with the mask on.
        hours *= float(np.isfinite(lazy.cut(from_s, to_s).samples[0]).mean())
    return EventCount(events, hours, of_sleep=False)
