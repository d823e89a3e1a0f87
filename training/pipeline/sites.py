"""Leaving out one site at a time: the test that tells how a model does in a laboratory it has never seen."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...models.folds import Fold
from ...recordings.cohort import Cohort, CohortNight
from ...recordings.errors import InputError
from ...recordings.recording import Ints, Mask

BY_FILE = "cohort"
"""The column that stands for the file a night is listed in, unless the files have one of that name."""


def with_file_column(cohorts: Sequence[Cohort]) -> list[Cohort]:
    """Give each night the column `cohort`, with the shortest name that tells the files apart."""
    paths = [Path(cohort.name).absolute() for cohort in cohorts]
    namings = (
        [path.stem for path in paths],
        [path.parent.name for path in paths],
        [cohort.name for cohort in cohorts],
        [str(number) for number in range(1, len(cohorts) + 1)],
    )
    names = next(names for names in namings if len(set(names)) == len(names))
    named = []
    for cohort, name in zip(cohorts, names, strict=True):
        nights = tuple(replace(night, groups={BY_FILE: name} | night.groups) for night in cohort.nights)
        named.append(replace(cohort, nights=nights))
    return named


def site_names(nights: Sequence[CohortNight], column: str) -> list[str]:
    """Each night's value of the column, in one spelling."""
    spelling: dict[str, str] = {}
    cells = [night.groups.get(column, "").strip() for night in nights]
    return [spelling.setdefault(cell.casefold(), cell) for cell in cells]


def checked_column(cohort: Cohort, column: str) -> str:
    """Return the cohort's own spelling of the column, if every night has one of at least two values there."""
    columns = {name.casefold().replace(" ", "_"): name for night in cohort.nights for name in night.groups}
    found = columns.get(column.casefold().replace(" ", "_"))
    if found is None:
        raise InputError(
            f'{cohort.name}: has no column "{column}" to hold out by. Choose from: '
            f"{', '.join(dict.fromkeys([*columns.values(), BY_FILE]))} ({BY_FILE} is the file that lists a night)."
        )
    names = site_names(cohort.nights, found)
    blank = [night.night for night, name in zip(cohort.nights, names, strict=True) if not name]
    if blank:
        raise InputError(f"{cohort.name}: {found} is empty for {', '.join(blank)}. Fill it in for every night.")
    if len(set(names)) < 2:
        raise InputError(
            f'{cohort.name}: every night has the {found} "{names[0]}". To hold one out, you need two or more.'
        )
    return found


def site_folds(sites: Sequence[str] | Ints, people: Ints, may_train: Mask) -> list[Fold]:
    """Each site is tested in turn. Whoever has a night there is not trained on anywhere."""
    each = (np.asarray(sites) == site for site in dict.fromkeys(sites))
    return [(np.flatnonzero(may_train & ~np.isin(people, people[own])), np.flatnonzero(own)) for own in each]
