"""Breathing and heartbeats as homes record them. Events here are planted, unless a test takes real nights."""

import apneakit
import numpy as np
import pytest
from helpers import beats_from, breathing, regular_dips, values_of, write

RNG = np.random.default_rng(1)
SHAPES = {
    "flow": lambda phase: np.sin(phase) + 0.95 * np.sin(2 * phase + 2) + 0.6 * np.sin(3 * phase + 3),
    "nasal pressure": lambda phase: np.maximum(np.sin(phase), 0) ** 2 - 0.4 * np.maximum(-np.sin(phase + 0.7), 0) ** 4,
    "thermistor": lambda phase: np.tanh(3 * np.sin(phase + 0.6 * np.sin(phase))),
    "overtone strongest": lambda phase: np.sin(phase) + 1.5 * np.sin(2 * phase + 1),
}


def belt(x, model=None, sensor="belt"):
    return apneakit.score(x, model, sensor=sensor, rate_hz=10)


@pytest.mark.parametrize("per_min", [6, 9, 14, 22, 30, 40])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fundamental_and_the_events_of_any_shape_at_any_pace(shape, per_min):
    t = np.arange(54000) / 10
    phase = 2 * np.pi * np.cumsum(per_min / 600 * (1 + 0.03 * np.sin(t / 13) + 0.02 * np.sin(t / 71)))
    wave, noise = SHAPES[shape](phase), 0.03 * RNG.standard_normal(len(t))
    calm, disturbed = belt(wave + noise), belt(wave * np.where(t % 120 < 25, 0.05, 1) + noise)
    assert [calm.breathing_rate_per_min, disturbed.breathing_rate_per_min] == pytest.approx([per_min] * 2, rel=0.05)
    assert calm.ahi < 2
    assert disturbed.ahi == pytest.approx(30, rel=0.2)


@pytest.mark.parametrize("sensor", ["belt", "bed"])
@pytest.mark.parametrize(("depth", "at_least"), [(0.95, 11), (0.6, 11)])
def test_twelve_lone_events_an_hour_are_mild(sensor, depth, at_least):
    found = belt(breathing(3, dips=regular_dips(3, 300, 20, depth), noise=0.08), sensor=sensor)
    assert len(found.events) / 3 >= at_least
    assert (found.severity, found.carried_over) == ("mild", sensor == "bed")
    assert found.ahi_interval[0] < 12 < found.ahi_interval[1]


def test_a_beds_turns_heart_and_empty_hour_add_no_events():
    x = breathing(4, noise=0.05)
    t, turn = np.arange(len(x)) / 10, np.arange(len(x)) // 7000
    gain, load = RNG.lognormal(0, 0.6, 21) * RNG.choice([-1, 1], 21), RNG.normal(0, 25, 21)
    raw = gain[turn] * (x + 0.4 * np.sin(2 * np.pi * 1.1 * t)) + load[turn]
    raw[72000:108000] = 0.02 * RNG.standard_normal(36000) - 300
    found = belt(raw, sensor="bed")
    assert len(found.events) <= 3
    assert found.analyzed_hours == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("model", ["timeline", "envelope"])
@pytest.mark.parametrize("dips", [[], regular_dips(3, 120)], ids=["calm", "30 an hour"])
def test_losing_two_seconds_a_minute_changes_nothing(model, dips):
    x = breathing(3, dips=dips, noise=0.03)
    found = belt(np.where((np.arange(len(x)) + 250) % 600 < 20, np.nan, x), model)
    assert found.ahi == pytest.approx(belt(x, model).ahi, abs=1)
    assert found.analyzed_hours > 2.9


def test_gaps_that_could_hide_an_event_are_not_bridged():
    x = breathing(3)
    assert belt(np.where(np.arange(len(x)) % 600 < 100, np.nan, x)).ahi is None


@pytest.mark.parametrize(("gap_s", "refused"), [(8, True), (6, True), (2, False)])
def test_beats_with_a_gap_every_33_seconds(gap_s, refused):
    beats = beats_from(lambda t: 0.9 + 0.08 * np.sin(t / 8), 3)
    found = apneakit.score(beats[beats % 33 >= gap_s], sensor="beats")
    assert (found.ahi is None) == refused
    assert not refused or values_of(found, "frequent_gaps")["every_s"] == pytest.approx(33, abs=0.5)


