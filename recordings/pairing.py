"""From a lab's folder to a cohort file, by pairing recordings with scorings, and with a spreadsheet, by name."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Unpack

from .by_hand import ByHand, ByHandArguments
from .clock import assumed_zone, has_clock, seconds_between
from .cohorts.columns import REFERENCES
from .cohorts.names import id_of, name_of, stem_of, subject_of
from .cohorts.owners import files_by_column, psgs_by_night, scorings_by_night
from .cohorts.sheet import Joined, join_sheet
from .cohorts.survey import FoundRecording, Survey, survey
from .errors import InputError, counted
from .files import PathLike, check_writable, csv_text, relative_path, write_atomic
from .notices import Notice, about, warning_fields
from .read import open_recording, open_signal_file
from .scoring import Scoring
from .scorings import resmed
from .sensors import check_sensor

Row = dict[str, object]


@dataclass(frozen=True)
class Pairing:
    """`unpaired` maps each file, or row of the spreadsheet, that is not in the cohort to the reason."""

    path: Path
    rows: list[Row]
    unpaired: dict[str, str]
    warnings: list[str]
    warning_codes: list[str] = field(default_factory=list)
    warning_values: list[dict[str, Any]] = field(default_factory=list)


def make_cohort(
    folder: PathLike,
    out: PathLike,
    *,
    sensor: str | None = None,
    channel: str | None = None,
    rate_hz: float | None = None,
    labels: PathLike | None = None,
    overwrite: bool = False,
    table: PathLike | None = None,
    id_column: str | None = None,
    ahi_column: str | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> Pairing:
    """Pair the recordings and scorings under `folder`, and write the cohort file `out`.

    Args:
        table: A laboratory's CSV or .xlsx sheet, which gives each night's AHI, its subject and its subgroups.
        id_column: The sheet's column of ids, if it is not found by its name.
        ahi_column: Its column of AHIs, where it has several.
        by_hand: What the recordings leave open, as for `read_recording`. It is written into each row.
    """
    folder, out = Path(folder), Path(out)
    sheet = Path(table) if table else None
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name the one that holds the recordings and scorings.")
    check_writable(out, filter(None, [sheet]))
    settled = ByHand(**by_hand)
    skip = sheet and sheet.resolve()
    found = survey(folder, sensor and check_sensor(sensor), channel, rate_hz, labels, skip, settled)
    rows, warnings = _rows(found, folder, out, rate_hz, settled)
    why_no_reference = dict.fromkeys(rows, "no scored events or epochs were found for it")
    spare_rows: dict[str, str] = {}
    if sheet and rows:
        ids = {str(row["night"]): id_of(path) for path, row in rows.items()}
        joined = join_sheet(sheet, ids, id_column, ahi_column)
        spare_rows = joined.unmatched_rows
        warnings += _add_sheet(joined, rows, why_no_reference)

    without_reference = [path for path, row in rows.items() if not REFERENCES & row.keys()]
    unpaired = dict(found.unpaired)
    if sheet or len(without_reference) < len(rows):
        unpaired |= {path: why_no_reference[path] for path in without_reference}
    elif rows:
        sentence = "No night has scored events. To train, add a column ahi, or give a spreadsheet with --table."
        warnings.append(Notice("no_references", sentence))
    kept = [row for path, row in rows.items() if path not in unpaired]
    reasons = {str(path): why for path, why in sorted(unpaired.items())} | spare_rows
    if not kept:
        listed = [f"{path}: {why}" for path, why in reasons.items()]
        raise InputError("\n  ".join([f"{folder}: holds no usable recording.", *listed]))
    warnings += _what_to_check(kept, has_sheet=sheet is not None)
    text = csv_text(kept)
    if out.is_file() and not overwrite and out.read_bytes() != text.encode():
        raise InputError(f"{out}: exists and may hold your edits. Choose another --out, or add --overwrite.")
    return Pairing(write_atomic(out, text), kept, reasons, **warning_fields(warnings))


def _add_sheet(joined: Joined, rows: dict[Path, Row], why_no_reference: dict[Path, str]) -> list[Notice]:
    """Copy the spreadsheet's cells into `rows`, and note in `why_no_reference` why a night has none."""
    warnings = [joined.note]
    for path, row in rows.items():
        night = str(row["night"])
        row |= joined.cells.get(night, {})
        why = joined.unmatched_nights.get(night)
        if why:
            why_no_reference[path] = why
        if why and REFERENCES & row.keys():
            warnings += about(night, [Notice("not_in_sheet", f"{why}, so its reference comes from its scoring alone.")])
    return warnings


