"""A dead sensor never reads as normal, a dropout is no apnea, and units change nothing."""

import apneakit
import numpy as np
import pytest
from apneakit.serving.runtime import run
from helpers import beats_from, breathing, night_of, regular_dips
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

MODELS = ["timeline", "envelope", "area-ratio", "periodicity", "aad"]
RNG = np.random.default_rng(0)
WHITE = RNG.standard_normal(108000)
DEAD = {
    "flat": (np.full(108000, 3.3), "flat"),
    "missing": (np.full(108000, np.nan), "missing"),
    "white noise": (WHITE, "no breathing"),
    "drift": (np.cumsum(WHITE), "no breathing"),
    "ramp": (np.arange(108000.0), "no breathing"),
    "slow steps of a converter": (np.round(np.arange(108000) / 40), "step or two"),
    "quick steps of a converter": (np.round(np.arange(108000) / 13), "no breathing"),
    "breaths of one step": (np.round(0.6 * breathing(3) + np.sin(np.arange(108000) / 300)), "step or two"),
    "mains hum": (np.sin(np.arange(108000) * 2.1) + 0.01 * WHITE, "no breathing"),
    "between the rails": (np.sign(breathing(3)), "saturated"),
    "ten minutes": (breathing(1 / 6), "10 min"),
    "one sample": (np.ones(1), "0 min"),
}


def belt(x, model, rate=10):
    return apneakit.score(x, model, sensor="belt", rate_hz=rate)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", DEAD)
def test_a_dead_sensor_gives_no_index_and_says_why(kind, model):
    found = belt(DEAD[kind][0], model)
    assert (found.ahi, found.severity, found.events) == (None, None, None)
    assert DEAD[kind][1] in found.reason


@pytest.mark.parametrize("rate", [1, 2, 32])
def test_a_long_stretch_of_noise_at_any_rate(rate):
    assert belt(np.random.default_rng(rate).standard_normal(rate * 3600 * 20), "timeline", rate).analyzed_hours < 0.5


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("filler", [np.nan, 0.0, 50.0, "noise", "faint noise"])
def test_a_lost_hour_holds_no_events_and_is_not_counted(filler, model):
    x = breathing(4, dips=regular_dips(4))
    whole = belt(x, model)
    x[54000:90000] = {"noise": WHITE[:36000], "faint noise": 0.01 * WHITE[:36000]}.get(filler, filler)
    found, slack_s = belt(x, model), 180 * isinstance(filler, str)
    assert found.analyzed_hours == pytest.approx(whole.analyzed_hours - 1, abs=0.01 + 2 * slack_s / 3600)
    assert not [e for e in found.events if e.onset_s + e.duration_s > 5400 + slack_s and e.onset_s < 9000 - slack_s]
    assert found.ahi == pytest.approx(whole.ahi, rel=0.06) or model == "aad"
    assert "short_night" in found.warning_codes


@pytest.mark.parametrize("model", ["timeline", "envelope"])
def test_short_dropouts_are_no_apneas_but_coarse_apneas_are(model):
    dips, x = regular_dips(every=150, depth=1), breathing()
    for onset, duration, _ in dips:
        x[onset * 10 : (onset + duration) * 10] = x[onset * 10]
    assert belt(x, model).events == ()
    assert len(belt(np.round(3 * breathing(dips=dips)), model).events) == len(dips)


def test_lone_apneas_are_found_where_they_were_planted():
    dips = regular_dips(3, every=400, duration=22)
    events = belt(breathing(3, dips=dips, noise=0.05), "timeline").events
    np.testing.assert_allclose([(e.onset_s, e.duration_s) for e in events], [dip[:2] for dip in dips], atol=5)


@settings(max_examples=10)
@given(st.floats(-12, 12), st.floats(-1e4, 1e4), st.sampled_from([-1, 1]), st.sampled_from(MODELS[:4]))
def test_gain_offset_and_sign_change_nothing(exponent, offset, sign, model):
    x = breathing(1.5, dips=regular_dips(1.5, depth=0.7), noise=0.1)
    assert belt(sign * 10**exponent * (x + offset), model).ahi == pytest.approx(belt(x, model).ahi, abs=0.7)


@pytest.mark.parametrize("night", ["a01", "a02", "a03", "a04", "b01", "c01", "c02", "c03"])
def test_real_nights_at_any_rate(data, night):
    x = apneakit.read_recording(data / f"apnea-ecg-belts/{night}.csv").samples[0]
    faster = [(signal.resample_poly(x, 10, 1, padtype="mean"), 10), (signal.resample(x, 32 * len(x)), 32)]
    faster.append((5 - 1e-3 * signal.resample_poly(x - x.mean(), 200, 1), 200))
    for model in ("timeline", "envelope"):
        original = belt(x, model, 1)
        assert original.analyzed_hours >= 0.95 * original.recording_hours
        for samples, rate in faster:
            assert belt(samples, model, rate).ahi == pytest.approx(original.ahi, abs=1, rel=0.04)


@pytest.mark.parametrize("model", ["timeline", "cvhr"])
@pytest.mark.parametrize(
    "intervals",
    [
        np.ones(14000),
        RNG.normal(0.85, 0.004, 14000),
        RNG.lognormal(np.log(0.75), 0.22, 14000),
        RNG.uniform(0.4, 1.2, 14000),
        0.3 + RNG.exponential(0.5, 14000),
        RNG.normal(0.8, 0.06, 14000),
    ],
    ids=["metronome", "paced", "fibrillation", "uniform", "exponential", "jitter"],
)
def test_beats_that_cannot_carry_the_signal_give_no_index(intervals, model):
    found = apneakit.score(intervals, model, sensor="beats")
    assert (found.ahi, found.severity) == (None, None)
    assert "regular" in " ".join(found.warnings)


