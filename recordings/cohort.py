"""The cohort file: a row per night, checked whole before any work starts."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from .cohorts.columns import OWN_COLUMNS, REQUIRED, SCORINGS, faults_between_rows, misspelt
from .cohorts.memory import Held, text_and_objects
from .cohorts.reference import Placed, place, used_span
from .cohorts.workbook import is_workbook, read_sheets
from .errors import InputError, counted
from .files import PathLike, existing, main_part, parts_of
from .numbers import MISSING
from .read import open_source, open_tape, read_recording
from .recording import Recording, check_sensor
from .scoring import MAX_AHI, Events, Scoring
from .scorings import resmed
from .scorings.labels import label_table
from .scorings.read import read_scoring
from .signals.channels import choose
from .signals.frames import frame_rows, is_frame
from .signals.tables import unknown_rate
from .tape import Tape
from .text import Table, find_table, read_document, table_from_rows

_LOWEST_SLEEP_SHARE = 0.6
"""Of a recording with no hypnogram."""
_AHI_SLACK, _AHI_SLACK_SHARE = 5, 0.2
"""A stated AHI may be this far from the events' own count, as laboratories count by different rules."""


@dataclass(frozen=True, eq=False)
class CohortNight:
    """One row. `ahi` is the stated one, or else counted from the events; `groups` holds the other columns."""

    night: str
    subject: str
    sensor: str
    recording: Path | Recording
    channel: str | None = None
    rate_hz: float | None = None
    ahi: float | None = None
    scorings: dict[str, Scoring] = field(default_factory=dict)
    offset_s: float | None = None
    split: str | None = None
    simulated: bool = False
    groups: dict[str, str] = field(default_factory=dict)
    from_s: float | None = None
    to_s: float | None = None
    drift_ppm: float | None = None

    @property
    def has_reference(self) -> bool:
        return self.ahi is not None or self.has_labels

    @property
    def has_labels(self) -> bool:
        return "events" in self.scorings or "epochs" in self.scorings

    def read(self) -> Recording:
        return read_recording(self.recording, sensor=self.sensor, channel=self.channel, rate_hz=self.rate_hz)


def located(night: CohortNight) -> CohortNight:
    """With a path that holds in a worker that started elsewhere."""
    return (
        night if isinstance(night.recording, Recording) else replace(night, recording=Path(night.recording).absolute())
    )


def files_of(nights: Sequence[CohortNight]) -> list[Path]:
    return [night.recording for night in nights if not isinstance(night.recording, Recording)]


def open_night(night: CohortNight) -> Tape:
    return open_tape(night.recording, night.sensor, night.channel, night.rate_hz, (), one_night=False)


def placed_on(
    night: CohortNight, start: datetime | None, first_s: float, seconds: float
) -> tuple[Placed, tuple[float, float]]:
    """A night's scorings on its recording's axis, and the stretch of that which is used."""
    placed = place(night.scorings, night.offset_s, start, first_s, seconds, night.drift_ppm or 0)
    return placed, used_span(placed, night.from_s, night.to_s, first_s, seconds)


@dataclass(frozen=True, eq=False)
class Cohort:
    """Nights with their references. `skipped` maps each night that was left out to the reason."""

    name: str
    nights: tuple[CohortNight, ...]
    warnings: tuple[str, ...] = ()
    skipped: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.nights)

    @property
    def subjects(self) -> list[str]:
        return sorted({night.subject for night in self.nights})


def read_cohort(path: PathLike | Any, *, labels: PathLike | None = None, skip_bad: bool = False) -> Cohort:
    """Read a cohort from CSV, .xlsx or a data frame, and raise one error that lists every fault by row.

    In a data frame, paths count from the working folder, and a cell may hold a recording or a scoring itself.

    Args:
        labels: A TOML file of further label spellings for the scorings.
        skip_bad: Leave out the nights whose files cannot be read, instead of raising.
    """
    label_table(labels)
    name, folder, columns, lines, rows, objects = _from_frame(path) if is_frame(path) else _from_file(path)
    if missing := [column for column in REQUIRED if column not in columns]:
        raise InputError(f"{name}: has no column {', '.join(missing)}. A cohort needs {', '.join(REQUIRED)}.")
    nights, faults, warnings, skipped = [], [], misspelt(columns), {}
    for line, row, held, row_faults in zip(lines, rows, objects, faults_between_rows(rows), strict=True):
        night = _parse_row(folder, row, row_faults)
        file_faults: list[str] = []
        notes: list[str] = []
        night = _open_files(folder, row, held, night, labels, file_faults, notes)
        warnings += [f"{night.night}: {note}" for note in notes]
        if skip_bad and file_faults:
            skipped[night.night] = " ".join(file_faults)
        else:
            row_faults += file_faults
            nights.append(night)
        faults += [f"row {line} ({night.night or 'no name'}): {fault}" for fault in row_faults]
    if faults:
        count = counted(len(faults), "fault")
        raise InputError("\n  ".join([f"{name}: {count} to correct.", *faults]))
    if not nights:
        raise InputError(f"{name}: lists no readable night. Add a row per night. {' '.join(skipped.values())}".strip())
    return Cohort(name, _one_spelling(nights), tuple(warnings), skipped)


