import csv
import datetime as dt
from pathlib import Path

import apneakit
import edfio
import numpy as np
import polars as pl
import pytest
from apneakit import InputError, make_cohort, read_cohort, read_scoring
from apneakit.recordings.files import csv_text, write_atomic
from apneakit.recordings.notices import codes_of
from helpers import breathing, placed_reference, values_of, write, write_edf
from samples import SCORINGS

HEADER = "night,subject,sensor,recording"
EVENTS = "onset_s,duration_s,label\n" + "".join(f"{100 * at},20,Apnea\n" for at in range(1, 16))


@pytest.fixture(autouse=True)
def _files(_own_folder):
    write_edf("a.edf", chest=breathing(0.5))
    write("events.csv", EVENTS)
    write("stages.csv", "onset_s,duration_s,stage\n0,900,W\n900,900,N2\n")


def test_the_ahi_is_events_per_hour_of_sleep_or_else_of_recording():
    rows = "n1,s1,belt,a.edf,events.csv,stages.csv,\nn2,S1,belt,a.edf,events.csv,,\n"
    rows += "n3,s2,belt,a.edf,events.csv,stages.csv,4"
    cohort = read_cohort(write("c.csv", f"{HEADER},events,hypnogram,ahi\n{rows}"))
    assert [night.ahi for night in cohort.nights] == [60, 30, 4]
    assert cohort.subjects == ["s1", "s2"]
    assert len(cohort.warnings) == 1
    assert values_of(cohort.warnings, "stated_ahi_disagrees") == {"about": "n3", "stated": 4, "counted": 60}


def test_all_faults_are_listed_at_once_by_row():
    write("bare.csv", "chest\n1.5\n2.5\n")
    rows = ["n1,s1,belt,gone.edf,,5", "n2,,radio,a.edf,,5", "n2,s3,belt,a.edf,Thorax,-1", "n4,s4,belt,bare.csv,,"]
    with pytest.raises(InputError) as caught:
        read_cohort(write("c.csv", "\n".join([f"{HEADER},channel,ahi", *rows])))
    faults = str(caught.value).splitlines()[1:]
    expected = [(2, "no such file"), (3, "subject is empty"), (3, '"radio"'), (4, "used twice"), (4, 'ahi is "-1"')]
    expected += [(4, 'no channel "Thorax"'), (5, "no reference"), (5, "rate is unknown")]
    assert len(faults) == len(expected)
    for fault, (row, cause) in zip(faults, expected, strict=True):
        assert f"row {row} " in fault
        assert cause in fault


def test_a_cohort_from_a_spreadsheet():
    write("c.csv", "Our study\n\nNight;Subject;Sensor;Recording;AHI;Site\n007;é;Belt;.\\a.edf;12,5;Ørsted\n", "cp1252")
    columns = {"Night": "007", "Subject": "é", "Sensor": "Belt", "Recording": "a.edf", "AHI": 12.5, "Site": "Ørsted"}
    pl.DataFrame(columns).write_excel("c.xlsx", position="A3")
    for path in ("c.csv", "c.xlsx"):
        (night,) = read_cohort(path).nights
        assert (night.night, night.subject, night.ahi, night.groups) == ("007", "é", 12.5, {"site": "Ørsted"})


@pytest.mark.parametrize(
    ("offset", "start", "onset", "note"),
    [
        (None, dt.datetime(2031, 3, 9, 23, 50), 588, None),
        (None, dt.datetime(1985, 1, 1, 23, 50), 588, None),
        (None, dt.datetime(2030, 6, 1, 23, 50), 588, "dates_differ"),
        (None, dt.datetime(2031, 3, 9, 20, 0), 14388, "scoring_outside_recording"),
        (100, dt.datetime(2031, 3, 9, 23, 50), 148, None),
        (None, None, 48, None),
    ],
)
def test_a_scoring_is_placed_by_start_times_or_offset(offset, start, onset, note):
    reference = placed_reference(
        {"events": read_scoring(write("s.txt", SCORINGS["DOMINO text"]))}, offset, start, 0, 1800
    )
    assert reference.events.onset_s[0] == onset
    assert codes_of(reference.notes) == ([note] if note else [])


