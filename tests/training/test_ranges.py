"""References that a laboratory gives only as a range."""

import math
from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit.models import FittedRule
from apneakit.models.calibration import interval_half_width
from helpers import values_of, write


def cohort_with(simulated, cell):
    folder = simulated("belt").parent
    text = f'night,subject,sensor,recording,ahi\na,a,belt,{folder / "sim0-001.edf"},"{cell}"\n'
    return apneakit.read_cohort(write("cohort.csv", text))


def as_class(night):
    edges = (0, 5, 15, 30, math.inf)
    at = np.digitize(night.ahi, edges)
    return replace(night, ahi=None, ahi_range=edges[at - 1 : at + 1])


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        ("<5", (0, 5)),
        ("≤ 4,9", (0, 4.9)),
        (">25", (25, math.inf)),
        (">=30", (30, math.inf)),
        ("30+", (30, math.inf)),
        ("5-15", (5, 15)),
        ("15 – 29.9", (15, 29.9)),
        ("5 to <15", (5, 15)),
    ],
)
def test_the_spellings_of_a_range(simulated, cell, ends):
    (night,) = cohort_with(simulated, cell).nights
    assert (night.ahi, night.ahi_range) == (None, ends)


@pytest.mark.parametrize("cell", ["15-5", "<0", ">900", "-5", "<", "5-15-30", "mild"])
def test_what_is_no_range_is_refused_with_the_forms_that_are(simulated, cell):
    with pytest.raises(apneakit.InputError, match="a range such as <5"):
        cohort_with(simulated, cell)


def test_a_range_counts_for_the_classes_that_it_settles_and_in_no_error(simulated):
    references = [(2, None), (20, None), (None, (0, 5)), (None, (5, 15)), (None, (25, math.inf))]
    estimates = ["3", "24", "9", "10", "60"]
    nights = [
        replace(night, ahi=ahi, ahi_range=ends, groups={"device": estimate})
        for night, (ahi, ends), estimate in zip(
            apneakit.read_cohort(simulated("belt")).nights, references, estimates, strict=False
        )
    ]
    found = apneakit.compare(nights, ["column:device"], track=False)
    result = found.models["column:device"]
    assert (result.mae, result.bias) == (2.5, 2.5)
    assert result.severity_matrix == [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    counts = ("true_positives", "false_positives", "false_negatives", "true_negatives")
    assert {ahi: [test[name] for name in counts] for ahi, test in result.thresholds.items()} == {
        "5": [3, 1, 0, 1],
        "15": [2, 0, 0, 3],
        "30": [0, 0, 0, 4],
    }
    assert [night.reference_range for night in result.nights] == [None, None, "<5", "5-15", ">25"]
    assert values_of(found, "reference_ranges") == {"ranges": 3, "nights": 5}


def test_an_estimate_inside_its_range_does_not_pull_the_line():
    rei = np.array([2.0, 10, 20, 30, 60, 80])
    bounds = np.array([[2, 2], [10, 10], [20, 20], [30, 30], [25, np.inf], [25, np.inf]])
    fitted = FittedRule("envelope").fit([{"rei": value} for value in rei], bounds)
    assert (fitted.predict([{"rei": value} for value in rei[4:]]) > [40, 50]).all()


def test_ranges_widen_an_interval_but_never_narrow_it():
    truth = np.full(20, 15.0)
    guess = truth + np.linspace(-9, 9, 20)
    alone = interval_half_width(guess, truth, np.arange(20))
    bounds = np.vstack([np.column_stack([truth, truth]), np.tile([0, 5], (60, 1))])
    assert interval_half_width(np.r_[guess, np.full(60, 2)], bounds, np.arange(80)) == alone
    assert interval_half_width(np.r_[guess, np.full(60, 35)], bounds, np.arange(80)) == pytest.approx(6 - 6**0.5, 1e-3)


@pytest.mark.slow
def test_classes_alone_train_compare_and_adapt(simulated):
    exact = apneakit.read_cohort(simulated("belt")).nights
    classes = [as_class(night) for night in exact]
    truth = np.array([night.ahi for night in exact])

    def error(model):
        return np.abs([apneakit.score(night.recording, model).ahi for night in exact] - truth).mean()

    for kind in ("envelope", "timeline"):
        done = apneakit.train(classes, kind, track=False)
        assert (done.held_out.mae, done.model.metadata["interval"]) == (None, None)
        assert done.held_out.severity_accuracy >= 0.6
        assert error(done.model) < np.abs(truth - np.median(truth)).mean() / 2
    assert error(apneakit.train(classes, adapt="timeline", track=False).model) < error("timeline")

    found = apneakit.compare(classes, ["envelope@published", "envelope"], track=False)
    assert found.models["envelope"].thresholds["15"]["auc"] > 0.9
    assert "right side of 15" in found.verdict
    assert "right side of 15" in Path(apneakit.write_comparison_report(found, "report.html")).read_text("utf-8")
