"""Which names are the same id, whatever their case, prefix or leading zeros. Nothing is guessed."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import dropwhile
from typing import Generic, TypeVar

from ..text import key

A = TypeVar("A")
B = TypeVar("B")
Words = tuple[str | int, ...]
_VISIT = re.compile(
    r"[-_ ]((n|night|v|visit|ses|session)[-_ ]?\d{1,2}|(19|20)\d\d-?[01]\d-?[0-3]\d)(?![a-z\d])", re.IGNORECASE
)


@dataclass(frozen=True)
class Matches(Generic[A, B]):
    pairs: dict[A, B]
    ambiguous: dict[A, list[B]]
    """What could be any of these, or shares them with another name."""


def without_visit(name: str) -> str:
    return _VISIT.sub("", name)


def words(name: str) -> Words:
    """Such as PSG-007b, which becomes ("psg", 7, "b"). A spreadsheet's 7.0 is 7."""
    pieces = re.findall(r"[0-9]+|[^0-9_]+", key(re.sub(r"^(\d+)[.,]0+$", r"\1", name.strip())))
    return tuple(int(piece[:30]) if piece[0] in "0123456789" else piece for piece in pieces)


def match_ids(left: Mapping[A, str], right: Mapping[B, str]) -> Matches[A, B]:
    """One to one: by the whole name, then without a prefix of letters, then without what a side's names all share."""
    pairs: dict[A, B] = {}
    ambiguous: dict[A, list[B]] = {}
    for spelling in _SPELLINGS:
        ours, theirs = _grouped(left, spelling), _grouped(right, spelling)
        for name, group in ours.items():
            taken = set(pairs.values()) if name in theirs else set()
            offers = [b for b in theirs.get(name, []) if b not in taken]
            for a in (a for a in group if offers and a not in pairs and a not in ambiguous):
                if len(group) == len(theirs[name]) == 1:
                    pairs[a] = offers[0]
                else:
                    ambiguous[a] = offers
    return Matches(pairs, ambiguous)


def _grouped(names: Mapping[A, str], spelling: Callable[[list[str]], list[Words]]) -> dict[Words, list[A]]:
    groups = defaultdict(list)
    for item, name in zip(names, spelling(list(names.values())), strict=True):
        if name:
            groups[name].append(item)
    return groups


def _whole(names: list[str]) -> list[Words]:
    return [words(name) for name in names]


def _without_prefix(names: list[str]) -> list[Words]:
    return [tuple(dropwhile(lambda word: isinstance(word, str), words(name))) for name in names]


def _without_shared(names: list[str]) -> list[Words]:
    """Such as the site in site2_007, or the device in 007_mat. A visit or a date goes too."""
    found = _without_prefix([without_visit(name) for name in names])
    numbered = [name for name in found if name]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while len(set(numbered)) > 1 and len({name[end] for name in numbered}) == 1 and min(map(len, numbered)) > 1:
            found, numbered = [name[rest] for name in found], [name[rest] for name in numbered]
    return [tuple(dropwhile(lambda word: isinstance(word, str), name)) for name in found]


_SPELLINGS = (_whole, _without_prefix, _without_shared)
