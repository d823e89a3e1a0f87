"""From a lab's folder to a cohort file, by pairing recordings with scorings by name."""

import glob
import os
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .errors import InputError, counted
from .files import (
    RECORD_SUFFIXES,
    SIGNAL_SUFFIXES,
    PathLike,
    csv_text,
    e4_files,
    existing,
    name_pattern,
    natural_key,
    write_atomic,
)
from .identify import holds_edf_signals, is_cohort, scoring_in
from .read import open_source, open_tape
from .recording import check_sensor
from .scoring import Scoring
from .scorings.labels import label_table
from .signals.channels import choose
from .signals.join import UNTIMED
from .signals.wearables.read import wearable_reader
from .signals.wfdb import BEAT_SUFFIXES
from .text import key

_SUFFIXES = (*SIGNAL_SUFFIXES, *BEAT_SUFFIXES, ".xml", ".rml", ".apn", ".st")
_ROLE_WORDS = re.compile(
    r"psg|edf|eeg|csv|txt|tsv|signals?|recording|beats|rr|nsrr|profusion|remlogic|noxturnal|export|respevt|flow|"
    r"sleep|profile?|schlafprofil|scoring|scored?|annot(ations?)?|events?|epochs?|stages?|staging|hypno(gram)?"
)
_PART = re.compile(r"(\[\d+\]|[-_ ]?(part|chunk)[-_ ]?\d+)$", re.IGNORECASE)
_VISIT = re.compile(
    r"[-_ ]((n|night|v|visit|ses|session)[-_ ]?\d{1,2}|(19|20)\d\d-?[01]\d-?[0-3]\d)(?![a-z\d])", re.IGNORECASE
)
_UNIX_PART = re.compile(r"_\d{10}$")
_E4_STEMS = ("ACC", "BVP", "EDA", "HR", "IBI", "INFO", "TAGS", "TEMP")
_LONGEST_PART_HOURS = 1.01
_COLUMNS = {"events": "events", "epochs": "epochs", "hypnogram": "stages"}


@dataclass(frozen=True)
class Pairing:
    """`unpaired` maps each file that is not in the cohort to the reason."""

    path: Path
    rows: list[dict[str, object]]
    unpaired: dict[str, str]
    warnings: list[str]


@dataclass(frozen=True)
class _Found:
    path: Path
    sensor: str
    channel: str
    needs_rate: bool
    simulated: bool


