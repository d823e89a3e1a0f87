"""Scorings with a header row: our plain CSVs, BIDS events.tsv, Noxturnal and RemLogic."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from .. import bids, limits
from ..clock import UNDATED, is_stamp, parse_stamps
from ..errors import InputError
from ..notices import Notice
from ..numbers import MISSING, Numbers, parse_numbers
from ..recording import Floats
from ..scoring import Events, Scoring
from ..signals.timebase import named_unit_s
from ..text import Table, find_table, key
from .labels import STAGES, label_table, meaning_of
from .marks import Marks

_BIDS, _PLAIN = "BIDS events.tsv", "plain CSV"
_UNITS = ("sec", "seconds", "ms", "min", "minutes", "h", "hours")
# Column names as `key` spells them. French ones come twice: "dur_e" is "durée" whose accent an export has lost.
_ONSET = (
    "onset_s",
    "onset",
    "start_s",
    "start_time",
    "heure_de_debut",
    "heure_de_d_but",
    "time_hh_mm_ss",
    "heure_hh_mm_ss",
    "start",
    *(f"{name}_{unit}" for name in ("onset", "start") for unit in _UNITS),
)
_DURATION = ("duration_s", "duration", "duree", "duree_s", "dur_e", "dur_e_s", *(f"duration_{unit}" for unit in _UNITS))
_LABEL = ("label", "event", "evenement", "v_nement", "ev_nement", "trial_type", "type")
_STAGE = ("stage", "sleep_stage", "stage_hum")  # In BIDS, "hum" tells a human's staging from a machine's.
_STAGE_NAME = re.compile(r"(sleep_?)?(stages?|staging|hypnogram)")
_END = ("end_s", "end", "end_time", "stop", "stop_s", *(f"end_{unit}" for unit in _UNITS))
_VERDICTS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "a"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), False),
}
"""Whether an epoch holds an apnea. Apnea-ECG writes A for apnea and N for normal."""
_EARLIEST_BEDTIME_HOUR = 6
"""A first time of "01:30:00" may be a late bedtime, or an hour and a half into the night."""


def _is_header(names: list[str]) -> bool:
    return bool(set(names) & set(_ONSET) and set(names) & {*_DURATION, *_END})


def read_table(path: Path, text: str) -> Marks | Scoring | None:
    """Read a table of events or stages as `Marks`, whose labels are interpreted later, or one of epochs as a `Scoring`.

    Returns None if the text has no header that names an onset and a duration or end.
    """
    table = find_table(str(path), text, _is_header)
    if table is None:
        return None
    onset = table.find(_ONSET) or ""
    has_units = bool(table.rows) and bool(re.fullmatch(r"\[.*\]|s", table.column(onset)[0]))
    if has_units:
        table = Table(table.name, table.columns, table.rows[1:], table.lines[1:])
    start, onsets, durations = _times(table, onset, table.find(_DURATION) or table.find(_END) or "")
    if "apnea" in table.columns:
        return _epochs(table, Events(onsets, durations), start)

    format_name = _format_name(onset, has_units=has_units)
    label_column = table.find(_LABEL)
    labels = _labels(path, table, label_column, is_bids=format_name == _BIDS)
    is_empty_event_list = format_name in (_PLAIN, _BIDS) and label_column is not None and not labels
    names_its_events = re.search(r"(?is)Events Included:.*?(APNEA|HYPOPNEA).*?hh:mm:ss", text[:5000])
    lists_events = is_empty_event_list or bool(names_its_events)
    notes = _about_several_recordings(table)
    return Marks(format_name, onsets, durations, labels, start, bool(start), lists_events, notes)


def _about_several_recordings(table: Table) -> tuple[Notice, ...]:
    """`score --events` writes the events of all its files into one table."""
    files = len(set(table.column("file"))) if "file" in table.columns else 1
    if files < 2:
        return ()
    sentence = (
        f"It lists the events of {files} recordings, which were read as one night's. Split it by its column file."
    )
    return (Notice("several_recordings", sentence, files=files),)


def _format_name(onset_column: str, *, has_units: bool) -> str:
    if onset_column == "onset":
        return _BIDS
    if "hh_mm_ss" in onset_column:
        return "RemLogic text"
    return "Noxturnal CSV" if has_units else _PLAIN


def _labels(path: Path, table: Table, label_column: str | None, *, is_bids: bool) -> list[str]:
    """Each row's label. BIDS may have its stages in a column of their own, beside the events."""
    levels = {key(column): own for column, own in bids.levels(path).items()} if is_bids else {}
    stage_column = _stage_column(table, levels, label_column)
    column = label_column or stage_column
    if column is None:
        raise InputError(f"{path}: has times but no column that says what they mark. Name it label, stage or apnea.")
    labels = _with_levels(table, column, levels)
    if is_bids and label_column and stage_column:
        stages = _with_levels(table, stage_column, levels)
        return [stage if label.lower() in MISSING else label for label, stage in zip(labels, stages, strict=True)]
    return labels


