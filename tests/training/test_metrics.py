import numpy as np
import pytest
from apneakit import Events
from apneakit.training import metrics
from apneakit.training.statistics.uncertainty import compare_pairs, mean_interval
from scipy import stats
from sklearn import metrics as sk

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("counts", "percents"),
    [
        ((14, 2, 2, 21), {"sensitivity": 87.5, "specificity": 91.3, "accuracy": 89.7}),  # Sheet, Table 3
        ((31, 6, 3, 21), {"sensitivity": 91, "specificity": 78, "accuracy": 85}),  # Wrist, Table 3
        ((30, 7, 4, 55), {"sensitivity": 88, "specificity": 89, "ppv": 81, "npv": 93}),  # Mattress, Table 1
        (
            (16, 4, 2, 13),
            {"sensitivity": 88.9, "specificity": 76.5, "accuracy": 82.9, "npv": 86.7},
        ),  # Open cells
    ],
)
def test_the_papers_two_by_two_tables(counts, percents):
    found = metrics.screening(np.repeat([1, 0, 1, 0], counts), np.repeat([1, 1, 0, 0], counts))
    for name, percent in percents.items():
        assert round(100 * getattr(found, name), isinstance(percent, float)) == percent


def test_the_sheet_papers_four_classes():
    by_estimate = np.array([[7, 7, 2, 0], [4, 3, 0, 0], [1, 1, 5, 1], [0, 0, 1, 7]])
    estimate, reference = (np.repeat(axis.ravel(), by_estimate.ravel()) for axis in np.indices((4, 4)))
    found = metrics.class_agreement(reference, estimate)
    assert (round(100 * found.accuracy, 1), round(100 * found.off_by[1] / sum(found.off_by[1:]))) == (56.4, 82)
    assert found.matrix == sk.confusion_matrix(reference, estimate).tolist()
    assert found.kappa == pytest.approx(sk.cohen_kappa_score(reference, estimate, weights="linear"))


@pytest.mark.parametrize(
    ("well", "ill", "ratio", "after"), [(21, 3, 0.11, 1), (4, 11, 2.18, 20), (2, 20, 7.94, 47), (1, 16, 12.71, 59)]
)
def test_the_wrist_papers_likelihood_ratios(well, ill, ratio, after):
    found = metrics.likelihood_ratio(ill, 34, well, 27)
    assert (round(found, 2), round(100 * metrics.post_test_probability(0.1, found))) == (ratio, after)


def test_against_scipy_and_scikit_learn():
    truth = RNG.uniform(1, 60, 80)
    guess = np.round(0.8 * truth + RNG.normal(4, 6, 80))
    found = metrics.agreement(truth, guess)
    assert found.mae == pytest.approx(sk.mean_absolute_error(truth, guess))
    assert found.r == pytest.approx(stats.pearsonr(truth, guess)[0])
    assert found.r2 == pytest.approx(sk.r2_score(truth, guess))
    assert found.limits == pytest.approx(stats.norm.interval(0.95, found.bias, stats.tstd(guess - truth)), abs=1e-3)
    assert metrics.auc(truth > 15, guess) == pytest.approx(sk.roc_auc_score(truth > 15, guess))
    assert metrics.mape(truth, guess) == pytest.approx(100 * sk.mean_absolute_percentage_error(truth, guess))
    assert metrics.nmae(truth, guess) == pytest.approx(100 * sk.mean_absolute_error(truth, guess) / truth.mean())
    assert metrics.nrmse(truth, guess) == pytest.approx(100 * sk.root_mean_squared_error(truth, guess) / truth.mean())
    called = metrics.screening(truth > 15, guess > 15)
    assert (called.lr_positive, called.lr_negative) == pytest.approx(sk.class_likelihood_ratios(truth > 15, guess > 15))


def test_icc_against_the_analysis_of_variance():
    ratings = np.array([[9, 2], [6, 1], [8, 4], [7, 1], [10, 5], [6, 2]], dtype=float)
    rows, columns = 2 * ratings.mean(axis=1).var(ddof=1), 6 * ratings.mean(axis=0).var(ddof=1)
    error = (ratings.var() * 12 - 5 * rows - columns) / 5
    assert metrics.agreement(*ratings.T).icc == pytest.approx((rows - error) / (rows + error + (columns - error) / 3))


def test_what_is_undefined_is_none():
    assert metrics.agreement([1, 2], [3, 3]).r is metrics.auc([1, 1], [2, 3]) is metrics.agreement([], []).mae is None


def test_events_are_matched_one_to_one():
    scored = Events(np.array([0.0, 30, 100]), np.full(3, 20.0))
    found = Events(np.array([5.0, 118, 200]), np.array([40.0, 20, 20]))
    assert [metrics.matched_events(scored, found, iou) for iou in (0, 0.3, 0.4)] == [2, 1, 0]


def test_without_skew_the_interval_is_students():
    values = np.array([-3.0, -1, 0, 1, 3]) + 2
    assert mean_interval(values, np.arange(5)) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())


@pytest.mark.parametrize(("subjects", "nights", "models"), [(8, 1, 2), (8, 3, 2), (8, 1, 4), (30, 2, 2), (100, 1, 2)])
def test_equally_good_models_rarely_get_a_winner(subjects, nights, models, monkeypatch):
    monkeypatch.setattr("apneakit.training.statistics.uncertainty._auc_difference", lambda *_: {})
    rng, people, winners = np.random.default_rng(1), np.repeat(np.arange(subjects), nights), []
    for _ in range(500):
        truth = rng.gamma(1.5, 15, subjects)[people]
        errors = rng.standard_t(4, (models, subjects))[:, people] + 0.3 * rng.standard_normal((models, len(people)))
        estimates = dict(zip("abcd", truth + np.sqrt(truth + 1) * errors, strict=False))
        winners.append(any(pair.winner for pair in compare_pairs(truth, estimates, people)))
    assert np.mean(winners) <= 0.06


def test_a_better_model_wins():
    truth = RNG.gamma(1.5, 15, 40)
    (pair,) = compare_pairs(
        truth, {"a": truth + RNG.normal(0, 12, 40), "b": truth + RNG.normal(0, 2, 40)}, np.arange(40)
    )
    assert pair.winner == "b"
    assert 0 < pair.ci[0] < pair.mae_difference < pair.ci[1]
    assert pair.auc_differences["15"]["ci"][0] < pair.auc_differences["15"]["difference"] < 0
