"""Intervals over subjects, for one model and for the difference between two.

A percentile bootstrap is too narrow for small cohorts. These are Student intervals on the jackknife that
leaves out one subject at a time, stretched further on the side to which the subjects' results are skewed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...features.severity import CLINICAL_CUTOFFS
from ...recordings.recording import Floats, Ints, Mask
from ..metrics import auc
from .winners import MIN_SUBJECTS, RESTS_ON, duels

Interval = tuple[float, float]
MAX_SUBJECTS = 2000
_POWER = 0.8
_MAX_BLOCKS = 200


@dataclass(frozen=True)
class Pair:
    """Differences are `a` less `b`. Intervals hold together at 95% over all pairs.

    Attributes:
        winner: The model that is better beyond chance, or None. It does not rest on `ci`, but on the sharper test
            that `winner_rests_on` names. So there may be one where `ci` holds 0.
        nights_nearer: On how many nights `a` is nearer to the reference, and on how many `b` is.
        auc_differences: By AHI ("5", "15", "30"), the `difference` in AUC and its `ci`.
        subjects_needed: With no winner, about how many subjects would settle a difference of this size 4 times in 5.
    """

    a: str
    b: str
    mae_difference: float | None
    ci: Interval | None
    winner: str | None
    auc_differences: dict[str, dict[str, float | Interval | None]]
    subjects_needed: int | None = None
    nights_nearer: tuple[int, int] = (0, 0)
    winner_rests_on: str = RESTS_ON


def jackknife_interval(statistic: Callable[[Mask], float | None], people: Ints, alpha: float = 0.05) -> Interval | None:
    """Find a statistic's interval by leaving out each subject. `statistic` takes a mask of the nights to use."""
    _, person = np.unique(people, return_inverse=True)
    blocks = person % _MAX_BLOCKS
    n = len(np.unique(blocks))
    if n < MIN_SUBJECTS:
        return None
    whole = statistic(np.ones(len(people), dtype=bool))
    without_each = np.array([statistic(blocks != block) for block in range(n)], dtype=float)
    if whole is None or not np.isfinite([whole, *without_each]).all():
        return None
    influence = without_each.mean() - without_each
    error = np.sqrt((n - 1) * np.square(influence).mean())
    t = stdtrit(n - 1, 1 - alpha / 2)
    skew = (influence**3).mean() / np.square(influence).mean() ** 1.5 if error > 1e-12 else 0
    stretch = skew * (2 * t**2 + 1) / (6 * np.sqrt(n))  # Johnson's correction, only ever outward.
    return float(whole + error * (min(stretch, 0) - t)), float(whole + error * (max(stretch, 0) + t))


def mean_interval(values: Floats, people: Ints, alpha: float = 0.05) -> Interval | None:
    return jackknife_interval(lambda kept: float(values[kept].mean()), people, alpha)


def compare_pairs(reference: Floats, estimates: dict[str, Floats], people: Ints, baseline: str = "") -> list[Pair]:
    """Every pair of models. Their intervals have Bonferroni's allowance for their number."""
    tested = duels(reference, estimates, people, baseline)
    alpha = 0.05 / max(len(tested), 1)
    pairs = []
    for (a, b), duel in tested.items():
        gaps = np.abs(estimates[a] - reference) - np.abs(estimates[b] - reference)
        aucs = {
            f"{ahi:g}": _auc_difference(reference >= ahi, estimates[a], estimates[b], people, alpha)
            for ahi in CLINICAL_CUTOFFS
        }
        scales_agree = gaps.mean() * duel.gaps.mean() > 0
        needed = subjects_needed(duel.gaps, people, duel.alpha) if scales_agree and not duel.winner else None
        nearer = (int((gaps < 0).sum()), int((gaps > 0).sum()))
        pairs.append(
            Pair(a, b, float(gaps.mean()), mean_interval(gaps, people, alpha), duel.winner, aucs, needed, nearer)
        )
    return pairs


def subjects_needed(gaps: Floats, people: Ints, alpha: float) -> int | None:
    """Count the subjects that would settle a gap, if further ones differ as these do.

    None where over `MAX_SUBJECTS` would not do, or these show no spread.
    """
    subjects, person = np.unique(people, return_inverse=True)
    if len(subjects) < 2:
        return None
    each = np.bincount(person, gaps) / np.bincount(person)
    spread = each.std(ddof=1)
    if spread < 1e-9:
        return None
    n = np.arange(max(len(each) + 1, MIN_SUBJECTS), MAX_SUBJECTS + 1)
    enough = abs(each.mean()) * np.sqrt(n) >= spread * (stdtrit(n - 1, 1 - alpha / 2) + stdtrit(n - 1, _POWER))
    return int(n[np.argmax(enough)]) if enough.any() else None


def _auc_difference(
    has_it: Mask, a: Floats, b: Floats, people: Ints, alpha: float
) -> dict[str, float | Interval | None]:
    def difference(kept: Mask) -> float | None:
        first, second = auc(has_it[kept], a[kept]), auc(has_it[kept], b[kept])
        return None if first is None or second is None else first - second

    ci = jackknife_interval(difference, people, alpha)
    # Two perfect rankings of a few nights leave no spread to judge by.
    ci = (max(ci[0], -1.0), min(ci[1], 1.0)) if ci and ci[1] - ci[0] > 1e-9 else None
    return {"difference": difference(np.ones(len(a), dtype=bool)), "ci": ci}
