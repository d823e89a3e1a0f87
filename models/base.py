"""What all our estimators share."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import onnx
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin

from ..features.rule import CLINICAL_CUTOFFS, Cutoffs
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Mask
from .graph import Graph, Node


class Estimator(RegressorMixin, BaseEstimator):
    """`fit(X, y, groups)` takes a row of `X` per night, its AHI and its subject. `predict` gives NaN for no index."""

    tuning: ClassVar[list[dict[str, Any]]] = [{}]
    """The settings that `--tune` tries."""
    cutoffs_: Cutoffs = CLINICAL_CUTOFFS
    features_: list[str]
    notes_: Sequence[str] = ()
    """What a user should know of how it was fitted."""

    def to_onnx(self) -> onnx.ModelProto:
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """What goes into the model file's metadata."""
        return {name: value for name, value in self.get_params().items() if name not in ("features", "sensor")}

    def importances(self) -> dict[str, float]:
        return {}


class NightEstimator(Estimator):
    """An estimator whose model file takes one row of features per night."""

    def inputs(self, X: ArrayLike) -> Floats:
        """The rows that the model file takes."""
        raise NotImplementedError

    def predict(self, X: ArrayLike) -> Floats:
        return self.predict_inputs(self.inputs(X))

    def predict_inputs(self, rows: Floats) -> Floats:
        raise NotImplementedError

    def ahi_node(self, g: Graph) -> Node:
        """`[nights, 1]`, from the graph's input."""
        raise NotImplementedError

    def to_onnx(self) -> onnx.ModelProto:
        g = Graph("features", ["nights", len(self.features_)])
        return g.build(ahi=(g.op("Reshape", self.ahi_node(g), [-1]), ["nights"]))


def columns(X: ArrayLike, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    position = {name: at for at, name in enumerate(names)}
    return np.asarray(X, dtype=np.float32)[:, [position[name] for name in wanted]]


def enough_nights(kept: Mask, model: str) -> Mask:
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
    gains = np.asarray(gains, dtype=float)
    return {
        names[at]: round(float(gains[at] / gains.sum()), 4) for at in np.argsort(-gains, kind="stable") if gains[at]
    }
