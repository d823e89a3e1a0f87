"""Splits that never put a subject on both sides."""

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.recording import Floats, Ints
from .references import as_bounds, typical_ahi

Fold = tuple[Ints, Ints]


def subject_folds(subjects: ArrayLike, ahi: Floats, count: int, seed: int) -> list[Fold]:
    """Split nights into `count` folds, each as its training rows and its test rows.

    `subjects` has one value per night, and `ahi` one or its two bounds. Subjects are dealt out in order of their mean
    AHI, so that the folds are alike in severity. For that order alone, a missing AHI counts as 0.
    """
    names, subject_of_night = np.unique(np.asarray(subjects), return_inverse=True)
    folds = min(count, len(names))
    typical = np.nan_to_num(typical_ahi(as_bounds(ahi)))
    mean_ahi = np.bincount(subject_of_night, typical) / np.bincount(subject_of_night)

    rng = np.random.default_rng(seed)
    rounds = [rng.permutation(folds) for _ in range(0, len(names), folds)]
    fold_of_subject = np.empty(len(names), dtype=int)
    fold_of_subject[np.argsort(mean_ahi, kind="stable")] = np.concatenate(rounds)[: len(names)]

    fold_of_night = fold_of_subject[subject_of_night]
    return [(np.flatnonzero(fold_of_night != fold), np.flatnonzero(fold_of_night == fold)) for fold in range(folds)]
