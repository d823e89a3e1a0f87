"""What a laboratory's folder holds: its scorings, and its recordings with their parts put together."""

import glob
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from .. import bids
from ..by_hand import ByHand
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
from ..lazy import LazyRecording
from ..notices import codes_of
from ..read import open_recording, open_signal_file
from ..scoring import Scoring
from ..scorings.labels import label_table
from ..scorings.read import read_scoring
from ..signals.channels import choose
from ..signals.join import UNTIMED_PARTS
from ..signals.wearables.read import wearable_reader
from ..signals.wfdb import BEAT_SUFFIXES
from ..text import key
from .ids import match_ids
from .names import PART_NUMBER, id_of, name_of, part_number, stem_of

_SUFFIXES = (*SIGNAL_SUFFIXES, *BEAT_SUFFIXES, ".xml", ".rml", ".apn", ".st")
_CARD_FILE = re.compile(r"\d{8}_\d{6}(_(BRP|PLD|SAD|SA2|EVE|CSL)\.edf)", re.IGNORECASE)
_E4_STEMS = ("ACC", "BVP", "EDA", "HR", "IBI", "INFO", "TAGS", "TEMP")
_LONGEST_PART_HOURS = 1.01
_PSG_CHANNEL = re.compile(r"(^|_)(eeg|eog|emg|spo2|sao2|[cfo][1-4]_?[am][12])")
_PSG_FOLDER = re.compile(r"(^|_)(psgs?|polysomno\w*)($|_)")


@dataclass(frozen=True)
class FoundRecording:
    """`sensor` is empty for a PSG file that lacks the wanted signal."""

    path: Path
    sensor: str = ""
    channel: str = ""
    needs_rate: bool = False
    simulated: bool = False
    is_psg: bool = False


@dataclass(frozen=True)
class Survey:
    nights: dict[Path, FoundRecording]
    psgs: list[Path]
    """The laboratory's own recordings, where a device's were made beside them."""
    scorings: dict[Path, Scoring]
    unpaired: dict[Path, str]
    """The files that cannot be used, with the reason."""


def survey(
    folder: Path,
    sensor: str | None,
    channel: str | None,
    rate_hz: float | None,
    labels: PathLike | None,
    skip: Path | None,
    by_hand: ByHand,
) -> Survey:
    """Open every file under `folder` but `skip`, and sort them into recordings and scorings."""
    found = _Files(folder, sensor, channel, rate_hz, labels, by_hand)
    for path in sorted(folder.rglob("*"), key=lambda path: natural_key(str(path))):
        if path.resolve() != skip and not _is_passed_over(path, folder):
            found.add(path)
    recordings = list(found.recordings.values())
    psgs = [recording for recording in recordings if recording.is_psg]
    devices = [recording for recording in recordings if not recording.is_psg]
    is_device_study = bool(devices) and (not any(psg.sensor for psg in psgs) or _same_people(psgs, devices))
    if is_device_study:
        kept = devices
        for psg in psgs:
            found.unpaired.pop(psg.path, None)
    else:
        kept = [recording for recording in recordings if recording.sensor]
        psgs = []
    nights = _nights(_with_folders_of_parts(kept, folder, rate_hz, by_hand), found.unpaired)
    return Survey(nights, [psg.path for psg in psgs], found.scorings, found.unpaired)


def _same_people(psgs: list[FoundRecording], devices: list[FoundRecording]) -> bool:
    """Whether the devices' recordings were mostly made beside a PSG, and are not just further nights."""
    psg_ids = {id_of(psg.path): id_of(psg.path) for psg in psgs}
    device_ids = {id_of(device.path): id_of(device.path) for device in devices}
    return len(match_ids(psg_ids, device_ids).pairs) > min(len(psg_ids), len(device_ids)) / 2


def _is_passed_over(path: Path, folder: Path) -> bool:
    is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    return is_hidden or not path.is_file() or _is_beside_e4_session(path) or bids.is_bookkeeping(path)


