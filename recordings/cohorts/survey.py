"""What a laboratory's folder holds: its scorings, and its recordings with their parts put together."""

import glob
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .. import bids
from ..errors import InputError
from ..files import (
    RECORD_SUFFIXES,
    RESMED_EVENTS,
    RESMED_FLOW,
    SIGNAL_SUFFIXES,
    PathLike,
    e4_files,
    existing,
    name_pattern,
    natural_key,
)
from ..identify import holds_edf_signals, is_cohort, scoring_in
from ..read import open_source, open_tape
from ..scoring import Scoring
from ..scorings.labels import label_table
from ..scorings.read import read_scoring
from ..signals.channels import choose
from ..signals.join import UNTIMED
from ..signals.wearables.read import wearable_reader
from ..signals.wfdb import BEAT_SUFFIXES
from ..text import key
from .ids import match_ids

_SUFFIXES = (*SIGNAL_SUFFIXES, *BEAT_SUFFIXES, ".xml", ".rml", ".apn", ".st")
ROLE_WORDS = re.compile(
    r"psg|edf|eeg|csv|txt|tsv|signals?|recording|beats|rr|nsrr|profusion|remlogic|noxturnal|export|respevt|flow|"
    r"sleep|profile?|schlafprofil|scoring|scored?|annot(ations?)?|events?|epochs?|stages?|staging|hypno(gram)?"
)
_PART = re.compile(r"(\[\d+\]|[-_ ]?(part|chunk)[-_ ]?\d+)$", re.IGNORECASE)
_UNIX_PART = re.compile(r"_\d{10}$")
_CARD_FILE = re.compile(r"\d{8}_\d{6}(_(BRP|PLD|SAD|SA2|EVE|CSL)\.edf)", re.IGNORECASE)
_E4_STEMS = ("ACC", "BVP", "EDA", "HR", "IBI", "INFO", "TAGS", "TEMP")
_LONGEST_PART_HOURS = 1.01
_PSG_CHANNEL = re.compile(r"(^|_)(eeg|eog|emg|spo2|sao2|[cfo][1-4]_?[am][12])")
_PSG_FOLDER = re.compile(r"(^|_)(psgs?|polysomno\w*)($|_)")


@dataclass(frozen=True)
class Found:
    """A recording. `sensor` is empty for a PSG file that lacks the wanted signal."""

    path: Path
    sensor: str
    channel: str
    needs_rate: bool
    simulated: bool
    is_psg: bool


@dataclass(frozen=True)
class Survey:
    """`psgs` are the laboratory's own recordings, where a device's were made beside them."""

    nights: dict[Path, Found]
    psgs: list[Path]
    scorings: dict[Path, Scoring]
    unpaired: dict[Path, str]


def survey(
    folder: Path,
    sensor: str | None,
    channel: str | None,
    rate_hz: float | None,
    labels: PathLike | None,
    skip: Path | None,
) -> Survey:
    unpaired: dict[Path, str] = {}
    recordings, scorings = _files(folder, sensor, channel, rate_hz, labels, skip, unpaired)
    psgs = [found for found in recordings if found.is_psg]
    devices = [found for found in recordings if not found.is_psg]
    beside = bool(devices) and (not any(psg.sensor for psg in psgs) or _same_people(psgs, devices))
    kept = devices if beside else [found for found in recordings if found.sensor]
    for psg in psgs if beside else []:
        unpaired.pop(psg.path, None)
    nights = _nights(_with_folders_of_parts(kept, folder, rate_hz), unpaired)
    return Survey(nights, [psg.path for psg in psgs if beside], scorings, unpaired)


def _same_people(psgs: list[Found], devices: list[Found]) -> bool:
    """Whether the others were mostly made beside a PSG, and are not just further nights."""
    ours, theirs = ({id_of(found.path): id_of(found.path) for found in side} for side in (psgs, devices))
    return len(match_ids(ours, theirs).pairs) > min(len(ours), len(theirs)) / 2


def _files(
    folder: Path,
    sensor: str | None,
    channel: str | None,
    rate_hz: float | None,
    labels: PathLike | None,
    skip: Path | None,
    unpaired: dict[Path, str],
) -> tuple[list[Found], dict[Path, Scoring]]:
    table, recordings, scorings = label_table(labels), [], {}
    for path in sorted(folder.rglob("*"), key=lambda p: natural_key(str(p))):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if hidden or not path.is_file() or path.resolve() == skip or _is_beside_e4_session(path):
            continue
        if bids.is_bookkeeping(path):
            continue
        try:
            if (card := _CARD_FILE.fullmatch(path.name)) and card[1].upper() != RESMED_FLOW:
                if card[1].upper() == RESMED_EVENTS:
                    several = len(list(path.parent.glob(f"*{card[1]}"))) > 1
                    own = path.with_name(f"*{card[1]}") if several else path
                    scorings[own] = read_scoring(own, labels=labels)
                continue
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
                is_psg = _is_psg(path, folder, source.labels)
                recordings += [Found(path, "", "", False, False, True)] * is_psg  # It stays if the next line fails.
                found, chosen = choose(str(path), source.labels, channel, sensor)
                if found == "beats" and source.read_beats is None:
                    raise InputError("holds waveforms, not beat times")
                needs_rate = not source.knows_rate and found != "beats"
                listed = "+".join(source.labels[at] for at in chosen)
                recordings[len(recordings) - is_psg :] = [
                    Found(path, found, listed, needs_rate, source.simulated, is_psg)
                ]
        except InputError as error:
            unpaired[path] = str(error).removeprefix(f"{path}: ")
    return recordings, scorings