def _times(table: Table, onset: str, extent: str) -> tuple[datetime | None, Floats, Floats]:
    """Read the start, and the onsets and durations in seconds. The column `extent` holds durations or ends."""
    gives_ends = extent in _END
    onset_cells = table.column(onset)
    extent_cells = table.column(extent)
    if "hh_mm_ss" in onset:
        onset_cells = _with_english_am_pm(table, onset_cells)
    onset_unit_s = named_unit_s(onset) or 1
    extent_unit_s = named_unit_s(extent) or 1

    start = None
    if not any(map(is_stamp, onset_cells[:5])):
        onsets, extents = parse_numbers(table.name, [onset_cells, extent_cells])
    elif gives_ends:
        start, times = parse_stamps(table.name, onset_cells + extent_cells, ordered=False)
        onsets, extents = (Numbers(half, np.isnan(half)) for half in np.split(times, 2))
        onset_unit_s = extent_unit_s = 1
    else:
        start, times = parse_stamps(table.name, onset_cells, ordered=False)
        onsets = Numbers(times, np.isnan(times))
        (extents,) = parse_numbers(table.name, [extent_cells])
        onset_unit_s = 1

    could_be_elapsed_time = start and start.year == UNDATED.year and start.hour < _EARLIEST_BEDTIME_HOUR
    if could_be_elapsed_time and onset in ("onset_s", "onset", "start_s"):
        raise InputError(
            f'{table.name}: "{onset_cells[0]}" could be a clock time or the time since the start. '
            "Give seconds, or name the column start_time if it is the clock."
        )
    _check_readable(table, onset, onset_cells, onsets)
    _check_readable(table, extent, extent_cells, extents)

    onsets_s = onsets.values * onset_unit_s
    extents_s = extents.values * extent_unit_s
    durations_s = extents_s - onsets_s if gives_ends else extents_s
    return start, onsets_s, durations_s


def _check_readable(table: Table, column: str, cells: list[str], parsed: Numbers) -> None:
    if parsed.unreadable.any():
        at = int(np.argmax(parsed.unreadable))
        raise InputError(f'{table.name}: line {table.lines[at]}: {column} "{cells[at]}" is not a time. Correct it.')


def _with_english_am_pm(table: Table, times: list[str]) -> list[str]:
    """Replace another language's words for AM and PM. A first row from 6:00 to 11:59 is taken to be PM."""
    found = [re.fullmatch(r"(\d\d?)([:.]\d\d[:.]\d\d(?:[.,]\d+)?)\s*(\D+)", time) for time in times]
    if all(map(is_stamp, times)) or not all(found):
        return times
    rows = [match for match in found if match]
    first_half, other_half = ("PM", "AM") if 6 <= int(rows[0][1]) < 12 else ("AM", "PM")
    if len({row[3] for row in rows}) > 2:
        raise InputError(f"{table.name}: its times are not understood. Export them on the 24-hour clock.")
    return [f"{row[1]}{row[2]} {first_half if row[3] == rows[0][3] else other_half}" for row in rows]


def _with_levels(table: Table, column: str, levels: dict[str, dict[str, str]]) -> list[str]:
    """Codes as the BIDS sidecar describes them. Without one they stay unknown."""
    own = levels.get(column, {})
    return [f"{cell}|{own[cell]}" if cell in own else cell for cell in table.column(column)]


def _stage_column(table: Table, levels: dict[str, dict[str, str]], label: str | None) -> str | None:
    """Find the column of stages: by its name, or else by what it holds or what its sidecar describes."""
    others = [name for name in table.columns if name and name != label]
    named = table.find(_STAGE) or next(filter(_STAGE_NAME.fullmatch, others), None)
    if named:
        return named
    known = label_table(None)
    for name in others:
        cells = set(_with_levels(table, name, levels)) if name in levels else set(table.column(name)[:2000])
        if len(cells) < 20 and len({meaning_of(cell, known) for cell in cells} & set(STAGES)) > len(cells) / 2:
            return name
    return None


def _epochs(table: Table, epochs: Events, start: datetime | None) -> Scoring:
    cells = [cell.lower() for cell in table.column("apnea")]
    for at, cell in enumerate(cells):
        timed = np.isfinite(epochs.onset_s[at]) and epochs.duration_s[at] > 0
        if cell not in MISSING and not (cell in _VERDICTS and timed):
            raise InputError(
                f"{table.name}: line {table.lines[at]} needs an onset, a duration and an apnea of 0 or 1. Correct it."
            )
    scored = np.array([at for at in np.argsort(epochs.onset_s) if cells[at] in _VERDICTS], dtype=int)
    if not len(scored):
        raise InputError(f"{table.name}: no epoch has an apnea of 0 or 1. Export the scoring again.")
    limits.check_duration(table.name, (np.abs(epochs.onset_s) + epochs.duration_s)[scored].max(initial=0))
    verdicts = np.array([_VERDICTS[cells[at]] for at in scored], dtype=bool)
    return Scoring(
        table.name, "plain CSV", epochs=epochs[scored], epoch_apnea=verdicts, start=start, clock_times=bool(start)
    )
