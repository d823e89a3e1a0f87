"""Parts of a recording, and recordings of several days."""

import csv
from datetime import datetime, time
from pathlib import Path

import apneakit
import numpy as np
import pytest
from apneakit import InputError, Recording
from helpers import beats_from, breathing, cli, open_page, regular_dips, strict_json
from wearables import wrist, write_wrist_edf

EVENING = datetime(2031, 3, 9, 22)
HALF_BAD = np.r_[breathing(2, 4), breathing(2, 4, regular_dips())]


def belt(start=EVENING, **more):
    return Recording("belt", HALF_BAD[None], 4.0, start=start, **more)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("00:00", "02:00"), ("2031-03-10T00:00", None), ("2031-03-10 00:00:00", "9:00"), (7200, 14400),
        ("7200", "2:00 am"), (time(0), datetime(2031, 3, 10, 2)),
    ],
)  # fmt: skip
def test_every_way_to_name_the_bad_half(start, end):
    found = apneakit.score(belt(), "envelope", start=start, end=end)
    assert (found.start, found.span_s, found.recording_hours) == ("2031-03-10T00:00:00", (7200, 14400), 2)
    assert found.ahi == pytest.approx(58, abs=0.1)
    assert found.events[0].onset_s == pytest.approx(7320, abs=3)


def test_a_time_just_before_the_start_is_not_tomorrow():
    assert apneakit.score(belt(), start="21:30", end="23:30").span_s == (0, 5400)


@pytest.mark.parametrize(("began", "start"), [(datetime(1985, 1, 1, 22), "01:00:00"), (datetime(1985, 1, 1), None)])
def test_an_anonymised_file_gains_no_date_or_clock_as_time_passes(began, start):
    assert apneakit.score(belt(began), start=3 * 3600).start == start


def test_seconds_are_on_the_files_own_axis():
    assert apneakit.score(belt(None, first_s=1000), start=8200).span_s == (8200, 15400)


@pytest.mark.parametrize(
    ("recording", "start", "end", "message"),
    [
        (belt(), "25:00", None, "is not a time"),
        (belt(), "03/09/2031 23:00", None, "is not a time"),
        (belt(), float("nan"), None, "is not a time"),
        (belt(), "10:00", "11:00", "leaves nothing.*2031-03-09 22:00 to 2031-03-10 02:00"),
        (belt(), "03:00", None, "leaves nothing"),
        (belt(), 500, 100, "leaves nothing"),
        (belt(None), "23:00", None, "has no clock"),
        (belt(datetime(1985, 1, 1)), "01:00", None, "has no clock"),
        (belt(datetime(1985, 1, 1, 22)), "2031-03-09T23:00", None, "has no date"),
    ],
)
def test_a_span_that_cannot_be_placed(recording, start, end, message):
    with pytest.raises(InputError, match=message):
        apneakit.score(recording, start=start, end=end)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """From 10:00, with nights from 23:00 to 06:00. The second is severe, and the watch is off for the third."""
    day = wrist(24, 4, up=[(0, 13), (20, 24)])
    bad = wrist(24, 4, every=57, twitch_s=3, up=[(0, 13), (16, 16.2), (20, 24)], seed=1)
    off = np.hstack([wrist(11, 4, up=[(0, 11)]), wrist(11, 4, mg=0, turn_s=1e6), wrist(2, 4, up=[(0, 2)])])
    path = tmp_path_factory.mktemp("days") / "<b>week.edf"
    return write_wrist_edf(path, np.hstack([day, bad, off, day]), 4, datetime(2031, 3, 9, 10))


def test_several_nights_never_pass_as_one(days):
    found = apneakit.score(days)
    assert (found.ahi, found.recording_hours) == (None, 96)
    assert found.warning_codes[0] == "several_nights"
    one = apneakit.score(days, start="2031-03-10T12:00", end="2031-03-11T10:00")
    assert one.severity == "severe"
    assert "longer_than_a_night" in one.warning_codes


def test_a_severe_night_among_calm_ones_stands_out(days):
    nights = apneakit.score_nights(days)
    assert [night.severity for night in nights] == ["normal", "severe", None, "normal"]
    assert nights[1].ahi == pytest.approx(63, rel=0.15)
    for day in (0, 1, 3):
        assert nights[day].span_s == pytest.approx(3600 * (24 * day + np.array([13, 20])), abs=900)
    assert "no_night_found" in nights[2].warning_codes


def test_a_recording_that_ends_before_bedtime_has_missed_no_night(days):
    found = apneakit.read_recording(days)
    samples = np.hstack([found.samples[:, : 24 * 3600 * 4], wrist(15.5, 4, up=[(0, 15.5)])])
    nights = apneakit.score_nights(Recording("imu", samples, 4.0, start=found.start))
    assert [night.severity for night in nights] == ["normal"]


def test_the_command_gives_a_table_lines_of_json_features_and_one_report(days, browser):
    done = cli("score", days, "--nights", "--report", "week.html", "--events", "events.csv")
    assert done.returncode == 3
    rows = [line.split() for line in done.stdout.splitlines() if line.startswith("2031")]
    assert [row[0] for row in rows[:4]] == ["2031-03-09", "2031-03-10", "2031-03-11", "2031-03-12"]
    assert "3 of 4 nights got an index" in done.stdout
    assert done.stderr.count("not been validated") == 1
    with open_page(browser, Path("week.html").resolve().as_uri()) as (page, errors, _):
        assert page.locator("tbody tr").count() == 4
        assert page.inner_text("h1") == "Nights: <b>week.edf"
        assert "00:00" in page.locator("svg:visible").text_content()
    assert not errors
    lines = cli("score", days, "--nights", "--json", "--from", "23:30", "--to", "05:00").stdout.splitlines()
    assert [strict_json(line)["start"] for line in lines] == [f"2031-03-{day:02d}T23:30:00" for day in (9, 10, 11, 12)]
    table = list(csv.DictReader(cli("features", days, "--from", "23:30", "--to", "05:00").stdout.splitlines()))
    assert [(row["start"], row["from_s"], row["to_s"]) for row in table] == [("2031-03-09T23:30:00", "48600", "68400")]


def test_a_bed_shows_its_nights_by_presence_even_with_no_clock():
    empty = 0.02 * np.random.default_rng(0).standard_normal(15 * 3600 * 2)
    x = np.r_[empty[: 3 * 7200], breathing(8, 2), empty, breathing(8, 2, regular_dips(8)), empty[: 3 * 7200]]
    nights = apneakit.score_nights(x, sensor="bed", rate_hz=2)
    assert [(night.severity, night.start) for night in nights] == [("normal", None), ("severe", None)]
    assert [night.analyzed_hours for night in nights] == pytest.approx([8, 8], abs=0.15)


def test_heartbeats_run_from_noon_to_noon_and_say_so():
    beats = beats_from(lambda t: 0.9 + 0.05 * np.sin(t / 8), 48)
    nights = apneakit.score_nights(Recording("beats", beats[None], None, start=datetime(2031, 3, 9, 9)), "cvhr")
    assert [night.start for night in nights] == ["2031-03-09T12:00:00", "2031-03-10T12:00:00"]
    assert all("time_in_bed_unknown" in night.warning_codes for night in nights)


def test_one_night_is_one_night():
    assert apneakit.score_nights(belt()) == [apneakit.score(belt())]
