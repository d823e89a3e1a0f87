"""From an index to an AHI, a severity class and an interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import chdtri, ndtri
from sklearn.metrics import roc_curve

from ..features.maths.ops import Arithmetic, Array, NumpyOps
from ..features.severity import CLINICAL_CUTOFFS, MILD_FROM, SEVERE_FROM, Cutoffs
from ..recordings.recording import Floats
from .references import Bounds, as_bounds, is_range, nearest_ahi, reaches

LEVEL = 0.9
"""The share of nights whose reference AHI an interval should hold."""
_LEVEL_PER_SITE = 0.85
_CONFIDENCE = 0.95
_MIN_PER_CLASS = 5


_NEAR_ENOUGH_TO_ONE = (0.85, 1.15)
"""A fitted slope in here is left at 1. A count that anyone can check is worth more than so small a correction."""
_MAX_OUTSIDE_SHARE = 0.25
"""Where all references are ranges, only the nights outside theirs set the slope. So few would set it badly."""
_POWERS = (0.7, 1.6)
_PULL_TO_STRAIGHT = 2
"""A power of 1.5 costs as much as one night's usual error, so that twenty subjects do not bend the curve by chance."""
_PULL_TO_PLAIN_COUNT = 0.1
"""Too weak to matter beside one exact AHI. It settles what ranges alone leave open."""


@dataclass(frozen=True)
class Calibration:
    """AHI = slope × (events per hour) ^ power. It passes through the origin, so no events give an AHI of 0."""

    slope: float = 1.0
    power: float = 1.0
    plain_up_to: float = 0.0
    """Up to so many events an hour the AHI is the count itself, and only the rest is multiplied."""

    def ahi(self, ops: Arithmetic, per_hour: Array) -> Array:
        if self.plain_up_to:
            return per_hour + ops.maximum(per_hour - self.plain_up_to, 0.0) * (self.slope - 1)
        if self.power == 1:
            return per_hour * self.slope
        return per_hour * ops.exp(ops.log(per_hour + 1e-6) * (self.power - 1)) * self.slope


def plain_count_if_near(per_hour: Floats, bounds: Bounds, weights: Floats) -> Calibration:
    """Fit a slope that one odd night cannot pull far, and leave the count alone where it is about right.

    A cohort of only healthy and severe nights then still corrects the severe ones, and leaves the range between alone.
    """
    is_outside = per_hour != nearest_ahi(per_hour, bounds)
    if is_range(bounds).all() and np.average(is_outside, weights=weights) < _MAX_OUTSIDE_SHARE:
        return Calibration()
    fitted = _fitted_slope(per_hour, bounds, weights, plain_up_to=0.0)
    lowest, highest = _NEAR_ENOUGH_TO_ONE
    if not lowest <= fitted.slope <= highest:
        return fitted
    may_be_mild_or_moderate = (reaches(bounds, MILD_FROM) != 0) & (reaches(bounds, SEVERE_FROM) != 1)
    if may_be_mild_or_moderate.any():
        return Calibration()
    return _fitted_slope(per_hour, bounds, weights, plain_up_to=SEVERE_FROM)


def _fitted_slope(per_hour: Floats, bounds: Bounds, weights: Floats, plain_up_to: float) -> Calibration:
    def errors(slope: Floats) -> Floats:
        estimates = Calibration(float(slope[0]), plain_up_to=plain_up_to).ahi(NumpyOps(), per_hour)
        misses = (estimates - nearest_ahi(estimates, bounds)) * np.sqrt(weights)
        return np.append(misses, _PULL_TO_PLAIN_COUNT * (slope - 1))

    fit = least_squares(errors, [1], bounds=(0.05, np.inf), loss="soft_l1", f_scale=3)
    return Calibration(round(float(fit.x[0]), 3), plain_up_to=plain_up_to)


def power_curve(per_hour: Floats, bounds: Bounds, weights: Floats) -> Calibration:
    """Fit a slope and a power to errors in √(AHI + 1). There a quiet night read as mild costs what it should."""

    def errors(curve: Floats) -> Floats:
        estimates = Calibration(*curve).ahi(NumpyOps(), per_hour)
        pulls = np.array([_PULL_TO_PLAIN_COUNT, _PULL_TO_STRAIGHT]) * (curve - 1)
        return np.append(_scaled_errors(estimates, bounds) * np.sqrt(weights), pulls)

    lowest, highest = _POWERS
    fit = least_squares(errors, [1, 1], bounds=([0.01, lowest], [np.inf, highest]), loss="soft_l1", f_scale=2)
    return Calibration(round(float(fit.x[0]), 4), round(float(fit.x[1]), 4))


def subject_weights(subjects: ArrayLike) -> Floats:
    """A weight per night, such that each subject's nights add up to 1."""
    _, subject, nights_of_subject = np.unique(np.asarray(subjects), return_inverse=True, return_counts=True)
    return 1 / nights_of_subject[subject]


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
    `ahi` may be `Bounds`. The distance to a range is only the least that an error can be. So ranges count toward
    no number of subjects, and can widen the interval but never narrow it.
    """
    bounds = as_bounds(ahi)
    errors = np.abs(_scaled_errors(held_out, bounds))
    subjects = np.asarray(subjects)
    known = np.isfinite(errors)
    exact = known & ~is_range(bounds)
    width = _conformal_quantile(errors[exact], subjects[exact])
    if width is None:
        return None
    width = max(width, _conformal_quantile(errors[known], subjects[known]) or 0)
    site_of_night = np.asarray(sites)[known] if len(sites) else np.empty(0)
    for site in set(site_of_night):
        of_site = errors[known][site_of_night == site]
        width = max(width, float(np.quantile(of_site, _LEVEL_PER_SITE, method="inverted_cdf")))
    return math.ceil(width * 1e4) / 1e4


def _conformal_quantile(errors: Floats, subjects: Floats) -> float | None:
    subject_count = len(np.unique(subjects))
    level = LEVEL * (subject_count + 1) / max(subject_count, 1)
    if level > 1 + 1e-9 or not len(errors):
        return None
    return float(np.quantile(errors, min(level, 1), weights=subject_weights(subjects), method="inverted_cdf"))


def cautious_half_width(held_out: Floats, ahi: Floats, subjects: ArrayLike) -> float | None:
    """For too few subjects to rank their errors: what holds 90% of normal errors, with 95% confidence."""
    bounds = as_bounds(ahi)
    errors = _scaled_errors(held_out, bounds)
    known = np.isfinite(errors) & ~is_range(bounds)
    if not known.any():
        return None
    _, subject = np.unique(np.asarray(subjects)[known], return_inverse=True)
    variances = np.bincount(subject, np.square(errors[known])) / np.bincount(subject)
    largest_likely_sd = np.sqrt(variances.sum() / chdtri(len(variances), _CONFIDENCE))
    return round(float(ndtri((1 + LEVEL) / 2) * largest_likely_sd), 4)


def _scaled_errors(estimates: Floats, bounds: Bounds) -> Floats:
    """On the scale of √(AHI + 1)."""
    errors: Floats = np.sqrt(estimates + 1) - np.sqrt(nearest_ahi(estimates, bounds) + 1)
    return errors