_Rows = tuple[str, Path, list[str], Sequence[int], list[dict[str, str]], list[Held]]
"""A cohort's name and folder, its columns, and for each row its number, its text and what it holds in memory."""


def _from_file(path: object) -> _Rows:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{type(path).__name__}: is no cohort. Pass a cohort file's path, or a data frame.")
    if (table := cohort_table(file := existing(path))) is None:
        raise InputError(f"{file}: is no cohort file. Its header must name the columns {', '.join(REQUIRED)}.")
    columns = {name: table.column(name) for name in table.columns if name}
    rows = [{name: cells[at] for name, cells in columns.items()} for at in range(len(table.rows))]
    rows = [{name: cell for name, cell in row.items() if cell.lower() not in MISSING} for row in rows]
    return str(file), file.parent, list(columns), table.lines, rows, [{}] * len(rows)


def _from_frame(frame: Any) -> _Rows:
    pairs = [text_and_objects(record) for record in frame_rows(frame)]
    columns = list(dict.fromkeys(column for row, _ in pairs for column in row))
    return "data frame", Path(), columns, range(len(pairs)), [row for row, _ in pairs], [held for _, held in pairs]


def pool(cohorts: Sequence[Cohort]) -> Cohort:
    """Several cohorts as one. The same subject name is taken to be the same person."""
    if len(cohorts) == 1:
        return cohorts[0]
    names = [night.night for cohort in cohorts for night in cohort.nights]
    clash = len(set(names)) < len(names)
    nights = [
        replace(night, night=f"{at}:{night.night}" if clash else night.night)
        for at, cohort in enumerate(cohorts, 1)
        for night in cohort.nights
    ]
    return Cohort(
        " + ".join(cohort.name for cohort in cohorts),
        _one_spelling(nights),
        tuple(warning for cohort in cohorts for warning in cohort.warnings),
        {night: why for cohort in cohorts for night, why in cohort.skipped.items()},
    )


def pool_nights(name: str, nights: list[CohortNight]) -> Cohort:
    return Cohort(name, _one_spelling(nights))


def cohort_table(path: Path) -> Table | None:
    def is_header(names: list[str]) -> bool:
        return len(set(names) & set(REQUIRED)) >= 2

    if not is_workbook(path):
        return find_table(str(path), read_document(path), is_header)
    tables = (table_from_rows(str(path), enumerate(sheet, 1), is_header) for sheet in read_sheets(path))
    return next((table for table in tables if table), None)


def _one_spelling(nights: list[CohortNight]) -> tuple[CohortNight, ...]:
    """S01 and s01 are one subject, who must not land on both sides of a split."""
    spelling: dict[str, str] = {}
    return tuple(replace(n, subject=spelling.setdefault(n.subject.casefold(), n.subject)) for n in nights)


