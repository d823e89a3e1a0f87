"""Measures of agreement with a reference. Each gives None where it is undefined."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.recording import Floats, Ints
from ..recordings.scoring import Events

__all__ = [
    "Agreement",
    "ClassAgreement",
    "Screening",
    "agreement",
    "auc",
    "class_agreement",
    "likelihood_ratio",
    "mape",
    "matched_events",
    "nmae",
    "nrmse",
    "post_test_probability",
    "screening",
]


def ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if bottom else None


@dataclass(frozen=True)
class Agreement:
    """`bias` is estimate less reference, and `limits` are Bland–Altman's 95% ones.

    `r2` is the share of the reference's variance that the estimates explain as they stand, so a bias lowers it.
    `icc` is two-way, absolute agreement, single measure.
    """

    mae: float | None = None
    bias: float | None = None
    limits: tuple[float, float] | None = None
    r: float | None = None
    r2: float | None = None
    icc: float | None = None


def agreement(reference: ArrayLike, estimate: ArrayLike) -> Agreement:
    truth, guess = _arrays(reference, estimate)
    errors = guess - truth
    n = len(errors)
    if n == 0:
        return Agreement()
    mae, bias = float(np.abs(errors).mean()), float(errors.mean())
    if n == 1:
        return Agreement(mae, bias)
    spread = 1.96 * float(errors.std(ddof=1))
    # The mean squares of a two-way analysis of variance, with two raters.
    between_nights = 2 * ((truth + guess) / 2).var(ddof=1)
    between_raters = n * bias**2 / 2
    residual = errors.var(ddof=1) / 2
    truth_varies = np.ptp(truth) > 0
    return Agreement(
        mae,
        bias,
        limits=(bias - spread, bias + spread),
        r=float(np.corrcoef(truth, guess)[0, 1]) if truth_varies and np.ptp(guess) > 0 else None,
        r2=float(1 - np.square(errors).mean() / truth.var()) if truth_varies else None,
        icc=ratio(between_nights - residual, between_nights + residual + 2 * (between_raters - residual) / n),
    )


@dataclass(frozen=True)
class ClassAgreement:
    """`matrix[reference][estimate]`. `kappa` has linear weights, and `off_by[k]` counts errors of k classes."""

    matrix: list[list[int]]
    accuracy: float | None
    kappa: float | None
    off_by: list[int]


def class_agreement(reference: ArrayLike, estimate: ArrayLike, classes: int = 4) -> ClassAgreement:
    truth, guess = np.asarray(reference, dtype=int), np.asarray(estimate, dtype=int)
    matrix = np.bincount(truth * classes + guess, minlength=classes**2).reshape(classes, classes)
    distance = np.abs(np.subtract.outer(np.arange(classes), np.arange(classes)))
    by_chance = (distance * np.outer(matrix.sum(axis=1), matrix.sum(axis=0))).sum()
    kappa = ratio(by_chance - len(truth) * (distance * matrix).sum(), by_chance)
    off_by = np.bincount(np.abs(truth - guess), minlength=classes)
    return ClassAgreement(matrix.tolist(), ratio(off_by[0], len(truth)), kappa, off_by.tolist())


@dataclass(frozen=True)
class Screening:
    """A yes-or-no test. A likelihood ratio that would be infinite is None."""

    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int
    accuracy: float | None
    sensitivity: float | None
    specificity: float | None
    ppv: float | None
    npv: float | None
    lr_positive: float | None
    lr_negative: float | None
    probability_if_positive: float | None
    probability_if_negative: float | None


def screening(has_it: ArrayLike, called: ArrayLike, prevalence: float | None = None) -> Screening:
    """`prevalence` is the probability before the test, from which that after it follows."""
    truth, guess = np.asarray(has_it, dtype=bool), np.asarray(called, dtype=bool)
    tp, fp = int((guess & truth).sum()), int((guess & ~truth).sum())
    fn, tn = int((~guess & truth).sum()), int((~guess & ~truth).sum())
    lr_positive = likelihood_ratio(tp, tp + fn, fp, fp + tn)
    lr_negative = likelihood_ratio(fn, tp + fn, tn, fp + tn)

    def after_test(likelihood: float | None) -> float | None:
        return None if prevalence is None or likelihood is None else post_test_probability(prevalence, likelihood)

    return Screening(
        tp,
        fp,
        fn,
        tn,
        accuracy=ratio(tp + tn, tp + tn + fp + fn),
        sensitivity=ratio(tp, tp + fn),
        specificity=ratio(tn, tn + fp),
        ppv=ratio(tp, tp + fp),
        npv=ratio(tn, tn + fn),
        lr_positive=None if lr_positive == math.inf else lr_positive,
        lr_negative=None if lr_negative == math.inf else lr_negative,
        probability_if_positive=after_test(lr_positive),
        probability_if_negative=after_test(lr_negative),
    )


def likelihood_ratio(ill_with_result: int, ill: int, well_with_result: int, well: int) -> float | None:
    """How much likelier a result is in those who have the condition."""
    if not (ill and well and ill_with_result + well_with_result):
        return None
    return ill_with_result * well / (ill * well_with_result) if well_with_result else math.inf


def post_test_probability(prevalence: float, likelihood: float) -> float:
    return 1 - (1 - prevalence) / (1 - prevalence + prevalence * likelihood)


def auc(has_it: ArrayLike, score: ArrayLike) -> float | None:
    """The area under the ROC curve."""
    truth, values = np.asarray(has_it, dtype=bool), np.asarray(score, dtype=float)
    well = np.sort(values[~truth])
    outranked = np.searchsorted(well, values[truth], "left") + np.searchsorted(well, values[truth], "right")
    return ratio(outranked.sum() / 2, len(well) * truth.sum())


def matched_events(reference: Events, found: Events, min_iou: float = 0) -> int:
    """The most one-to-one pairs that overlap, with an intersection over union of at least `min_iou`."""
    return int((event_partners(reference, found, min_iou) >= 0).sum())


def event_partners(reference: Events, found: Events, min_iou: float = 0) -> Ints:
    """For each found event, the position of its partner in `reference` among those pairs, or -1."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    overlap = np.minimum.outer(reference.end_s, found.end_s) - np.maximum.outer(reference.onset_s, found.onset_s)
    pairs = (overlap > 0) & (overlap >= min_iou * (np.add.outer(reference.duration_s, found.duration_s) - overlap))
    return np.asarray(maximum_bipartite_matching(csr_array(pairs))) if pairs.any() else np.full(len(found), -1)


def nmae(reference: ArrayLike, estimate: ArrayLike) -> float | None:
    """The mean absolute error, in percent of the mean reference."""
    truth, guess = _arrays(reference, estimate)
    return ratio(100 * np.abs(guess - truth).sum(), truth.sum())


def nrmse(reference: ArrayLike, estimate: ArrayLike) -> float | None:
    """The root-mean-square error, in percent of the mean reference."""
    truth, guess = _arrays(reference, estimate)
    return ratio(100 * math.sqrt(np.square(guess - truth).sum() * len(truth)), truth.sum())


def mape(reference: ArrayLike, estimate: ArrayLike) -> float | None:
    """The mean of each absolute error in percent of its reference."""
    truth, guess = _arrays(reference, estimate)
    return ratio(100 * np.abs(guess / truth - 1).sum(), len(truth)) if truth.all() else None


def _arrays(reference: ArrayLike, estimate: ArrayLike) -> tuple[Floats, Floats]:
    """The pairs in which both are known."""
    truth, guess = np.asarray(reference, dtype=float), np.asarray(estimate, dtype=float)
    known = np.isfinite(truth + guess)
    return truth[known], guess[known]
