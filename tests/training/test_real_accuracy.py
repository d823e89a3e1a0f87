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


def test_heartbeats(data):
    found = compare(data / "apnea-ecg-beats/cohort.csv", track=False).models
    timeline = found["timeline"]
    assert timeline.epoch_auc >= 0.92
    assert timeline.epoch_accuracy >= 0.845
    assert timeline.r >= 0.84
    assert timeline.mae <= 9.8
    assert found["cvhr"].r >= 0.70
    assert found["boosting"].mae < min(found["cvhr"].mae, found["two-stage"].mae)
    for name in ("cvhr", "boosting", "timeline"):
        assert 0.82 <= found[name].interval_coverage <= 0.97, name
    folder = data / "apnea-ecg-beats"
    challenge = compare(
        folder / "challenge-learning.csv", ["timeline"], test=folder / "challenge-test.csv", track=False
    )
    assert challenge.models["timeline"].epoch_accuracy >= 0.89
