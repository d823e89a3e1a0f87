"""A published rule with its paper's own search, and a line from its indices to the AHI."""

from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ..features.methods import RULES
from ..features.night import Night
from ..features.rule import CLINICAL_CUTOFFS, Rule
from ..recordings.recording import Floats, Mask
from ..recordings.reference import Reference
from .base import NightEstimator, at_least, enough_nights, linear
from .calibration import roc_cutoffs
from .folds import subject_folds
from .graph import Graph, Node

_INNER_FOLDS = 5


class FittedRule(NightEstimator):
    """Each row of `X` comes from `row`: the rule's indices at every point of its search.

    The line never falls, so that more events cannot mean a lower AHI. The search's result is kept only where it beats
    the published constants on training subjects that it has not seen.

    Args:
        rule: A name in the table of rules.
        constants: Changes to the published constants. Setting one that the search covers turns the search off.
    """

    def __init__(self, rule: str = "envelope", constants: dict[str, Any] | None = None) -> None:
        self.rule = rule
        self.constants = constants

    def _start(self) -> tuple[Rule, bool]:
        rule = RULES[self.rule].changed(self.constants or {})
        return rule, not rule.grid()[0].keys() & (self.constants or {}).keys()

    def row(self, night: Night, reference: Reference | None = None) -> Floats:
        """`[grid points, indices]`, then four columns of confusion counts where the paper fits to those."""
        rule, searches = self._start()
        if not searches:
            found = rule.measure(night).indices
            return np.array([[found.get(name, np.nan) for name in rule.definitions] + [np.nan] * 4], dtype=np.float32)
        indices = rule.search(night)
        counts = rule.merit(night, reference) if reference else None
        return np.hstack([indices, np.full((len(indices), 4), np.nan) if counts is None else counts]).astype(np.float32)

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        rule, searches = self._start()
        table, ahi = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
        present = np.isfinite(table[:, 0, :-4])
        # An index that most nights lack, such as the gyroscope's, is left out of the regression.
        self.columns_ = np.flatnonzero(present.sum(axis=0) >= 0.5 * present.sum(axis=0).max())
        kept = enough_nights(present[:, self.columns_].all(axis=1) & np.isfinite(ahi), self.rule)
        indices, counts, ahi = table[kept][:, :, self.columns_], table[kept][:, :, -4:], ahi[kept]
        people = np.arange(len(ahi)) if groups is None else np.asarray(groups)[kept]
        subjects = len(np.unique(people))
        grid = rule.grid() if searches else [{}]
        published = np.array([rule.changed(point) == rule for point in grid]) if len(grid) > 1 else np.ones(1, bool)
        needed = (
            int(np.log2(len(grid)) + indices.shape[2] + 1) + 1
        )  # Among many points, one fits a few people by chance.
        skipped = len(grid) > 1 and not np.isfinite(counts).any() and subjects < needed
        self.point_ = int(np.argmax(published)) if skipped else _best_point(indices, counts, ahi, published)
        self.notes_ = (
            [f"{self.rule}'s search was skipped, as it takes {needed} subjects to fit on. The paper's constants stay."]
            if skipped
            else [f"{self.rule}'s search was skipped, as you set a constant that it covers."] * (not searches)
        )
        if published.any() and not published[self.point_] and not _search_wins(indices, counts, ahi, people, published):
            self.point_ = int(np.argmax(published))
        self.rule_ = rule.changed(grid[self.point_])
        self.features_ = [list(rule.definitions)[at] for at in self.columns_]
        chosen = indices[:, self.point_]
        self.weights_, self.intercept_ = _rising_line(chosen, ahi)
        self.cutoffs_ = roc_cutoffs(self.predict_inputs(chosen), ahi) if rule.fits_cutoffs else CLINICAL_CUTOFFS
        return self

    def inputs(self, X: ArrayLike) -> Floats:
        return np.asarray(X, dtype=np.float32)[:, self.point_, self.columns_]

    def predict_inputs(self, rows: Floats) -> Floats:
        ahi: Floats = np.maximum((rows.astype(float) * self.weights_).sum(axis=1) + self.intercept_, 0)
        return ahi

    def ahi_node(self, g: Graph) -> Node:
        return at_least(g, linear(g, g.input, self.weights_, self.intercept_), 0.0)

    def settings(self) -> dict[str, Any]:
        return asdict(self.rule_)


def _rising_line(indices: Floats, ahi: Floats) -> tuple[Floats, float]:
    weights = nnls(indices - indices.mean(axis=0), ahi - ahi.mean())[0].astype(np.float32)
    return weights, float(ahi.mean() - indices.mean(axis=0) @ weights)


def _search_wins(indices: Floats, counts: Floats, ahi: Floats, people: ArrayLike, published: Mask) -> bool:
    """Whether searching lowers the held-out error by more than one standard error over subjects."""
    person, gains = np.unique(people, return_inverse=True)[1], np.zeros(len(ahi))
    if person.max() < 2:
        return False
    for train, test in subject_folds(person, ahi, _INNER_FOLDS, 0):
        searched = _best_point(indices[train], counts[train], ahi[train], published)
        for point, sign in ((int(np.argmax(published)), 1), (searched, -1)):
            weights, intercept = _rising_line(indices[train, point], ahi[train])
            gains[test] += sign * np.abs(np.maximum(indices[test, point] @ weights + intercept, 0) - ahi[test])
    each = np.bincount(person, gains) / np.bincount(person)
    return bool(each.mean() > each.std(ddof=1) / np.sqrt(len(each)))


def _best_point(indices: Floats, counts: Floats, ahi: Floats, published: Mask) -> int:
    """The grid point of the highest balanced accuracy, or else multiple R². The paper's wins a tie."""
    if np.isfinite(counts).any():
        hits, false_alarms, misses, rejections = np.nansum(counts, axis=0).T
        merit = hits / np.maximum(hits + misses, 1) + rejections / np.maximum(rejections + false_alarms, 1)
    else:
        centred = (indices - indices.mean(axis=0)).transpose(1, 0, 2)
        weights = np.linalg.pinv(centred) @ (ahi - ahi.mean())
        rises = weights.sum(axis=1) > 0
        merit = np.square(centred @ weights[:, :, None]).sum(axis=(1, 2)) * rises / (len(ahi) * ahi.var() + 1e-12)
    return int(np.argmax(merit + 1e-9 * published))
