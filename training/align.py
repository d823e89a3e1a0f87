"""Each night's offset between a device's clock and its scoring's, found from the signals themselves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..features.night import Night
from ..recordings.cohort import Cohort, CohortNight, files_of, open_night, with_absolute_path
from ..recordings.cohort_file import cohort_tables, read_cohort
from ..recordings.cohorts.columns import ALIGN_COLUMNS, NOT_SURE
from ..recordings.cohorts.reference import TimeAxis, place
from ..recordings.errors import InputError
from ..recordings.files import PathLike, check_writable, csv_text, relative_path, write_atomic
from ..recordings.numbers import MISSING
from ..recordings.recording import Floats
from .pipeline.clock_offset import Match, event_cue, match_events
from .pipeline.parallel import Progress, Workers

_PATHS = ("recording", "events", "epochs", "hypnogram")
_SHOWN_S = 90
_NEAR_WHOLE_HOUR_S = 900


@dataclass(frozen=True)
class AlignedNight:
    """What is unknown is None.

    Attributes:
        offset_s: For the cohort file, where the match is sure.
        moved_s: How far that is from where the scoring lay before.
        drift_ppm: How much faster the recording's clock runs, where that clearly shows.
        strength: How far the best offset stands above the others, in standard deviations.
        reason: Why the match is not sure.
        candidate_offset_s: Where it is not sure, the offset that fits best.
    """

    night: str
    offset_s: float | None = None
    moved_s: float | None = None
    drift_ppm: float | None = None
    strength: float | None = None
    reason: str | None = None
    _fit: Floats = field(default_factory=lambda: np.empty((2, 0)), repr=False, compare=False)
    """Moves in seconds, and the fit at each."""
    candidate_offset_s: float | None = None


@dataclass(frozen=True)
class Alignment:
    """`cohort` is the one given, with the sure offsets filled in. `path` is where it was written."""

    cohort: Cohort
    nights: list[AlignedNight]
    path: Path | None
    within_s: float


def align(
    cohort: Cohort | PathLike,
    out: PathLike | None = None,
    *,
    within_s: float = 1800,
    labels: PathLike | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Alignment:
    """Find each night's `offset_s` from its signal and its scored events, and fill it in only where that is sure.

    A night that stays without one is marked. `train` and `compare` then use only its AHI.

    Args:
        out: Where to write the cohort file with those offsets.
        within_s: How far from its present place a scoring may be moved. A time zone needs hours.
    """
    if not within_s > 0:
        raise InputError(f"--within is {within_s / 60:g} minutes. Give a number above 0.")
    given = cohort if isinstance(cohort, Cohort) else read_cohort(cohort, labels=labels)
    if out:
        check_writable(out, [given.name, *files_of(given.nights)])
    rows = [with_absolute_path(night) for night in given.nights]
    found = list(Workers(jobs, None, progress).each("Aligning", partial(_align_night, within_s), rows))
    nights = tuple(_with_result(night, match) for night, match in zip(given.nights, found, strict=True))
    path = write_atomic(out, _filled_in(Path(given.name), Path(out), nights, found)) if out else None
    return Alignment(replace(given, nights=nights), found, path, within_s)


def _with_result(night: CohortNight, match: AlignedNight) -> CohortNight:
    if match.offset_s is not None:
        return replace(night, offset_s=match.offset_s, drift_ppm=match.drift_ppm, align_result=None)
    has_marks = "events" in night.scorings or "epochs" in night.scorings
    return replace(night, align_result=NOT_SURE) if has_marks and night.offset_s is None else night


def _align_night(within_s: float, night: CohortNight) -> AlignedNight:
    name = night.night
    scoring = night.scorings.get("events")
    if scoring is None or scoring.events is None:
        reason = "labels per minute are too coarse" if "epochs" in night.scorings else "it has no scored events"
        return AlignedNight(name, reason=reason)
    if scoring.clock_times and any(other.start is None for other in night.scorings.values()):
        reason = "its events have clock times and its other scoring has none, so no one offset fits both"
        return AlignedNight(name, reason=reason)
    try:
        lazy = open_night(night)
        match = match_events(event_cue(Night(lazy.cut())), scoring.events)
    except InputError as error:
        return AlignedNight(name, reason=str(error))
    placed = place(night.scorings, night.offset_s, TimeAxis.of(lazy))
    return _judged(name, match, placed.shifts_s.get("events"), lazy.header.first_s, within_s)


def _judged(name: str, match: Match, shift_was_s: float | None, first_s: float, within_s: float) -> AlignedNight:
    """Accept a sure match that moves the scoring by at most `within_s`. One that had no place may move by any."""
    if not len(match.curve):
        return AlignedNight(name, reason=match.doubt)
    if shift_was_s is None:
        shift_was_s, within_s = 0.0, np.inf
    moves_s = match.lags_s - shift_was_s
    moved_s = match.shift_s - shift_was_s
    shown = np.abs(moves_s) <= within_s
    if match.doubt is None:
        shown |= np.abs(moves_s - moved_s) <= _SHOWN_S
    curve = np.array([moves_s[shown], match.curve[shown]], np.float32)
    found = AlignedNight(name, strength=round(match.z, 1), reason=match.doubt, _fit=curve)
    if match.doubt and shown.any():
        best_in_reach_s = float(match.lags_s[shown][np.argmax(match.curve[shown])])
        return replace(found, candidate_offset_s=round(best_in_reach_s + first_s, 1))
    if match.doubt:
        return found
    offset_s = round(match.shift_s + first_s, 1)
    if abs(moved_s) > within_s:
        return replace(found, reason=_moved_too_far(moved_s), candidate_offset_s=offset_s)
    return replace(found, offset_s=offset_s, moved_s=round(moved_s, 1), drift_ppm=round(match.drift_ppm) or None)


def _moved_too_far(moved_s: float) -> str:
    reason = f"it fits when moved by {moved_s / 60:+.0f} min"
    if abs(moved_s - 3600 * round(moved_s / 3600)) < _NEAR_WHOLE_HOUR_S:
        reason += ", as a time zone would"
    enough_minutes = int(np.ceil(abs(moved_s) / 1800) + 1) * 30
    return f"{reason}: allow that with --within {enough_minutes}"


def _filled_in(source: Path, out: Path, nights: Sequence[CohortNight], found: list[AlignedNight]) -> str:
    """Copy the cohort file with the results in it, and its paths leading to the same files from `out`."""
    table = next(iter(cohort_tables(source).values()), None) if source.is_file() else None
    if table is None:
        raise InputError(f"{source}: is not a cohort file to copy. Use the aligned cohort itself, and leave out `out`.")
    results = {night.night: _cells(night, match) for night, match in zip(nights, found, strict=True)}
    titles = {name: title for name, title in zip(table.columns, table.titles, strict=True) if name}
    titles.setdefault("offset_s", "offset_s")
    for name in ("drift_ppm", *ALIGN_COLUMNS):
        if any(cells.get(name) is not None for cells in results.values()):
            titles.setdefault(name, name)
    rows = []
    for cells in table.rows:
        row: dict[str, object] = {name: _as_written(cell) for name, cell in zip(table.columns, cells, strict=False)}
        for name in _PATHS:
            if str(row.get(name, "")).lower() not in MISSING:
                row[name] = _path_from(out, source, str(row[name]))
        row |= results.get(str(row["night"]), {})
        rows.append({title: row.get(name) for name, title in titles.items()})
    return csv_text(rows)


def _cells(night: CohortNight, match: AlignedNight) -> dict[str, object]:
    if match.offset_s is not None:
        return {"offset_s": match.offset_s, "drift_ppm": match.drift_ppm} | dict.fromkeys(ALIGN_COLUMNS)
    return {"align_result": night.align_result, "candidate_offset_s": match.candidate_offset_s}


def _as_written(cell: str) -> object:
    """A negative number stays a number, and gets no apostrophe."""
    return float(cell) if re.fullmatch(r"-\d+(\.\d+)?", cell) else cell


def _path_from(out: Path, source: Path, cell: str) -> str:
    path = cell.replace("\\", "/")
    return path if Path(path).is_absolute() else relative_path(source.parent / path, out)