def _parse_row(folder: Path, row: dict[str, str], faults: list[str]) -> CohortNight:
    def number(column: str, low: float, high: float) -> float | None:
        if column not in row:
            return None
        try:
            value = float(row[column].replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if low <= value <= high:
            return value
        faults.append(f'{column} is "{row[column]}". Write a number from {low:g} to {high:g}.')
        return None

    faults += [f"{column} is empty. Fill it in." for column in REQUIRED if column not in row]
    try:
        sensor = check_sensor(row["sensor"]) if "sensor" in row else ""
    except InputError as error:
        faults.append(str(error))
        sensor = ""
    return CohortNight(
        night=row.get("night", ""),
        subject=row.get("subject", ""),
        sensor=sensor,
        recording=_path(folder, row.get("recording", "")),
        channel=row.get("channel"),
        rate_hz=number("rate_hz", 0.99, 50_000),
        ahi=number("ahi", 0, MAX_AHI),
        offset_s=number("offset_s", -1e6, 1e6),
        from_s=(from_s := number("from_s", -1e10, 1e10)),
        to_s=number("to_s", -1e10 if from_s is None else from_s + 1, 1e10),
        drift_ppm=number("drift_ppm", -5e4, 5e4),
        split=row.get("split", "").lower() or None,
        simulated=row.get("simulated", "").lower() in ("true", "yes", "1"),
        groups={name: cell for name, cell in row.items() if name not in OWN_COLUMNS},
    )


def _path(folder: Path, cell: str) -> Path:
    return folder / cell.replace("\\", "/")


def _open_files(
    folder: Path,
    row: dict[str, str],
    held: Held,
    night: CohortNight,
    labels: PathLike | None,
    faults: list[str],
    notes: list[str],
) -> CohortNight:
    """Check the recording's header, read the scorings, and settle the AHI."""
    try:
        if "recording" in held:
            own = read_recording(
                held["recording"], sensor=night.sensor or None, channel=night.channel, rate_hz=night.rate_hz
            )
            own = own if own is held["recording"] else replace(own, name=night.night)
            night = replace(
                night, recording=own, channel=None, rate_hz=None, simulated=night.simulated or own.simulated
            )
        elif "recording" in row:
            source = open_source(first := main_part(parts_of(_path(folder, row["recording"]))), night.rate_hz)
            if night.sensor:
                choose(str(first), source.labels, night.channel, night.sensor)
            if night.sensor != "beats" and not (source.knows_rate or "rate_hz" in row):
                raise InputError(unknown_rate(first))
            night = replace(night, simulated=night.simulated or source.simulated)
    except InputError as error:
        faults.append(str(error))
    files = {row[column]: own for column, own in held.items() if isinstance(own, Scoring)}
    scorings = {}
    for column in (column for column in SCORINGS if column in row):
        try:
            if row[column] not in files:
                files[row[column]] = read_scoring(_path(folder, row[column]), labels=labels)
                notes += [f"{row[column]}: {note}" for note in files[row[column]].notes]
            scoring = files[row[column]]
            if column == "events" and scoring.events is None and night.ahi == 0:
                scoring = files[row[column]] = replace(scoring, events=Events())
            if getattr(scoring, SCORINGS[column]) is None:
                why = " ".join(scoring.notes) or "Check the column that it is in."
                why += " If the night was scored and has none, write 0 under ahi." * (column == "events")
                raise InputError(f"{scoring.name}: holds no scored {SCORINGS[column]}. {why}")
            scorings[column] = scoring
        except InputError as error:
            faults.append(str(error))
    night = replace(night, scorings=scorings)
    try:
        return night if faults or not night.sensor or "recording" not in row else _with_ahi(night, notes)
    except InputError as error:
        faults.append(str(error))
        return night


def _with_ahi(night: CohortNight, notes: list[str]) -> CohortNight:
    if (events := night.scorings.get("events")) is None:
        return night
    count, sleep_hours = events.event_count or 0, night.scorings.get("hypnogram", events).sleep_hours
    if sleep_hours is None or night.from_s is not None or night.to_s is not None:
        count, sleep_hours, hours = _within_span(night, count, sleep_hours)
    else:
        hours = sleep_hours
    if night.ahi is None:
        if not hours or count / hours > MAX_AHI:
            raise InputError(
                f"{count} events in {hours:.2f} h give no believable AHI. Check the files, or fill in ahi."
            )
        return replace(night, ahi=count / hours)
    counted = count / max(hours, 1e-9)
    highest = counted if sleep_hours else counted / _LOWEST_SLEEP_SHARE
    under, over = (max(_AHI_SLACK, _AHI_SLACK_SHARE * ahi) for ahi in (counted, highest))
    if not counted - under <= night.ahi <= highest + over:
        per = "sleep" if sleep_hours else "recording"
        notes.append(
            f"the stated AHI of {night.ahi:g} disagrees with the events: {counted:.1f} per hour of {per}. "
            "The stated one is used."
        )
    return night


def _within_span(night: CohortNight, count: int, sleep_hours: float | None) -> tuple[int, float | None, float]:
    """The events and the hours of sleep in the part that is used, and the hours to divide by."""
    tape = open_night(night)
    placed, (first, last) = placed_on(night, tape.outline.start, tape.outline.first_s, tape.seconds)
    events = placed.scorings["events"].events if "events" in placed.scorings else None
    if events is not None and (night.from_s is not None or night.to_s is not None):
        count = int(np.count_nonzero((events.onset_s >= first) & (events.onset_s < last)))
        if (sleep := placed.scorings.get("hypnogram", placed.scorings["events"]).sleep) is not None:
            sleep_hours = float(np.count_nonzero(sleep.shifted(-first).mask(int(last - first))) / 3600)
    hours = (last - first) / 3600
    if night.scorings["events"].format == resmed.FORMAT:  # The machine counts per hour with the mask on.
        hours *= float(np.isfinite(tape.cut(first, last).samples[0]).mean())
    return count, sleep_hours, hours if sleep_hours is None else sleep_hours
