"""Errors within the groups that a cohort's extra columns define."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...recordings.cohort import CohortNight
from ...recordings.recording import Floats, Ints

_BANDS = {"age": (40.0, 60.0), "bmi": (25.0, 30.0)}
MAX_GROUPS = 12
_SEXES = {"f": "F", "female": "F", "m": "M", "male": "M"}
_MAX_CODES = 6
"""A column with more different numbers is a measure, and is split at its median."""


@dataclass(frozen=True)
class Subgroup:
    """`mae` and `bias` are by model."""

    column: str
    group: str
    nights: int
    subjects: int
    mae: dict[str, float]
    bias: dict[str, float]


def subgroups(nights: Sequence[CohortNight], people: Ints, errors: dict[str, Floats]) -> list[Subgroup]:
    found = []
    for column in dict.fromkeys(column for night in nights for column in night.groups):
        labels, order = _groups(column, [night.groups.get(column) for night in nights])
        if len(order) > MAX_GROUPS:
            continue
        for group in order:
            rows = [at for at, label in enumerate(labels) if label == group]
            if rows:
                mae = {model: float(np.abs(own[rows]).mean()) for model, own in errors.items()}
                bias = {model: float(own[rows].mean()) for model, own in errors.items()}
                found.append(Subgroup(column, group, len(rows), len(set(people[rows])), mae, bias))
    return found


def _groups(column: str, cells: list[str | None]) -> tuple[list[str], list[str]]:
    """Each night's group, and the groups in order. Numbers go in bands, by default split at the median."""
    numbers = as_numbers(cells)
    known = numbers[np.isfinite(numbers)]
    kind = column.split("_")[0]
    if len(known) and (kind in _BANDS or len(np.unique(known)) > _MAX_CODES):
        edges = _BANDS.get(kind, (float(np.median(known)),))
        names = [
            f"under {edges[0]:g}",
            *(f"{a:g} to under {b:g}" for a, b in pairwise(edges)),
            f"{edges[-1]:g} and over",
        ]
        return [names[np.digitize(n, edges)] if np.isfinite(n) else "unknown" for n in numbers], [*names, "unknown"]
    labels = spellings(column, cells)
    return labels, sorted(set(labels))


def as_numbers(cells: Sequence[str | None]) -> Floats:
    """All NaN unless every filled cell is a number."""
    try:
        return np.array([float(cell.replace(",", ".")) if cell else np.nan for cell in cells])
    except ValueError:
        return np.full(len(cells), np.nan)


def spellings(column: str, cells: Sequence[str | None]) -> list[str]:
    """Spell each group one way, whatever its case. "f" and "female" are one sex."""
    spelling = dict(_SEXES) if column.split("_")[0] in ("sex", "gender") else {}
    return [spelling.setdefault(cell.casefold(), cell) if cell else "unknown" for cell in cells]
