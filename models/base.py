"""What all our estimators share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import onnx
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from ..features.night import Night
from ..features.sensors import SENSORS
from ..features.severity import CLINICAL_CUTOFFS, Cutoffs
from ..features.summary import definitions, summarise
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints, Mask
from .graph.recorder import Graph, Node
from .inputs import as_nights, column_names, named_columns, numbers, rows_of, targets
from .references import Bounds, is_range, nearest_ahi, typical_ahi

_REFITS_WITH_RANGES = 12
_MOMENTUM = 0.8
"""Each refit aims beyond its estimates by this share of their last move. Without that, it would take hundreds."""


@dataclass(frozen=True, eq=False)
class Trained:
    """What a model file says of the nights that an estimator was fitted on."""

    ahi: Floats
    """One value per night, or `Bounds`."""
    subjects: Ints
    features: Floats
    """A row per night."""
    sensor: str | None
    simulated: bool


class Estimator(RegressorMixin, BaseEstimator):
    """`fit(X, y, groups)` takes a night or its row, its AHI and its subject. `predict` gives NaN for no index.

    A night is a `CohortNight`, which brings its own AHI, subject and scoring, or a `Recording` or a path.
    Where some references are ranges, `y` has two columns: each night's lowest AHI and its highest.
    """

    tuning: ClassVar[list[dict[str, Any]]] = [{}]
    """The settings that `--tune` tries."""
    cutoffs_: Cutoffs = CLINICAL_CUTOFFS
    features_: list[str]
    notes_: Sequence[str] = ()
    """What a user should know of how it was fitted."""

    @property
    def kind(self) -> str:
        raise NotImplementedError

    def sensors(self) -> tuple[str, ...]:
        return tuple(SENSORS)

    def fit(self, X: Any, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        table = self._table(X, fitting=True)
        nights = as_nights(X) or []
        bounds, subjects = targets(y, groups, len(table), nights)
        self._fit_within(table, bounds, subjects)
        described = [night.recording if isinstance(night, Night) else night for night in nights]
        sensor = next((own.sensor for own in (self, *described) if hasattr(own, "sensor")), None)
        simulated = any(getattr(night, "simulated", False) for night in described)
        if "simulated" in (column_names(X) or ()):
            simulated = simulated or bool(named_columns(X, ["simulated"]).any())
        self.training_ = Trained(bounds, subjects, self._model_inputs(table), sensor, simulated)
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._predict(self._table(X, fitting=False))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "features_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _table(self, X: Any, *, fitting: bool) -> Any:
        """`X` in the one form that the methods below take."""
        raise NotImplementedError

    def _fit_within(self, table: Any, bounds: Bounds, subjects: Ints) -> None:
        raise NotImplementedError

    def _predict(self, table: Any) -> Floats:
        raise NotImplementedError

    def _model_inputs(self, table: Any) -> Floats:
        """A row of `features_` per night."""
        raise NotImplementedError

    def to_onnx(self) -> onnx.ModelProto:
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """What goes into the model file's metadata."""
        return {name: value for name, value in self.get_params().items() if name not in ("features", "sensor")}

    def importances(self) -> dict[str, float]:
        return {}

    def explanation(self) -> list[str]:
        """The whole fitted model as lines of text, where it is small enough to read."""
        return []


class NightEstimator(Estimator):
    """An estimator whose model file takes one row of features per night."""

    def inputs(self, X: ArrayLike) -> Floats:
        """The rows that the model file takes."""
        return self._model_inputs(self._table(X, fitting=False))

    def _fit_within(self, table: Floats, bounds: Bounds, subjects: Ints) -> None:
        """A night with a range is fitted again and again to the AHI in that range that is nearest to its estimate."""
        self._fit(table, typical_ahi(bounds), subjects)
        if not is_range(bounds).any():
            return
        earlier = estimates = self._predict(table)
        for _ in range(_REFITS_WITH_RANGES):
            self._fit(table, nearest_ahi(estimates + _MOMENTUM * (estimates - earlier), bounds), subjects)
            earlier, estimates = estimates, self._predict(table)

    def _fit(self, table: Floats, ahi: Floats, subjects: Ints) -> None:
        raise NotImplementedError

    def _predict(self, table: Floats) -> Floats:
        return self.predict_inputs(self._model_inputs(table))

    def predict_inputs(self, rows: Floats) -> Floats:
        raise NotImplementedError

    def ahi_node(self, g: Graph) -> Node:
        """`[nights, 1]`, from the graph's input."""
        raise NotImplementedError

    def to_onnx(self) -> onnx.ModelProto:
        g = Graph("features", ["nights", len(self.features_)])
        return g.build(ahi=(g.flat(self.ahi_node(g)), ["nights"]))


