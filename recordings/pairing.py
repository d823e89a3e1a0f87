"""From a lab's folder to a cohort file, by pairing recordings with scorings, and with a spreadsheet, by name."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from .clock import has_clock, seconds_between
from .cohorts.ids import match_ids, without_visit
from .cohorts.sheet import join_sheet
from .cohorts.survey import ROLE_WORDS, Found, Survey, id_of, name_of, stem_of, survey
from .errors import InputError, counted
from .files import RECORD_SUFFIXES, PathLike, check_writable, csv_text, relative_path, write_atomic
from .identify import holds_edf_signals
from .read import open_source, open_tape
from .recording import check_sensor
from .scoring import Scoring
from .scorings import resmed

_COLUMNS = {"events": "events", "epochs": "epochs", "hypnogram": "stages"}
_REFERENCES = {"ahi", "events", "epochs"}
Row = dict[str, object]


@dataclass(frozen=True)
class Pairing:
    """`unpaired` maps each file, or row of the spreadsheet, that is not in the cohort to the reason."""

    path: Path
    rows: list[Row]
    unpaired: dict[str, str]
    warnings: list[str]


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
) -> Pairing:
    """Pair the recordings and scorings under `folder`, and write the cohort file `out`.

    Args:
        table: A laboratory's CSV or .xlsx sheet, which gives each night's AHI, its subject and its subgroups.
        id_column: The sheet's column of ids, where its name does not tell.
        ahi_column: Its column of AHIs, where it has several.
    """
    folder, out, sheet = Path(folder), Path(out), Path(table) if table else None
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name the one that holds the recordings and scorings.")
    check_writable(out, filter(None, [sheet]))
    found = survey(folder, sensor and check_sensor(sensor), channel, rate_hz, labels, sheet and sheet.resolve())
    warnings: list[str] = []
    rows = _rows(found, folder, out, rate_hz, warnings)
    unpaired, lacks = found.unpaired, dict.fromkeys(rows, "no scored events or epochs were found for it")
    spare_rows: dict[str, str] = {}
    if sheet and rows:
        joined = join_sheet(
            sheet, {str(row["night"]): id_of(path) for path, row in rows.items()}, id_column, ahi_column
        )
        spare_rows, warnings = joined.unmatched_rows, [*warnings, joined.note]
        for path, row in rows.items():
            row |= joined.cells.get(night := str(row["night"]), {})
            if why := joined.unmatched_nights.get(night):
                lacks[path] = why
                warnings += [f"{night}: {why}, so only its scoring is used."] * bool(_REFERENCES & row.keys())
    if sheet or any(_REFERENCES & row.keys() for row in rows.values()):
        unpaired |= {path: lacks[path] for path, row in rows.items() if not _REFERENCES & row.keys()}
    elif rows:
        warnings.append("No night has scored events. To train, add a column ahi, or give a spreadsheet with --table.")
    kept = [row for path, row in rows.items() if path not in unpaired]
    reasons = {str(path): why for path, why in sorted(unpaired.items())} | spare_rows
    if not kept:
        raise InputError(
            "\n  ".join([f"{folder}: holds no usable recording.", *(f"{p}: {why}" for p, why in reasons.items())])
        )
    if any(row.get("rate_hz", 0) is None for row in kept):
        warnings.append("Some recordings hold no sampling rate. Fill in rate_hz, or give --rate.")
    people = len({row["subject"] for row in kept})
    told = "their names and the spreadsheet" if sheet else "their names"
    warnings.append(f"Going by {told}, these nights are of {counted(people, 'subject')}. Check the subject column.")
    text = csv_text(kept)
    if out.is_file() and not overwrite and out.read_bytes() != text.encode():
        raise InputError(f"{out}: exists and may hold your edits. Choose another --out, or add --overwrite.")
    return Pairing(write_atomic(out, text), kept, reasons, warnings)


def _rows(found: Survey, folder: Path, out: Path, rate_hz: float | None, warnings: list[str]) -> dict[Path, Row]:
    paired, psgs = _scorings_by_night(found, folder, warnings), _psgs_by_night(found)
    titles = {path: stem_of(path) if name_of(path) else path.absolute().parent.name for path in found.nights}
    rows, uses = {}, Counter(titles.values())
    for path, night in found.nights.items():
        name = titles[path] if uses[titles[path]] == 1 else (path.parent.relative_to(folder) / stem_of(path)).as_posix()
        files = _roles({p: found.scorings[p] for p in paired[path]}, found.unpaired)
        warnings += [f"{p.name}: {note}" for p in dict.fromkeys(files.values()) for note in found.scorings[p].notes]
        row: Row = {"night": name, "subject": _subject(name), "sensor": night.sensor}
        row |= {"recording": relative_path(night.path, out), "channel": night.channel}
        row |= {"rate_hz": rate_hz} if night.needs_rate else {}
        row |= {column: relative_path(p, out) for column, p in files.items()}
        row |= (
            _by_psg_clock(night, rate_hz, psgs[path], [found.scorings[p] for p in files.values()])
            if path in psgs
            else {}
        )
        if any(found.scorings[p].format == resmed.FORMAT for p in files.values()):
            card = next((p for p in path.absolute().parents if p.name.upper() != "DATALOG"), path)
            row |= {"subject": card.name or name, "scored_by": "machine"}  # One card is one person's.
        rows[path] = row | ({"simulated": "true"} if night.simulated else {})
    return rows


def _scorings_by_night(found: Survey, folder: Path, warnings: list[str]) -> dict[Path, list[Path]]:
    damaged = [path for path in found.unpaired if path.suffix.lower() in RECORD_SUFFIXES]
    homes = {parent for path in (*found.nights, *damaged * (not found.psgs)) for parent in path.parents}
    names, owners = {path: name_of(path) for path in found.nights}, {}
    for path in found.scorings:
        # One site's scoring is not for another site's recording of the same name.
        home = next((parent for parent in path.parents if parent in homes), folder)
        if (night := _recording_for(path, names, folder)) and night.is_relative_to(home):
            owners[path] = night
    reasons = dict.fromkeys(found.scorings, "no single recording has this scoring's name")
    # Where names do match, one that does not is another person's. Where none does, the two sides spell ids differently.
    if not owners or found.psgs:
        ids = {path: id_of(path) for path in found.scorings}
        by_id = match_ids({name: name for name in ids.values()}, {path: id_of(path) for path in found.nights})
        added = {path: by_id.pairs[name] for path, name in ids.items() if name in by_id.pairs and path not in owners}
        reasons |= {path: _ambiguous(by_id.ambiguous[name]) for path, name in ids.items() if name in by_id.ambiguous}
        warnings += [
            f"Files were paired by their ids, such as {a.name} with {b.name}." for a, b in list(added.items())[:1]
        ]
        owners |= added
    found.unpaired.update({path: why for path, why in reasons.items() if path not in owners})
    paired = defaultdict(list)
    for path in (path for path in found.scorings if path in owners):
        paired[owners[path]].append(path)
    return paired


def _ambiguous(offers: list[Path]) -> str:
    return f"its id is ambiguous: {' or '.join(path.name for path in offers)} may be its recording or another's"


def _psgs_by_night(found: Survey) -> dict[Path, Path]:
    by_id = match_ids({path: id_of(path) for path in found.psgs}, {path: id_of(path) for path in found.nights})
    for path in (path for path in found.psgs if path not in by_id.pairs and path not in found.scorings):
        found.unpaired[path] = (
            _ambiguous(by_id.ambiguous[path]) if path in by_id.ambiguous else "no device's recording has this PSG's id"
        )
    return {night: psg for psg, night in by_id.pairs.items()}


def _by_psg_clock(night: Found, rate_hz: float | None, psg: Path, scorings: list[Scoring]) -> Row:
    """Scorings with no start of their own count from the PSG's. A night with only an AHI is cut to the PSG's hours."""
    with suppress(InputError):
        device = open_tape(
            night.path, night.sensor, night.channel, rate_hz if night.needs_rate else None, (), one_night=False
        )
        study = open_tape(psg, "belt", open_source(psg, None).labels[:1], None, ())
        if (start := device.outline.start) and (began := study.outline.start) and has_clock(start) and has_clock(began):
            at_s = round(seconds_between(start, began, device.seconds)[0] + device.outline.first_s, 1)
            if not scorings:
                return {"from_s": at_s, "to_s": round(at_s + study.seconds, 1)}
            return {} if any(scoring.start for scoring in scorings) else {"offset_s": at_s}
    return {}


def _recording_for(scoring: Path, recordings: dict[Path, str], folder: Path) -> Path | None:
    """`recordings` holds each one's `name_of`."""
    if scoring.parent in recordings:
        return scoring.parent
    name = name_of(scoring)
    matches = [path for path, its_name in recordings.items() if its_name == name]
    if not name and scoring.parent != folder:  # Such as "Flow Events.txt" in the night's own folder.
        matches = [
            p
            for p in recordings
            if p.parent == scoring.parent or name_of(p) == name_of(scoring.parent.with_name(f"{scoring.parent.name}.x"))
        ]
    if len(matches) > 1 or not name:
        own = [
            p
            for p in matches
            if p.parent == scoring.parent or p.parent in scoring.parents or p.parent.name == scoring.parent.name
        ]
        matches = own or matches * bool(name or len(matches) == 1)
    return matches[0] if len(matches) == 1 else None


def _roles(scorings: dict[Path, Scoring], unpaired: dict[Path, str]) -> dict[str, Path]:
    """The file for each column. Files that disagree are left for the user to choose between."""
    files = {}
    for column, part in _COLUMNS.items():
        offers = {path: marks for path, s in scorings.items() if (marks := getattr(s, part)) is not None}
        if len({round(scorings[p].sleep_hours or 0, 2) if part == "stages" else len(m) for p, m in offers.items()}) > 1:
            unpaired |= dict.fromkeys(offers, f"several files give this night's {column}, and they disagree")
        elif offers:
            files[column] = next(iter(offers))
    for path in scorings.keys() - files.values() - unpaired.keys():
        if not (path.is_file() and holds_edf_signals(path)):
            unpaired[path] = " ".join(scorings[path].notes) or "adds nothing to this night's other scorings"
    return files


def _subject(night: str) -> str:
    """A BIDS subject, or else the name without its visit number or date, and a last word such as PSG."""
    if bids := re.search(r"sub-[A-Za-z\d]+", night):
        return bids[0]
    night = re.sub(r"^shhs[12]-", "shhs-", night)
    return re.sub(rf"(?i)([-_ ]({ROLE_WORDS.pattern}))+$", "", without_visit(night)) or night
