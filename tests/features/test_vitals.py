import apneakit
import numpy as np
import pytest
import pywt
import wfdb
from apneakit.features import (
    Night,
    asleep,
    bed_states,
    breathing_rate,
    heart_rate,
    mat_breathing_rates,
    mat_heart_rates,
)
from apneakit.features.body.intervals import interval_series
from apneakit.features.mat import wavelet_smooth
from apneakit.recordings.simulator.physiology import draw_night, draw_person
from apneakit.recordings.simulator.sensors import ballistocardiogram, record
from apneakit.training.metrics import mape
from helpers import beats_from, breathing, night_of


def bed(bpm, per_min):
    beats = beats_from(lambda t: 60 / bpm * (1 + 0.03 * np.sin(t / 3)), 0.25)
    return breathing(0.25, 50, per_min=per_min, noise=0.05) + ballistocardiogram(
        np.random.default_rng(bpm), beats, 45000, 50
    )


@pytest.mark.parametrize(("bpm", "per_min"), [(40, 8), (45, 11), (55, 14), (70, 18), (90, 22), (105, 26), (120, 30)])
def test_simulated_vitals_across_their_range(bpm, per_min):
    night = night_of(bed(bpm, per_min), 50, "bed")
    for rate, truth in ((heart_rate(night), bpm), (breathing_rate(night), per_min)):
        assert np.isfinite(rate.by_window).mean() > 0.9
        assert mape(np.full(len(rate.by_window), truth), rate.by_window) <= 5


def test_no_rate_from_a_signal_without_one():
    noise = np.random.default_rng(0).standard_normal(45000)
    found = apneakit.score(noise, sensor="bed", rate_hz=50)
    assert (found.heart_rate_bpm, found.breathing_rate_per_min) == (None, None)
    found = apneakit.score(breathing(0.25, 50), sensor="bed", rate_hz=50)
    assert (found.heart_rate_bpm, found.breathing_rate_per_min) == (None, pytest.approx(15, abs=0.2))
    assert "no_heart_rate" in found.warning_codes
    assert apneakit.score(np.tile(noise, 4), "cvhr", sensor="ecg", rate_hz=100).heart_rate_bpm is None


def test_the_wavelet_smooth_matches_pywavelets():
    x = np.random.default_rng(0).standard_normal(1024)
    expected = pywt.iswt([(a, np.zeros(1024)) for a, _ in pywt.swt(x, "bior3.9", 4)], "bior3.9")
    np.testing.assert_allclose(wavelet_smooth(x), expected, atol=1e-8)


def test_the_mat_papers_own_vitals():
    def pulses(bpm):
        return np.exp(8 * np.cos(2 * np.pi * bpm / 60 * np.arange(15000) / 50)) / 3000

    assert np.median(mat_heart_rates(pulses(72), 50)) == pytest.approx(72, rel=0.05)
    assert np.median(mat_heart_rates(pulses(45), 50)) == pytest.approx(90, rel=0.05)  # Its known fault.
    assert np.median(mat_breathing_rates(bed(70, 14), 50)) == pytest.approx(14, rel=0.05)


def test_bed_states():
    x = 100 * breathing(1, dips=[(600, 15, -9), (1800, 300, 1)])
    states = bed_states(x, 10)
    assert np.flatnonzero(states.motion).tolist() == [39, 40]
    assert np.flatnonzero(states.out_of_bed).tolist() == list(range(120, 139))
    assert states.coverage == pytest.approx(1 - 21 / 239)
    assert bed_states(100 * breathing(1), 10, literal=True).motion.all()


def test_missed_and_extra_beats_are_cleaned():
    true = beats_from(lambda t: 0.9 + 0.05 * np.sin(t / 8), 0.2)
    detected = np.sort(np.r_[np.delete(true, np.arange(30, 700, 37)), true[50:700:41] + 0.35])
    np.testing.assert_allclose(interval_series(detected, 2800, 4), interval_series(true, 2800, 4), atol=0.02)


def test_simulated_wake_is_found():
    rng = np.random.default_rng(1)
    body = draw_night(rng, draw_person(rng, 3), 5)
    truth, found = np.repeat(np.array(body.stages) != "W", 30), asleep(Night(record(rng, body, "bed")))
    assert found[truth].mean() > 0.9
    assert found[~truth].mean() < 0.3


@pytest.mark.parametrize("position", ["pos1", "pos2"])
def test_real_paced_breathing(data, position):
    found = apneakit.score(data / f"chest-accelerometer/{position}_accelerometer_data_4sbreathing.txt", sensor="imu")
    assert found.breathing_rate_per_min == pytest.approx(15, rel=0.1)
    assert found.ahi is None


@pytest.mark.parametrize(("run", "strap"), [("a", 96), ("b", 99)])
def test_real_weak_bed_sensor_is_right_or_silent(data, run, strap):
    found = apneakit.score(data / f"bed-force-sensor/bed_{run}.txt", sensor="bed", rate_hz=175)
    assert found.heart_rate_bpm == pytest.approx(strap, rel=0.1) or "no_heart_rate" in found.warning_codes
    assert apneakit.score(data / f"bed-force-sensor/bed_{run}.csv").heart_rate_bpm == pytest.approx(strap, rel=0.03)


def test_real_r_peaks(data):
    marks = wfdb.rdann(str(data / "formats/wfdb/100"), "atr")
    truth = marks.sample[np.isin(marks.symbol, list("NAV"))] / 360
    found = Night(apneakit.read_recording(data / "formats/wfdb/100.hea")).beats_s
    close = np.abs(truth[:, None] - found) < 0.1
    assert close.any(axis=1).mean() >= 0.99
    assert close.any(axis=0).mean() >= 0.99
