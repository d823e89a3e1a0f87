"""Mosquera-Lopez et al. 2019: a decision tree for "is it apnea?", then a regression for how much."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.feature_selection import f_classif, r_regression
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.tree import DecisionTreeClassifier

from ..features import moments
from ..features.severity import MILD_FROM, MODERATE_FROM
from ..features.summary import NOT_ABOUT_APNEA
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints
from .base import TableEstimator, at_least, columns, enough_nights, linear
from .graph.recorder import Graph, Node
from .graph.trees import sklearn_tree, sum_of_trees

_ABNORMAL = MILD_FROM
_TREE_BANDS = 6
_LINE_BANDS = 3
_NIGHTS_PER_TERM = 3
_RIDGE = 0.05
"""Per night, on terms of unit spread."""


class TwoStage(TableEstimator):
    """`X` is a data frame, or an array with a column for each of `features`, by default the spectral moments.

    Where the paper is silent or we depart from it:

    - With `bands="anova"`, the six moments with the highest F against normal, mild and moderate or severe
      are chosen from the training nights alone (the paper used all its nights). The tree sees all six, and
      the regression the three that follow the AHI of abnormal nights best.
    - With `bands="published"`, each stage has the paper's three, and the first of the regression's is squared.
    - A normal night gets the mean AHI of the normal training nights, and an abnormal one at least 5.
    - The regression has at most one term for every three abnormal nights.
    """

    kind = "two-stage"
    tuning: ClassVar = [{"max_depth": depth} for depth in (2, 1, 3)]

    def __init__(
        self, features: Sequence[str] | None = None, bands: str = "anova", max_depth: int = 2, seed: int = 0
    ) -> None:
        self.features = features
        self.bands = bands
        self.max_depth = max_depth
        self.seed = seed

    def _unnamed(self, width: int) -> Sequence[str]:
        return list(moments.DEFINITIONS)

    def _may_choose(self, feature: str) -> bool:
        return feature in moments.DEFINITIONS

    def _fit(self, table: Floats, ahi: Floats, subjects: Ints) -> None:
        names = list(filter(self._may_choose, self.names_))
        table = columns(table, self.names_, names)
        kept = enough_nights(np.isfinite(table).any(axis=1) & np.isfinite(ahi), self.kind)
        table, ahi = table[kept].astype(float), ahi[kept]
        whole = [name for name, column in zip(names, table.T, strict=True) if np.ptp(column) > 0]
        if not whole:
            raise InputError(f"{self.kind} cannot be fitted: no feature varies between the nights. Check the signals.")
        abnormal = ahi >= _ABNORMAL
        tree_bands, line_bands = self._choose_bands(whole, columns(table, names, whole).astype(float), ahi)
        self.features_ = list(dict.fromkeys([*tree_bands, *line_bands]))
        rows = columns(table, names, self.features_)
        self.squared_ = np.array([self.bands == "published" and n == moments.LINE_BANDS[0] for n in self.features_])
        self.tree_ = DecisionTreeClassifier(max_depth=self.max_depth, random_state=self.seed)
        self.tree_.fit(rows * np.isin(self.features_, tree_bands), abnormal)
        self.normal_ahi_ = float(ahi[~abnormal].mean()) if not abnormal.all() else 0.0
        self.weights_ = np.zeros(len(self.features_), dtype=np.float32)
        self.intercept_ = float(ahi[abnormal].mean()) if abnormal.any() else _ABNORMAL
        terms = [self.features_.index(name) for name in line_bands[: abnormal.sum() // _NIGHTS_PER_TERM]]
        if terms:
            self.weights_[terms], self.intercept_ = self._regression(
                self._terms(rows)[abnormal][:, terms], ahi[abnormal]
            )

    def _regression(self, terms: Floats, ahi: Floats) -> tuple[Floats, float]:
        line = LinearRegression().fit(terms, ahi)
        return line.coef_, float(line.intercept_)

    def _choose_bands(self, names: list[str], table: Floats, ahi: Floats) -> tuple[list[str], list[str]]:
        """Choose the moments for the tree, and those for the regression."""
        if self.bands == "published":
            missing = [name for name in moments.TREE_BANDS + moments.LINE_BANDS if name not in names]
            if missing:
                raise InputError(
                    f"two-stage: the published bands reach 1.7 Hz, and these signals lack {', '.join(missing)}. "
                    "Use --set bands=anova."
                )
            return list(moments.TREE_BANDS), list(moments.LINE_BANDS)
        if self.bands != "anova":
            raise InputError(f'two-stage: bands is "{self.bands}". Set it to anova or published.')
        classes = np.digitize(ahi, (MILD_FROM, MODERATE_FROM))
        comparable = 1 < len(np.unique(classes)) < len(ahi)
        if comparable:
            strength, _ = f_classif(table, classes)
        else:
            strength = np.abs(r_regression(table, ahi))
        for_tree = np.argsort(-strength, kind="stable")[:_TREE_BANDS]
        abnormal = ahi >= _ABNORMAL
        follows_ahi = np.zeros(len(for_tree))
        if abnormal.sum() > 2:
            follows_ahi = np.abs(r_regression(table[abnormal][:, for_tree], ahi[abnormal]))
        for_line = for_tree[np.argsort(-follows_ahi, kind="stable")[:_LINE_BANDS]]
        return [names[at] for at in for_tree], [names[at] for at in for_line]

    def _terms(self, rows: Floats) -> Floats:
        return np.where(self.squared_, rows * rows, rows).astype(float)

    def predict_inputs(self, rows: Floats) -> Floats:
        line = np.maximum((self._terms(rows) * self.weights_).sum(axis=1) + self.intercept_, _ABNORMAL)
        return np.where(self.tree_.predict(np.nan_to_num(rows)) | np.isnan(line), line, self.normal_ahi_)

    def ahi_node(self, g: Graph) -> Node:
        terms = g.where(self.squared_ * 1.0, g.input * g.input, g.input)
        line = at_least(g, linear(g, terms, self.weights_, self.intercept_), _ABNORMAL)
        tree: Any = self.tree_.tree_
        abnormal = sum_of_trees(g, g.input, [sklearn_tree(tree, self.tree_.classes_[tree.value[:, 0].argmax(axis=1)])])
        return g.where(abnormal + (1 - g.finite(line)), line, self.normal_ahi_)

    def explanation(self) -> list[str]:
        """The tree and the equation, as lines of text."""
        terms = [
            f"{'+' if weight > 0 else '−'} {abs(weight):.4g} × {name}{'²' if is_squared else ''}"
            for name, weight, is_squared in zip(self.features_, self.weights_, self.squared_, strict=True)
            if weight
        ]
        return [
            "Decision tree:",
            *self._branches(node=0, indent="  "),
            f"Normal night: AHI = {self.normal_ahi_:.1f}",
            f"Abnormal night: AHI = {' '.join([f'{self.intercept_:.4g}', *terms])}, and at least {_ABNORMAL:g}",
        ]

    def _branches(self, node: int, indent: str) -> list[str]:
        tree: Any = self.tree_.tree_
        below, above = tree.children_left[node], tree.children_right[node]
        if below == above:
            is_abnormal = self.tree_.classes_[tree.value[node, 0].argmax()]
            return [indent + ("abnormal" if is_abnormal else "normal")]
        if_below, if_above = self._branches(below, indent + "  "), self._branches(above, indent + "  ")
        if if_below == if_above:  # The split only made the tree surer, and changes no night's class.
            return self._branches(below, indent)
        return [
            f"{indent}if {self.features_[tree.feature[node]]} ≤ {tree.threshold[node]:.4g}:",
            *if_below,
            f"{indent}otherwise:",
            *if_above,
        ]


class TwoStageAll(TwoStage):
    """The same two stages, choosing from all of `night_features` and not from the spectral moments alone."""

    kind = "two-stage-all"

    def _unnamed(self, width: int) -> Sequence[str]:
        return ()

    def _may_choose(self, feature: str) -> bool:
        return feature not in NOT_ABOUT_APNEA

    def _regression(self, terms: Floats, ahi: Floats) -> tuple[Floats, float]:
        """With a ridge, since the best features are several counts of the same events."""
        spread = terms.std(axis=0) + 1e-9
        line = Ridge(_RIDGE * len(ahi)).fit(terms / spread, ahi)
        return line.coef_ / spread, float(line.intercept_)
