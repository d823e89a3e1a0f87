"""Unseen sites, repeated nights, chances, and the figures for a paper."""

import csv
import json
from dataclasses import replace

import apneakit
import numpy as np
import pytest
from apneakit import InputError, Recording, compare, read_cohort
from apneakit.features import Night
from apneakit.features.methods import RULES
from apneakit.models import FittedRule
from apneakit.recordings.simulator.physiology import draw_night, draw_person
from apneakit.recordings.simulator.sensors import record
from apneakit.serving.uncertainty import ahi_interval, chance_over
from apneakit.training.pipeline.repeats import landmarks_s, repeated_pairs
from apneakit.training.statistics import diagnostic
from helpers import values_of
from scipy.stats import binomtest
from sklearn.metrics import brier_score_loss

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    """Three simulated laboratories. The last scores twice as many events as the others would."""
    cohorts = []
    for seed, (name, factor) in enumerate({"north": 1, "south": 1, "strict": 2}.items()):
        own = read_cohort(apneakit.simulate("belt", 10, tmp_path_factory.mktemp("site") / name, hours=1.5, seed=seed))
        nights = [
            replace(n, night=name + n.night, subject=name + n.subject, ahi=n.ahi * factor, scorings={})
            for n in own.nights
        ]
        cohorts.append(replace(own, nights=tuple(nights)))
    return cohorts


@pytest.fixture(scope="module")
def held_out(sites):
    return compare(sites, ["envelope"], hold_out="cohort", track=False)


def test_each_site_is_tested_as_if_it_were_the_test_cohort(sites, held_out):
    alone = compare(sites[:2], ["envelope"], test=sites[2], track=False).models["envelope"]
    assert list(held_out.sites) == ["north", "south", "strict"]
    assert [n.estimate for n in held_out.sites["strict"]["envelope"].nights] == [n.estimate for n in alone.nights]
    assert alone.bias < -5


def test_an_interval_fitted_across_sites_allows_for_how_they_differ(sites):
    within, across = (
        apneakit.train(sites, "envelope", hold_out=column, track=False).model.metadata["interval"]["half_width"]
        for column in (None, "cohort")
    )
    assert across > within


def test_a_test_cohort_is_never_trained_on(sites):
    both = compare(sites[:2], ["envelope"], hold_out="cohort", test=sites[2], track=False)
    without = compare(sites[:2], ["envelope"], hold_out="cohort", track=False)
    assert both.sites["north"]["envelope"].nights == without.sites["north"]["envelope"].nights


@pytest.mark.parametrize(("column", "said"), [("clinic", "has no column"), ("cohort", "two or more")])
def test_a_column_that_cannot_be_held_out_is_refused(sites, column, said):
    with pytest.raises(InputError, match=said):
        compare(sites[0], ["envelope"], hold_out=column, track=False)


@pytest.mark.parametrize("sensor", ["belt", "beats", "imu"])
def test_a_night_is_known_again_when_cut_elsewhere_with_other_gain_and_noise(sensor):
    rng = np.random.default_rng(3)
    nights = [record(rng, draw_night(rng, draw_person(rng, 30), 3), sensor) for _ in range(4)]
    if sensor == "beats":
        times = nights[1].samples[0][777:]
        copy = Recording("beats", (times - times[0] + rng.normal(0, 0.003, len(times)))[None], None)
    else:
        cut = nights[1].samples[:, round(777.3 * nights[1].rate_hz) :]
        copy = replace(
            nights[1],
            samples=-3 * cut
            + rng.normal(0, 0.1 * np.nanmedian(np.abs(np.diff(cut)), axis=1, keepdims=True), cut.shape),
        )
    assert repeated_pairs([landmarks_s(Night(night)) for night in (*nights, copy)]) == [(1, 4)]


def test_a_fixed_split_does_not_train_on_a_copy_of_a_test_night(sites):
    twin = replace(sites[1].nights[0], night="twin", subject="someone else")
    with_twin = replace(sites[0], nights=(*sites[0].nights, twin))
    found, clean = (compare(own, ["envelope"], test=sites[1], track=False) for own in (with_twin, sites[0]))
    assert found.models["envelope"].nights == clean.models["envelope"].nights
    assert values_of(found, "copy_of_test_night")["nights"] == ["twin"]


def test_the_three_repeated_nights_of_apnea_ecg_are_found(data):
    nights = read_cohort(data / "apnea-ecg-beats/cohort.csv").nights
    pairs = repeated_pairs([landmarks_s(Night(night.read())) for night in nights])
    assert [(nights[a].night, nights[b].night) for a, b in pairs] == [("c05", "c06"), ("x22", "x35"), ("x33", "x34")]


