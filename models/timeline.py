"""LightGBM per 30 s window, then events, then the AHI: all of it in one graph from the signal on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import lightgbm
import numpy as np
import onnx
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from ..features.body.wrist import wrist_breathing
from ..features.gate.bridged import bridged_breathing
from ..features.gate.usable import MIN_HOURS, RATE_HZ, WINDOW_S
from ..features.maths.ops import Array, NumpyOps, Ops
from ..features.night import Night
from ..features.rule import CLINICAL_CUTOFFS
from ..recordings.cohorts.reference import Reference
from ..recordings.errors import InputError
from ..recordings.recording import HEART_SENSORS, Floats, Ints, check_sensor
from ..recordings.scoring import Events
from ..serving.estimate import timeline_input, timeline_spans
from ..serving.runtime import run
from ..serving.step import counted_to_ahi, surge_weight
from .augment import altered_copies
from .base import Estimator, shares
from .calibration import line_on_roots, robust_line
from .folds import subject_folds
from .graph.breathing_features import breathing_front_end
from .graph.device import MARGIN_WINDOWS, mostly_irregular, no_steady_breathing
from .graph.front_end import FrontEnd
from .graph.heart_features import heart_front_end
from .graph.recorder import Graph, Node
from .graph.trees import REPEATABLE, lightgbm_trees, sum_by_products
from .inputs import as_nights, rows_of

_HEART_SMOOTHING = (0.25, 0.5, 0.25)
"""Over the logits of three usable windows. Breathing has none, as that would erase lone events."""
_TINY_WEIGHT = 1e-9
_PLANTED_OVER_NOISE = 7
"""Where a wrist's breathing has less power than this, noise makes dips of its own. Planting there would teach them."""
_PLANTED_RECALL, _MAX_LIFT = 0.89, 0.25
"""Of events planted in held-out healthy belts. It sets the slope where a cohort has no mild or moderate night to."""
_WRIST_EVENT_WEIGHT = 0.35
"""A wrist's slips and noise make dips that a belt does not, so its trees are made slower to call one."""
_PER_WINDOW = {"windows": 1, "seconds": WINDOW_S, "padded_samples": WINDOW_S * RATE_HZ}
_CALIBRATION_FOLDS = 3
_HEART_REACH_S = (15, 30)
"""The heart answers after an event. Labelling those seconds too makes scored events match labels per minute."""


@dataclass(frozen=True, eq=False)
class Windows:
    """One night as the timeline sees it. Labels are NaN where a window is unscored or unusable."""

    features: ArrayLike
    """The three large tables may lie on disk, so read them through `np.asarray`."""
    usable: Floats
    """The usable share of each window."""
    clear: Floats
    """The share in which single events can be seen. Less than `usable` only in a wrist."""
    labels: Floats
    peaks_s: Ints
    """Where each possible event peaks."""
    cue: ArrayLike
    """Per second."""
    copy_features: ArrayLike
    copy_labels: Floats
    """The labelled windows of its altered copies."""


def _front_end(sensor: str) -> tuple[Graph, FrontEnd]:
    """A bed's channels are summed, and of an IMU only the accelerometer is read."""
    g = Graph("signal", ["channels", "samples"])
    signal = g.pad_to_multiple(g.input, WINDOW_S * RATE_HZ, MARGIN_WINDOWS)
    if sensor in HEART_SENSORS:
        return g, heart_front_end(g, signal[:1])
    if sensor == "imu":
        return g, breathing_front_end(g, wrist_breathing(g, signal[:3]))
    return g, breathing_front_end(g, bridged_breathing(g, g.sum(signal, 0)))


def _night_only(g: Graph, rows: Node, per_window: int) -> Node:
    return g.without_last(rows, MARGIN_WINDOWS * per_window)


def _refused(g: Graph, front: FrontEnd, sensor: str, ahi: Node) -> Node:
    if sensor in HEART_SENSORS:
        return mostly_irregular(g, front.gate)
    return no_steady_breathing(g, front.gate.wave, front.clear or front.gate.usable, ahi)


