"""What scorers' labels mean, whatever their spelling."""

import re
import tomllib
from functools import cache
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, existing
from ..notices import Notice
from ..scoring import SLEEP_STAGES
from ..text import key, read_document

MODEL_LABELLED, REVIEWED, REJECTED = "model-labelled event", "reviewed event", "rejected event"
UNUSABLE, SCORED_PERIOD = "unusable", "scored period"
COUNTED = ("obstructive apnea", "central apnea", "mixed apnea", "apnea", "hypopnea", MODEL_LABELLED, REVIEWED)
STAGES = ("W", *SLEEP_STAGES, "unscored")
_MEANINGS = (*COUNTED, "other breathing", "ignore", REJECTED, UNUSABLE, SCORED_PERIOD, *STAGES)

Labels = dict[str, str]
"""From a label's spelling to its meaning. A spelling that ends in * stands for all that begin so."""


def _spelling(label: str) -> str:
    """Without case, accents, spaces and punctuation, but with a number's sign and point, and a final + or -."""
    label = label.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d{1,9}([.,]\d+)?", label):
        return f"{float(label.replace(',', '.')) + 0:g}"
    signed = re.sub(r"(?<=\w)\+$", " plus ", label)
    signed = re.sub(r"(?<![^\s=:(])-(?=\d)|(?<=\w)-$", " minus ", signed)
    return key(signed).replace("_", "") or label


def _read_table(path: Path) -> Labels:
    try:
        table = tomllib.loads(read_document(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: is not TOML ({error}). Write lines such as: hypopnea = ["Hyp"]') from error
    for meaning, spellings in table.items():
        if meaning not in _MEANINGS or not isinstance(spellings, list):
            raise InputError(f'{path}: "{meaning}" must be a list, named one of: {", ".join(_MEANINGS)}.')
    found: dict[str, tuple[str, str]] = {}
    entries = [(meaning, str(label)) for meaning, labels in table.items() for label in labels]
    for meaning, label in entries:
        spelling = f"{_spelling(label)}*" if label.endswith("*") else _spelling(label)
        other_meaning, other = found.setdefault(spelling, (meaning, label))
        if other_meaning != meaning:
            raise InputError(
                f'{path}: "{other}" ({other_meaning}) and "{label}" ({meaning}) are one label, since case, accents and '
                "punctuation are ignored. Keep one, or rename the other in the scoring."
            )
    return {spelling: meaning for spelling, (meaning, _) in found.items()}


@cache
def _built_in() -> Labels:
    return _read_table(Path(__file__).with_name("labels.toml"))


def label_table(extra: PathLike | None) -> Labels:
    return _built_in() | (_read_table(existing(extra)) if extra else {})


def meaning_of(label: str, table: Labels) -> str | None:
    """Look a label up, or return None if it is unknown."""
    label, _, _channel = label.partition("@@")
    for half in label.split("|")[:2]:  # NSRR writes "standard name|vendor's name".
        if _spelling(half) in table:
            return table[_spelling(half)]
    pieces = re.split(r"[?\ufffd]", label)
    if len(pieces) > 1:  # An accent that a code page lost may be any letter.
        pattern = ".".join(re.escape(key(piece).replace("_", "")) for piece in pieces)
        meanings = {meaning for spelling, meaning in table.items() if re.fullmatch(pattern, spelling)}
        if len(meanings) == 1:
            return meanings.pop()
    for spelling, meaning in table.items():
        if spelling.endswith("*") and _spelling(label).startswith(spelling.removesuffix("*")):
            return meaning
    return None


def collisions(labels: list[str]) -> list[Notice]:
    """Warn of labels that are read as one, though a symbol tells them apart."""

    def symbols(label: str) -> str:
        return re.sub(r"[\w\s.,()'/-]", "", label)

    first_spelt_so: dict[str, str] = {}
    notes = []
    for label in labels:
        if "|" in label or "@@" in label:
            continue
        other = first_spelt_so.setdefault(_spelling(label), label)
        if symbols(other) != symbols(label):
            sentence = f'The labels "{other}" and "{label}" were read as one. If they differ, rename one of them.'
            notes.append(Notice("labels_merged", sentence, labels=[other, label]))
    return notes
