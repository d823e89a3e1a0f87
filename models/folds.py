"""Splits that never put a subject on both sides."""

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.recording import Floats, Ints

Fold = tuple[Ints, Ints]


def subject_folds(subjects: ArrayLike, ahi: Floats, count: int, seed: int) -> list[Fold]:
    """Training and test rows. Subjects are dealt out in order of severity, so that folds are alike."""
    names, subject = np.unique(np.asarray(subjects), return_inverse=True)
    count = min(count, len(names))
    rng = np.random.default_rng(seed)
    severity = np.bincount(subject, np.nan_to_num(ahi)) / np.bincount(subject)
    dealt = np.concatenate([rng.permutation(count) for _ in range(0, len(names), count)])[: len(names)]
    fold = np.empty(len(names), dtype=int)
    fold[np.argsort(severity, kind="stable")] = dealt
    return [(np.flatnonzero(fold[subject] != at), np.flatnonzero(fold[subject] == at)) for at in range(count)]