class TableEstimator(NightEstimator):
    """Reads rows of `night_features`: a data frame by its names, and an array in the order of `features`."""

    features: Sequence[str] | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may come from a release that kept no `names_`."""
        super().__setstate__(state)
        if "features_" in state and "names_" not in state:
            self.names_ = list(self.features or self._unnamed(width=0))

    def _unnamed(self, width: int) -> Sequence[str]:
        """The names of an array's `width` columns, where `features` gives none."""
        return ()

    def _table(self, X: Any, *, fitting: bool) -> Floats:
        nights = as_nights(X)
        if nights:
            X = rows_of(nights, tuple(SENSORS), "summary", lambda night, _: summarise(night))
        named = column_names(X)
        table = None if named else numbers(X, "X", 2)
        if fitting:
            self._learn_names(named, 0 if table is None else table.shape[1])
        if table is None:
            return named_columns(X, self.names_).astype(np.float32)
        if table.shape[1] != len(self.names_):
            raise InputError(
                f"X has {table.shape[1]} features, but {type(self).__name__} is expecting {len(self.names_)} "
                "features as input. Pass a data frame, whose columns are found by name."
            )
        return table.astype(np.float32)

    def _learn_names(self, columns: list[str] | None, width: int) -> None:
        """Settle which features to read: those in `features`, or else all of ours among the `columns`."""
        if self.features is not None and len(self.features):
            self.names_ = list(self.features)
        else:
            ours = {name for sensor in SENSORS for name in definitions(sensor)}
            self.names_ = [name for name in columns or self._unnamed(width) if name in ours]
        if not self.names_:
            raise InputError(f"{self.kind} needs its features' names. Pass rows of night_features, or `features`.")
        self.n_features_in_ = len(columns or self.names_)
        if columns:
            self.feature_names_in_ = np.array(columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _model_inputs(self, table: Floats) -> Floats:
        return columns(table, self.names_, self.features_)


def columns(X: ArrayLike, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Pick the `wanted` columns from a table whose columns have these `names`."""
    position = {name: at for at, name in enumerate(names)}
    return np.asarray(X, dtype=np.float32)[:, [position[name] for name in wanted]]


def enough_nights(kept: Mask, model: str) -> Mask:
    """Return the mask, or raise if it keeps fewer than two nights."""
    if kept.sum() < 2:
        raise InputError(
            f"{model} cannot be fitted: only {kept.sum()} training nights give both its features and an AHI. "
            "Add nights, or check the signals with apneakit score."
        )
    return kept


def linear(g: Graph, rows: Node, weights: Floats, intercept: float) -> Node:
    """`[nights, 1]`. NaN in any input, even one of weight 0, gives NaN."""
    return g.sum(rows * weights, 1) + intercept


def at_least(g: Graph, x: Node, floor: float) -> Node:
    """Unlike ONNX's Max, this keeps NaN in every runtime."""
    return g.where(x < floor, floor, x)


def shares(names: Sequence[str], gains: ArrayLike) -> dict[str, float]:
    """Each feature's share of the total gain, largest first, without those that have none."""
    gains = np.asarray(gains, dtype=float)
    largest_first = np.argsort(-gains, kind="stable")
    return {names[at]: round(float(gains[at] / gains.sum()), 4) for at in largest_first if gains[at]}
