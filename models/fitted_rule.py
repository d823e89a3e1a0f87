"""A published rule with its paper's own search, and a line from its indices to the AHI."""

import zlib
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ..features.maths.ops import NumpyOps
from ..features.methods import RULES
from ..features.night import Night
from ..features.rule import Rule
from ..features.sensors import sensors_suiting
from ..features.severity import CLINICAL_CUTOFFS
from ..recordings.cohorts.reference import Reference
from ..recordings.errors import InputError
from ..recordings.notices import Notice
from ..recordings.recording import Floats, Ints, Mask
from ..serving.calibration import FLOOR_SHARE, with_floor
from .base import NightEstimator, at_least, enough_nights
from .calibration import roc_cutoffs
from .folds import subject_folds
from .graph.recorder import Graph, Node
from .inputs import as_nights, column_names, named_columns, numbers, rows_of

_INNER_FOLDS = 5
_NESTED = "constants__"
_COUNTS = 4
"""A row's last columns: true positives, false positives, false negatives and true negatives."""
_MIN_SHARE_OF_NIGHTS = 0.5
"""An index that fewer nights have, such as the gyroscope's, is left out of the regression."""


class FittedRule(NightEstimator):
    """`X` holds nights, their rows from `row`, or a data frame of `night_features`, which allows no search.

    The line never falls, so that more events cannot mean a lower AHI. The search's result is kept only where it beats
    the published constants on training subjects that it has not seen.

    Args:
        rule: A name in the table of rules, or a `Rule` of your own.
        constants: Changes to the published constants. Setting one that the search covers turns the search off.
            `set_params` also takes one as `constants__NAME`. To try several, pass nights as `X`.
    """

    floor_share_ = 0.0
    """For an estimator that was pickled without one."""

    def __init__(self, rule: str | Rule = "envelope", constants: dict[str, Any] | None = None) -> None:
        self.rule = rule
        self.constants = constants

    @property
    def kind(self) -> str:
        return self.rule if isinstance(self.rule, str) else type(self.rule).__name__

    def sensors(self) -> tuple[str, ...]:
        return sensors_suiting(self._configured().sensors)

    def set_params(self, **params: Any) -> Self:
        nested = {name.removeprefix(_NESTED): params.pop(name) for name in list(params) if name.startswith(_NESTED)}
        super().set_params(**params)
        if nested:
            self.constants = (self.constants or {}) | nested
        return self

    def _published(self) -> Rule:
        rule = RULES.get(self.rule) if isinstance(self.rule, str) else self.rule
        if not isinstance(rule, Rule):
            raise InputError(f"There is no rule {self.rule!r}. Pass a Rule, or one of: {', '.join(RULES)}.")
        return rule

    def _configured(self) -> Rule:
        """The rule with the user's constants, before any search."""
        rule = self._published()
        constants = self.constants or {}
        if not isinstance(constants, dict) or constants.keys() - asdict(rule).keys():
            raise InputError(f"{self.kind} has no constants {constants!r}. Pass a dict of: {', '.join(asdict(rule))}.")
        return rule.changed(constants)

    def _searches(self) -> bool:
        """False if the user has set a constant that the search covers."""
        return not self._configured().grid()[0].keys() & (self.constants or {}).keys()

    def _grid(self) -> list[dict[str, Any]]:
        return self._configured().grid() if self._searches() else [{}]

    def row(self, night: Night, reference: Reference | None = None) -> Floats:
        """`[grid points, indices]`, then four columns of confusion counts where the paper fits to those.

        With changed constants, a last line names them, so that rows made under others are never taken for these.
        """
        rule = self._configured()
        counts = None
        if self._searches():
            indices = rule.search(night)
            counts = rule.merit(night, reference) if reference else None
        else:
            measured = rule.measure(night).indices
            indices = np.array([[measured.get(name, np.nan) for name in rule.definitions]])
        if counts is None:
            counts = np.full((len(indices), _COUNTS), np.nan)
        rows = np.hstack([indices, counts])
        if self.constants:
            rows = np.vstack([rows, np.full(rows.shape[1], self._constants_checksum())])
        return rows.astype(np.float32)

    def _constants_checksum(self) -> float:
        """Negative, which no index is, and small enough to be exact in float32."""
        return -1.0 - zlib.crc32(repr(self._configured()).encode()) % 2**23

    def _table(self, X: Any, *, fitting: bool) -> Floats:
        rule = self._configured()
        nights = as_nights(X)
        if nights:
            key = (type(rule), repr(rule), self._searches(), bool(self.constants))
            X = rows_of(nights, self.sensors(), key, self.row)
        elif column_names(X):
            return self._from_features(X, fitting=fitting)
        table = numbers(X, "X", 3)
        published = self._published()
        if not self._searches() and table.shape[1] == len(published.grid()) > 2:  # Rows of the whole search.
            for at, point in enumerate(published.grid()):
                if published.changed(point) == rule:
                    return table[:, at : at + 1]
        points = len(self._grid())
        lines = points + 1 if self.constants else points
        has_our_shape = table.shape[1:] == (lines, len(rule.definitions) + _COUNTS)
        if not has_our_shape or (self.constants and (table[:, -1] != self._constants_checksum()).any()):
            raise InputError(
                f"X was not made by this estimator's `row`: its rule or constants differ from {self.kind}'s "
                f"{self.constants or 'published ones'}. To try other constants, pass the nights themselves as X."
            )
        return table[:, :points]

    def _from_features(self, X: Any, *, fitting: bool) -> Floats:
        """Turn a table of `night_features` into rows that have a value at the published point alone."""
        if self.constants:
            raise InputError("A table of features holds the published constants. To try others, pass nights as X.")
        rule = self._configured()
        indices = list(rule.definitions)
        given = [name for name in indices if name in (column_names(X) or ())] or indices
        values = named_columns(X, given)
        point = int(np.argmax(self._is_published_point()))
        table = np.full((len(values), len(rule.grid()), len(indices) + _COUNTS), np.nan)
        table[:, point, [indices.index(name) for name in given]] = values
        if not fitting and self.point_ != point:
            raise InputError("This rule's constants differ from those in a table of features. Pass nights as X.")
        return table

    def _is_published_point(self) -> Mask:
        rule, grid = self._configured(), self._grid()
        return np.array([len(grid) == 1 or rule.changed(point) == rule for point in grid])

    def _fit(self, table: Floats, ahi: Floats, subjects: Ints) -> None:
        rule = self._configured()
        indices, counts = table[:, :, :-_COUNTS], table[:, :, -_COUNTS:]
        has_index = np.asarray(np.isfinite(indices).any(axis=1))
        nights_with_index = has_index.sum(axis=0)
        self.columns_ = np.flatnonzero(nights_with_index >= _MIN_SHARE_OF_NIGHTS * nights_with_index.max())
        kept = enough_nights(has_index[:, self.columns_].all(axis=1) & np.isfinite(ahi), self.kind)
        indices, ahi = indices[kept][:, :, self.columns_], ahi[kept]

        self.point_, self.notes_ = self._search(indices, counts[kept], ahi, subjects[kept])
        self.rule_ = rule.changed(self._grid()[self.point_])
        self.features_ = [list(rule.definitions)[at] for at in self.columns_]
        chosen = indices[:, self.point_]
        self.weights_, self.intercept_ = _rising_line(chosen, ahi)
        self.floor_share_ = FLOOR_SHARE
        self.cutoffs_ = roc_cutoffs(self.predict_inputs(chosen), ahi) if rule.fits_cutoffs else CLINICAL_CUTOFFS

    def _search(self, indices: Floats, counts: Floats, ahi: Floats, subjects: Ints) -> tuple[int, list[Notice]]:
        """Choose the grid point, and warn if there was no search. `indices` is `[nights, points, indices]`."""
        published = self._is_published_point()
        published_point = int(np.argmax(published))
        if not self._searches():
            sentence = f"{self.kind}'s search was skipped, as you set a constant that it covers."
            return published_point, [Notice("search_skipped", sentence, model=self.kind)]
        _, points, terms = indices.shape
        needed = int(np.log2(points) + terms + 1) + 1  # Among many points, one fits a few people by chance.
        if points > 1 and not np.isfinite(counts).any() and len(np.unique(subjects)) < needed:
            sentence = (
                f"{self.kind}'s search was skipped, as it takes {needed} subjects to fit on. "
                "The paper's constants stay."
            )
            return published_point, [Notice("search_skipped", sentence, model=self.kind, subjects_needed=needed)]
        if np.isnan(indices).any():
            return published_point, []
        best = _best_point(indices, counts, ahi, published)
        if published.any() and not published[best] and not _search_wins(indices, counts, ahi, subjects, published):
            return published_point, []
        return best, []

    def _model_inputs(self, table: Floats) -> Floats:
        return table.astype(np.float32)[:, self.point_, self.columns_]

    def predict_inputs(self, rows: Floats) -> Floats:
        scaled_index = (rows.astype(float) * self.weights_).sum(axis=1)
        line = np.maximum(scaled_index + self.intercept_, 0)
        ahi: Floats = with_floor(NumpyOps(), line, scaled_index, self.floor_share_)
        return ahi

    def ahi_node(self, g: Graph) -> Node:
        scaled_index = g.sum(g.input * self.weights_, 1)
        line = at_least(g, scaled_index + self.intercept_, 0.0)
        ahi: Node = with_floor(g, line, scaled_index, self.floor_share_)
        return ahi

    def settings(self) -> dict[str, Any]:
        return asdict(self.rule_)


def _rising_line(indices: Floats, ahi: Floats) -> tuple[Floats, float]:
    weights = nnls(indices - indices.mean(axis=0), ahi - ahi.mean())[0].astype(np.float32)
    return weights, float(ahi.mean() - indices.mean(axis=0) @ weights)


def _search_wins(indices: Floats, counts: Floats, ahi: Floats, people: ArrayLike, published: Mask) -> bool:
    """Whether searching lowers the held-out error by more than one standard error over subjects."""
    _, person = np.unique(people, return_inverse=True)
    gains = np.zeros(len(ahi))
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
