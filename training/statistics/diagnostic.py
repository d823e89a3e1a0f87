"""How well a model sorts nights into classes, with 95% intervals that count subjects and not nights."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ...features.severity import CLINICAL_CUTOFFS, SEVERITIES
from ...recordings.recording import Floats, Ints, Mask
from .. import metrics
from .uncertainty import Interval, jackknife_interval

_Z = float(ndtri(0.975))
SCORE_BANDS = (0.0, 5.0, 10.0, 15.0, 20.0, 30.0, 40.0, math.inf)
"""The clinical cutoffs, and the edges of Table 5 in the wrist paper of Hayano et al."""
_RELIABILITY_EDGES = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)


def share_interval(right: Mask, people: Ints) -> Interval | None:
    """Wilson's interval, on as many independent nights as the subjects' repeated ones are worth."""
    if not len(right):
        return None
    share = float(right.mean())
    subjects, person = np.unique(people, return_inverse=True)
    variance = np.square(np.bincount(person, right - share)).sum() / len(right) ** 2
    n = min(share * (1 - share) / variance, len(right)) if variance > 1e-12 else len(subjects)
    centre = share + _Z**2 / (2 * n)
    half = _Z * math.sqrt(share * (1 - share) / n + (_Z / (2 * n)) ** 2)
    scale = 1 + _Z**2 / n
    return float(max((centre - half) / scale, 0)), float(min((centre + half) / scale, 1))


def auc_interval(has_it: Mask, score: Floats, people: Ints) -> Interval | None:
    """Newcombe's score interval (Stat Med 2006, method 5), which keeps a width where the ranking is perfect."""
    found = metrics.auc(has_it, score)
    if found is None:
        return None
    ill, well = (len(np.unique(people[side])) for side in (has_it, ~has_it))

    def beyond(area: float) -> float:
        pairs = 1 + ((ill + well) / 2 - 1) * ((1 - area) / (2 - area) + area / (1 + area))
        return (found - area) ** 2 - _Z**2 * area * (1 - area) * pairs / (ill * well)

    inside = min(max(found, 1e-9), 1 - 1e-9)
    low = brentq(beyond, 0, inside) if found > 0 else 0.0
    high = brentq(beyond, inside, 1) if found < 1 else 1.0
    return low, high


def icc_interval(truth: Floats, guess: Floats, people: Ints) -> Interval | None:
    """The jackknife over subjects, on Fisher's scale."""

    def fisher(kept: Mask) -> float | None:
        icc = metrics.agreement(truth[kept], guess[kept]).icc
        return math.atanh(icc) if icc is not None and abs(icc) < 1 else None

    ends = jackknife_interval(fisher, people)
    return ends and (math.tanh(ends[0]), math.tanh(ends[1]))


def rates(has_it: Mask, called: Mask, people: Ints) -> dict[str, Any]:
    """Sensitivity and specificity, each with its interval."""
    found: dict[str, Any] = {}
    for name, side in (("sensitivity", has_it), ("specificity", ~has_it)):
        right = (called == has_it)[side]
        found |= {name: metrics.ratio(right.sum(), len(right)), f"{name}_ci": share_interval(right, people[side])}
    return found


def per_class(truth: Ints, called: Ints, people: Ints) -> dict[str, dict[str, Any]]:
    """Each class against all the others."""
    return {
        name: {"nights": int((truth == at).sum())} | rates(truth == at, called == at, people)
        for at, name in enumerate(SEVERITIES)
    }


def likelihood_bands(has_it: Mask, estimate: Floats) -> list[dict[str, Any]]:
    """By band of the estimate. `ratio` is None where it is infinite or undefined, which the counts tell apart."""
    bands = []
    for low, high in pairwise(SCORE_BANDS):
        in_band = (estimate >= low) & (estimate < high)
        ill, well = int((in_band & has_it).sum()), int((in_band & ~has_it).sum())
        ratio = metrics.likelihood_ratio(ill, int(has_it.sum()), well, int((~has_it).sum()))
        band = f"{low:g} or more" if high == math.inf else f"{low:g} to under {high:g}"
        bands.append({"band": band, "with": ill, "without": well, "ratio": None if ratio == math.inf else ratio})
    return bands


def brier(has_it: Mask, chances: Floats) -> dict[str, float | None]:
    """The mean squared error of the chances, and that of giving every night the cohort's own share."""
    known = np.isfinite(chances)
    if not known.any():
        return {"brier": None, "brier_constant": None}
    return {"brier": float(np.square(chances - has_it)[known].mean()), "brier_constant": float(has_it[known].var())}


def reliability(reference: Floats, chances: Sequence[dict[str, float]]) -> list[dict[str, float]]:
    """By band of chance, over the three cutoffs together: the mean chance given, and how often it came true."""
    given = np.array([[night[f"{cutoff:g}"] for cutoff in CLINICAL_CUTOFFS] for night in chances]).ravel()
    came_true = (reference[:, None] >= np.array(CLINICAL_CUTOFFS)).ravel()
    band = np.digitize(given, _RELIABILITY_EDGES[1:-1])
    return [
        {"chance": float(given[own].mean()), "observed": float(came_true[own].mean()), "count": int(own.sum())}
        for own in (band == at for at in np.unique(band))
    ]
