"""Scorings with a header row: our plain CSVs, BIDS events.tsv, Noxturnal and RemLogic."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from .. import bids, limits
from ..clock import is_stamp, parse_stamps
from ..errors import InputError
from ..numbers import MISSING, parse_numbers
from ..recording import Floats
from ..scoring import Events, Scoring
from ..signals.timebase import named_unit_s
from ..text import Table, find_table, key
from .labels import STAGES, Marks, label_table, meaning_of

_UNITS = ("sec", "seconds", "ms", "min", "minutes", "h", "hours")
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
_STAGE = ("stage", "sleep_stage", "stage_hum")
_STAGE_NAME = re.compile(r"(sleep_?)?(stages?|staging|hypnogram)")
_END = ("end_s", "end", "end_time", "stop", "stop_s", *(f"end_{unit}" for unit in _UNITS))
_VERDICTS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "a"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n"), False),
}


def _is_header(names: list[str]) -> bool:
    return bool(set(names) & set(_ONSET) and set(names) & {*_DURATION, *_END})


def read_table(path: Path, text: str) -> Marks | Scoring | None:
    if (table := find_table(str(path), text, _is_header)) is None:
        return None
    onset = table.find(_ONSET) or ""
    has_units = bool(table.rows) and bool(re.fullmatch(r"\[.*\]|s", table.column(onset)[0]))
    if has_units:
        table = Table(table.name, table.columns, table.rows[1:], table.lines[1:])
    start, onsets, durations = _times(table, onset, table.find(_DURATION) or table.find(_END) or "")
    if "apnea" in table.columns:
        return _epochs(table, Events(onsets, durations), start)
    levels = {key(column): own for column, own in bids.levels(path).items()} if onset == "onset" else {}
    stage = _stage_column(table, levels, label := table.find(_LABEL))
    if label is None and stage is None:
        raise InputError(f"{path}: has times but no column that says what they mark. Name it label, stage or apnea.")
    labels = table.column(label or stage or "")
    if onset == "onset":
        name, labels = "BIDS events.tsv", _with_levels(table, label or stage or "", levels)
        if label and stage:  # Stages in a column of their own, beside events.
            stages = _with_levels(table, stage, levels)
            labels = [s if text.lower() in MISSING else text for text, s in zip(labels, stages, strict=True)]
    else:
        name = "RemLogic text" if "hh_mm_ss" in onset else "Noxturnal CSV" if has_units else "plain CSV"
    included = re.search(r"(?is)Events Included:.*?(APNEA|HYPOPNEA).*?hh:mm:ss", text[:5000])
    lists_events = (name == "plain CSV" and label is not None and not labels) or bool(included)
    return Marks(name, onsets, durations, labels, start, start is not None, lists_events)


def _times(table: Table, onset: str, duration: str) -> tuple[datetime | None, Floats, Floats]:
    texts, start = [table.column(onset), table.column(duration)], None
    if "hh_mm_ss" in onset:
        texts[0] = _english_halves(table, texts[0])
    if any(map(is_stamp, texts[0][:5])):
        start, times = parse_stamps(table.name, texts[0] + texts[1] * (duration in _END), ordered=False)
        parsed = [(own, np.isnan(own)) for own in times.reshape(-1, len(texts[0]))]
        parsed += [] if duration in _END else parse_numbers(table.name, texts[1:])
        if onset in ("onset_s", "onset", "start_s") and start.year == 1900 and start.hour < 6:
            raise InputError(
                f'{table.name}: "{texts[0][0]}" could be a clock time or the time since the start. '
                "Give seconds, or name the column start_time if it is the clock."
            )
    else:
        parsed = parse_numbers(table.name, texts)
    for (_, odd), cells, column in zip(parsed, texts, (onset, duration), strict=True):
        if odd.any():
            at = int(np.argmax(odd))
            raise InputError(f'{table.name}: line {table.lines[at]}: {column} "{cells[at]}" is no time. Correct it.')
    onsets = parsed[0][0] * (1 if start else named_unit_s(onset) or 1)
    others = parsed[1][0] * (1 if start and duration in _END else named_unit_s(duration) or 1)
    return start, onsets, others - onsets if duration in _END else others


def _english_halves(table: Table, times: list[str]) -> list[str]:
    """A localised AM or PM as the English one. A night's first row is in the evening unless it is past 12."""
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
    """By its name, or else by the stages that it holds or that its sidecar describes."""
    others, known = [name for name in table.columns if name and name != label], label_table(None)
    if named := table.find(_STAGE) or next((name for name in others if _STAGE_NAME.fullmatch(name)), None):
        return named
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
