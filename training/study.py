"""A cohort ready for fitting: its features, its references and its folds."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..models.folds import Fold, subject_folds
from ..recordings.cohort import Cohort, pool, read_cohort
from ..recordings.errors import InputError, counted
from ..recordings.files import PathLike
from ..recordings.recording import Floats, Ints
from .candidates import Candidate
from .extract import MISPLACEMENT, NightData, extract, labels_hash
from .parallel import Workers

Cohorts = Cohort | PathLike | Sequence[Cohort | PathLike]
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

    @property
    def simulated(self) -> bool:
        return any(night.row.simulated for night in self.nights)

    @property
    def has_split(self) -> bool:
        return any(night.row.split for night in self.nights)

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
        if self.has_split:
            tested = np.array([night.row.split == "test" for night in self.nights])
            if tested.all() or not tested.any():
                raise InputError("The split has no readable training night, or no test night. Mark some of each.")
            return [(np.flatnonzero(~tested), np.flatnonzero(tested))], "a fixed split into training and test nights"
        count = len(np.unique(self.people))
        if count <= MAX_LEAVE_ONE_OUT:
            return subject_folds(self.people, self.ahi, count, seed), "leaving one subject out at a time"
        return subject_folds(self.people, self.ahi, FOLDS, seed), f"{FOLDS} folds grouped by subject"


def open_cohorts(cohorts: Cohorts, labels: PathLike | None, skip_bad: bool) -> Cohort:
    listed = [cohorts] if isinstance(cohorts, str) or not isinstance(cohorts, Sequence) else cohorts
    if not listed:
        raise InputError("No cohort was given. Name a cohort file.")
    return pool([c if isinstance(c, Cohort) else read_cohort(c, labels=labels, skip_bad=skip_bad) for c in listed])


def with_test(cohort: Cohort, test: Cohort) -> Cohort:
    """One cohort that trains on all of the first and tests on all of the second."""
    both = pool([cohort, test])
    sides = ["train"] * len(cohort) + ["test"] * len(test)
    nights = [replace(night, split=side) for night, side in zip(both.nights, sides, strict=True)]
    nights[len(cohort) :] = (
        replace(n, night=own.night) for n, own in zip(nights[len(cohort) :], test.nights, strict=True)
    )
    return replace(both, nights=tuple(nights))


def load_study(cohort: Cohort, candidates: Sequence[Candidate], workers: Workers, skip_bad: bool) -> Study:
    extractors = list({c.extractor.key: c.extractor for c in candidates}.values())
    results = extract([(row, extractors + [MISPLACEMENT] * row.has_labels) for row in cohort.nights], workers)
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
    people = _people(nights, warnings)
    sides = [
        {person for n, person in zip(nights, people, strict=True) if n.row.split == side} for side in ("train", "test")
    ]
    if shared := sides[0] & sides[1]:
        warnings.append(
            f"The training and the test nights share {counted(len(shared), 'subject')}. The subjects overlap, so the "
            "fitted models' figures are too good for new people."
        )
    return Study(nights, np.array([night.row.ahi for night in nights], dtype=float), people, warnings, skipped)


def _misplaced(nights: list[NightData]) -> list[str]:
    shifts = {n.row.night: n.parts[MISPLACEMENT.key]["shift_s"].item() for n in nights if MISPLACEMENT.key in n.parts}
    if not (listed := [f"{night} ({shift_s:+.0f} s)" for night, shift_s in shifts.items() if shift_s]):
        return []
    return [
        f"The scoring looks misaligned with the signal in {len(listed)} of {counted(len(shifts), 'night')}, and fits "
        f"best when moved: {', '.join(listed)}. Run apneakit align, or set offset_s."
    ]


def _people(nights: list[NightData], warnings: list[str]) -> Ints:
    numbers: dict[str, int] = {}
    people = np.array([numbers.setdefault(night.row.subject, len(numbers)) for night in nights])
    first_seen: dict[tuple[str, str | None], int] = {}
    for at, night in enumerate(nights):
        other = first_seen.setdefault((night.fingerprint, night.row.channel), at)
        if people[other] != people[at]:
            people[people == people[at]] = people[other]
            warnings.append(
                f"{night.row.night} and {nights[other].row.night} are the same recording under two subjects, "
                "who are treated as one."
            )
    return people
