"""Every method, for every sensor that it suits, through train, its file, score and compare."""

import apneakit
import numpy as np
import pytest
from apneakit.features.methods import RULES
from apneakit.features.sensors import SENSORS
from apneakit.serving.model import model_names

pytestmark = pytest.mark.slow

AT_CHANCE = ("aad", "aad-30", "two-stage")  # In their papers too, or nearly.


def lowest_correlation(name, nights):
    if name in AT_CHANCE:
        return 0.3
    if name == "two-stage-all" and nights < 10:  # Too few to choose among all features.
        return 0.7
    return 0.8


@pytest.mark.parametrize(("sensor", "name"), [(sensor, name) for sensor in SENSORS for name in model_names(sensor)])
def test_contract(sensor, name, simulated):
    cohort = apneakit.read_cohort(simulated(sensor))
    settings = {"trees": 30, "learning_rate": 0.2} if name == "timeline" else {}
    done = apneakit.train(cohort, name, "m.onnx", settings=settings, track=False)
    scores = [apneakit.score(night.recording, "m.onnx") for night in cohort.nights]
    assert all(found.simulated and found.sensor == sensor for found in scores)
    pairs = np.array(
        [(night.ahi, found.ahi) for night, found in zip(cohort.nights, scores, strict=True) if found.ahi is not None]
    )
    assert len(pairs) >= len(cohort) - 1
    assert np.corrcoef(pairs.T)[0, 1] > lowest_correlation(name, len(cohort))

    frozen = apneakit.compare(cohort, ["m.onnx"], track=False)
    assert [night.estimate for night in frozen.models["m.onnx"].nights] == pytest.approx(
        [s.ahi for s in scores], abs=1e-3
    )
    assert "has seen" in frozen.verdict
    assert "cannot say which model to use" in frozen.verdict
    assert done.model.metadata["metrics"]["mae"] == done.held_out.mae
    assert not [night for night in cohort.nights if night.subject.encode() in done.model.content]

    dead = np.ones(9000) if sensor == "beats" else np.zeros((len(cohort.nights[0].read().samples), 720000))
    assert apneakit.score(dead, "m.onnx", sensor=sensor, rate_hz=None if sensor == "beats" else 100).severity is None


@pytest.mark.parametrize(
    ("sensor", "name"), [(s, n) for s in SENSORS for n, rule in RULES.items() if s not in rule.sensors]
)
def test_an_unsuitable_pair_is_refused_with_those_that_fit(sensor, name, simulated):
    with pytest.raises(apneakit.InputError, match=rf"not {sensor}\. Models for {sensor}: .*boosting, timeline"):
        apneakit.train(simulated(sensor), name, track=False)
