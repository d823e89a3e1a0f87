"""From an index to an AHI, a severity class and an interval."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import chdtri, ndtri
from sklearn.metrics import roc_curve

from ..features.maths.ops import NumpyOps
from ..features.severity import CLINICAL_CUTOFFS, Cutoffs
from ..recordings.recording import Floats
from ..serving.calibration import counted_to_ahi
from ..serving.uncertainty import on_error_scale

LEVEL = 0.9
"""The share of nights whose reference AHI an interval should hold."""
_LEVEL_PER_SITE = 0.85
_CONFIDENCE = 0.95
_MIN_PER_CLASS = 5


def robust_line(index: Floats, ahi: Floats) -> tuple[float, float]:
    """The slope, never negative, and the intercept of a line that one odd night cannot pull far."""
    fit = least_squares(
        lambda line: line[0] * index + line[1] - ahi, [1, 0], bounds=([0, -np.inf], np.inf), loss="soft_l1", f_scale=3
    )
    return float(fit.x[0]), float(fit.x[1])


def line_on_roots(index: Floats, ahi: Floats) -> tuple[float, float]:
    """As `robust_line`, for errors in √(AHI + 1). There a quiet night read as mild costs what it should."""

    def errors(line: Floats) -> Floats:
        estimates = np.maximum(counted_to_ahi(NumpyOps(), index, line[0], line[1], from_zero=True), 0)
        gaps: Floats = np.sqrt(estimates + 1) - np.sqrt(ahi + 1)
        return gaps

    fit = least_squares(errors, [1, 1], bounds=([0, -np.inf], np.inf), loss="soft_l1", f_scale=0.5)
    return float(fit.x[0]), float(fit.x[1])


def roc_cutoffs(estimates: Floats, ahi: Floats) -> Cutoffs:
    """Cutoffs that balance sensitivity and specificity.

    One stays clinical unless both classes beside it have five nights, and all do if they would cross.
    """
    counts = np.bincount(np.digitize(ahi, CLINICAL_CUTOFFS), minlength=4)
    cutoffs = list(CLINICAL_CUTOFFS)
    for at, clinical in enumerate(CLINICAL_CUTOFFS):
        if counts[at : at + 2].min() >= _MIN_PER_CLASS and np.ptp(estimates) > 0:
            false_alarms, hits, thresholds = roc_curve(ahi >= clinical, estimates, drop_intermediate=False)
            best = 1 + np.argmin(np.hypot(false_alarms, 1 - hits)[1:-1])
            cutoffs[at] = round(float(thresholds[best : best + 2].mean()), 3)
    mild, moderate, severe = cutoffs
    return (mild, moderate, severe) if 0 < mild < moderate < severe else CLINICAL_CUTOFFS


def interval_half_width(held_out: Floats, ahi: Floats, subjects: ArrayLike, sites: Sequence[str] = ()) -> float | None:
    """The conformal quantile of out-of-fold errors, with each subject weighing the same. None under 9 subjects.

    It is widened where a large site would otherwise hide a small one in which it holds under 85%.
    """
    known = np.isfinite(held_out + ahi)
    errors = np.abs(_scaled_errors(held_out, ahi)[known])
    _, subject, nights_of_subject = np.unique(np.asarray(subjects)[known], return_inverse=True, return_counts=True)
    subject_count = len(nights_of_subject)
    level = LEVEL * (subject_count + 1) / max(subject_count, 1)
    if level > 1 + 1e-9 or not len(errors):
        return None
    width = np.quantile(errors, min(level, 1), weights=1 / nights_of_subject[subject], method="inverted_cdf")
    site_of_night = np.asarray(sites)[known] if len(sites) else np.empty(0)
    for site in set(site_of_night):
        width = max(width, np.quantile(errors[site_of_night == site], _LEVEL_PER_SITE, method="inverted_cdf"))
    return math.ceil(float(width) * 1e4) / 1e4


def cautious_half_width(held_out: Floats, ahi: Floats, subjects: ArrayLike) -> float | None:
    """For too few subjects to rank their errors: what holds 90% of normal errors, with 95% confidence."""
    errors = _scaled_errors(held_out, ahi)
    known = np.isfinite(errors)
    if not known.any():
        return None
    _, subject = np.unique(np.asarray(subjects)[known], return_inverse=True)
    variances = np.bincount(subject, np.square(errors[known])) / np.bincount(subject)
    largest_likely_sd = np.sqrt(variances.sum() / chdtri(len(variances), _CONFIDENCE))
    return round(float(ndtri((1 + LEVEL) / 2) * largest_likely_sd), 4)


def _scaled_errors(estimates: Floats, ahi: Floats) -> Floats:
    return np.array([on_error_scale(got) - on_error_scale(want) for got, want in zip(estimates, ahi, strict=True)])
