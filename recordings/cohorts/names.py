"""Which night a file belongs to, going by its name."""

import re
from pathlib import Path

from .. import bids
from ..text import key
from .ids import without_visit

ROLE_WORDS = re.compile(
    r"psg|edf|eeg|csv|txt|tsv|signals?|recording|beats|rr|nsrr|profusion|remlogic|noxturnal|export|respevt|flow|"
    r"sleep|profile?|schlafprofil|scoring|scored?|annot(ations?)?|events?|epochs?|stages?|staging|hypno(gram)?"
)
"""Words that say what a file holds, and not whose it is."""
PART_NUMBER = re.compile(r"(\[\d+\]|[-_ ]?(part|chunk)[-_ ]?\d+)$", re.IGNORECASE)
_UNIX_TIME = re.compile(r"_\d{10}$")


def _plain_stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def part_number(path: Path) -> re.Match[str] | None:
    """Find what numbers a file among its night's parts. Empatica's end in their Unix time."""
    pattern = _UNIX_TIME if path.suffix.lower() == ".avro" else PART_NUMBER
    return pattern.search(_plain_stem(path))


def stem_of(path: Path) -> str:
    """A file's name without its suffixes and its part number."""
    number = part_number(path)
    return _plain_stem(path)[: number.start()] if number else _plain_stem(path)


def name_of(path: Path) -> str:
    """A file's name without the words that only say what it holds. It may be empty."""
    in_bids = bids.night_name(path)
    if in_bids:
        return in_bids
    in_sleep_edf = re.match(r"S[CT]\d{4}[A-Z]", path.name)  # There the next letter is the scorer's.
    if in_sleep_edf:
        return in_sleep_edf[0]
    return "_".join(word for word in key(stem_of(path)).split("_") if not ROLE_WORDS.fullmatch(word))


def id_of(path: Path) -> str:
    """A file's name, or its folder's where that says only what it holds."""
    return name_of(path) or path.absolute().parent.name


def subject_of(night: str) -> str:
    """A BIDS subject, or else the night's name without its visit number or date, and a last word such as PSG."""
    in_bids = re.search(r"sub-[A-Za-z\d]+", night)
    if in_bids:
        return in_bids[0]
    night = re.sub(r"^shhs[12]-", "shhs-", night)
    return re.sub(rf"(?i)([-_ ]({ROLE_WORDS.pattern}))+$", "", without_visit(night)) or night