def test_clock_times_label_nothing_without_a_start():
    reference = placed_reference(
        {"events": read_scoring(write("s.txt", SCORINGS["UCDDB events"]))}, None, None, 0, 1800
    )
    assert reference.events is None
    assert codes_of(reference.notes) == ["scoring_not_placed"]


def test_a_labs_folder_becomes_a_cohort():
    for name in ("edfs/p1", "edfs/p10", "edfs/p2_night1-PSG", "edfs/p2_night2-PSG", "edfs/alone", "p4/signals"):
        Path("lab", name).parent.mkdir(parents=True, exist_ok=True)
        write_edf(f"lab/{name}.edf", THOR=breathing(0.1), ECG=breathing(0.1))
    for hour in (1, 2):
        part = edfio.Edf([edfio.EdfSignal(breathing(0.1), 10, label="Thor")], starttime=dt.time(23, 6 * hour))
        part.write(f"lab/p5[00{hour}].edf")
    scorings = {"xml/p1-nsrr.xml": "NSRR XML", "xml/P10.edf.XML": "Profusion XML", "p2_night1_events.csv": "plain CSV"}
    scorings |= {"p2_night2.txt": "RemLogic text", "p4/Flow Events.txt": "DOMINO text", "p5.rml": "Alice RML"}
    for name, kind in (scorings | {"xml/p9-nsrr.xml": "NSRR XML"}).items():
        write(f"lab/{name}", SCORINGS[kind])
    write("lab/broken.edf", "0       and no more")
    made = make_cohort("lab", "out/cohort.csv")
    assert sorted(Path(file).name for file in made.unpaired) == ["alone.edf", "broken.edf", "p9-nsrr.xml"]
    nights = {Path(n.scorings["events"].name).name: n for n in read_cohort("out/cohort.csv").nights}
    assert {name: night.subject for name, night in nights.items()} == {
        "p1-nsrr.xml": "p1",
        "P10.edf.XML": "p10",
        "p2_night1_events.csv": "p2",
        "p2_night2.txt": "p2",
        "Flow Events.txt": "p4",
        "p5.rml": "p5",
    }
    assert nights["p5.rml"].read().hours == pytest.approx(0.2)
    write("out/cohort.csv", "my edits")
    with pytest.raises(InputError, match="--overwrite"):
        make_cohort("lab", "out/cohort.csv")


def test_real_folders_pair_as_their_cohort_files_say(data):
    for folder in ("ucddb-beats", "apnea-ecg-belts", "apnea-ecg-beats"):
        make_cohort(data / folder, f"{folder}.csv")
        ours, theirs = (
            {(n.recording.name, *(Path(s.name).name for s in n.scorings.values())) for n in read_cohort(path).nights}
            for path in (f"{folder}.csv", data / folder / "cohort.csv")
        )
        assert ours == theirs


def test_names_cannot_become_formulas_and_come_back_whole():
    text = csv_text([{"night": "=1+1", "subject": "@s", "sensor": "belt", "recording": "a.edf", "offset_s": -2.5}])
    assert list(csv.reader(text.splitlines()))[1] == ["'=1+1", "'@s", "belt", "a.edf", "-2.5"]
    assert read_cohort(write("c.csv", text)).nights[0].night == "=1+1"


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomic("events.csv", "new")
    assert Path("events.csv").read_text() == EVENTS
    assert not list(Path().glob(".*.tmp"))


def test_the_simulator_is_seeded_and_its_scorings_give_its_ahi():
    first, again, other = (
        apneakit.simulate("belt", 4, out, hours=1, seed=s) for out, s in (("a", 1), ("b", 1), ("c", 2))
    )
    signals = [read_cohort(path).nights[0].read().samples for path in (first, again, other)]
    assert np.array_equal(signals[0], signals[1])
    assert not np.array_equal(signals[0], signals[2])
    for night in read_cohort(first).nights:
        assert night.simulated
        assert night.read().simulated
        counted = night.scorings["events"].event_count / night.scorings["hypnogram"].sleep_hours
        assert night.ahi == pytest.approx(counted, abs=0.01)


