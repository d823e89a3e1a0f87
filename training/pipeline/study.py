"""A cohort ready for fitting: its features, its references and its folds."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.folds import Fold, subject_folds
from ...models.references import Bounds, exact_ahi, is_range
from ...recordings.cohort import Cohort, CohortNight, pool, pool_nights
from ...recordings.cohort_file import read_cohort
from ...recordings.errors import InputError, counted
from ...recordings.files import PathLike
from ...recordings.notices import Notice, about
from ...recordings.recording import Floats, Ints, Mask
from .candidates import Candidate
from .extract import MISPLACEMENT, Extractor, NightData, extract, labels_hash
from .leaks import (
    about_subjects_in_several_sites,
    about_subjects_on_both_sides,
    person_numbers,
    repeated_nights,
    without_copies_of_test_nights,
)
from .parallel import Workers
from .sites import BY_FILE, checked_column, site_folds, site_names, with_file_column

Cohorts = Cohort | PathLike | Sequence[Cohort | PathLike] | Sequence[CohortNight] | Any
"""Or a data frame."""
MAX_LEAVE_ONE_OUT = 20
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Study:
    nights: list[NightData]
    bounds: Bounds
    """The two ends of each night's reference AHI."""
    people: Ints
    """A number per subject. Subjects who share a recording share it too."""
    warnings: list[str]
    skipped: dict[str, str]
    repeats: list[tuple[int, int]] = field(default_factory=list)
    """The pairs of nights that hold the same recording."""
    hold_out: str | None = None
    """The column whose values are left out one at a time."""

    @property
    def ahi(self) -> Floats:
        """NaN where a night has none, or only a range."""
        return exact_ahi(self.bounds)

    @property
    def sites(self) -> list[str] | None:
        return site_names([night.row for night in self.nights], self.hold_out) if self.hold_out else None

    def sites_of(self, rows: Ints) -> list[str]:
        """Empty where no column is held out."""
        sites = self.sites
        return [sites[at] for at in rows] if sites else []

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
        """Hash the signals, references and grouping of these nights or of all, but not their names or paths."""
        lines = []
        for at in range(len(self.nights)) if rows is None else sorted(set(rows.tolist())):
            night = self.nights[at]
            row = night.row
            ahi = row.ahi_range or row.ahi
            line = f"{night.fingerprint} {row.channel} {ahi} {labels_hash(night.reference)} {self.people[at]}"
            if row.from_s is not None or row.to_s is not None:
                line += f" {night.span_s}"
            lines.append(line)
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()

    def description(self) -> dict[str, Any]:
        """Its hash and its size, for an MLflow dataset."""
        return {"hash": self.content_hash(), "nights": len(self.nights), "subjects": len(np.unique(self.people))}

    def folds(self, seed: int) -> tuple[list[Fold], str]:
        """Split the nights into folds, and say in words how."""
        sites = self.sites
        if sites:
            folds = site_folds(sites, self.people, self.may_train)
            for train, test in folds:
                if not len(train):
                    raise InputError(
                        f'Without the subjects of {self.hold_out} "{sites[test[0]]}", no night is left to train on. '
                        "Add a site, or give different people different names in the column subject."
                    )
            return folds, f"leaving out one {self.hold_out} at a time"
        if self.has_split:
            train = np.flatnonzero(self.may_train)
            test = np.flatnonzero([night.row.split == "test" for night in self.nights])
            if not (len(train) and len(test)):
                raise InputError("The split has no readable training night, or no test night. Mark some of each.")
            return [(train, test)], "a fixed split into training and test nights"
        subjects = len(np.unique(self.people))
        if subjects <= MAX_LEAVE_ONE_OUT:
            return subject_folds(self.people, self.bounds, subjects, seed), "leaving one subject out at a time"
        return subject_folds(self.people, self.bounds, FOLDS, seed), f"{FOLDS} folds grouped by subject"


def open_cohorts(
    cohorts: Cohorts, labels: PathLike | None, skip_bad: bool, hold_out: str | None = None, test: Cohorts | None = None
) -> Cohort:
    """Read and pool the cohorts, with the nights of `test` marked as test nights."""
    training = _read(cohorts, labels, skip_bad)
    testing = [] if test is None else _read(test, labels, skip_bad)
    if hold_out and hold_out.casefold() == BY_FILE:
        named = with_file_column(training + testing)
        training, testing = named[: len(training)], named[len(training) :]
    return _with_test(pool(training), pool(testing)) if testing else pool(training)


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
    training = [replace(night, split="train") for night in both.nights[: len(cohort)]]
    testing = [
        replace(pooled, split="test", night=own.night)
        for pooled, own in zip(both.nights[len(cohort) :], test.nights, strict=True)
    ]
    return replace(both, nights=(*training, *testing))


