"""What BIDS says in names and in sidecars, which a file inherits from the folders above it."""

import json
import re
from pathlib import Path
from typing import Any

from .errors import reading
from .text import read_document

_NAME = re.compile(r"((?:[a-z]+-[A-Za-z\d+]+_)*)([a-z]+)(\.[a-z.]+)")
_OF_THE_NIGHT = ("sub", "ses", "task", "run")
_BOOKKEEPING = ("participants", "sessions", "scans", "channels", "electrodes", "stim", "samples")


def _parsed(path: Path) -> tuple[dict[str, str], str]:
    """A name's entities, such as `sub-01`, and its suffix, such as `events`."""
    found = _NAME.fullmatch(path.name)
    return (dict(pair.split("-") for pair in found[1].split("_") if pair), found[2]) if found else ({}, "")


def night_name(path: Path) -> str | None:
    """What the files of one night share."""
    entities = _parsed(path)[0]
    return "_".join(f"{k}_{entities[k]}" for k in _OF_THE_NIGHT if k in entities).lower() if "sub" in entities else None


def is_bookkeeping(path: Path) -> bool:
    entities, suffix = _parsed(path)
    in_dataset = "sub" in entities or path.with_name("dataset_description.json").is_file()
    return in_dataset and suffix in _BOOKKEEPING and ".tsv" in path.suffixes


def sidecars(path: Path) -> list[Path]:
    """From the dataset's root down, so that each overrides those before it."""
    if ".tsv" not in path.suffixes:
        return []
    (entities, suffix), found = _parsed(path), list[Path]()
    above = list(path.absolute().parents)[:4] if "sub" in entities else []  # Data type, session, subject, root.
    top = next((at for at, folder in enumerate(above) if folder.name == f"sub-{entities['sub']}"), -1) + 1
    for folder in reversed(above[: top + 1]):
        offers = [(p, *_parsed(p)) for p in folder.glob(f"*{suffix}.json")]
        fitting = [(len(own), p) for p, own, its in offers if its == suffix and own.items() <= entities.items()]
        found += [p for _, p in sorted(fitting)]
    beside = path.absolute().with_name(path.name.removesuffix(".gz")).with_suffix(".json")
    return found + [beside] * (beside.is_file() and beside not in found)


def described(path: Path) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for sidecar in sidecars(path):
        with reading(sidecar, "a BIDS sidecar"):
            merged |= json.loads(read_document(sidecar))
    return merged


def levels(path: Path) -> dict[str, dict[str, str]]:
    """By column, what each code stands for."""
    with reading(path, "BIDS events with a sidecar"):
        return {
            column: {code: str(v["Description"] if isinstance(v, dict) else v) for code, v in facts["Levels"].items()}
            for column, facts in described(path).items()
            if isinstance(facts, dict) and "Levels" in facts
        }


def physio(path: Path) -> tuple[list[str], float, float] | None:
    """The columns, the rate and the start on the events' axis of a `_physio.tsv`, which has no header of its own."""
    facts = described(path)
    if not {"Columns", "SamplingFrequency"} <= facts.keys():
        return None
    with reading(path, "a BIDS recording with a sidecar"):
        return list(map(str, facts["Columns"])), float(facts["SamplingFrequency"]), float(facts.get("StartTime", 0))