def test_only_a_visit_or_a_date_is_cut_from_a_subjects_name():
    Path("lab").mkdir()
    for name in (
        "mros-visit1-aa0001",
        "mros-visit1-aa0002",
        "mros-visit2-aa0001",
        "Smith_2031-03-09",
        "sub-07_ses-2_x",
    ):
        write_edf(f"lab/{name}.edf", chest=breathing(0.1))
    subjects = [row["subject"] for row in make_cohort("lab", "c.csv").rows]
    assert subjects == ["mros-aa0001", "mros-aa0002", "mros-aa0001", "Smith", "sub-07"]


def test_a_hypnogram_that_stops_early_is_flagged():
    write("short.csv", "onset_s,duration_s,stage\n0,1000,N2\n")
    night = read_cohort(write("c.csv", f"{HEADER},events,hypnogram\nn,s,belt,a.edf,events.csv,short.csv")).nights[0]
    assert placed_reference(night.scorings, None, None, 0, 1800).notes[0].values == {"outside": 5, "events": 15}
    assert read_scoring(write("both.csv", EVENTS + "0,1000,N2\n")).notes[0].values == {"outside": 5, "events": 15}


def test_time_zones_count_where_both_files_state_them():
    def placed(stamp):
        scoring = read_scoring(write("e.csv", f"start_time,duration,label\n{stamp},20,Apnea\n"))
        return placed_reference({"events": scoring}, None, dt.datetime(2031, 3, 9, 21, tzinfo=dt.UTC), 0, 28800)

    zoned, unzoned = placed("2031-03-09T23:00:00+01:00"), placed("2031-03-09T23:00:00")
    assert (zoned.events.onset_s[0], zoned.notes) == (3600, ())
    assert unzoned.events.onset_s[0] == 7200
    assert codes_of(unzoned.notes) == ["time_zone_assumed"]


def test_a_scored_night_without_apneas_has_an_ahi_of_zero():
    def export(desaturations):
        rows = "0\t3600\tN2\n" + "".join(f"{60 * at}\t20\tSpO2 desaturation\n" for at in range(desaturations))
        return write("e.tsv", f"onset\tduration\ttrial_type\n{rows}")

    assert [read_scoring(export(count)).ahi for count in (2, 40, 0)] == [0, None, None]
    assert read_cohort(write("c.csv", f"{HEADER},events,ahi\nn,s,belt,a.edf,e.tsv,0")).nights[0].has_labels
    remlogic = "Events Included:\nAPNEA-CENTRAL\n\nTime [hh:mm:ss]\tEvent\tDuration[s]\n23:59:40\tSLEEP-S2\t30\n"
    assert read_scoring(write("r.txt", remlogic)).ahi == 0
    assert read_scoring(write("r.txt", remlogic.replace("APNEA-CENTRAL", "SLEEP-S2"))).ahi is None


def test_a_misspelt_column_is_pointed_out():
    cohort = read_cohort(write("c.csv", f"{HEADER},ahi,offset,site,weight\nn,s,belt,a.edf,5,60,A,80"))
    assert [warning.values for warning in cohort.warnings] == [{"column": "offset", "meant": "offset_s"}]


def test_a_scoring_is_not_paired_with_another_sites_recording():
    for name in ("A/p1", "A/p2"):
        write(f"lab/{name}_events.csv", EVENTS)
    Path("lab/B").mkdir()
    for name in ("A/p1", "B/p2"):
        write_edf(f"lab/{name}.edf", chest=breathing(0.5))
    assert [row["night"] for row in make_cohort("lab", "c.csv").rows] == ["p1"]


def test_a_folder_of_timed_parts_is_one_night():
    for person in ("shhs1-7", "shhs2-7"):
        write(f"lab/{person}/events.csv", EVENTS)
        for part in range(3):
            rows = "".join(f"{600 * part + t},{t % 4}\n" for t in range(600))
            write(f"lab/{person}/c{part}.csv", f"time_s,chest\n{rows}")
    cohort = read_cohort(make_cohort("lab", "c.csv").path)
    assert [(night.night, night.ahi) for night in cohort.nights] == [("shhs1-7", 30), ("shhs2-7", 30)]
    assert len(cohort.subjects) == 1