def _what_to_check(rows: list[Row], *, has_sheet: bool) -> list[Notice]:
    warnings = []
    if any("rate_hz" in row and row["rate_hz"] is None for row in rows):
        sentence = "Some recordings hold no sampling rate. Fill in rate_hz, or give --rate."
        warnings.append(Notice("rate_unknown", sentence))
    subjects = len({row["subject"] for row in rows})
    source = "their names and the spreadsheet" if has_sheet else "their names"
    sentence = f"Going by {source}, these nights are of {counted(subjects, 'subject')}. Check the subject column."
    return [*warnings, Notice("subjects_from_names", sentence, subjects=subjects)]


def _rows(
    found: Survey, folder: Path, out: Path, rate_hz: float | None, by_hand: ByHand
) -> tuple[dict[Path, Row], list[Notice]]:
    """Make a cohort row for each recording, with its scorings."""
    paired, warnings = scorings_by_night(found, folder)
    psgs = psgs_by_night(found)
    names = _night_names(list(found.nights), folder)
    rows = {}
    for path, night in found.nights.items():
        files = files_by_column({file: found.scorings[file] for file in paired[path]}, found.unpaired)
        scorings = {file: found.scorings[file] for file in files.values()}
        for file, scoring in scorings.items():
            warnings += about(file.name, scoring.notes)
        row: Row = {
            "night": names[path],
            "subject": subject_of(names[path]),
            "sensor": night.sensor,
            "recording": relative_path(night.path, out),
            "channel": night.channel,
        }
        if night.needs_rate:
            row["rate_hz"] = rate_hz
        row |= {name: value for name, value in asdict(by_hand).items() if value}
        row |= {column: relative_path(file, out) for column, file in files.items()}
        if path in psgs:
            row |= _by_psg_clock(night, rate_hz, psgs[path], list(scorings.values()), by_hand, warnings)
        if any(scoring.format == resmed.FORMAT for scoring in scorings.values()):
            card = next((parent for parent in path.absolute().parents if parent.name.upper() != "DATALOG"), path)
            row |= {"subject": card.name or names[path], "scored_by": "machine"}  # One card is one person's.
        if night.simulated:
            row["simulated"] = "true"
        rows[path] = row
    return rows, warnings


def _night_names(paths: list[Path], folder: Path) -> dict[Path, str]:
    """Name each night after its file or its own folder. A name that repeats gets its subfolders before it."""
    names = {path: stem_of(path) if name_of(path) else path.absolute().parent.name for path in paths}
    uses = Counter(names.values())
    for path in paths:
        if uses[names[path]] > 1:
            names[path] = (path.parent.relative_to(folder) / stem_of(path)).as_posix()
    return names


def _by_psg_clock(
    night: FoundRecording,
    rate_hz: float | None,
    psg: Path,
    scorings: list[Scoring],
    by_hand: ByHand,
    warnings: list[Notice],
) -> Row:
    """Scorings with no start of their own count from the PSG's. A night with only an AHI is cut to the PSG's hours."""
    try:
        given_hz = rate_hz if night.needs_rate else None
        device = open_recording(night.path, night.sensor, night.channel, given_hz, one_night=False, by_hand=by_hand)
        study = open_recording(psg, "belt", open_signal_file(psg, None).labels[:1])
    except InputError:
        return {}
    device_start, study_start = device.header.start, study.header.start
    if not (device_start and study_start and has_clock(device_start) and has_clock(study_start)):
        return {}
    if not by_hand.time_zone:
        warnings += about(night.path.name, assumed_zone(device_start, study_start, psg.name))
    later_s, _ = seconds_between(device_start, study_start, device.seconds)
    offset_s = round(later_s + device.header.first_s, 1)
    if not scorings:
        return {"from_s": offset_s, "to_s": round(offset_s + study.seconds, 1)}
    if any(scoring.start for scoring in scorings):
        return {}
    return {"offset_s": offset_s}
