"""A comparison's verdict, and the doubts that a study must not pass in silence."""

from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import polars as pl
import pytest
from apneakit.training.statistics.winners import duels
from helpers import FORMAT_2, values_of, write
from scipy import stats

RNG = np.random.default_rng(1)


def test_two_models_get_the_paired_t_test_of_their_errors_in_roots():
    for _ in range(200):
        truth = RNG.gamma(1.5, 15, 12)
        a, b = np.abs(truth + RNG.normal(0, [[3], [7]], (2, 12)))
        test = stats.ttest_rel(*(np.abs(np.sqrt(own + 1) - np.sqrt(truth + 1)) for own in (a, b)))
        also_lower_mae = (np.abs(a - truth).mean() < np.abs(b - truth).mean()) == (test.statistic < 0)
        (duel,) = duels(truth, {"a": a, "b": b}, np.arange(12)).values()
        assert bool(duel.winner) == (test.pvalue < 0.05 and also_lower_mae)


@pytest.mark.parametrize(("models", "subjects"), [(3, 10), (6, 25), (10, 25)])
def test_choosing_the_best_of_many_equals_seldom_gives_a_winner(models, subjects):
    def has_winner():
        truth = RNG.gamma(1.5, 15, subjects)
        estimates = np.square(np.sqrt(truth + 1) + 0.7 * RNG.standard_t(4, (models, subjects)))
        return any(duel.winner for duel in duels(truth, dict(enumerate(estimates, 1)), np.arange(subjects)).values())

    assert np.mean([has_winner() for _ in range(1500)]) <= 0.06


@pytest.mark.slow
def test_the_verdict_is_short_and_the_tree_is_shown(simulated):
    models = ["cvhr@published", "cvhr", "two-stage-all", "boosting"]
    found = apneakit.compare(simulated("beats"), models, track=False)
    best, second, *_ = found.ranked.values()
    nearer = sum(
        abs(own.estimate - own.reference) < abs(other.estimate - own.reference)
        for own, other in zip(best.nights, second.nights, strict=True)
    )
    assert len(found.verdict.split()) <= 60
    assert f"{second.mae - best.mae:.1f} less than" in found.verdict
    assert f" {nearer} of 10 nights" in found.verdict
    assert "best learned model" in found.verdict

    model = apneakit.train(simulated("beats"), "two-stage-all", track=False).model
    night = simulated("beats").with_name("sim0-001.csv")
    apneakit.export(model, "package")
    apneakit.write_night_report(night, "night.html", model)
    apneakit.write_comparison_report(found, "comparison.html")
    equation = model.metadata["explanation"][-1]
    for page in ("package/CARD.md", "night.html", "comparison.html"):
        assert equation in Path(page).read_text("utf-8")
    arithmetic = equation.split("= ")[1].split(", and")[0].replace("×", "*").replace("−", "-")
    by_hand = eval(arithmetic, apneakit.night_features(night))
    ahi = apneakit.score(night, model).ahi
    assert ahi < 5 or ahi == pytest.approx(max(by_hand, 5), rel=0.01)


@pytest.mark.slow
def test_of_a_night_that_align_cannot_place_only_the_ahi_is_used_until_it_is_accepted(simulated):
    folder = simulated("belt").parent
    rows = pl.read_csv(simulated("belt")).sort("ahi", descending=True)
    rows = rows.with_columns((f"{folder}/" + pl.col(name)).alias(name) for name in ("recording", "events", "hypnogram"))
    strangers = pl.when(pl.int_range(pl.len()) == 0).then(pl.col("events").shift(-1)).otherwise("events")
    rows.with_columns(events=strangers.name.keep()).write_csv("cohort.csv")
    stranger = apneakit.align("cohort.csv", "aligned.csv").nights[0]
    assert stranger.offset_s is None
    assert abs(stranger.candidate_offset_s) <= 1800

    def event_precision_and_unplaced(cohort):
        first_two = apneakit.read_cohort(cohort).nights[:2]
        found = apneakit.compare(first_two, ["timeline@bundled"], track=False)
        assert found.models["timeline@bundled"].nights[0].reference == rows["ahi"][0]
        return found.models["timeline@bundled"].event_precision, "unplaced_nights" in found.warning_codes

    assert event_precision_and_unplaced("aligned.csv") == (pytest.approx(1, abs=0.1), True)
    accepted = pl.read_csv("aligned.csv").with_columns(pl.col("offset_s").fill_null(pl.col("candidate_offset_s")))
    accepted.write_csv("accepted.csv")
    precision, is_unplaced = event_precision_and_unplaced("accepted.csv")
    assert (precision < 0.85, is_unplaced) == (True, False)


@pytest.mark.slow
def test_adapting_recognises_converted_copies_of_the_parents_nights(simulated):
    nights = apneakit.read_cohort(simulated("belt")).nights
    parent = apneakit.train(nights[:6], "envelope", track=False).model

    def converted(night):
        recording = night.read()
        return replace(night, recording=replace(recording, samples=np.round(500 * recording.samples[:, 3000:], 1)))

    done = apneakit.train([converted(night) for night in nights[3:]], adapt=parent, track=False)
    assert values_of(done, "nights_seen_in_training")["seen"] == 3
    assert "not held out" in done.validation
    assert "training_nights_unchecked" not in done.warning_codes
    stored = apneakit.train(nights, adapt=FORMAT_2 / "timeline-belt.onnx", track=False)
    assert "training_nights_unchecked" in stored.warning_codes


def test_a_sheets_row_without_an_ahi_keeps_its_other_columns(simulated):
    sheet = write("sheet.csv", "id,AHI,age\nsim0-001,n/a,61\nsim0-002,<5,40\nsim0-003,12,35\n")
    apneakit.make_cohort(simulated("belt").parent, "cohort.csv", table=sheet)
    first, second, *_ = apneakit.read_cohort("cohort.csv").nights
    assert (first.groups["age"], second.groups["age"], second.ahi_range) == ("61", "40", (0, 5))
    assert first.ahi == pytest.approx(pl.read_csv(simulated("belt"))["ahi"][0], abs=0.01)