def test_chances_agree_with_the_interval():
    assert chance_over(15, 1.2)["15"] == 0.5
    low, high = ahi_interval(24, 1.0)
    assert (low, chance_over(24, 1.0)["15"]) == (15, 0.95)
    assert high > 30
    assert 0.05 < chance_over(24, 1.0)["30"] < 0.5


def test_a_model_of_few_subjects_still_gives_chances(sites):
    few = replace(sites[0], nights=sites[0].nights[:6])
    model = apneakit.train(few, "envelope", track=False).model
    found = apneakit.score(few.nights[0].read(), model)
    assert found.ahi_interval is None
    assert 1 >= found.chance_over["5"] > found.chance_over["30"] >= 0
    assert apneakit.score(few.nights[0].read(), "envelope@published").chance_over is None


def test_brier_is_scikit_learns(held_out):
    result = held_out.models["envelope"]
    wanted = brier_score_loss([n.reference >= 15 for n in result.nights], [n.chance_over["15"] for n in result.nights])
    assert result.thresholds["15"]["brier"] == pytest.approx(wanted)


@pytest.mark.parametrize("right", [0, 13, 20])
def test_a_share_has_wilsons_interval_and_repeated_nights_do_not_narrow_it(right):
    hits, wanted = np.arange(20) < right, binomtest(right, 20).proportion_ci(method="wilson")
    assert diagnostic.share_interval(hits, np.arange(20)) == pytest.approx(wanted, abs=1e-9)
    assert diagnostic.share_interval(hits.repeat(5), np.arange(20).repeat(5)) == pytest.approx(wanted, abs=1e-9)


def test_auc_and_icc_intervals_hold_the_truth():
    rng, people, ill, held = np.random.default_rng(0), np.arange(30), np.arange(30) < 12, []
    for _ in range(200):
        area = diagnostic.auc_interval(ill, rng.normal(size=30) + np.sqrt(2) * ill, people)
        icc = diagnostic.icc_interval(*(2 * rng.normal(size=30) + rng.normal(size=(2, 30))), people)
        held.append((area[0] < 0.8413 < area[1], icc[0] < 0.8 < icc[1]))
    assert (np.mean(held, axis=0) > 0.91).all()
    assert (np.mean(held, axis=0) < 0.995).all()


def test_likelihood_ratios_by_band():
    estimates = np.array([1, 2, 3, 12, 2, 12, 12, 50.0])
    bands = {b["band"]: b["ratio"] for b in diagnostic.likelihood_bands(np.arange(8) >= 4, estimates)}
    assert (bands["0 to under 5"], bands["10 to under 15"], bands["40 or more"]) == (1 / 3, 2, None)


def test_a_search_that_only_fits_noise_keeps_the_published_constants():
    rule = RULES["envelope"]
    published = [rule.changed(point) == rule for point in rule.grid()].index(True)
    rng, kept = np.random.default_rng(0), []
    for _ in range(10):
        ahi = rng.uniform(0, 60, 16)
        table = np.full((16, len(rule.grid()), 5), np.nan)
        table[:, :, 0] = ahi[:, None] + rng.normal(0, 8, table.shape[:2])
        kept.append(FittedRule("envelope").fit(table, ahi).point_ == published)
    table[:, 7, 0] = ahi
    assert sum(kept) >= 8
    assert FittedRule("envelope").fit(table, ahi).point_ == 7


def test_the_report_has_the_cohort_the_rates_and_the_methods(sites, tmp_path):
    rates = [apneakit.score(night.read()).breathing_rate_per_min for night in sites[0].nights]
    nights = [
        replace(night, groups={"breathing_rate_per_min": f"{rate + 2}", "site": "<b>A" if at < 5 else "=B"})
        for at, (night, rate) in enumerate(zip(sites[0].nights, rates, strict=True))
    ]
    found = compare(replace(sites[0], nights=tuple(nights)), ["envelope"], hold_out="site", track=False)
    assert found.rates["breathing_rate_per_min"]["bias"] == pytest.approx(-2, abs=0.1)
    assert "10 simulated nights of 10 subjects" in found.methods
    assert "leaving out one site" in found.methods
    assert [cells["Nights"] for cells in found.cohort_table.values()] == ["10", "5", "5"]
    json.dumps(found.to_dict(), allow_nan=False)
    html = apneakit.write_comparison_report(found, tmp_path / "r.html").read_text("utf-8")
    assert found.methods[:60] in html
    assert "<b>A" not in html
    assert "reliability plots" in html
    with (tmp_path / "r_files/sites.csv").open() as file:
        assert {row["site"] for row in csv.DictReader(file)} == {"<b>A", "'=B"}
