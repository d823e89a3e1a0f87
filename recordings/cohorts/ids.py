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
    """Names that fit several on the other side, or share their one fit with another name."""


def without_visit(name: str) -> str:
    return _VISIT.sub("", name)


def words(name: str) -> Words:
    """Such as PSG-007b, which becomes ("psg", 7, "b"). A spreadsheet's 7.0 is 7."""
    pieces = re.findall(r"[0-9]+|[^0-9_]+", key(re.sub(r"^(\d+)[.,]0+$", r"\1", name.strip())))
    return tuple(int(piece[:30]) if piece[0] in "0123456789" else piece for piece in pieces)


def match_ids(left: Mapping[A, str], right: Mapping[B, str]) -> Matches[A, B]:
    """Pair the items of two mappings one to one, by their names.

    It tries the whole name, then the name without a prefix of letters, then without what all names on a side share.
    """
    pairs: dict[A, B] = {}
    ambiguous: dict[A, list[B]] = {}
    for spelling in _SPELLINGS:
        right_groups = _grouped(right, spelling)
        for name, group in _grouped(left, spelling).items():
            if name not in right_groups:
                continue
            taken = set(pairs.values())
            free = [b for b in right_groups[name] if b not in taken]
            for a in group:
                if not free or a in pairs or a in ambiguous:
                    continue
                if len(group) == len(right_groups[name]) == 1:
                    pairs[a] = free[0]
                else:
                    ambiguous[a] = free
    return Matches(pairs, ambiguous)


def _grouped(names: Mapping[A, str], spelling: Callable[[list[str]], list[Words]]) -> dict[Words, list[A]]:
    groups = defaultdict(list)
    for item, name in zip(names, spelling(list(names.values())), strict=True):
        if name:
            groups[name].append(item)
    return groups


def _whole(names: list[str]) -> list[Words]:
    return [words(name) for name in names]


def _from_first_number(name: Words) -> Words:
    return tuple(dropwhile(lambda word: isinstance(word, str), name))


def _without_prefix(names: list[str]) -> list[Words]:
    return [_from_first_number(words(name)) for name in names]


def _without_shared(names: list[str]) -> list[Words]:
    """Drop what all names share, such as the site in site2_007 or the device in 007_mat. A visit or a date goes too."""
    found = _without_prefix([without_visit(name) for name in names])
    while _all_share_word(found, 0):
        found = [name[1:] for name in found]
    while _all_share_word(found, -1):
        found = [name[:-1] for name in found]
    return [_from_first_number(name) for name in found]


def _all_share_word(names: list[Words], position: int) -> bool:
    """Whether different names have the same word there, and each has another word beside it."""
    distinct = {name for name in names if name}
    return len(distinct) > 1 and len({name[position] for name in distinct}) == 1 and min(map(len, distinct)) > 1


_SPELLINGS = (_whole, _without_prefix, _without_shared)