@pytest.mark.parametrize("model", ["timeline", "cvhr"])
@pytest.mark.parametrize(("irregular_hours", "refused"), [(5, True), (1, False)])
def test_a_mostly_irregular_night_is_refused_without_a_diagnosis(model, irregular_hours, refused):
    sinus = np.diff(beats_from(lambda t: 0.9 + 0.08 * np.sin(t / 8), 2))
    found = apneakit.score(
        np.r_[sinus, RNG.lognormal(np.log(0.75), 0.22, 4700 * irregular_hours)], model, sensor="beats"
    )
    assert (found.ahi is None) == refused
    assert not refused or "no diagnosis" in found.reason
    assert found.excluded_hours["too_irregular"] == pytest.approx(irregular_hours, abs=0.2)


@pytest.mark.parametrize(
    ("opening", "start"),
    [
        ("Resp,Timestamp,fs\n{},1930860000000,20\n", "2031-03-09T22:00:00+00:00"),
        ("Resp;start;Sampling rate (Hz)\n{};2031-03-09 22:00:00;20,0\n", "2031-03-09T22:00:00"),
        ("# Sample Rate: 20 Hz\n# Start Date: 09.03.2031\n# Start Time: 22:00:00\nResp\n{}\n", "2031-03-09T22:00:00"),
        (
            "Signal Type: Thorax_Type\nStart Time: 3/9/2031 10:00:00 PM\nSample Rate: 20\n\nData:\n{}\n",
            "2031-03-09T22:00:00",
        ),
        ("fs = 20\nchest\n{}\n", None),
    ],
)
def test_a_start_and_a_rate_given_once(opening, start):
    values = np.arange(400) * 37 % 101 + 1000
    found = apneakit.read_recording(write("a.csv", opening.format(values[0]) + "".join(f"{v}\n" for v in values[1:])))
    assert (found.sensor, found.rate_hz, found.start and found.start.isoformat()) == ("belt", 20, start)
    np.testing.assert_array_equal(found.samples[0], values)


@pytest.mark.parametrize("missing", ["", "NaN"])
def test_the_row_that_gives_the_rate_may_lack_its_sample(missing):
    values = np.arange(400) * 37 % 101
    text = f"Resp,Timestamp,fs\n{missing},1930860000000,20\n" + "\n".join(map(str, values))
    found = apneakit.read_recording(write("a.csv", text))
    assert found.rate_hz == 20
    np.testing.assert_array_equal(found.samples[0], [np.nan, *values])


def test_a_rate_in_every_row_or_before_empty_cells():
    for rest in (",20", ","):
        found = apneakit.read_recording(
            write("a.csv", "chest,fs\n5,20\n" + "".join(f"{v % 7}{rest}\n" for v in range(99)))
        )
        assert (found.rate_hz, found.samples.shape) == (20, (1, 100))
    with pytest.raises(apneakit.InputError, match="file says 20 Hz"):
        apneakit.read_recording("a.csv", rate_hz=10)


def test_real_home_nights_are_scored_and_mostly_quiet(data):
    found = [apneakit.score(path).ahi for path in sorted(data.glob("home-belts/*.gz"))]
    scored = np.array([ahi for ahi in found if ahi is not None])
    assert len(scored) >= 22
    assert np.sum(scored >= 5) <= 6
    assert np.sum(scored >= 15) <= 1


@pytest.mark.parametrize("record", ["06426", "08215"])
def test_real_fibrillation_is_refused(data, record):
    assert apneakit.score(data / f"formats/afdb/{record}.qrs").warning_codes[0] == "mostly_irregular"


def test_real_scored_nights_in_sinus_rhythm_are_all_scored(data):
    nights = [
        n for name in ("apnea-ecg", "ucddb") for n in apneakit.read_cohort(data / f"{name}-beats/cohort.csv").nights
    ]
    assert not [night.night for night in nights if apneakit.score(night.read()).ahi is None]
