"""Find the night that each scoring and each PSG belongs to. What has none is added to the survey's `unpaired`."""

from collections import defaultdict
from pathlib import Path

from .. import bids
from ..files import RECORD_SUFFIXES
from ..identify import holds_edf_signals
from ..notices import Notice
from ..scoring import Scoring
from .columns import SCORINGS
from .ids import match_ids
from .names import id_of, name_of
from .survey import Survey


def scorings_by_night(found: Survey, folder: Path) -> tuple[dict[Path, list[Path]], list[Notice]]:
    """By recording, its scoring files. They are paired by name, or else by id with a warning."""
    owners = _owners_by_name(found, folder)
    reasons = dict.fromkeys(found.scorings, "no single recording has this scoring's name")
    warnings: list[Notice] = []
    # Where names do match, one that does not is another person's. Where none does, the two sides spell ids differently.
    if not owners or found.psgs:
        scoring_ids = {path: id_of(path) for path in found.scorings}
        night_ids = {path: id_of(path) for path in found.nights}
        by_id = match_ids({name: name for name in scoring_ids.values()}, night_ids)
        for path, name in scoring_ids.items():
            if name in by_id.ambiguous:
                reasons[path] = _ambiguous(by_id.ambiguous[name])
            if name in by_id.pairs and path not in owners:
                owners[path] = by_id.pairs[name]
                sentence = f"Files were paired by their ids, such as {path.name} with {owners[path].name}."
                warnings = warnings or [Notice("paired_by_id", sentence)]
    paired = defaultdict(list)
    for path in found.scorings:
        if path in owners:
            paired[owners[path]].append(path)
        else:
            found.unpaired[path] = reasons[path]
    return paired, warnings


def _owners_by_name(found: Survey, folder: Path) -> dict[Path, Path]:
    recordings = list(found.nights)
    if not found.psgs:  # A damaged recording still shows which folder is a site's.
        recordings += [path for path in found.unpaired if path.suffix.lower() in RECORD_SUFFIXES]
    sites = {parent for path in recordings for parent in path.parents}
    names = {path: name_of(path) for path in found.nights}
    owners = {}
    for scoring in found.scorings:
        # One site's scoring is not for another site's recording of the same name.
        site = next((parent for parent in scoring.parents if parent in sites), folder)
        night = _recording_for(scoring, _of_its_acquisition(scoring, names, found), folder)
        if night and night.is_relative_to(site):
            owners[scoring] = night
    return owners


def _of_its_acquisition(scoring: Path, recordings: dict[Path, str], found: Survey) -> dict[Path, str]:
    """In BIDS, a scoring that shares `acq-` with one of its night's recordings is that one's alone."""
    acquisition = bids.acquisition(scoring)
    if acquisition is None:
        return recordings
    signal_files = [path for path in (*found.nights, *found.unpaired) if path not in found.scorings]
    own = [path for path in signal_files if (name_of(path), bids.acquisition(path)) == (name_of(scoring), acquisition)]
    return {path: name for path, name in recordings.items() if path in own or not own}


def _recording_for(scoring: Path, recordings: dict[Path, str], folder: Path) -> Path | None:
    """Find the one recording with a scoring's name. `recordings` holds each one's `name_of`."""
    its_folder = scoring.parent
    if its_folder in recordings:
        return its_folder
    name = name_of(scoring)
    if not name and its_folder != folder:  # Such as "Flow Events.txt" in the night's own folder.
        folder_name = name_of(its_folder.with_name(f"{its_folder.name}.x"))
        matches = [path for path in recordings if path.parent == its_folder or recordings[path] == folder_name]
    else:
        matches = [path for path in recordings if recordings[path] == name]
    if len(matches) > 1:
        matches = [path for path in matches if path.parent in scoring.parents or path.parent.name == its_folder.name]
    return matches[0] if len(matches) == 1 else None


def _ambiguous(recordings: list[Path]) -> str:
    return f"its id is ambiguous: {' or '.join(path.name for path in recordings)} may be its recording or another's"


def psgs_by_night(found: Survey) -> dict[Path, Path]:
    """By a device's recording, the PSG that was made beside it."""
    by_id = match_ids({path: id_of(path) for path in found.psgs}, {path: id_of(path) for path in found.nights})
    for path in found.psgs:
        if path in by_id.pairs or path in found.scorings:
            continue
        if path in by_id.ambiguous:
            found.unpaired[path] = _ambiguous(by_id.ambiguous[path])
        else:
            found.unpaired[path] = "no device's recording has this PSG's id"
    return {night: psg for psg, night in by_id.pairs.items()}


def files_by_column(scorings: dict[Path, Scoring], unpaired: dict[Path, str]) -> dict[str, Path]:
    """Choose one night's file for each cohort column. Files that disagree are left for the user to choose between."""
    files = {}
    for column, part in SCORINGS.items():
        offers = [path for path, scoring in scorings.items() if getattr(scoring, part) is not None]
        if len({_amount(scorings[path], part) for path in offers}) > 1:
            unpaired |= dict.fromkeys(offers, f"several files give this night's {column}, and they disagree")
        elif offers:
            files[column] = offers[0]
    for path in scorings.keys() - files.values() - unpaired.keys():
        if not (path.is_file() and holds_edf_signals(path)):
            unpaired[path] = " ".join(scorings[path].notes) or "adds nothing to this night's other scorings"
    return files


def _amount(scoring: Scoring, part: str) -> float:
    """What two files of one night should agree on: their hours of sleep, or their number of events or epochs."""
    if part == "stages":
        return round(scoring.sleep_hours or 0, 2)
    return len(getattr(scoring, part))
