"""SpO2 with planted falls, as rings, tables and PSG files hold it, and real nights against another library."""

import json
from dataclasses import astuple
from datetime import datetime, timedelta
from pathlib import Path

import apneakit
import edfio
import numpy as np
import pytest
from helpers import breathing, cli, values_of, write, write_edf

RNG = np.random.default_rng(1)
START = datetime(2031, 3, 9, 23, 10, 2)


def spo2(depths=(6,), every=120, hours=3, level=96, noise=0.2):
    """One reading a second. The falls take their depths in turn."""
    t = np.arange(round(hours * 3600))
    depth = np.resize(depths, t[-1] // every + 1)[t // every]
    return level - depth * np.exp(-(((t % every - 50) / 12) ** 2)) + RNG.normal(0, noise, len(t))


def scored(x, model=None, rate=1):
    return apneakit.score(x, model, sensor="spo2", rate_hz=rate)


@pytest.mark.parametrize("step_s", [1, 2, 4])
@pytest.mark.parametrize("whole", [False, True])
def test_falls_of_2_3_and_6_points_count_in_their_own_indices(step_s, whole):
    x = spo2((2, 3, 6))[::step_s]
    found = scored(np.round(x) if whole else x, rate=1 / step_s).oximetry
    assert (found.odi3, found.odi4) == pytest.approx((20, 10), abs=0.8)


def test_t90_the_mean_and_the_lowest():
    x = np.interp(np.arange(7200) % 600, [0, 300, 310, 360, 370], [95, 95, 85, 85, 95])
    assert astuple(scored(x).oximetry) == pytest.approx((6, 6, 100 * 59 / 600, 94, 85), abs=0.1)


def test_a_fall_in_steps_is_one_fall_and_a_lasting_drop_is_none():
    steps = np.resize(np.repeat([97, 97, 93, 89, 85, 97], 20), 7200)
    assert scored(steps).oximetry.odi3 == pytest.approx(30, abs=0.5)
    lasting = np.resize(np.repeat([97, 92], 600), 7200) + RNG.normal(0, 0.1, 7200)
    assert scored(lasting).oximetry.odi3 == 0


@pytest.mark.parametrize(("every", "severity"), [(300, "mild"), (180, "moderate"), (80, "severe")])
@pytest.mark.parametrize("level", [92, 98])
def test_the_default_counts_planted_falls_and_lists_each_event_just_before(every, severity, level):
    found = scored(np.round(spo2(every=every, level=level))[::4], rate=0.25)
    assert (found.ahi, found.severity) == (pytest.approx(3600 / every, rel=0.15), severity)
    assert all(20 < (event.onset_s + event.duration_s) % every < 50 for event in found.events)
    assert ("apnea_without_desaturation" in found.warning_codes) == (severity == "mild")


@pytest.mark.parametrize("step_s", [1, 4])
@pytest.mark.parametrize(
    ("value", "seconds", "reason"),
    [
        (np.nan, 40, "missing"),
        (255, 40, "no_reading"),
        (127, 4, "no_reading"),
        (0, 40, "probe_off"),
        (0.8, 4, "probe_off"),
        (72, 20, "impossible_jump"),
        (88, 4, "impossible_jump"),
    ],
)
def test_what_is_no_reading_is_left_out_and_is_no_fall(value, seconds, reason, step_s):
    x = np.round(spo2((0,), noise=0.3))
    x[(np.arange(len(x)) + 300) % 600 < seconds] = value
    found = scored(x[::step_s], rate=1 / step_s)
    assert (found.ahi, found.oximetry.odi3, found.oximetry.t90) == (0, 0, 0)
    assert found.oximetry.lowest >= 94
    assert found.excluded_hours[reason] >= 0.9 * 18 * seconds / 3600


@pytest.mark.parametrize("value", [0, 97, 255])
def test_a_dead_oximeter_never_reads_as_normal(value):
    assert scored(np.full(8 * 3600, value)).warning_codes[0] == "too_little_usable"


@pytest.mark.parametrize("model", [None, "odi"])
@pytest.mark.parametrize("form", ["each minute", "uneven", "empty between", "held between"])
def test_spot_readings_get_no_index(form, model):
    minutes = np.round(RNG.normal(95, 1.5, 400))
    times_s, values = {
        "each minute": (60 * np.arange(400), minutes),
        "uneven": (np.cumsum(RNG.integers(60, 1800, 30)), minutes[:30]),
        "empty between": (np.arange(24000), np.where(np.arange(24000) % 60, np.nan, np.repeat(minutes, 60))),
        "held between": (np.arange(24000), np.repeat(minutes, 60)),
    }[form]
    rows = (f"{START + timedelta(seconds=int(t))},{value}\n" for t, value in zip(times_s, values, strict=True))
    found = apneakit.score(write("watch.csv", "time,SpO2\n" + "".join(rows)), model)
    assert (found.ahi, found.oximetry, found.warning_codes[0]) == (None, None, "spot_readings")


@pytest.mark.parametrize(
    ("header", "row", "off"),
    [
        ("Time,Oxygen Level,Pulse Rate,Motion,O2 Reminder,PR Reminder", "{:%H:%M:%S %b %d %Y},{},61,0,0,0", "--"),
        (
            "Time,SpO2(%),Pulse Rate(bpm),Motion,SpO2 Reminder,PR Reminder,",
            '"{:%I:%M:%S%p %b %d, %Y}",{},61,0,0,0,',
            255,
        ),
    ],
)
@pytest.mark.parametrize("step_s", [1, 4])
def test_both_ring_dialects_need_no_flag(header, row, off, step_s):
    values = [*np.round(spo2()).astype(int), *[off] * 1800]
    rows = [row.format(START + timedelta(seconds=at), values[at]) for at in range(0, len(values), step_s)]
    found = apneakit.score(write("ring.csv", "\n".join([header, *rows])))
    assert (found.sensor, found.start, found.recording_hours) == ("spo2", "2031-03-09T23:10:02", 3.5)
    assert (found.analyzed_hours, found.oximetry.odi4) == pytest.approx((3, 30), rel=0.02)
    assert apneakit.inspect("ring.csv")["sensor"] == "spo2"


@pytest.mark.parametrize(
    ("label", "scale", "step_s"), [("time,SaO2", 1, 1), ("time,spo2", 0.01, 4), ("t_ms,OSAT", 1, 2)]
)
def test_plain_tables_and_fractions(label, scale, step_s):
    per_second = 1000 if "ms" in label else 1
    rows = (f"{at * per_second},{value * scale:.4f}\n" for at, value in enumerate(spo2()) if at % step_s == 0)
    found = apneakit.score(write("a.csv", f"{label}\n{''.join(rows)}")).oximetry
    assert (found.odi4, found.mean) == pytest.approx((30, 96 - 6 * 12 * np.pi**0.5 / 120), abs=0.3)


def test_a_psg_keeps_its_belt_and_fills_oximetry_too():
    x = np.r_[spo2(hours=1), spo2((0,), hours=1)]
    write_edf("psg.edf", SpO2=np.repeat(np.round(x), 10), Thorax=breathing(2))
    by_belt, by_spo2 = apneakit.score("psg.edf"), apneakit.score("psg.edf", sensor="spo2")
    assert (by_belt.sensor, by_spo2.channels) == ("belt", ("SpO2",))
    assert by_belt.oximetry == by_spo2.oximetry
    assert by_belt.oximetry.odi4 == pytest.approx(15, abs=0.3)
    assert apneakit.score("psg.edf", start=3600).oximetry.lowest > 94
    assert json.loads(cli("score", "psg.edf", "--json").stdout)["oximetry"]["odi4"] == by_belt.oximetry.odi4
    assert apneakit.score(write_edf("belt.edf", Thorax=breathing(2))).oximetry is None


def test_a_night_in_parts_joins_its_spo2():
    Path("parts").mkdir()
    for hour in (1, 2):
        signals = [edfio.EdfSignal(breathing(1), 10, label="Thorax"), edfio.EdfSignal(spo2(hours=1), 1, label="SpO2")]
        edfio.Edf(signals, starttime=START.time().replace(hour=hour)).write(f"parts/{hour}.edf")
    assert apneakit.score("parts").oximetry.odi4 == pytest.approx(30, abs=0.3)


def test_the_interval_covers_both_indices_where_their_classes_differ():
    found = scored(np.round(spo2((3,), every=90, noise=0.1)))
    assert values_of(found, "odi_classes_differ") == pytest.approx({"odi3": 40, "odi4": 0}, abs=0.5)
    assert found.ahi_interval[0] <= found.oximetry.odi4 < found.oximetry.odi3 <= found.ahi_interval[1]


def test_the_report_draws_the_falls_and_names_the_hypopnea_rule():
    apneakit.write_night_report(spo2((3, 6)), "night.html", sensor="spo2", rate_hz=1)
    html = Path("night.html").read_text("utf-8")
    assert "with each fall marked" in html
    assert "hypopnea rule with a 3% desaturation" in html


@pytest.mark.parametrize(
    ("file", "by_pobm"),
    [
        ("ucddb-spo2/ucddb020_spo2.csv.gz", (20.5, 11.8)),
        ("ucddb-spo2/ucddb024_spo2.csv.gz", (32.1, 16.3)),
        ("ucddb-spo2/ucddb027_spo2.csv.gz", (71.1, 53.9)),
        ("apnea-ecg-belts/a01.csv", (70.7, 70.2)),
        ("apnea-ecg-belts/c03.csv", (2.6, 1.3)),
    ],
)
def test_real_nights_against_pobm(data, file, by_pobm):
    """From pobm 1.2.0 on whole percents. It counts falls of more than its threshold, so that was set to 2 and 3."""
    found = apneakit.score(data / file, "odi", sensor="spo2").oximetry
    assert (found.odi3, found.odi4) == pytest.approx(by_pobm, rel=0.25, abs=1)
