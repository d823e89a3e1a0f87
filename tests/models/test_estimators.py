import lightgbm
import numpy as np
import pytest
from apneakit import Events, InputError
from apneakit.features import moments
from apneakit.models import Boosting, FittedRule, Timeline, TwoStage
from apneakit.models.calibration import interval_half_width, roc_cutoffs
from apneakit.models.folds import subject_folds
from apneakit.models.graph.recorder import Graph
from apneakit.models.graph.trees import lightgbm_trees, sum_of_trees
from apneakit.recordings.cohorts.reference import Reference
from apneakit.serving.runtime import run
from apneakit.serving.uncertainty import ahi_interval
from helpers import breathing, night_of
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold

RNG = np.random.default_rng(0)
NAMES = ["rei", "fcv", "heart_rate_bpm", *moments.TREE_BANDS, *moments.LINE_BANDS]
X = RNG.uniform(0, 1, (200, len(NAMES))).astype(np.float32)


def on_thresholds(rows, splits):
    """Rows at each threshold and one float32 to either side, then with each feature missing."""
    made = []
    for feature, threshold in splits:
        for toward in (-np.inf, threshold, np.inf):
            made.append(rows[:8].copy())
            made[-1][:, feature] = np.nextafter(*np.clip([threshold, toward], -3e38, 3e38).astype(np.float32))
    missing = [np.where(np.arange(rows.shape[1]) == at, np.nan, rows[:8]) for at in range(rows.shape[1])]
    return np.vstack([*made, *missing, np.full_like(rows[:1], np.nan)]).astype(np.float32)


def splits_of(booster):
    frame = booster.trees_to_dataframe().dropna(subset="threshold")
    return sorted(
        {(int(name.split("_")[1]), value) for name, value in zip(frame.split_feature, frame.threshold, strict=True)}
    )


def test_trees_agree_with_lightgbm_on_thresholds_and_missing_values():
    rows = np.where((RNG.random(X.shape) < 0.2) & (np.arange(len(NAMES)) < 4), np.nan, X - 0.5)
    booster = lightgbm.train({"verbose": -1, "min_data_in_leaf": 3}, lightgbm.Dataset(rows, 50 * X.sum(axis=1)), 20)
    g, probes = Graph("features", ["n", len(NAMES)]), on_thresholds(rows, splits_of(booster))
    model = g.build(ahi=(sum_of_trees(g, g.input, lightgbm_trees(booster)), ["n", 1])).SerializeToString()
    np.testing.assert_allclose(run(model, probes)["ahi"][:, 0], booster.predict(probes), atol=1e-3)


def test_a_row_on_lightgbms_threshold_just_below_zero():
    rows = np.where(X[:, :1] < 0.5, np.float32(-1), np.float32(0))
    booster = lightgbm.train({"verbose": -1}, lightgbm.Dataset(rows, 50.0 * (rows[:, 0] == 0)), 1)
    g, probes = Graph("features", ["n", 1]), on_thresholds(rows, [(0, -1e-35), (0, 0), (0, 1e-35)])
    model = g.build(ahi=(sum_of_trees(g, g.input, lightgbm_trees(booster)), ["n", 1])).SerializeToString()
    np.testing.assert_allclose(run(model, probes)["ahi"][:, 0], booster.predict(probes), atol=1e-3)


@pytest.mark.parametrize(
    "estimator", [Boosting(NAMES), TwoStage(NAMES), TwoStage(NAMES, bands="published"), FittedRule("cvhr")]
)
def test_night_models_agree_with_their_files_on_thresholds_and_missing_values(estimator):
    table = (
        np.pad(X[:, None, :1], [(0, 0), (0, 0), (0, 4)], constant_values=np.nan)
        if isinstance(estimator, FittedRule)
        else X
    )
    fitted = clone(estimator).fit(table, 60 * X[:, 0] * X[:, 3] + 9 * X[:, 2] * (X[:, 4] > 0.5))
    splits = splits_of(fitted.booster_) if isinstance(fitted, Boosting) else []
    if isinstance(fitted, TwoStage):
        splits = [
            (f, t) for f, t in zip(fitted.tree_.tree_.feature, fitted.tree_.tree_.threshold, strict=True) if f >= 0
        ]
    probes = on_thresholds(fitted.inputs(table), splits)
    from_file = run(fitted.to_onnx().SerializeToString(), probes)["ahi"]
    np.testing.assert_allclose(from_file, fitted.predict_inputs(probes), atol=1e-3, rtol=0)
    assert np.isnan(from_file[-1])


def test_two_stage_recovers_the_published_equation():
    x1, x2, x3, x5 = X[:, 3], X[:, 6], X[:, 7], 0.3 * X[:, 8]
    ahi = np.where(x1 > 0.4, 11.94 + 23.06 * x2**2 + 8.74 * x3 - 15.04 * x5, 2)
    table = np.column_stack([X[:, :8], x5])
    fitted = TwoStage(NAMES, bands="published").fit(table, ahi)
    np.testing.assert_allclose([fitted.intercept_, *fitted.weights_[3:]], [11.94, 23.06, 8.74, -15.04], atol=1e-3)
    np.testing.assert_allclose(fitted.predict(table), ahi, atol=1e-3)
    with pytest.raises(InputError, match="bands=anova"):
        fitted.fit(np.where(np.arange(9) == 5, np.nan, table), ahi)


def test_anova_finds_the_planted_band():
    table = RNG.standard_normal((90, len(moments.DEFINITIONS)))
    assert TwoStage().fit(table, np.maximum(10 + 9 * table[:, 77], 0)).features_[0] == list(moments.DEFINITIONS)[77]