def test_an_hour_without_beats_is_not_counted():
    beats = beats_from(lambda t: 0.9 + 0.08 * np.sin(t / 8), 3)
    assert apneakit.score(beats[(beats < 3600) | (beats > 7200)], sensor="beats").analyzed_hours == pytest.approx(
        2, abs=0.01
    )


@pytest.mark.parametrize("sensor", ["belt", "beats"])
def test_the_gate_in_the_file_is_the_gate_of_the_rules(sensor):
    x = breathing(3, dips=regular_dips(3))
    x[9000:9400], x[20000:30000], x[50000:65000] = 2, np.nan, WHITE[:15000]
    beats = beats_from(lambda t: np.where(t > 9000, 1, 0.9 + 0.08 * np.sin(t / 8)), 3)
    night = night_of(x if sensor == "belt" else np.delete(beats, slice(900, 1800)), sensor=sensor)
    out = run(apneakit.load_model("timeline", sensor=sensor).content, night.signal)
    assert 0.5 < night.usable.mean() < 0.9
    np.testing.assert_array_equal(out["usable"][: night.seconds - 5], night.usable[:-5])  # The end is a dropout.


@pytest.mark.parametrize("samples", [0, 1, 119, 121, 14000])
@pytest.mark.parametrize("sensor", ["belt", "beats"])
def test_the_graph_itself_refuses_too_little_signal(samples, sensor):
    signal_4hz = 0.9 + 0.1 * breathing(1, 4, per_min=7)[None, :samples]
    assert np.isnan(run(apneakit.load_model("timeline", sensor=sensor).content, signal_4hz)["ahi"]).all()


@pytest.mark.parametrize("model", MODELS)
def test_many_short_dropouts_do_not_lower_the_index(model):
    x = breathing(6, dips=regular_dips(6, 130, 30, -1) if model == "aad" else regular_dips(6, 70, 30))
    whole = belt(x, model).ahi
    x[np.arange(len(x)) % 1930 < 20] = np.nan
    found = belt(x, model)
    assert 0.9 * whole < found.ahi < 1.15 * whole
    assert ("gaps_bridged" if model == "timeline" else "time_left_out") in found.warning_codes


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("wild", [300, 3.4e38, -1e308, np.inf])
def test_one_wild_stretch_does_not_move_the_index(wild, model):
    x = breathing(4, dips=regular_dips(4, every=130 if model == "aad" else 70), noise=0.1)
    whole = belt(x, model).ahi
    x[50000:50100] = wild * np.hanning(102)[1:-1]
    assert belt(x, model).ahi == pytest.approx(whole, rel=0.1)


@pytest.mark.parametrize(("code", "share"), [(-9999, 0.003), (0, 0.03)])
@pytest.mark.parametrize("dips", [[], regular_dips()], ids=["healthy", "severe"])
def test_a_loggers_code_for_no_sample_is_no_breathing(code, share, dips):
    x = np.round(2048 + 200 * breathing(dips=dips, noise=0.05))
    coded = np.where(np.random.default_rng(0).random(len(x)) < share, code, x)
    assert belt(coded, "timeline").ahi == pytest.approx(belt(x, "timeline").ahi, abs=1)


@pytest.mark.parametrize("model", ["timeline", "envelope"])
def test_zeros_among_larger_movements_are_no_events(model):
    x = 20 + breathing(noise=0.05)
    x[30000:30100] += 40 * np.sin(np.arange(100) / 4)
    assert belt(np.where(np.arange(len(x)) % 1200 < 10, 0, x), model).ahi == pytest.approx(belt(x, model).ahi, abs=1)


@pytest.mark.parametrize("model", MODELS)
def test_a_night_that_clips_its_apneas_away_gives_no_index(model):
    x = breathing(6, dips=(dips := regular_dips(4)))
    for onset, duration, _ in dips:  # The chest comes to rest below the range.
        x[onset * 10 : (onset + duration) * 10] -= 1
    found = belt(np.clip(x, -0.5, 0.5), model)
    assert found.ahi is None
    assert "saturated" in found.reason


def test_clipped_breaths_are_pointed_out():
    x = breathing(dips=regular_dips())
    assert "clipped" in belt(np.maximum(x, -0.3), "timeline").warning_codes
    assert "clipped" not in belt(breathing(noise=0), "timeline").warning_codes


@pytest.mark.parametrize("model", MODELS)
def test_filtered_noise_never_reads_as_normal_or_mild(model):
    found = belt(signal.sosfilt(signal.butter(2, (0.1, 0.5), "band", fs=10, output="sos"), WHITE), model)
    assert found.ahi is None or (found.ahi >= 15 and "events_may_be_noise" in found.warning_codes)


def test_beats_in_unix_time_score_as_from_zero():
    beats = beats_from(lambda t: 0.9 + 0.08 * np.sin(t / 8))
    late, plain = (apneakit.score(beats + start, "cvhr", sensor="beats") for start in (1.7e9, 0))
    assert late.ahi == pytest.approx(plain.ahi, abs=0.6)
    with pytest.raises(apneakit.InputError, match="days"):
        apneakit.score(apneakit.Recording("beats", beats[None] + 1.7e9, None))
