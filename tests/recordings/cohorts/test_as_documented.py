"""Workbooks, clocks and BIDS names, read as their own documents define them."""

import json
from datetime import datetime
from pathlib import Path

import apneakit
import numpy as np
import pytest
import xlsxwriter
from apneakit import InputError
from helpers import breathing, write, write_edf
from wearables import UNIX, write_e4


@pytest.fixture
def book():
    Path("nights").mkdir()
    for name in ("n01", "n02", "n03"):
        write_edf(f"nights/{name}.edf", chest=breathing(0.05))
    return xlsxwriter.Workbook("lab.xlsx")


def add_sheet(book, name, rows):
    sheet = book.add_worksheet(name)
    for at, row in enumerate(rows):
        sheet.write_row(at + 1, 1, row)
    return sheet


def joined(book):
    book.close()
    return apneakit.make_cohort("nights", "cohort.csv", table="lab.xlsx")


def test_a_formula_that_was_never_calculated_is_no_ahi(book):
    sheet = add_sheet(book, "Lab", [("id", "AHI"), ("n01", 0), ("n02", "=240/8"), ("n03",)])
    sheet.write_formula("C5", "=100/8", None, 12.5)
    made = joined(book)
    assert {row["night"]: row["ahi"] for row in made.rows} == {"n01": 0, "n03": 12.5}
    assert "never calculated" in made.unpaired[str(Path("nights/n02.edf"))]


def test_every_visible_sheet_counts_and_no_hidden_one(book):
    hidden = add_sheet(book, "Old", [("id", "AHI"), ("n01", 99)])
    add_sheet(book, "Notes", [("About this study",)]).activate()
    add_sheet(book, "North", [("id", "AHI"), ("n01", 7), ("n03", 1)])
    add_sheet(book, "South", [("id", "AHI"), ("n02", 31), ("n03", 2)])
    hidden.hide()
    made = joined(book)
    assert {row["night"]: row["ahi"] for row in made.rows} == {"n01": 7, "n02": 31}
    assert "different AHIs" in made.unpaired[str(Path("nights/n03.edf"))]


def test_a_patient_merged_over_two_nights_is_one_person(book):
    sheet = add_sheet(book, "Lab", [("patient", "night", "AHI"), (None, "n01", 7), (None, "n02", 9), ("B", "n03", 1)])
    sheet.merge_range("B3:B4", "A")
    assert [row["subject"] for row in joined(book).rows] == ["A", "A", "B"]


def test_a_stray_cell_in_the_far_corner_is_named(book):
    add_sheet(book, "Lab", [("id", "AHI"), ("n01", 7)]).write("XFD1048576", "x")
    with pytest.raises(InputError, match="XFD1048576"):
        joined(book)


def test_a_cohort_says_which_sheets_it_did_not_read(book):
    for name, night in (("Kept", "n01"), ("Excluded", "n02")):
        add_sheet(
            book, name, [("night", "subject", "sensor", "recording"), (night, night, "belt", f"nights/{night}.edf")]
        )
    book.close()
    cohort = apneakit.read_cohort("lab.xlsx")
    assert [night.night for night in cohort.nights] == ["n01"]
    assert cohort.warnings[0].values["not_read"] == ["Excluded"]


@pytest.mark.parametrize(("zone", "from_s"), [(None, 3660), ("+01:00", 60)])
def test_a_watch_in_utc_beside_a_psg_in_local_time(zone, from_s):
    import edfio

    write_e4("study/watch/p01", np.zeros((3, 64)), np.arange(0, 5000, 0.9))
    local = datetime.fromtimestamp(UNIX + 3660, apneakit.read_recording("study/watch/p01").start.tzinfo)
    signals = [edfio.EdfSignal(breathing(0.05), 10, label=label) for label in ("EEG", "EOG")]
    Path("study/psg").mkdir()
    psg = edfio.Edf(signals, recording=edfio.Recording(startdate=local.date()), starttime=local.time())
    psg.write("study/psg/p01.edf")
    made = apneakit.make_cohort("study", "cohort.csv", sensor="beats", time_zone=zone)
    assert made.rows[0]["from_s"] == from_s
    assert ("time_zone_assumed" in made.warning_codes) == (zone is None)


def test_bids_acquisitions_keep_their_own_events():
    Path("sub-01").mkdir()
    levels = {"trial_type": {"Levels": {"hypopnea": {"TermURL": "https://example.org/hypopnea"}}}}
    for acquisition, events in (("first", 1), ("second", 2)):
        stem = f"sub-01/sub-01_task-sleep_acq-{acquisition}"
        write_edf(f"{stem}_physio.edf", chest=breathing(0.05))
        write(
            f"{stem}_events.tsv",
            "onset\tduration\ttrial_type\n" + "".join(f"{40 * at}\t15\thypopnea\n" for at in range(events)),
        )
        write(f"{stem}_events.json", json.dumps(levels))
    apneakit.make_cohort("sub-01", "cohort.csv")
    assert [night.scorings["events"].event_count for night in apneakit.read_cohort("cohort.csv").nights] == [1, 2]
