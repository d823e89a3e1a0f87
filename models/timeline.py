"""LightGBM on each possible event, then their count, then the AHI: all of it in one graph from the signal on."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, ClassVar

import lightgbm
import numpy as np
import onnx
from sklearn.utils.validation import check_is_fitted

from ..features.gate.usable import WINDOW_S
from ..features.maths.ops import NumpyOps
from ..features.night import Night
from ..features.sensors import sensor_named, sensors_sharing_models
from ..recordings.cohorts.reference import Reference
from ..recordings.errors import InputError
from ..recordings.recording import Floats, Ints, Mask
from ..recordings.scoring import Events
from ..serving.timeline_io import windows_from_start
from .base import Estimator, shares
from .calibration import Calibration, subject_weights
from .folds import subject_folds
from .graph.night import is_enough
from .graph.timeline import (
    Counts,
    Rows,
    calibrated_ahi,
    events_per_hour,
    smoothed_logit,
    table_graph,
    timeline_graph,
)
from .graph.trees import REPEATABLE, lightgbm_trees
from .inputs import as_nights, rows_of
from .references import Bounds, has_reference
from .sensors import TimelineRecipe, recipe_for
from .windows import Windows, windows_of

__all__ = ["Timeline", "Windows"]

_CALIBRATION_FOLDS, _FOLDS_IF_FEW, _FEW_SUBJECTS = 3, 5, 30
"""Trees that saw only two thirds of a small cohort count differently from those that saw all of it."""


class Timeline(Estimator):
    """`X` holds nights, or their rows from `row`. To fit on, they are a cohort's, with scorings. `y` may be NaN.

    Each dip in breath size, or surge in heart rate, is a possible event. Those that the trees call disturbed are
    counted, and doubtful ones in part. A curve through the origin, fitted on out-of-fold counts, maps their rate to
    the AHI.

    Args:
        augment: Also train on altered copies of each night.
        max_rows: Windows beyond this many are sampled.
        marked_minute_weight: Of disturbed windows against calm ones, in nights that are labelled per minute. A lower
            one gives fewer false alarms, and more misses. By default 0.6 for breathing, and otherwise 1.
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
        marked_minute_weight: float | None = None,
    ) -> None:
        self.sensor = sensor
        self.trees = trees
        self.leaves = leaves
        self.learning_rate = learning_rate
        self.augment = augment
        self.max_rows = max_rows
        self.seed = seed
        self.marked_minute_weight = marked_minute_weight

    @property
    def _recipe(self) -> TimelineRecipe:
        return recipe_for(self.sensor)

    def row(self, night: Night, reference: Reference | None = None) -> Windows:
        """Compute a night's table, with the same steps that the model file will hold."""
        return windows_of(self._recipe, night, reference)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "booster_" in state and state["features_"] != table_graph(recipe_for(state["sensor"])).features:
            raise InputError(
                "This Timeline was fitted on another release's features. Fit it again, or use its .onnx file."
            )
        super().__setstate__({"marked_minute_weight": None} | state)

    def sensors(self) -> tuple[str, ...]:
        return sensors_sharing_models(self.sensor)

    def _table(self, X: Any, *, fitting: bool) -> list[Windows]:
        nights = as_nights(X)
        if nights:
            return rows_of(nights, self.sensors(), ("timeline", self.sensor), self.row)
        is_list = isinstance(X, Sequence | np.ndarray) and getattr(X, "ndim", 1) == 1
        if not (is_list and len(X) and all(isinstance(row, Windows) for row in X)):
            raise InputError("Timeline takes a list of nights as X, such as read_cohort(FILE).nights or recordings.")
        return list(X)

    def _model_inputs(self, table: Sequence[Windows]) -> Floats:
        """The features' means over each night."""
        nights = [night for night in table if night.judged.any()]
        return np.array([np.asarray(night.features)[night.judged].mean(axis=0, dtype=float) for night in nights])

    def _fit_within(self, table: Sequence[Windows], bounds: Bounds, subjects: Ints) -> None:
        recipe = self._recipe
        self.features_ = list(table_graph(recipe).features)
        self.booster_ = self._boost(table, subjects)
        counts = self._out_of_fold_counts(table, bounds, subjects)
        known = np.isfinite(counts.weighed) & has_reference(bounds)
        self.calibration_ = Calibration()
        if len(np.unique(counts.weighed[known])) > 2:
            self.calibration_ = recipe.calibrate(counts.weighed[known], bounds[known], subject_weights(subjects[known]))
        self.held_out_: Floats = calibrated_ahi(NumpyOps(), counts, self.calibration_)

    def _out_of_fold_counts(self, table: Sequence[Windows], bounds: Bounds, subjects: Ints) -> Counts:
        """Each night's events per hour, by trees that have not seen its subject."""
        counts = np.full((len(table), len(Counts._fields)), np.nan)
        folds = _FOLDS_IF_FEW if len(np.unique(subjects)) < _FEW_SUBJECTS else _CALIBRATION_FOLDS
        for train, test in subject_folds(subjects, bounds, folds, self.seed):
            try:
                booster = self._boost([table[at] for at in train], subjects[train])
            except InputError:  # Too few subjects to hold any out.
                booster = self.booster_
            counts[test] = [self._events_per_hour(booster, table[at]) for at in test]
        return Counts(*counts.T)

    def _events_per_hour(self, booster: lightgbm.Booster, night: Windows) -> Counts:
        if not is_enough(night.clear.sum(dtype=float) * WINDOW_S):
            return Counts(np.nan, np.nan)

        def per_row(peaks_s: Ints) -> Floats:
            return 1.0 * np.bincount(peaks_s // night.row_s, minlength=len(night.usable))[None] * night.judged

        certain = per_row(night.peaks_s[self._is_certain(night)])
        visibility = np.asarray(night.visibility, dtype=float) if np.size(night.visibility) else None
        rows = Rows(per_row(night.peaks_s), certain, night.usable[None].astype(float), visibility, night.row_s)
        counts = events_per_hour(NumpyOps(), self._recipe, rows, self._probability(booster, night)[None])
        return Counts(counts.weighed.item(), counts.listed.item())

    def _is_certain(self, night: Windows) -> Mask:
        """Per possible event, whether it counts whatever its probability."""
        return np.asarray(night.cue)[night.peaks_s] > (self._recipe.certain_above_cue or np.inf)

    def _boost(self, nights: Sequence[Windows], subjects: Ints) -> lightgbm.Booster:
        recipe = self._recipe
        settings: dict[str, Any] = REPEATABLE | {
            "objective": "binary",
            "num_leaves": self.leaves or recipe.leaves,
            "learning_rate": self.learning_rate,
            "min_data_in_leaf": 50,
            "feature_fraction": 0.25,
            "extra_trees": recipe.extra_trees,
            "lambda_l2": 10,
            "max_bin": 31,
            "bin_construct_sample_cnt": 10_000,
            "monotone_constraints": [int(rises) for rises in table_graph(recipe).rising],
            "seed": self.seed,
        }
        return lightgbm.train(settings, self._dataset(nights, subjects), self.trees)

    def _dataset(self, nights: Sequence[Windows], subjects: Ints) -> lightgbm.Dataset:
        """Sample at most `max_rows` labelled windows. Every subject weighs the same."""
        night_weights = subject_weights(subjects) * len(subjects) / len(np.unique(subjects))
        tables = [(at, night.features, night.labelled_rows, night.labels) for at, night in enumerate(nights)]
        if self.augment:
            tables += [
                (at, night.copy_features, np.arange(len(night.copy_labels)), night.copy_labels)
                for at, night in enumerate(nights)
            ]
        labelled = sum(np.isfinite(labels).sum() for *_, labels in tables)
        rng = np.random.default_rng(self.seed)
        marked_minute_weight = self.marked_minute_weight or self._recipe.marked_minute_weight
        rows, targets, weights = [], [], []
        for at, features, labelled_rows, labels in tables:
            picked = np.isfinite(labels) & (rng.random(len(labels)) < self.max_rows / max(labelled, 1))
            if picked.any():
                if_marked = marked_minute_weight if nights[at].by_minute else 1.0
                rows.append(np.asarray(features)[labelled_rows[picked]])
                targets.append(labels[picked])
                weights.append(night_weights[at] * np.where(labels[picked] > 0, if_marked, 1.0))
        if not targets or len(np.unique(np.concatenate(targets))) < 2:
            raise InputError(
                "timeline cannot be fitted: its training nights need usable stretches both with and without "
                "scored events. Add subjects, and check that each scoring lines up with its recording."
            )
        return lightgbm.Dataset(np.concatenate(rows), np.concatenate(targets), weight=np.concatenate(weights))

    def probability(self, night: Any) -> Floats:
        """The probability of disturbed breathing in each 30 s of one night. NaN where unusable."""
        check_is_fitted(self)
        (windows,) = self._table([night], fitting=False)
        return windows_from_start(windows.by_window(self._probability(self.booster_, windows)), int(windows.start_s))

    def _probability(self, booster: lightgbm.Booster, night: Windows) -> Floats:
        """Per row, and 0 where it is not judged."""
        ops = NumpyOps()
        logit = np.asarray(booster.predict(np.asarray(night.features), raw_score=True, num_threads=1))
        (logit,) = smoothed_logit(ops, self._recipe, logit[None], night.judged[None] * 1.0)
        return np.where(night.judged, ops.sigmoid(logit), 0.0)

    def events(self, night: Any) -> Events:
        """The possible events of one night that are likely enough to be listed."""
        (windows,) = self._table([night], fitting=False)
        rows = windows.peaks_s // windows.row_s
        is_likely = self._probability(self.booster_, windows)[rows] > self._recipe.listed_above
        called = is_likely | (self._is_certain(windows) & windows.judged[rows])
        events = sensor_named(self.sensor).event_signs.spans(windows.peaks_s[called], np.asarray(windows.cue))
        return events.shifted(int(windows.start_s))

    def _predict(self, table: Sequence[Windows]) -> Floats:
        counts = np.array([self._events_per_hour(self.booster_, night) for night in table])
        ahi: Floats = calibrated_ahi(NumpyOps(), Counts(*counts.T), self.calibration_)
        return ahi

    def to_onnx(self) -> onnx.ModelProto:
        return timeline_graph(self._recipe, lightgbm_trees(self.booster_), self.calibration_)

    def settings(self) -> dict[str, Any]:
        fixed = {"window_s": WINDOW_S, "listed_above": self._recipe.listed_above}
        return super().settings() | fixed | asdict(self.calibration_)

    def importances(self) -> dict[str, float]:
        return shares(self.features_, self.booster_.feature_importance("gain"))
