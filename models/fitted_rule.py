"""A published rule with its paper's own search, and a line from its indices to the AHI."""

import zlib
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from ..features.methods import RULES
from ..features.night import Night
from ..features.rule import CLINICAL_CUTOFFS, Rule
from ..recordings.cohorts.reference import Reference
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints, Mask
from .base import NightEstimator, at_least, enough_nights, linear
from .calibration import roc_cutoffs
from .folds import subject_folds
from .graph.recorder import Graph, Node
from .inputs import as_nights, column_names, named_columns, numbers, rows_of

_INNER_FOLDS = 5
_NESTED = "constants__"


class FittedRule(NightEstimator):
    """`X` holds nights, their rows from `row`, or a data frame of `night_features`, which allows no search.

    The line never falls, so that more events cannot mean a lower AHI. The search's result is kept only where it beats
    the published constants on training subjects that it has not seen.

    Args:
        rule: A name in the table of rules, or a `Rule` of your own.
        constants: Changes to the published constants. Setting one that the search covers turns the search off.
            `set_params` also takes one as `constants__NAME`. To try several, pass nights as `X`.
    """

    def __init__(self, rule: str | Rule = "envelope", constants: dict[str, Any] | None = None) -> None:
        self.rule = rule
        self.constants = constants

    @property
    def kind(self) -> str:
        return self.rule if isinstance(self.rule, str) else type(self.rule).__name__

    def sensors(self) -> tuple[str, ...]:
        return self._start()[0].sensors

    def set_params(self, **params: Any) -> Self:
        nested = {name.removeprefix(_NESTED): params.pop(name) for name in list(params) if name.startswith(_NESTED)}
        super().set_params(**params)
        self.constants = (self.constants or {}) | nested if nested else self.constants
        return self

    def _start(self) -> tuple[Rule, bool]:
        if not isinstance(base := RULES.get(self.rule) if isinstance(self.rule, str) else self.rule, Rule):
            raise InputError(f"No rule {self.rule!r}. Pass a Rule, or one of: {', '.join(RULES)}.")
        if not isinstance(constants := self.constants or {}, dict) or constants.keys() - asdict(base).keys():
            raise InputError(f"{self.kind} has no constants {constants!r}. Pass a dict of: {', '.join(asdict(base))}.")
        rule = base.changed(constants)
        return rule, not rule.grid()[0].keys() & constants.keys()

    def row(self, night: Night, reference: Reference | None = None) -> Floats:
        """`[grid points, indices]`, then four columns of confusion counts where the paper fits to those.

        With changed constants, a last line names them, so that rows made under others are never taken for these.
        """
        rule, searches = self._start()
        if searches:
            indices, counts = rule.search(night), rule.merit(night, reference) if reference else None
        else:
            found, counts = rule.measure(night).indices, None
            indices = np.array([[found.get(name, np.nan) for name in rule.definitions]])
        rows = np.hstack([indices, np.full((len(indices), 4), np.nan) if counts is None else counts])
        return np.vstack([rows, *[np.full(rows.shape[1], self._mark())] * bool(self.constants)]).astype(np.float32)

    def _mark(self) -> float:
        return -1.0 - zlib.crc32(repr(self._start()[0]).encode()) % 2**23

    def _table(self, X: Any, *, fitting: bool) -> Floats:
        rule, searches = self._start()
        if nights := as_nights(X):
            X = rows_of(nights, rule.sensors, (type(rule), repr(rule), searches, bool(self.constants)), self.row)
        elif named := column_names(X):
            if self.constants:
                raise InputError(
                    "A table of features was made with the published constants. To try others, pass nights."
                )
            return self._at_published(X, named, rule, fitting=fitting)
        table, points = numbers(X, "X", 3), len(rule.grid()) if searches else 1
        base = FittedRule(self.rule)._start()[0]
        if not searches and table.shape[1] == len(grid := base.grid()) > 2:  # Rows of the whole search hold its points.
            for at in (at for at, point in enumerate(grid) if base.changed(point) == rule):
                return table[:, at : at + 1]
        fits = table.shape[1:] == (points + bool(self.constants), len(rule.definitions) + 4)
        if not fits or (self.constants and (table[:, -1] != self._mark()).any()):
            raise InputError(
                f"X was not made by this estimator's `row`: its rule or constants differ from {self.kind}'s "
                f"{self.constants or 'published ones'}. To try other constants, pass the nights themselves as X."
            )
        return table[:, :points]

    def _at_published(self, X: Any, named: list[str], rule: Rule, *, fitting: bool) -> Floats:
        """Rows that have a value at the published point alone."""
        grid, own = rule.grid(), [name for name in rule.definitions if name in named] or list(rule.definitions)
        values = named_columns(X, own)
        table = np.full((len(values), len(grid), len(rule.definitions) + 4), np.nan)
        point = next((at for at, change in enumerate(grid) if rule.changed(change) == rule), 0)
        table[:, point, [list(rule.definitions).index(name) for name in own]] = values
        if not fitting and self.point_ != point:
            raise InputError("This rule was fitted to other constants than a table of features has. Pass nights.")
        return table

    def _fit(self, table: Floats, ahi: Floats, people: Ints) -> None:
        rule, searches = self._start()
        present = np.asarray(np.isfinite(table[:, :, :-4]).any(axis=1))
        # An index that most nights lack, such as the gyroscope's, is left out of the regression.
        self.columns_ = np.flatnonzero(present.sum(axis=0) >= 0.5 * present.sum(axis=0).max())
        kept = enough_nights(present[:, self.columns_].all(axis=1) & np.isfinite(ahi), self.kind)
        indices, counts, ahi = table[kept][:, :, self.columns_], table[kept][:, :, -4:], ahi[kept]
        people = people[kept]
        subjects = len(np.unique(people))
        grid = rule.grid() if searches else [{}]
        published = np.array([rule.changed(point) == rule for point in grid]) if len(grid) > 1 else np.ones(1, bool)
        # Among many points, one fits a few people by chance.
        needed = int(np.log2(len(grid)) + indices.shape[2] + 1) + 1
        skipped = len(grid) > 1 and not np.isfinite(counts).any() and subjects < needed
        self.point_ = (
            int(np.argmax(published))
            if skipped or np.isnan(indices).any()
            else _best_point(indices, counts, ahi, published)
        )
        self.notes_ = (
            [f"{self.kind}'s search was skipped, as it takes {needed} subjects to fit on. The paper's constants stay."]
            if skipped
            else [f"{self.kind}'s search was skipped, as you set a constant that it covers."] * (not searches)
        )
        if published.any() and not published[self.point_] and not _search_wins(indices, counts, ahi, people, published):
            self.point_ = int(np.argmax(published))
        self.rule_ = rule.changed(grid[self.point_])
        self.features_ = [list(rule.definitions)[at] for at in self.columns_]
        chosen = indices[:, self.point_]
        self.weights_, self.intercept_ = _rising_line(chosen, ahi)
        self.cutoffs_ = roc_cutoffs(self.predict_inputs(chosen), ahi) if rule.fits_cutoffs else CLINICAL_CUTOFFS

    def _seen(self, table: Floats) -> Floats:
        return table.astype(np.float32)[:, self.point_, self.columns_]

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
