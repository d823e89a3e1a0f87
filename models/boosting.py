"""LightGBM on the night-level features."""

from collections.abc import Sequence
from typing import ClassVar

import lightgbm
import numpy as np
from sklearn.linear_model import Ridge

from ..features import moments
from ..features.summary import rule_indices
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints
from .base import TableEstimator, at_least, enough_nights, linear, shares
from .graph.recorder import Graph, Node
from .graph.trees import REPEATABLE, lightgbm_trees, sum_of_trees

_NOT_ABOUT_APNEA = ("analyzed_hours", "sleep_hours")
_EVENT_BANDS_UP_TO_HZ = 0.12


class Boosting(TableEstimator):
    """`X` is a data frame of `night_features`, or an array with a column for each of `features`.

    Cohorts are small, so the trees do not start from a constant but from a ridge regression on the rule
    indices, and correct it. Both rise with every index. A night that lacks one of the regression's indices
    gets no AHI; any other feature may be missing. Of the hundreds of spectral moments, nearly all noise in so
    few rows, the trees see the paper's six and those of the five bands where events recur.
    """

    kind = "boosting"
    tuning: ClassVar = [{"ridge": r, "trees": n} for r in (0.05, 0.01, 0.3) for n in (100, 30, 300)]

    def __init__(
        self,
        features: Sequence[str] = (),
        trees: int = 100,
        leaves: int = 4,
        learning_rate: float = 0.03,
        ridge: float = 0.05,
        seed: int = 0,
    ) -> None:
        self.features = features
        self.trees = trees
        self.leaves = leaves
        self.learning_rate = learning_rate
        self.ridge = ridge
        self.seed = seed

    def _fit(self, table: Floats, ahi: Floats, subjects: Ints) -> None:
        indices = rule_indices()
        has_an_index = np.isfinite(table[:, np.isin(self.names_, indices)]).any(axis=1)
        kept = enough_nights(has_an_index & np.isfinite(ahi), "boosting")
        table, ahi = table[kept], ahi[kept]
        varying = [name for name, column in zip(self.names_, table.T, strict=True) if _varies(column)]
        self.features_ = list(filter(_is_offered, varying))
        rows = self._model_inputs(table)
        rising = np.isin(self.features_, indices)

        in_line = rising & np.isfinite(rows).all(axis=0)
        if not in_line.any():
            raise InputError("boosting cannot be fitted: no rule index varies between the nights. Check the signals.")
        spread = rows[:, in_line].std(axis=0).astype(float)
        line = Ridge(self.ridge * len(ahi), positive=True).fit(rows[:, in_line] / spread, ahi)
        self.weights_ = np.zeros(len(self.features_), dtype=np.float32)
        self.weights_[in_line] = line.coef_ / spread
        self.intercept_ = float(line.intercept_)
        settings = REPEATABLE | {
            "objective": "huber",
            "alpha": 8,
            "num_leaves": self.leaves,
            "learning_rate": self.learning_rate,
            "min_data_in_leaf": max(len(ahi) // 8, 2),
            "min_data_in_bin": 1,
            "feature_pre_filter": False,
            "feature_fraction": 0.5,
            "extra_trees": True,
            "lambda_l2": 5,
            "monotone_constraints": rising.astype(int).tolist(),
            "seed": self.seed,
        }
        self.booster_ = lightgbm.train(settings, lightgbm.Dataset(rows, ahi, init_score=self._line(rows)), self.trees)

    def _line(self, rows: Floats) -> Floats:
        used = np.where(self.weights_ > 0, rows, 0).astype(float)
        line: Floats = (used * self.weights_).sum(axis=1) + self.intercept_
        return line

    def predict_inputs(self, rows: Floats) -> Floats:
        ahi = np.maximum(self._line(rows) + np.asarray(self.booster_.predict(rows, raw_score=True, num_threads=1)), 0)
        return np.where(np.isnan(rows[:, np.isin(self.features_, rule_indices())]).all(axis=1), np.nan, ahi)

    def ahi_node(self, g: Graph) -> Node:
        line = linear(g, g.where((self.weights_ > 0) * 1.0, g.input, 0.0), self.weights_, self.intercept_)
        ahi = at_least(g, line + sum_of_trees(g, g.input, lightgbm_trees(self.booster_)), 0.0)
        return g.where(g.sum(g.finite(g.input) * np.isin(self.features_, rule_indices()), 1), ahi, np.nan)

    def importances(self) -> dict[str, float]:
        return shares(self.features_, self.booster_.feature_importance("gain"))


def _varies(column: Floats) -> bool:
    return len(np.unique(column[np.isfinite(column)])) > 1


def _is_offered(name: str) -> bool:
    band = moments.BANDS.get(name)
    if band:
        return name in moments.TREE_BANDS + moments.LINE_BANDS or band.high_hz <= _EVENT_BANDS_UP_TO_HZ
    return name not in _NOT_ABOUT_APNEA