def make_cohort(
    folder: PathLike,
    out: PathLike,
    *,
    sensor: str | None = None,
    channel: str | None = None,
    rate_hz: float | None = None,
    labels: PathLike | None = None,
    overwrite: bool = False,
) -> Pairing:
    """Pair the recordings and scorings under `folder`, and write the cohort file `out`."""
    folder, out = Path(folder), Path(out)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Name the one that holds the recordings and scorings.")
    unpaired: dict[Path, str] = {}
    recordings, scorings = _survey(folder, sensor and check_sensor(sensor), channel, rate_hz, labels, unpaired)
    nights = _nights(_with_folders_of_parts(recordings, folder, rate_hz), unpaired)
    damaged = [path for path in unpaired if path.suffix.lower() in RECORD_SUFFIXES]
    homes = {parent for path in (*nights, *damaged) for parent in path.parents}
    names = {path: _name(path) for path in nights}
    paired: dict[Path, list[Path]] = defaultdict(list)
    for path in scorings:
        # One site's scoring is not for another site's recording of the same name.
        home = next((parent for parent in path.parents if parent in homes), folder)
        if (night := _recording_for(path, names, folder)) and night.is_relative_to(home):
            paired[night].append(path)
        else:
            unpaired[path] = "no single recording has this scoring's name"
    rows, warnings = [], []
    titles = {path: _stem(path) if _name(path) else path.absolute().parent.name for path in nights}
    uses = Counter(titles.values())
    for path, found in nights.items():
        name = titles[path] if uses[titles[path]] == 1 else (path.parent.relative_to(folder) / _stem(path)).as_posix()
        files = _roles({p: scorings[p] for p in paired[path]}, unpaired)
        warnings += [f"{p.name}: {note}" for p in dict.fromkeys(files.values()) for note in scorings[p].notes]
        row: dict[str, object] = {"night": name, "subject": _subject(name), "sensor": found.sensor}
        row |= {"recording": _relative(found.path, out), "channel": found.channel}
        row |= {"rate_hz": rate_hz} if found.needs_rate else {}
        row |= {column: _relative(p, out) for column, p in files.items()} | (
            {"simulated": "true"} if found.simulated else {}
        )
        rows.append((path, row))
    if any({"events", "epochs"} & row.keys() for _, row in rows):
        unpaired |= {
            path: "no scored events or epochs were found for it"
            for path, row in rows
            if not {"events", "epochs"} & row.keys()
        }
    elif rows:
        warnings.append("No night has scored events. To train, add a column ahi with each night's value.")
    kept = [row for path, row in rows if path not in unpaired]
    reasons = {str(path): why for path, why in sorted(unpaired.items())}
    if not kept:
        raise InputError(
            "\n  ".join([f"{folder}: holds no usable recording.", *(f"{p}: {why}" for p, why in reasons.items())])
        )
    if any(row.get("rate_hz", 0) is None for row in kept):
        warnings.append("Some recordings hold no sampling rate. Fill in rate_hz, or give --rate.")
    people = len({row["subject"] for row in kept})
    warnings.append(
        f"Going by their names, these nights are of {counted(people, 'subject')}. Check the subject column."
    )
    text = csv_text(kept)
    if out.is_file() and not overwrite and out.read_bytes() != text.encode():
        raise InputError(f"{out}: exists and may hold your edits. Choose another --out, or add --overwrite.")
    return Pairing(write_atomic(out, text), kept, reasons, warnings)


def _survey(
    folder: Path,
    sensor: str | None,
    channel: str | None,
    rate_hz: float | None,
    labels: PathLike | None,
    unpaired: dict[Path, str],
) -> tuple[list[_Found], dict[Path, Scoring]]:
    table, recordings, scorings = label_table(labels), [], {}
    for path in sorted(folder.rglob("*"), key=lambda p: natural_key(str(p))):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if hidden or not path.is_file() or _is_beside_e4_session(path):
            continue
        try:
            if path.suffix.lower() not in _SUFFIXES and not (
                path.suffix.lower() in (".bin", ".zip") and wearable_reader(path)
            ):
                continue
            if is_cohort(existing(path)):
                continue
            if scoring := scoring_in(path, table):
                scorings[path] = scoring
            if not scoring or holds_edf_signals(path):
                source = open_source(path, rate_hz)
                found, chosen = choose(str(path), source.labels, channel, sensor)
                if found == "beats" and source.read_beats is None:
                    raise InputError("holds waveforms, not beat times")
                needs_rate = not source.knows_rate and found != "beats"
                recordings.append(
                    _Found(path, found, "+".join(source.labels[at] for at in chosen), needs_rate, source.simulated)
                )
        except InputError as error:
            unpaired[path] = str(error).removeprefix(f"{path}: ")
    return recordings, scorings


def _is_beside_e4_session(path: Path) -> bool:
    """One file stands for an Empatica E4's session, and the watch's others are no recordings of ours."""
    if path.stem.upper() not in _E4_STEMS or not (session := e4_files(path.parent)):
        return False
    return path != session[0] and wearable_reader(session[0]) is not None


