"""Which of several models is better, beyond chance.

The test is fixed, and the same for every cohort:

1. A night's error is |√(estimate + 1) − √(reference + 1)|, so that a few severe nights do not carry all the variance.
2. Each subject gives one number: the mean difference of two models' errors. Student's t is taken of those.
3. The model with the lowest MAE meets each rival in turn, from the largest t down, until one holds. Each t is held
   against the studentized range of the models that are left. That allows for having chosen the best.
4. Any other pair is held against the range of all the models.

A baseline, such as one AHI for everyone, is tested like a rival. It is no model to choose, so it adds to no range.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import stdtr
from scipy.stats import studentized_range

from ...recordings.recording import Floats, Ints

ALPHA = 0.05
MIN_SUBJECTS = 3
RESTS_ON = "a paired test of each subject's error in √(AHI + 1), which allows for the choice of the best model"


@dataclass(frozen=True)
class Duel:
    """Two models, `a` and `b`, against each other."""

    gaps: Floats
    """Per night, the error of `a` less that of `b`, on the test's scale."""
    winner: str | None
    alpha: float
    """The two-sided level that this pair alone had to reach."""


def duels(
    reference: Floats, estimates: dict[str, Floats], people: Ints, baseline: str = ""
) -> dict[tuple[str, str], Duel]:
    """Test every pair. A winner also has the lower MAE."""
    mae = {name: np.abs(values - reference).mean() for name, values in estimates.items()}
    errors = {name: np.abs(_root(values) - _root(reference)) for name, values in estimates.items()}
    gaps = {(a, b): errors[a] - errors[b] for a, b in combinations(estimates, 2)}
    _, person = np.unique(people, return_inverse=True)
    subjects = int(person.max()) + 1
    if subjects < MIN_SUBJECTS:
        return {pair: Duel(own, None, ALPHA) for pair, own in gaps.items()}

    ahead = {pair: min(pair, key=mae.__getitem__) for pair in gaps}
    lead = {pair: _t(gaps[pair], person) * (-1 if ahead[pair] == pair[0] else 1) for pair in gaps}
    models_left = len(estimates.keys() - {baseline})
    needed = dict.fromkeys(gaps, _needed_t(len(estimates), subjects))
    best = min(mae, key=mae.__getitem__)
    for pair in sorted((pair for pair in gaps if best in pair), key=lambda pair: -lead[pair]):
        needed[pair] = _needed_t(models_left, subjects)
        if lead[pair] > needed[pair] and baseline not in pair:
            models_left -= 1
    return {
        pair: Duel(own, ahead[pair] if lead[pair] > needed[pair] else None, 2 * stdtr(subjects - 1, -needed[pair]))
        for pair, own in gaps.items()
    }


def _root(ahi: Floats) -> Floats:
    root: Floats = np.sqrt(np.maximum(ahi, 0) + 1)
    return root


def _t(gaps: Floats, person: Ints) -> float:
    each = np.bincount(person, gaps) / np.bincount(person)
    if abs(each.mean()) < 1e-9:
        return 0.0
    return float(each.mean() / (each.std(ddof=1) / np.sqrt(len(each)) + 1e-12))


@cache
def _needed_t(models: int, subjects: int) -> float:
    return float(studentized_range.ppf(1 - ALPHA, max(models, 2), subjects - 1) / np.sqrt(2))