@cache
def _table_graph(sensor: str) -> tuple[bytes, dict[str, bool]]:
    """The graph that gives the training table, and whether each of its features must rise with apnea."""
    (g, front), seconds = _front_end(sensor), ("one", "seconds")
    usable, clear = (g.mean(row, WINDOW_S, WINDOW_S) for row in (front.gate.usable, front.clear or front.gate.usable))
    model = g.build(
        features=(_night_only(g, front.table, 1), [len(front.features), "windows"]),
        usable=(_night_only(g, usable, 1), ["one", "windows"]),
        clear=(_night_only(g, clear, 1), ["one", "windows"]),
        candidates=(_night_only(g, front.candidates, WINDOW_S), seconds),
        cue=(_night_only(g, front.cue * front.gate.usable, WINDOW_S), seconds),
    )
    return model.SerializeToString(), {name: name in front.rising for name in front.features}


class Timeline(Estimator):
    """`X` holds nights, or their rows from `row`. To fit on, they are a cohort's, with scorings. `y` may be NaN.

    Each dip in breath size, or surge in heart rate, is a possible event. Those in windows that the trees call
    disturbed are counted, and a robust line, fitted on out-of-fold counts, maps their rate to the AHI.
    For the heart, those in doubtful windows count in part.

    Args:
        augment: Also train on altered copies of each night.
        max_rows: Windows beyond this many are sampled.
    """

    kind = "timeline"
    tuning: ClassVar = [{}, {"leaves": 4}, {"leaves": 24}, {"learning_rate": 0.025}, {"augment": False}]

    def __init__(
        self,
        sensor: str = "belt",
        trees: int = 200,
        leaves: int | None = None,
        learning_rate: float = 0.07,
        augment: bool = True,
        max_rows: int = 60_000,
        seed: int = 0,
    ) -> None:
        self.sensor = sensor
        self.trees = trees
        self.leaves = leaves
        self.learning_rate = learning_rate
        self.augment = augment
        self.max_rows = max_rows
        self.seed = seed

    def row(self, night: Night, reference: Reference | None = None) -> Windows:
        """Run the same graph that the model file will hold."""
        graph = _table_graph(self.sensor)[0]
        out = run(graph, signal := timeline_input(night))
        usable, clear = out["usable"][0], out["clear"][0]
        reach_s = _HEART_REACH_S if self.sensor in HEART_SENSORS else (0, 0)
        labels = reference.window_labels(len(usable), WINDOW_S, reach_s) if reference else np.full(len(usable), np.nan)
        labels = np.where(usable > 0.5, labels, np.nan)
        copies = [(out["features"].T[:0], labels[:0])]
        if reference and np.isfinite(labels).any():
            strength = dict(zip(_table_graph(self.sensor)[1], out["features"], strict=True)).get(
                "breathing_over_noise", np.inf
            )
            plantable = (clear > 0.5) & (strength > np.log(_PLANTED_OVER_NOISE + 1)) & (reference.events is None)
            for altered in altered_copies(night, signal, labels, plantable):
                copy = run(graph, altered.signal)
                marks = altered.labels_at(np.flatnonzero(copy["candidates"]))
                kept = (copy["usable"][0] > 0.5) & np.isfinite(marks)
                copies.append((copy["features"].T[kept], marks[kept]))
        peaks, more = np.flatnonzero(out["candidates"]), map(np.concatenate, zip(*copies, strict=True))
        return Windows(out["features"].T, usable, clear, labels, peaks, out["cue"][0], *more)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "booster_" in state and "lift_" not in state:
            raise InputError(
                "This Timeline was fitted on another release's features. Fit it again, or use its .onnx file."
            )
        super().__setstate__(state)

    def sensors(self) -> tuple[str, ...]:
        return HEART_SENSORS if check_sensor(self.sensor) in HEART_SENSORS else (self.sensor,)

    def _table(self, X: Any, *, fitting: bool) -> list[Windows]:
        if nights := as_nights(X):
            return rows_of(nights, self.sensors(), ("timeline", self.sensor), self.row)
        if not (
            isinstance(X, Sequence | np.ndarray)
            and getattr(X, "ndim", 1) == 1
            and len(X)
            and all(isinstance(row, Windows) for row in X)
        ):
            raise InputError("Timeline takes a list of nights as X, such as read_cohort(FILE).nights or recordings.")
        return list(X)

    def _seen(self, table: Sequence[Windows]) -> Floats:
        """The features' means over each night."""
        usable = [(night, night.usable > 0.5) for night in table if (night.usable > 0.5).any()]
        return np.array([np.asarray(night.features)[kept].mean(axis=0, dtype=float) for night, kept in usable])

    def _fit(self, X: Sequence[Windows], ahi: Floats, subjects: Ints) -> None:
        self.features_ = list(_table_graph(self.sensor)[1])
        self.booster_ = self._boost(X, subjects)
        index = np.full(len(X), np.nan)
        for train, test in subject_folds(subjects, ahi, _CALIBRATION_FOLDS, self.seed):
            try:
                booster = self._boost([X[at] for at in train], subjects[train])
            except InputError:  # Too few subjects to hold any out.
                booster = self.booster_
            index[test] = [self._events_per_hour(X[at], self._probability(booster, X[at])) for at in test]
        known = np.isfinite(index + ahi)
        line = line_on_roots if self.sensor in HEART_SENSORS else robust_line
        self.line_ = line(index[known], ahi[known]) if len(np.unique(index[known])) > 2 else (1.0, 0.0)
        between = (ahi >= CLINICAL_CUTOFFS[0]) & (ahi < CLINICAL_CUTOFFS[2])
        unseen = self.sensor not in HEART_SENSORS and known.any() and not between.any()
        self.lift_ = float(np.clip(1 / _PLANTED_RECALL / max(self.line_[0], 1e-6) - 1, 0, _MAX_LIFT)) if unseen else 0.0
        self.held_out_ = self._ahi(index)

    def _ahi(self, per_hour: Floats) -> Floats:
        ahi: Floats = np.maximum(self._step(NumpyOps(), per_hour), 0)
        return ahi

    def _step(self, ops: Ops, per_hour: Array) -> Array:
        return counted_to_ahi(ops, per_hour, *self.line_, self.lift_, from_zero=self.sensor in HEART_SENSORS)

    def _weight(self, ops: Ops, probability: Array) -> Array:
        return surge_weight(ops, probability) if self.sensor in HEART_SENSORS else (probability > 0.5) * 1.0

    def _events_per_hour(self, night: Windows, probability: Floats) -> float:
        hours, clear_hours = (float(share.sum(dtype=float)) * WINDOW_S / 3600 for share in (night.usable, night.clear))
        count = self._weight(NumpyOps(), np.nan_to_num(probability))[night.peaks_s // WINDOW_S].sum()
        return float(count) / hours if clear_hours >= MIN_HOURS - 0.5 / 3600 else np.nan

    def _boost(self, nights: Sequence[Windows], subjects: Ints) -> lightgbm.Booster:
        tables = [(night.features, night.labels) for night in nights]
        tables += [(night.copy_features, night.copy_labels) for night in nights if self.augment]
        rng = np.random.default_rng(self.seed)
        share = self.max_rows / max(sum(np.isfinite(labels).sum() for _, labels in tables), 1)
        picks = [np.isfinite(labels) & (rng.random(len(labels)) < share) for _, labels in tables]
        labels = np.concatenate([np.empty(0), *(table[1][pick] for table, pick in zip(tables, picks, strict=True))])
        if len(np.unique(labels)) < 2:
            raise InputError(
                "timeline cannot be fitted: its training nights need usable stretches both with and without "
                "scored events. Add subjects, and check that each scoring lines up with its recording."
            )
        rows = np.concatenate(
            [np.asarray(table[0])[pick] for table, pick in zip(tables, picks, strict=True) if pick.any()]
        )
        _, subject, count = np.unique(subjects, return_inverse=True, return_counts=True)
        each = np.resize(count.mean() / count[subject], len(tables))  # Every subject weighs the same.
        weights = np.repeat(each, [pick.sum() for pick in picks])
        settings: dict[str, Any] = REPEATABLE | {
            "objective": "binary",
            "num_leaves": self.leaves or (15 if self.sensor in HEART_SENSORS else 10),
            "learning_rate": self.learning_rate,
            "min_data_in_leaf": 50,
            "feature_fraction": 0.25,
            "extra_trees": self.sensor in HEART_SENSORS,
            "lambda_l2": 10,
            "scale_pos_weight": _WRIST_EVENT_WEIGHT if self.sensor == "imu" else 1,
            "max_bin": 31,
            "bin_construct_sample_cnt": 10_000,
            "monotone_constraints": [int(rises) for rises in _table_graph(self.sensor)[1].values()],
            "seed": self.seed,
        }
        return lightgbm.train(settings, lightgbm.Dataset(rows, labels, weight=weights), self.trees)

    def probability(self, night: Any) -> Floats:
        """Of disturbed breathing, per 30 s of one night."""
        check_is_fitted(self)
        return self._probability(self.booster_, self._table([night], fitting=False)[0])

    def _probability(self, booster: lightgbm.Booster, night: Windows) -> Floats:
        logit = np.asarray(booster.predict(np.asarray(night.features), raw_score=True, num_threads=1))
        if self.sensor in HEART_SENSORS:
            total, weight = (np.convolve(x * (night.usable > 0.5), _HEART_SMOOTHING)[1:-1] for x in (logit, 1.0))
            logit = total / (weight + _TINY_WEIGHT)
        return np.where(night.usable > 0.5, expit(logit), np.nan)

    def events(self, night: Any) -> Events:
        night = self._table([night], fitting=False)[0]
        peaks = _called(night, self.probability(night))
        return Events(*timeline_spans(peaks, np.asarray(night.cue), heart=self.sensor in HEART_SENSORS).T)

    def _predict(self, X: Sequence[Windows]) -> Floats:
        return self._ahi(np.array([self._events_per_hour(night, self.probability(night)) for night in X]))

    def to_onnx(self) -> onnx.ModelProto:
        g, front = _front_end(self.sensor)
        usable = front.gate.usable
        logit = sum_by_products(g, table := front.table, lightgbm_trees(self.booster_))
        judged = g.mean(usable, WINDOW_S, WINDOW_S) > 0.5
        if self.sensor in HEART_SENSORS:
            kernel = np.array([_HEART_SMOOTHING])
            logit = g.fir(logit * judged, kernel) / (g.fir(judged, kernel) + _TINY_WEIGHT)
        probability = g.op("Sigmoid", logit)
        seconds, enough = g.sum(usable, 1), g.sum(front.clear or usable, 1) > MIN_HOURS * 3600 - 0.5
        count = g.sum(front.candidates * g.repeat(self._weight(g, probability) * judged, WINDOW_S), 1)
        ahi = g.maximum(self._step(g, count * 3600.0 / g.maximum(seconds, 1.0)), 0.0)
        refused = _refused(g, front, self.sensor, ahi) * enough

        def flat(node: Node, length: int | str) -> tuple[Node, list[int | str]]:
            return g.op(
                "Reshape", node if isinstance(length, int) else _night_only(g, node, _PER_WINDOW[length]), [-1]
            ), [length]

        reasons = _night_only(g, g.stack(list(front.gate.excluded.values())), WINDOW_S)
        return g.build(
            ahi=flat(g.where(enough - refused, ahi, np.nan), 1),
            analyzed_hours=flat(seconds / 3600.0, 1),
            probability=flat(g.where(judged, probability, np.nan), "windows"),
            event_peak=flat(front.candidates * g.repeat((logit > 0) * judged, WINDOW_S), "seconds"),
            usable=flat(usable, "seconds"),
            excluded=(reasons, [len(front.gate.excluded), "seconds"]),
            trace=flat(front.trace, "seconds"),
            cue=flat(front.cue, "seconds"),
            profile=flat(g.sum(g.where(judged, table, 0.0), 1) / g.sum(judged, 1), len(front.features)),
            **({"clear": flat(front.clear, "seconds")} if front.clear else {}),
            **{name: flat(wave, "padded_samples") for name, wave in front.waves.items()},
            refused=flat(refused, 1),
        )

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "window_s": WINDOW_S,
            "slope": self.line_[0],
            "intercept": self.line_[1],
            "lift": self.lift_,
        }

    def importances(self) -> dict[str, float]:
        return shares(self.features_, self.booster_.feature_importance("gain"))


def _called(night: Windows, probability: Floats) -> Ints:
    return night.peaks_s[probability[night.peaks_s // WINDOW_S] > 0.5]
