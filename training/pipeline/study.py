"""A cohort ready for fitting: its features, its references and its folds."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.folds import Fold, subject_folds
from ...recordings.cohort import Cohort, CohortNight, pool, pool_nights, read_cohort
from ...recordings.errors import InputError, counted
from ...recordings.files import PathLike
from ...recordings.recording import Floats, Ints, Mask
from .candidates import Candidate
from .extract import MISPLACEMENT, Extractor, NightData, extract, labels_hash
from .parallel import Workers
from .repeats import repeated_pairs
from .sites import BY_FILE, checked_column, site_folds, site_names, with_file_column

Cohorts = Cohort | PathLike | Sequence[Cohort | PathLike] | Sequence[CohortNight] | Any
"""Or a data frame."""
MAX_LEAVE_ONE_OUT = 20
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Study:
    nights: list[NightData]
    ahi: Floats
    """NaN where a night has none."""
    people: Ints
    """A number per subject. Subjects who share a recording share it too."""
    warnings: list[str]
    skipped: dict[str, str]
    repeats: list[tuple[int, int]] = field(default_factory=list)
    """The pairs of nights that hold the same recording."""
    hold_out: str | None = None
    """The column whose values are left out one at a time."""

    @property
    def sites(self) -> list[str] | None:
        return site_names([night.row for night in self.nights], self.hold_out) if self.hold_out else None

    @property
    def may_train(self) -> Mask:
        return np.array([night.row.split in (None, "train") for night in self.nights])

    @property
    def simulated(self) -> bool:
        return any(night.row.simulated for night in self.nights)

    @property
    def has_split(self) -> bool:
        return not self.hold_out and any(night.row.split for night in self.nights)

    def content_hash(self, rows: Ints | None = None) -> str:
        """Of the signals, references and grouping, not of names or paths."""
        wanted = None if rows is None else set(rows.tolist())
        lines = [
            f"{night.fingerprint} {night.row.channel} {night.row.ahi} {labels_hash(night.reference)} {person}"
            + (f" {night.span_s}" if night.row.from_s is not None or night.row.to_s is not None else "")
            for at, (night, person) in enumerate(zip(self.nights, self.people, strict=True))
            if wanted is None or at in wanted
        ]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def folds(self, seed: int) -> tuple[list[Fold], str]:
        """The splits, and how to say what they are."""
        if sites := self.sites:
            folds = site_folds(sites, self.people, self.may_train)
            if alone := [sites[test[0]] for train, test in folds if not len(train)]:
                raise InputError(
                    f'Without the subjects of {self.hold_out} "{alone[0]}", no night is left to train on. Add a site, '
                    "or give different people different names in the column subject."
                )
            return folds, f"leaving out one {self.hold_out} at a time"
        if self.has_split:
            tested = np.array([night.row.split == "test" for night in self.nights])
            if not (self.may_train.any() and tested.any()):
                raise InputError("The split has no readable training night, or no test night. Mark some of each.")
            return [
                (np.flatnonzero(self.may_train), np.flatnonzero(tested))
            ], "a fixed split into training and test nights"
        count = len(np.unique(self.people))
        if count <= MAX_LEAVE_ONE_OUT:
            return subject_folds(self.people, self.ahi, count, seed), "leaving one subject out at a time"
        return subject_folds(self.people, self.ahi, FOLDS, seed), f"{FOLDS} folds grouped by subject"


def open_cohorts(
    cohorts: Cohorts, labels: PathLike | None, skip_bad: bool, hold_out: str | None = None, test: Cohorts | None = None
) -> Cohort:
    """All as one, with the nights of `test` marked as that."""
    sides = [_read(given, labels, skip_bad) for given in (cohorts, test) if given is not None]
    if hold_out and hold_out.casefold() == BY_FILE:
        named = with_file_column([cohort for side in sides for cohort in side])
        sides = [named[: len(sides[0])], named[len(sides[0]) :]]
    return pool(sides[0]) if test is None else _with_test(pool(sides[0]), pool(sides[1]))


def _read(cohorts: Cohorts, labels: PathLike | None, skip_bad: bool) -> list[Cohort]:
    listed: Sequence[Any] = [cohorts] if isinstance(cohorts, str) or not isinstance(cohorts, Sequence) else cohorts
    if not listed:
        raise InputError("No cohort was given. Name a cohort file.")
    if all(isinstance(night, CohortNight) for night in listed):
        return [pool_nights("nights", list(listed))]
    return [c if isinstance(c, Cohort) else read_cohort(c, labels=labels, skip_bad=skip_bad) for c in listed]


def _with_test(cohort: Cohort, test: Cohort) -> Cohort:
    """One cohort that trains on all of the first and tests on all of the second."""
    both = pool([cohort, test])
    sides = ["train"] * len(cohort) + ["test"] * len(test)
    nights = [replace(night, split=side) for night, side in zip(both.nights, sides, strict=True)]
    nights[len(cohort) :] = (
        replace(n, night=own.night) for n, own in zip(nights[len(cohort) :], test.nights, strict=True)
    )
    return replace(both, nights=tuple(nights))


def load_study(
    cohort: Cohort,
    candidates: Sequence[Candidate],
    workers: Workers,
    skip_bad: bool,
    hold_out: str | None = None,
    further: Callable[[CohortNight], list[Extractor]] = lambda _: [],
) -> Study:
    """`further` names what else to compute for a night."""
    column = checked_column(cohort, hold_out) if hold_out else None
    extractors = list({c.extractor.key: c.extractor for c in candidates}.values())
    wanted = [(row, extractors + [MISPLACEMENT] * row.has_labels + further(row)) for row in cohort.nights]
    results = extract(wanted, workers)
    failed = {row.night: str(r) for row, r in zip(cohort.nights, results, strict=True) if isinstance(r, InputError)}
    nights = [result for result in results if isinstance(result, NightData)]
    if failed and not (skip_bad and nights):
        listed = "".join(f"\n  {night}: {why}" for night, why in failed.items())
        raise InputError(
            f"{cohort.name}: {counted(len(failed), 'night')} cannot be read. Correct them, or add --skip-bad.{listed}"
        )
    skipped = cohort.skipped | failed
    warnings = [*cohort.warnings, *(f"{night} was skipped: {why}" for night, why in skipped.items())]
    warnings += [f"{night.row.night}: {note}" for night in nights for note in night.notes]
    warnings += _misplaced(nights)
    repeats = _repeats(nights)
    people = _people(nights, repeats, warnings)
    nights = _on_one_side(nights, repeats, warnings)
    sides = [
        {person for n, person in zip(nights, people, strict=True) if n.row.split == side} for side in ("train", "test")
    ]
    if (shared := sides[0] & sides[1]) and not column:
        warnings.append(
            f"The training and the test nights share {counted(len(shared), 'subject')}. The subjects overlap, so the "
            "fitted models' figures are too good for new people."
        )
    ahi = np.array([night.row.ahi for night in nights], dtype=float)
    study = Study(nights, ahi, people, warnings, skipped, repeats, column)
    if (sites := study.sites) and (spread := len(set(zip(sites, people, strict=True))) - len(set(people))):
        warnings.append(
            f"{counted(spread, 'subject name')} came up in more than one {column}. Such a subject is never trained on "
            "while any of their nights is tested. If they are different people, give them different names."
        )
    return study


def _misplaced(nights: list[NightData]) -> list[str]:
    shifts = {n.row.night: n.parts[MISPLACEMENT.key]["shift_s"].item() for n in nights if MISPLACEMENT.key in n.parts}
    if not (listed := [f"{night} ({shift_s:+.0f} s)" for night, shift_s in shifts.items() if shift_s]):
        return []
    return [
        f"The scoring looks misaligned with the signal in {len(listed)} of {counted(len(shifts), 'night')}, and fits "
        f"best when moved: {', '.join(listed)}. Run apneakit align, or set offset_s."
    ]


def _repeats(nights: list[NightData]) -> list[tuple[int, int]]:
    first_seen: dict[tuple[object, ...], int] = {}
    firsts = [first_seen.setdefault((n.fingerprint, n.row.channel, n.span_s), at) for at, n in enumerate(nights)]
    same_file = {(first, at) for at, first in enumerate(firsts) if first != at}
    distinct = list(first_seen.values())
    same_content = repeated_pairs([nights[at].landmarks_s for at in distinct])
    return sorted(same_file | {(distinct[a], distinct[b]) for a, b in same_content})


def _people(nights: list[NightData], repeats: list[tuple[int, int]], warnings: list[str]) -> Ints:
    numbers: dict[str, int] = {}
    people = np.array([numbers.setdefault(night.row.subject, len(numbers)) for night in nights])
    first_seen: dict[tuple[str, str | None], int] = {}
    from_one_file = [(first_seen.setdefault((n.fingerprint, n.row.channel), at), at) for at, n in enumerate(nights)]
    for other, at in (*repeats, *from_one_file):
        if people[other] != people[at]:
            people[people == people[at]] = people[other]
            warnings.append(
                f"{nights[at].row.night} and {nights[other].row.night} are the same recording under two subjects, "
                "who are treated as one."
            )
    return people


def _on_one_side(nights: list[NightData], repeats: list[tuple[int, int]], warnings: list[str]) -> list[NightData]:
    """A fixed split does not train on a copy of a test night, unless it has nothing else to train on."""
    training = {at for at, night in enumerate(nights) if night.row.split == "train"}
    copies = {a for pair in repeats for a, b in (pair, pair[::-1]) if a in training and nights[b].row.split == "test"}
    if not copies or copies == training:
        return nights
    listed = ", ".join(nights[at].row.night for at in sorted(copies))
    warnings.append(f"Left out of training, as the same recording is among the test nights: {listed}.")
    return [replace(n, row=replace(n.row, split="repeat")) if at in copies else n for at, n in enumerate(nights)]
