"""Invented wrists with planted events, and one real night."""

import json
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit.serving.runtime import run
from helpers import beats_from
from wearables import wrist


def scored(x, model=None, rate=16):
    return apneakit.score(x, model, sensor="imu", rate_hz=rate)


def test_the_real_night(data):
    """The maker has the wearer in bed until 05:01 UTC, breathing about 10 a minute, with a pulse of about 49."""
    found = apneakit.score(night := apneakit.read_recording(data / "wrist-embraceplus/night"))
    assert found.ahi < 5
    assert found.analyzed_hours >= 3
    assert found.start.startswith("2024-12-04T01:05:46")
    assert np.flatnonzero(np.isfinite(found.probability))[-1] * 30 < 4.92 * 3600
    assert found.breathing_rate_per_min == pytest.approx(10, abs=1.5)
    assert found.heart_rate_bpm == pytest.approx(49, abs=4)
    assert found.from_beats.severity in ("normal", "mild")
    assert "events_beside_movement" in apneakit.score(night, "area-ratio").warning_codes


@pytest.mark.parametrize("twitch_s", [0, 3, 8])
def test_a_severe_night_stays_severe_when_each_event_ends_in_a_twitch(twitch_s):
    found = scored(wrist(every=60, twitch_s=twitch_s))
    assert found.ahi == pytest.approx(60, rel=0.2)
    assert found.analyzed_hours > 2.8


def test_a_calm_night_is_normal_through_turns_and_says_what_it_rests_on():
    found = scored(wrist(turn_s=600))
    assert found.ahi < 2
    assert found.carried_over
    assert "not been validated against PSG on a wrist" in " ".join(found.warnings)


def test_time_up_and_time_under_the_noise_each_leave_with_their_reason():
    x = np.hstack([wrist(2, every=60), wrist(1.5, mg=0, seed=1), wrist(1, up=[(0, 1)], seed=2)])
    found = scored(x)
    assert found.ahi == pytest.approx(60, rel=0.2)
    assert found.analyzed_hours == pytest.approx(2, abs=0.15)
    assert found.excluded_hours["under_noise"] == pytest.approx(1.5, abs=0.15)
    assert found.excluded_hours["up_and_about"] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("every", "twitch_s"), [(0, 0), (60, 3)])
def test_no_breathing_is_refused_whatever_the_movements(every, twitch_s):
    found = scored(wrist(4, mg=0, every=every, twitch_s=twitch_s))
    assert (found.ahi, found.heart_rate_bpm, found.breathing_rate_per_min) == (None, None, None)
    assert "under the sensor's noise" in found.reason


def test_faint_breathing_alone_gives_no_index():
    found = scored(wrist(every=0, mg=0.6, turn_s=3600))
    assert found.ahi is None
    assert found.warning_codes[0] == "too_little_clear"


@pytest.mark.parametrize("change", ["m/s2", "counts", "centred", "turned", "codes"])
def test_units_mounting_and_a_loggers_codes_change_nothing(change):
    x = wrist(2, every=90)
    other = {
        "m/s2": 9.81 * x,
        "counts": np.round(4096 * x),
        "centred": x - x.mean(axis=1, keepdims=True),
        "turned": -x[[2, 0, 1]],
        "codes": np.where(np.arange(x.shape[1]) % 997 == 0, -9999, x),
    }[change]
    assert scored(other).ahi == pytest.approx(scored(x).ahi, abs=1.5)


def test_steps_as_large_as_a_breath_move_the_index_by_under_a_twentieth():
    x = wrist(2, every=90)
    assert scored(np.round(256 * x) / 256).ahi == pytest.approx(scored(x).ahi, rel=0.05)


@pytest.mark.parametrize(("bpm", "rate"), [(58, 16), (75, 50), (104, 32)])
def test_the_heart_rate_of_a_still_wrist(bpm, rate):
    assert scored(wrist(1, rate, pulse_bpm=bpm), rate=rate).heart_rate_bpm == pytest.approx(bpm, abs=1)


def test_a_slow_heart_needs_a_stronger_pulse_and_is_never_doubled():
    faint, strong = (scored(wrist(1, 32, pulse_bpm=44, pulse_mg=mg), rate=32).heart_rate_bpm for mg in (6, 10))
    assert faint is None or faint == pytest.approx(44, abs=1)
    assert strong == pytest.approx(44, abs=1)


def test_movement_and_beats_two_classes_apart_are_pointed_out():
    beats = beats_from(lambda t: 1 + 0.04 * np.sin(t * 1.5) + 0.02 * np.sin(t / 97) + 0.01 * np.sin(t / 211), 3)
    found = apneakit.score(apneakit.Recording("imu", wrist(every=60), 16.0, beats_s=beats))
    assert (found.severity, found.from_beats.severity) == ("severe", "normal")
    assert "beats_disagree" in found.warning_codes


def test_a_device_gets_the_same_steps_from_the_graph_and_the_contract():
    apneakit.export("timeline", "out", sensor="imu")
    assert "with gravity left in" in Path("out/CONTRACT.md").read_text("utf-8")
    assert "not been validated" in Path("out/CARD.md").read_text("utf-8")
    content, x = Path("out/model.onnx").read_bytes(), wrist(every=70, twitch_s=3, up=[(2.2, 3)])
    assert run(content, 9.81 * x.reshape(3, -1, 4).mean(axis=2))["ahi"][0] == pytest.approx(scored(x).ahi, abs=0.5)
    expected = json.loads(Path("out/vectors/expected.json").read_text())
    assert expected["healthy"]["ahi"] < 5 < 15 < expected["disturbed"]["ahi"]