class _Files:
    """Collects a folder's recordings and scorings, and the reasons why other files are neither."""

    def __init__(
        self,
        folder: Path,
        sensor: str | None,
        channel: str | None,
        rate_hz: float | None,
        labels: PathLike | None,
        by_hand: ByHand,
    ) -> None:
        self.folder = folder
        self.sensor = sensor
        self.channel = channel
        self.rate_hz = rate_hz
        self.by_hand = by_hand
        self.labels = labels
        self.label_table = label_table(labels)
        self.recordings: dict[Path, FoundRecording] = {}
        self.scorings: dict[Path, Scoring] = {}
        self.unpaired: dict[Path, str] = {}

    def add(self, path: Path) -> None:
        try:
            on_cpap_card = _CARD_FILE.fullmatch(path.name)
            if on_cpap_card and on_cpap_card[1].upper() != RESMED_FLOW:
                self._add_cpap_events(path, ending=on_cpap_card[1])
            elif _may_be_readable(path) and not is_cohort(existing(path)):
                scoring = scoring_in(path, self.label_table)
                if scoring:
                    self.scorings[path] = scoring
                if not scoring or holds_edf_signals(path):
                    self._add_recording(path)
        except InputError as error:
            self.unpaired[path] = str(error).removeprefix(f"{path}: ")

    def _add_cpap_events(self, path: Path, ending: str) -> None:
        if ending.upper() != RESMED_EVENTS:
            return
        if len(list(path.parent.glob(f"*{ending}"))) > 1:
            path = path.with_name(f"*{ending}")
        self.scorings[path] = read_scoring(path, labels=self.labels)

    def _add_recording(self, path: Path) -> None:
        file = open_signal_file(path, self.rate_hz, self.by_hand)
        is_psg = _is_psg(path, self.folder, file.labels)
        if is_psg:  # It gives the study's clock, even if it lacks the wanted signal.
            self.recordings[path] = FoundRecording(path, is_psg=True)
        sensor, chosen = choose(str(path), file.labels, self.channel, self.sensor)
        if sensor == "beats" and file.read_beats is None:
            raise InputError("holds waveforms, not beat times")
        channel = "+".join(file.labels[at] for at in chosen)
        needs_rate = not file.knows_rate and sensor != "beats"
        self.recordings[path] = FoundRecording(path, sensor, channel, needs_rate, file.simulated, is_psg)


def _may_be_readable(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in (*_SUFFIXES, ".zip") or (suffix == ".bin" and wearable_reader(path) is not None)


def _is_psg(path: Path, folder: Path, labels: list[str]) -> bool:
    places = (*path.relative_to(folder).parent.parts, path.stem)
    named = path.suffix.lower() in RECORD_SUFFIXES and any(_PSG_FOLDER.search(key(place)) for place in places)
    return named or sum(bool(_PSG_CHANNEL.search(key(label))) for label in labels) >= 2


def _is_beside_e4_session(path: Path) -> bool:
    """One file stands for an Empatica E4's session, and the watch's others are no recordings of ours."""
    session = e4_files(path.parent) if path.stem.upper() in _E4_STEMS else []
    return bool(session) and path != session[0] and wearable_reader(session[0]) is not None


def _with_folders_of_parts(
    recordings: list[FoundRecording], folder: Path, rate_hz: float | None, by_hand: ByHand
) -> list[FoundRecording]:
    """Replace the files of a night that has a subfolder to itself by that folder."""
    by_folder: dict[Path, list[FoundRecording]] = defaultdict(list)
    for found in recordings:
        by_folder[found.path.parent].append(found)
    kept = []
    for parent, files in by_folder.items():
        first, *others = files
        whole_folder = replace(first, path=parent)
        if all(_CARD_FILE.fullmatch(found.path.name) for found in files):
            kept.append(whole_folder)
        elif parent != folder and first.path in e4_files(parent) and wearable_reader(first.path):
            kept += [whole_folder, *others]
        elif parent != folder and _are_parts_of_one_night(files, rate_hz, by_hand):
            kept.append(whole_folder)
        else:
            kept += files
    return kept


def _are_parts_of_one_night(files: list[FoundRecording], rate_hz: float | None, by_hand: ByHand) -> bool:
    """Whether these are short, numbered files whose times follow each other."""
    first = files[0]
    are_numbered = len(files) > 1 and len({name_pattern(found.path) for found in files}) == 1
    several_wearers = first.path.suffix.lower() == ".avro" and len({stem_of(found.path) for found in files}) > 1
    if not are_numbered or several_wearers or PART_NUMBER.search(first.path.stem):
        return False

    def opened(path: Path) -> LazyRecording:
        return open_recording(path, first.sensor, first.channel, rate_hz, by_hand=by_hand)

    try:
        if opened(first.path).seconds >= _LONGEST_PART_HOURS * 3600:
            return False
        joined = opened(first.path.parent)
    except InputError:
        return False
    return UNTIMED_PARTS not in codes_of(joined.header.notes)


def _nights(recordings: list[FoundRecording], unpaired: dict[Path, str]) -> dict[Path, FoundRecording]:
    """Keep one recording per night, all of the commonest sensor. Numbered parts become a pattern."""
    counts = Counter(found.sensor for found in recordings)
    sensor = max(counts, key=lambda name: (counts[name], name == "beats"), default=None)
    nights: dict[tuple[Path, str, str | None], FoundRecording] = {}
    first_parts: dict[tuple[Path, str, str | None], Path] = {}
    for found in recordings:
        path = found.path
        night = (path.parent, name_of(path), bids.acquisition(path))
        number = None if path.suffix.lower() == ".gz" else part_number(path)
        if found.sensor != sensor:
            unpaired[path] = f"holds a {found.sensor} signal, and this cohort is for {sensor} (see --sensor)"
        elif number:
            any_number = re.sub(r"\d+", "*", glob.escape(number[0]))
            pattern = glob.escape(path.stem[: number.start()]) + any_number + path.suffix
            nights[night] = replace(found, path=path.with_name(pattern))
            first_parts.setdefault(night, path)
        elif night in nights:
            unpaired[path] = f"{nights[night].path.name} stands for the same night"
        else:
            nights[night] = found
    return {first_parts.get(night, found.path): found for night, found in nights.items()}
