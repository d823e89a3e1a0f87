"""The baseline that every model has to beat."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..recordings.recording import Floats
from .base import Estimator


class Constant(Estimator):
    """The median AHI of the training nights, whatever the signal."""

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        ahi = np.asarray(y, dtype=float)
        self.ahi_ = float(np.nanmedian(ahi)) if np.isfinite(ahi).any() else np.nan
        return self

    def predict(self, X: ArrayLike) -> Floats:
        return np.full(len(np.asarray(X)), self.ahi_)