def _with_folders_of_parts(recordings: list[_Found], folder: Path, rate_hz: float | None) -> list[_Found]:
    """A subfolder of short, numbered files whose times follow each other stands for one night."""
    by_folder: dict[Path, list[_Found]] = defaultdict(list)
    for found in recordings:
        by_folder[found.path.parent].append(found)
    kept = []
    for parent, files in by_folder.items():
        first = files[0]
        numbered = len(files) > 1 and len({name_pattern(f.path) for f in files}) == 1
        if parent != folder and first.path in e4_files(parent) and wearable_reader(first.path):
            files = [replace(first, path=parent), *files[1:]]
        elif numbered and parent != folder and not _PART.search(first.path.stem) and _one_wearer(files):
            opened = partial(open_tape, sensor=first.sensor, channel=first.channel, rate_hz=rate_hz, suits=())
            with suppress(InputError):
                short = opened(first.path).seconds < _LONGEST_PART_HOURS * 3600
                if short and UNTIMED not in " ".join(opened(parent).outline.notes):
                    files = [replace(first, path=parent)]
        kept += files
    return kept


def _one_wearer(files: list[_Found]) -> bool:
    return files[0].path.suffix.lower() != ".avro" or len({_stem(found.path) for found in files}) == 1


def _part_mark(path: Path) -> re.Match[str] | None:
    """What numbers a file among its night's parts. Empatica's end in their Unix time."""
    return (_UNIX_PART if path.suffix.lower() == ".avro" else _PART).search(Path(path.name.removesuffix(".gz")).stem)


def _nights(recordings: list[_Found], unpaired: dict[Path, str]) -> dict[Path, _Found]:
    """One recording per night, all of one sensor. Numbered parts become a pattern."""
    counts = Counter(found.sensor for found in recordings)
    sensor = max(counts, key=lambda name: (counts[name], name == "beats"), default=None)
    nights: dict[tuple[Path, str], _Found] = {}
    first_parts: dict[tuple[Path, str], Path] = {}
    for found in recordings:
        path, night = found.path, (found.path.parent, _name(found.path))
        if found.sensor != sensor:
            unpaired[path] = f"holds a {found.sensor} signal, and this cohort is for {sensor} (see --sensor)"
        elif path.suffix.lower() != ".gz" and (part := _part_mark(path)):
            pattern = glob.escape(path.stem[: part.start()]) + re.sub(r"\d+", "*", glob.escape(part[0])) + path.suffix
            nights[night] = replace(found, path=path.with_name(pattern))
            first_parts.setdefault(night, path)
        elif nights.setdefault(night, found) is not found:
            unpaired[path] = f"{nights[night].path.name} stands for the same night"
    return {first_parts.get(night, found.path): found for night, found in nights.items()}


def _stem(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return stem[: part.start()] if (part := _part_mark(path)) else stem


def _name(path: Path) -> str:
    """A file's name without the words that only say what it holds."""
    if sleep_edf := re.match(r"S[CT]\d{4}[A-Z]", path.name):  # There the next letter is the scorer's.
        return sleep_edf[0]
    return "_".join(word for word in key(_stem(path)).split("_") if not _ROLE_WORDS.fullmatch(word))


def _recording_for(scoring: Path, recordings: dict[Path, str], folder: Path) -> Path | None:
    """`recordings` holds each one's `_name`."""
    if scoring.parent in recordings:
        return scoring.parent
    name = _name(scoring)
    matches = [path for path, its_name in recordings.items() if its_name == name]
    if not name and scoring.parent != folder:  # Such as "Flow Events.txt" in the night's own folder.
        matches = [
            p
            for p in recordings
            if p.parent == scoring.parent or _name(p) == _name(scoring.parent.with_name(f"{scoring.parent.name}.x"))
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
        if not holds_edf_signals(path):
            unpaired[path] = " ".join(scorings[path].notes) or "adds nothing to this night's other scorings"
    return files


def _subject(night: str) -> str:
    """A BIDS subject, or else the name without its visit number or date, and a last word such as PSG."""
    if bids := re.search(r"sub-[A-Za-z\d]+", night):
        return bids[0]
    night = re.sub(r"^shhs[12]-", "shhs-", night)
    return re.sub(rf"(?i)([-_ ]({_ROLE_WORDS.pattern}))+$", "", _VISIT.sub("", night)) or night


def _relative(path: Path, cohort: Path) -> str:
    return Path(os.path.relpath(path.absolute(), cohort.absolute().parent)).as_posix()
