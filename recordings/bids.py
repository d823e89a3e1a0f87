"""What BIDS says in names and in sidecars, which a file inherits from the folders above it."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from .errors import reading
from .text import read_document

_NAME = re.compile(r"((?:[a-z]+-[A-Za-z\d+]+_)*)([a-z]+)(\.[a-z.]+)")
_OF_THE_NIGHT = ("sub", "ses", "task", "run")
_BOOKKEEPING = ("participants", "sessions", "scans", "channels", "electrodes", "stim", "samples")


class Physio(NamedTuple):
    """What a sidecar says of a `_physio.tsv`, which has no header of its own."""

    columns: list[str]
    rate_hz: float
    start_s: float | None
    """On the events' time axis."""


def _entities_and_suffix(path: Path) -> tuple[dict[str, str], str]:
    """Split a name into its entities, such as `sub-01`, and its suffix, such as `events`."""
    found = _NAME.fullmatch(path.name)
    if not found:
        return {}, ""
    return dict(pair.split("-") for pair in found[1].split("_") if pair), found[2]


def night_name(path: Path) -> str | None:
    """The part of the name that the files of one night share. None outside BIDS."""
    entities, _ = _entities_and_suffix(path)
    if "sub" not in entities:
        return None
    return "_".join(f"{name}_{entities[name]}" for name in _OF_THE_NIGHT if name in entities).lower()


def acquisition(path: Path) -> str | None:
    """What tells two recordings of one night apart, such as a PSG and a headband."""
    entities, _ = _entities_and_suffix(path)
    return entities.get("acq")


def is_bookkeeping(path: Path) -> bool:
    """Whether this is one of a dataset's own tables, which are neither signals nor scorings."""
    entities, suffix = _entities_and_suffix(path)
    in_dataset = "sub" in entities or path.with_name("dataset_description.json").is_file()
    return in_dataset and suffix in _BOOKKEEPING and ".tsv" in path.suffixes


def sidecars(path: Path) -> list[Path]:
    """Find a table's sidecars, from the dataset's root down, so that each overrides those before it."""
    if ".tsv" not in path.suffixes:
        return []
    entities, suffix = _entities_and_suffix(path)
    found = []
    for folder in _folders_from_root(path, entities.get("sub")):
        fitting = []
        for sidecar in folder.glob(f"*{suffix}.json"):
            its_entities, its_suffix = _entities_and_suffix(sidecar)
            if its_suffix == suffix and its_entities.items() <= entities.items():
                fitting.append((len(its_entities), sidecar))
        found += [sidecar for _, sidecar in sorted(fitting)]
    beside = path.absolute().with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    if beside.is_file() and beside not in found:
        found.append(beside)
    return found


def _folders_from_root(path: Path, subject: str | None) -> list[Path]:
    """The folders from the dataset's root down to the file's. Only its own, if it lies in no subject's folder."""
    if subject is None:
        return []
    above = list(path.absolute().parents)[:4]  # Data type, session, subject, root.
    names = [folder.name for folder in above]
    root = names.index(f"sub-{subject}") + 1 if f"sub-{subject}" in names else 0
    return above[: root + 1][::-1]


def described(path: Path) -> dict[str, Any]:
    """Merge what a file's sidecars say."""
    merged: dict[str, Any] = {}
    for sidecar in sidecars(path):
        with reading(sidecar, "a BIDS sidecar"):
            merged |= json.loads(read_document(sidecar))
    return merged


def levels(path: Path) -> dict[str, dict[str, str]]:
    """By column, what each code stands for."""

    def meaning(code: str, level: Any) -> str:
        """A level may have only a `TermURL`. Its code then speaks for itself."""
        return str(level.get("Description", code) if isinstance(level, dict) else level)

    with reading(path, "BIDS events with a sidecar"):
        return {
            column: {code: meaning(code, level) for code, level in facts["Levels"].items()}
            for column, facts in described(path).items()
            if isinstance(facts, dict) and "Levels" in facts
        }


def physio(path: Path) -> Physio | None:
    facts = described(path)
    if not {"Columns", "SamplingFrequency"} <= facts.keys():
        return None
    with reading(path, "a BIDS recording with a sidecar"):
        columns = [str(name) for name in facts["Columns"]]
        start_s = float(facts["StartTime"]) if "StartTime" in facts else None
        return Physio(columns, float(facts["SamplingFrequency"]), start_s)