def load_study(
    cohort: Cohort,
    candidates: Sequence[Candidate],
    workers: Workers,
    skip_bad: bool,
    hold_out: str | None = None,
    further: Callable[[CohortNight], list[Extractor]] = lambda _: [],
) -> Study:
    """Compute every night's features, and find what would make folds leak. `further` names what else to compute."""
    column = checked_column(cohort, hold_out) if hold_out else None
    nights, failed = _extracted(cohort, candidates, further, workers)
    if failed and not (skip_bad and nights):
        listed = "".join(f"\n  {night}: {why}" for night, why in failed.items())
        raise InputError(
            f"{cohort.name}: {counted(len(failed), 'night')} cannot be read. Correct them, or add --skip-bad.{listed}"
        )
    skipped = cohort.skipped | failed
    warnings = list(cohort.warnings)
    warnings += [Notice("night_skipped", f"{name} was skipped: {why}", night=name) for name, why in skipped.items()]
    for night in nights:
        warnings += about(night.row.night, night.notes)
    warnings += _misplaced(nights) + _about_unplaced(nights)
    repeats = repeated_nights(nights)
    people = person_numbers(nights, repeats, warnings)
    nights = without_copies_of_test_nights(nights, repeats, warnings)
    if column:
        warnings += about_subjects_in_several_sites(column, site_names([night.row for night in nights], column), people)
    else:
        warnings += about_subjects_on_both_sides(nights, people)
    bounds = np.array([night.row.ahi_bounds for night in nights], dtype=float)
    warnings += _about_ranges(bounds)
    return Study(nights, bounds, people, warnings, skipped, repeats, column)


def _extracted(
    cohort: Cohort,
    candidates: Sequence[Candidate],
    further: Callable[[CohortNight], list[Extractor]],
    workers: Workers,
) -> tuple[list[NightData], dict[str, str]]:
    """The nights that could be read, and by name why the others could not."""
    shared = {candidate.extractor.key: candidate.extractor for candidate in candidates}
    wanted = []
    for row in cohort.nights:
        checks = [MISPLACEMENT] if row.has_labels else []
        wanted.append((row, [*shared.values(), *checks, *further(row)]))
    nights = []
    failed = {}
    for row, result in zip(cohort.nights, extract(wanted, workers), strict=True):
        if isinstance(result, InputError):
            failed[row.night] = str(result)
        else:
            nights.append(result)
    return nights, failed


def _about_ranges(bounds: Bounds) -> list[Notice]:
    ranges = int(is_range(bounds).sum())
    if not ranges:
        return []
    sentence = (
        f"The reference is a range for {ranges} of {counted(len(bounds), 'night')}. Those count for the classes that "
        "they settle, and in no MAE, correlation or coverage."
    )
    return [Notice("reference_ranges", sentence, ranges=ranges, nights=len(bounds))]


def _about_unplaced(nights: list[NightData]) -> list[Notice]:
    names = [night.row.night for night in nights if night.row.is_unplaced]
    if not names:
        return []
    sentence = (
        f"Only the AHI is used of {counted(len(names), 'night')} that align could not place: {', '.join(names)}. "
        "To use a night's scored events too, fill in its offset_s, or copy its candidate_offset_s there."
    )
    return [Notice("unplaced_nights", sentence, nights=names)]


def _misplaced(nights: list[NightData]) -> list[Notice]:
    checked = [night for night in nights if MISPLACEMENT.key in night.parts]
    shifts_s = {night.row.night: night.parts[MISPLACEMENT.key]["shift_s"].item() for night in checked}
    shifts_s = {name: shift_s for name, shift_s in shifts_s.items() if shift_s}
    if not shifts_s:
        return []
    listed = ", ".join(f"{name} ({shift_s:+.0f} s)" for name, shift_s in shifts_s.items())
    sentence = (
        f"The scoring looks misaligned with the signal in {len(shifts_s)} of {counted(len(checked), 'night')}, and "
        f"fits best when moved: {listed}. Run apneakit align, or set offset_s."
    )
    return [Notice("scoring_misaligned", sentence, nights=list(shifts_s), shifts_s=list(shifts_s.values()))]
