"""Floors on real, expert-scored nights, for held-out subjects."""

import numpy as np
import pytest
from apneakit import compare, read_cohort

pytestmark = [pytest.mark.slow, pytest.mark.longest]


def test_belts(data):
    models = ["envelope@published", "envelope", "area-ratio", "periodicity", "timeline"]
    found = compare(data / "apnea-ecg-belts/cohort.csv", models, track=False).models
    assert min(found[name].r for name in models) >= 0.95
    assert found["envelope"].mae <= 6
    assert found["timeline"].mae <= 7
    assert max(found["area-ratio"].mae, found["periodicity"].mae) <= 8
    assert found["timeline"].epoch_auc >= 0.98
    assert found["timeline"].epoch_accuracy >= 0.925
    healthy = sorted(night.estimate for night in found["timeline"].nights if night.reference < 5)
    assert np.median(healthy) < 5
    assert max(healthy) < 9  # Two of the four read as mild: see docs/accuracy.md.


def test_heartbeats_in_a_laboratory_that_the_model_has_not_seen(data):
    training = [data / "ucddb-beats/cohort.csv", data / "hugcdn-oxi/cohort-beats.csv"]
    models = ["cvhr@published", "timeline"]
    found = compare(training, models, test=data / "apnea-ecg-beats/cohort.csv", track=False).models
    assert found["timeline"].mae <= 10.3
    assert found["timeline"].r >= 0.90
    assert found["timeline"].epoch_auc >= 0.92
    assert found["cvhr@published"].r >= 0.70


def test_oximetry_by_subject(data):
    cohort = read_cohort(data / "hugcdn-oxi/cohort-spo2.csv")
    found = compare(cohort, ["timeline"], track=False).models["timeline"]
    ahi = {group: [] for group in ("control", "desaturating", "not desaturating")}
    for night, result in zip(cohort.nights, found.nights, strict=True):
        ahi[night.groups["group"]].append(result.estimate)
    assert found.epoch_auc >= 0.945
    assert sum(value >= 5 for value in ahi["control"]) <= 2
    assert min(ahi["desaturating"]) >= 15


def test_a_comparison_on_ucddb_reaches_a_decision(data):
    found = compare(data / "ucddb-beats/cohort.csv", ["cvhr@published", "cvhr", "timeline"], track=False)
    assert sum(pair.winner == "timeline" for pair in found.pairs) >= 2


def test_the_night_level_models_on_heartbeats(data):
    apnea_ecg, ucddb = (read_cohort(data / f"{name}-beats/cohort.csv") for name in ("apnea-ecg", "ucddb"))
    assert compare(apnea_ecg, ["two-stage-all"], track=False).models["two-stage-all"].mae <= 11
    for site in compare([apnea_ecg, ucddb], ["cvhr", "boosting"], hold_out="cohort", track=False).sites.values():
        assert site["boosting"].mae <= site["cvhr"].mae
