"""LightGBM on the night-level features."""

from collections.abc import Sequence
from typing import ClassVar

import lightgbm
import numpy as np
from scipy.optimize import lsq_linear

from ..features import moments, rhythm
from ..features.aad import AadRule
from ..features.methods import RULES
from ..features.summary import NOT_ABOUT_APNEA, rule_indices
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints, Mask
from .base import TableEstimator, at_least, enough_nights, linear, shares
from .graph.recorder import Graph, Node
from .graph.trees import REPEATABLE, lightgbm_trees, sum_of_trees

_PULL_TO_RULES, _PULL_TO_ONE = 700, 400
"""In events an hour. A weight that leaves the rules' mean by 1 costs as much as one night's error of √ridge times
the first. Weights whose sum leaves 1 cost the second. Set on Apnea-ECG and UCDDB, each left out."""
_EVENT_BANDS_UP_TO_HZ = 0.12


class Boosting(TableEstimator):
    """`X` is a data frame of `night_features`, or an array with a column for each of `features`.

    Cohorts are small, so the trees do not start from a constant. They correct a line on the counts of events per
    hour. That line is held near the mean of the rules' indices, with weights that add up to about 1. A free line would
    learn how strongly one laboratory's hearts answer events, and misread every other.

    Both rise with every index. A night that lacks one of the regression's indices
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
        learning_rate: float = 0.025,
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

        # The runs of `aad` hardly follow the AHI, so the line is not held near them.
        own_indices = [next(iter(rule.definitions)) for rule in RULES.values() if not isinstance(rule, AadRule)]
        is_count = rising & ~np.isin(self.features_, rhythm.NOT_COUNTS)
        in_line = is_count & np.isfinite(rows).all(axis=0)
        if not in_line.any():
            raise InputError("boosting cannot be fitted: no rule index varies between the nights. Check the signals.")
        self.weights_ = np.zeros(len(self.features_), dtype=np.float32)
        is_own_index = np.isin(self.features_, own_indices)[in_line]
        self.weights_[in_line], self.intercept_ = _line_near_rules(rows[:, in_line], ahi, is_own_index, self.ridge)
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


def _line_near_rules(counts: Floats, ahi: Floats, is_own_index: Mask, ridge: float) -> tuple[Floats, float]:
    """Fit weights that are never negative, and an intercept. `counts` is `[nights, indices]`."""
    nights, terms = counts.shape
    shares = is_own_index if is_own_index.any() else np.ones(terms)
    pull = _PULL_TO_RULES * np.sqrt(ridge)
    equations = np.block(
        [
            [counts, np.ones((nights, 1))],
            [pull * np.eye(terms), np.zeros((terms, 1))],
            [np.full((1, terms), _PULL_TO_ONE), np.zeros((1, 1))],
        ]
    )
    targets = np.r_[ahi, pull * shares / shares.sum(), _PULL_TO_ONE]
    *weights, intercept = lsq_linear(
        equations, targets, bounds=(np.r_[np.zeros(terms), -np.inf], np.inf), method="bvls"
    ).x
    return np.array(weights), float(intercept)


def _varies(column: Floats) -> bool:
    return len(np.unique(column[np.isfinite(column)])) > 1


def _is_offered(name: str) -> bool:
    band = moments.BANDS.get(name)
    if band:
        return name in moments.TREE_BANDS + moments.LINE_BANDS or band.high_hz <= _EVENT_BANDS_UP_TO_HZ
    return name not in (*NOT_ABOUT_APNEA, "rhythm_size")  # That size falls with age, so it differs between clinics.