def _is_psg(path: Path, folder: Path, labels: list[str]) -> bool:
    places = (*path.relative_to(folder).parent.parts, path.stem)
    named = path.suffix.lower() in RECORD_SUFFIXES and any(_PSG_FOLDER.search(key(place)) for place in places)
    return named or sum(bool(_PSG_CHANNEL.search(key(label))) for label in labels) >= 2


def _is_beside_e4_session(path: Path) -> bool:
    """One file stands for an Empatica E4's session, and the watch's others are no recordings of ours."""
    if path.stem.upper() not in _E4_STEMS or not (session := e4_files(path.parent)):
        return False
    return path != session[0] and wearable_reader(session[0]) is not None


def _with_folders_of_parts(recordings: list[Found], folder: Path, rate_hz: float | None) -> list[Found]:
    """A subfolder of short, numbered files whose times follow each other stands for one night."""
    by_folder: dict[Path, list[Found]] = defaultdict(list)
    for found in recordings:
        by_folder[found.path.parent].append(found)
    kept = []
    for parent, files in by_folder.items():
        first = files[0]
        numbered = len(files) > 1 and len({name_pattern(f.path) for f in files}) == 1
        if all(_CARD_FILE.fullmatch(found.path.name) for found in files):
            files = [replace(first, path=parent)]
        elif parent != folder and first.path in e4_files(parent) and wearable_reader(first.path):
            files = [replace(first, path=parent), *files[1:]]
        elif numbered and parent != folder and not _PART.search(first.path.stem) and _one_wearer(files):
            opened = partial(open_tape, sensor=first.sensor, channel=first.channel, rate_hz=rate_hz, suits=())
            with suppress(InputError):
                short = opened(first.path).seconds < _LONGEST_PART_HOURS * 3600
                if short and UNTIMED not in " ".join(opened(parent).outline.notes):
                    files = [replace(first, path=parent)]
        kept += files
    return kept


def _one_wearer(files: list[Found]) -> bool:
    return files[0].path.suffix.lower() != ".avro" or len({stem_of(found.path) for found in files}) == 1


def _part_mark(path: Path) -> re.Match[str] | None:
    """What numbers a file among its night's parts. Empatica's end in their Unix time."""
    return (_UNIX_PART if path.suffix.lower() == ".avro" else _PART).search(Path(path.name.removesuffix(".gz")).stem)


def _nights(recordings: list[Found], unpaired: dict[Path, str]) -> dict[Path, Found]:
    """One recording per night, all of one sensor. Numbered parts become a pattern."""
    counts = Counter(found.sensor for found in recordings)
    sensor = max(counts, key=lambda name: (counts[name], name == "beats"), default=None)
    nights: dict[tuple[Path, str], Found] = {}
    first_parts: dict[tuple[Path, str], Path] = {}
    for found in recordings:
        path, night = found.path, (found.path.parent, name_of(found.path))
        if found.sensor != sensor:
            unpaired[path] = f"holds a {found.sensor} signal, and this cohort is for {sensor} (see --sensor)"
        elif path.suffix.lower() != ".gz" and (part := _part_mark(path)):
            pattern = glob.escape(path.stem[: part.start()]) + re.sub(r"\d+", "*", glob.escape(part[0])) + path.suffix
            nights[night] = replace(found, path=path.with_name(pattern))
            first_parts.setdefault(night, path)
        elif nights.setdefault(night, found) is not found:
            unpaired[path] = f"{nights[night].path.name} stands for the same night"
    return {first_parts.get(night, found.path): found for night, found in nights.items()}


def stem_of(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return stem[: part.start()] if (part := _part_mark(path)) else stem


def name_of(path: Path) -> str:
    """A file's name without the words that only say what it holds."""
    if night := bids.night_name(path):
        return night
    if sleep_edf := re.match(r"S[CT]\d{4}[A-Z]", path.name):  # There the next letter is the scorer's.
        return sleep_edf[0]
    return "_".join(word for word in key(stem_of(path)).split("_") if not ROLE_WORDS.fullmatch(word))


def id_of(path: Path) -> str:
    """A file's name, or its folder's where that says only what it holds."""
    return name_of(path) or path.absolute().parent.name
