"""Reference AHIs, some of which may be known only as a range.

`Bounds` is `[nights, 2]`: each night's lowest and highest AHI. The two are equal for an exact AHI, and NaN for none.
A range does not include its upper end, so `5-15` is mild.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..features.severity import CLINICAL_CUTOFFS
from ..recordings.recording import Floats, Mask

Bounds = Floats

_INTO_OPEN_RANGE = 1.5
"""A night that is only known to lie over some AHI is first taken to lie at so many times that."""


def as_bounds(ahi: ArrayLike) -> Bounds:
    """From one AHI per night, or from bounds."""
    values = np.asarray(ahi, dtype=float)
    return values if values.ndim == 2 else np.column_stack([values, values])


def has_reference(bounds: Bounds) -> Mask:
    return ~np.isnan(bounds[:, 0])


def is_range(bounds: Bounds) -> Mask:
    return bounds[:, 0] < bounds[:, 1]


def exact_ahi(bounds: Bounds) -> Floats:
    """NaN for a range."""
    return np.where(is_range(bounds), np.nan, bounds[:, 0])


def typical_ahi(bounds: Bounds) -> Floats:
    """One value inside each range, to sort nights by or to start a fit from. It is never reported."""
    low, high = bounds.T
    typical: Floats = np.where(np.isinf(high), _INTO_OPEN_RANGE * low, (low + high) / 2)
    return typical


def nearest_ahi(estimates: Floats, bounds: Bounds) -> Floats:
    """The AHI that each reference allows nearest to its estimate. So an estimate inside a range has no error."""
    low, high = bounds.T
    nearest: Floats = np.clip(np.where(np.isnan(estimates), typical_ahi(bounds), estimates), low, high)
    return nearest


def reaches(bounds: Bounds, cutoff: float) -> Floats:
    """1 where the reference is `cutoff` or more, 0 where it is less, and NaN where it does not settle that."""
    low, high = bounds.T
    return np.select([low >= cutoff, high <= cutoff], [1.0, 0.0], np.nan)


def settled_class(bounds: Bounds) -> Floats:
    """The severity class, from 0 to 3. NaN where the reference spans several."""
    classes: Floats = np.sum([reaches(bounds, cutoff) for cutoff in CLINICAL_CUTOFFS], axis=0)
    return classes
