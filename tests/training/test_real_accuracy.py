"""Floors on real, expert-scored nights, for held-out subjects."""

import pytest
from apneakit import compare

pytestmark = [pytest.mark.slow, pytest.mark.longest]


def test_belts(data):
    models = ["envelope@published", "envelope", "area-ratio", "periodicity", "timeline"]
    found = compare(data / "apnea-ecg-belts/cohort.csv", models, track=False).models
    assert min(found[name].r for name in models) >= 0.95
    assert max(found["envelope"].mae, found["timeline"].mae) <= 6
    assert max(found["area-ratio"].mae, found["periodicity"].mae) <= 8
    assert found["timeline"].epoch_auc >= 0.98
    assert found["timeline"].epoch_accuracy >= 0.93
    assert [night.estimate < 5 for night in found["timeline"].nights if night.reference < 5] == [True] * 4


def test_heartbeats_in_a_laboratory_that_the_model_has_not_seen(data):
    training = [data / "ucddb-beats/cohort.csv", data / "hugcdn-oxi/cohort-beats.csv"]
    models = ["cvhr@published", "timeline"]
    found = compare(training, models, test=data / "apnea-ecg-beats/cohort.csv", track=False).models
    assert found["timeline"].mae <= 10.3
    assert found["timeline"].r >= 0.90
    assert found["timeline"].epoch_auc >= 0.92
    assert found["cvhr@published"].r >= 0.70