def test_boosting_is_no_constant_on_eight_nights_and_rises_with_the_indices():
    counts = 60 * X[:, :1] + 15 * X  # Each index counts the same events, with errors of its own.
    fitted = Boosting(NAMES).fit(counts[:8], 80 * X[:8, 0])
    assert np.corrcoef(fitted.predict(counts[8:]), X[8:, 0])[0, 1] > 0.9
    sweep = np.tile(X[0], (50, 1))
    sweep[:, 1] = np.linspace(0, 1, 50)
    assert (np.diff(Boosting(NAMES).fit(X, 40 * X[:, 0] + 9 * np.sin(9 * X[:, 1]) + 9).predict(sweep)) >= -1e-9).all()


def planted_night(real, decoys):
    """Events lose 80% of the amplitude. Decoys lose 40%, which the published rule counts."""
    onsets = RNG.permutation(np.arange(100, 4200, 60))[: real + decoys]
    dips = [(onset, 25, 0.8 if at < real else 0.4) for at, onset in enumerate(onsets)]
    events, epochs = Events(onsets[:real] * 1.0, np.full(real, 25.0)), Events(np.zeros(1), np.full(1, 4320.0))
    return night_of(breathing(1.2, dips=dips)), Reference(events, epochs, np.ones(1, bool), ())


COUNTS = RNG.integers(0, 30, (16, 2))
NIGHTS = [planted_night(*counts) for counts in COUNTS]


def test_the_envelope_search_tells_planted_events_from_decoys():
    table = np.array([FittedRule().row(night) for night, _ in NIGHTS])
    fitted = FittedRule().fit(table, COUNTS[:, 0] / 1.2)
    np.testing.assert_allclose(fitted.predict(table), COUNTS[:, 0] / 1.2, atol=0.01)
    unsearched = FittedRule(constants={"min_drop": 0.3})
    assert np.corrcoef([unsearched.row(night)[0, 0] for night, _ in NIGHTS], COUNTS[:, 0])[0, 1] < 0.9
    assert FittedRule().fit(table[:7], COUNTS[:7, 0]).settings()["min_drop"] == 0.3  # Too few nights to search on.
    assert FittedRule().fit(table, COUNTS[:, 0], np.arange(16) % 7).settings()["min_drop"] == 0.3  # Or people.


def test_aad_is_fitted_for_balanced_accuracy_where_events_are_scored():
    table = np.array([FittedRule("aad").row(*pair) for pair in NIGHTS])
    hits, false_alarms, misses, rejections = table[:, :, 1:].sum(axis=0).T
    balanced = hits / (hits + misses) + rejections / (rejections + false_alarms)
    assert np.ptp(balanced) > 0.05
    assert balanced[FittedRule("aad").fit(table, COUNTS[:, 0]).point_] == pytest.approx(balanced.max())


def test_every_estimator_works_in_a_grid_search():
    ahi, groups = COUNTS[:9, 0] / 1.2, np.arange(9)
    for estimator, table, grid in (
        (Timeline(trees=20), [Timeline().row(*pair) for pair in NIGHTS[:9]], {"leaves": [3, 6]}),
        (FittedRule(), np.array([FittedRule().row(night) for night, _ in NIGHTS[:9]]), {"rule": ["envelope"]}),
        (Boosting(NAMES), np.column_stack([ahi, X[:9, 1:]]), {"trees": [5, 20]}),
        (TwoStage(NAMES), np.column_stack([X[:9, :8], ahi]), {"max_depth": [1, 2]}),
    ):
        search = GridSearchCV(estimator, grid, cv=GroupKFold(3), error_score="raise", scoring="neg_mean_absolute_error")
        assert np.corrcoef(search.fit(table, ahi, groups=groups).predict(table), ahi)[0, 1] > 0.6


def test_more_events_never_mean_a_lower_ahi():
    table = np.pad(X[:8, None, :1], [(0, 0), (0, 0), (0, 4)], constant_values=np.nan)
    assert np.ptp(FittedRule("cvhr").fit(table, 60 - 50 * X[:8, 0]).predict(table)) == 0


def test_roc_cutoffs_follow_a_shifted_index():
    ahi = np.arange(0.25, 60, 0.5)
    assert roc_cutoffs(ahi + 4, ahi) == (9, 19, 34)
    assert roc_cutoffs(np.array([9.0, 11, 80, 85]), np.array([0, 0, 70, 77])) == (5, 15, 30)


def test_intervals_cover_nine_in_ten_and_widen_with_the_ahi():
    truth = RNG.uniform(0, 80, 4000)
    guess = np.maximum(truth + RNG.normal(0, np.sqrt(truth + 1)), 0)
    width = interval_half_width(guess[:2000], truth[:2000], np.arange(2000))
    spans = np.array([ahi_interval(value, width) for value in guess[2000:]])
    assert np.mean((spans[:, 0] <= truth[2000:]) & (truth[2000:] <= spans[:, 1])) == pytest.approx(0.9, abs=0.02)
    assert np.ptp(ahi_interval(60, width)) > 2 * np.ptp(ahi_interval(5, width))
    assert interval_half_width(guess[:80], truth[:80], np.arange(80) % 8) is None


@pytest.mark.parametrize("count", [3, 5, 23])
def test_folds_never_split_a_subject(count):
    subjects = RNG.integers(0, 23, 100)
    folds = subject_folds(subjects, RNG.random(100), count, 0)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(100))
    assert all(len(test) and not set(subjects[train]) & set(subjects[test]) for train, test in folds)
