"""A laboratory's spreadsheet, and a device's files beside its PSG's."""

from datetime import date, time
from pathlib import Path

import edfio
import numpy as np
import pytest
import xlsxwriter
from apneakit import InputError, make_cohort, read_cohort
from apneakit.recordings.cohorts.ids import match_ids
from helpers import breathing, write


def edf(path, labels, start=time(22), seconds=60, annotations=None):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    signals = [edfio.EdfSignal(breathing(seconds / 3600, 2), 2, label=label) for label in labels]
    edfio.Edf(
        signals, recording=edfio.Recording(startdate=date(2031, 3, 9)), starttime=start, annotations=annotations
    ).write(path)


@pytest.mark.parametrize(
    ("files", "rows", "pairs", "ambiguous"),
    [
        ("MAT_007 MAT_012", "7 12.0", "MAT_007=7 MAT_012=12.0", ""),
        ("p7 p70", "PSG-0070 psg-007", "p7=psg-007 p70=PSG-0070", ""),
        ("a01 b01", "A1 B-001", "a01=A1 b01=B-001", ""),
        ("a01 b01", "1", "", "a01 b01"),
        ("p7", "A7 B7", "", "p7"),
        ("p7", "7 007", "", "p7"),
        ("p7a p7b", "7B 7A", "p7a=7A p7b=7B", ""),
        ("site2_07_mat site2_08_mat", "S7 S8 S2", "site2_07_mat=S7 site2_08_mat=S8", ""),
        ("p7_night1 p7_night2 p8_night1", "7 8", "p8_night1=8", "p7_night1 p7_night2"),
        ("p7_20310309 p8_20310310", "7 8", "p7_20310309=7 p8_20310310=8", ""),
        ("anna p17", "Anna 7 1", "anna=Anna", ""),
    ],
)
def test_ids(files, rows, pairs, ambiguous):
    found = match_ids(*({name: name for name in names.split()} for names in (files, rows)))
    assert found.pairs == dict(pair.split("=") for pair in pairs.split())
    assert sorted(found.ambiguous) == ambiguous.split()


SHEET = [
    ["Sleep laboratory, AHI list"], [],
    ["Study ID", "Patient", "Age", "REM AHI", "AHI (events/h)", "Sensor"],
    ["PSG-1", "x", 2, 50, 12.5, "=left"], ["psg-02", "x", 3, 50, 0, "right"], ["PSG-3", "y", 1, 50, "n/a", ""],
    ["PSG-4", "z", 5, 1, 1, ""], ["PSG-004", "z", 4, 2, 2, ""], ["PSG-9", "w", 9, 9, 9, ""],
]  # fmt: skip


@pytest.mark.parametrize("name", ["lab/sheet.xlsx", "sheet.csv"])
def test_a_sheet_gives_the_ahi_the_subject_and_subgroups_and_lists_the_rest(name):
    for number in range(1, 6):
        edf(f"lab/MAT{number:03d}.edf", ["bed"])
    if name.endswith(".csv"):
        write(name, "\r\n".join(";".join(str(cell).replace(".", ",") for cell in row) for row in SHEET), "cp1252")
    else:
        with xlsxwriter.Workbook(name, {"strings_to_formulas": False}) as book:
            page = book.add_worksheet()
            for at, row in enumerate(SHEET):
                page.write_row(at, 0, row)
    made = make_cohort("lab", "cohort.csv", table=name)
    nights = read_cohort("cohort.csv").nights
    assert [(n.night, n.subject, n.ahi, n.sensor) for n in nights] == [
        ("MAT001", "x", 12.5, "bed"),
        ("MAT002", "x", 0, "bed"),
    ]
    assert nights[0].groups == {"age": "2", "rem_ahi": "50", "sheet_sensor": "=left"}
    assert "'=left" in Path("cohort.csv").read_text()
    expected = ['has "n/a" for its AHI', "ambiguous", "no row of", "no recording has this id"]
    assert [words in why for words, why in zip(expected, made.unpaired.values(), strict=True)] == [True] * 4
    assert "PSG-9" in list(made.unpaired)[-1]


@pytest.mark.parametrize(
    ("text", "message", "way_out"),
    [
        ("id,AHI 3%,AHI 4%\n1,5,3\n2,9,7\n", "several columns could be the AHI", {"ahi_column": "ahi 4%"}),
        ("id,index\n1,3\n2,7\n", "--ahi-column", {"ahi_column": "Index"}),
        ("id,no,ahi\n1,2,3\n2,1,7\n", "could each be the id", {"id_column": "id"}),
        ("when,who,ahi\nMay,1,3\nJune,2,7\n", "none of its ids", {"id_column": "who"}),
    ],
)
def test_an_unclear_column_is_asked_for(text, message, way_out):
    for number in (1, 2):
        edf(f"lab/m{number}.edf", ["bed"])
    with pytest.raises(InputError, match=message):
        make_cohort("lab", "cohort.csv", table=write("sheet.csv", text))
    assert [row["ahi"] for row in make_cohort("lab", "cohort.csv", table="sheet.csv", **way_out).rows] == [3, 7]


@pytest.mark.parametrize("sensor", [None, "bed"])
def test_device_files_pair_with_psg_files_of_the_same_id_on_the_psgs_clock(sensor):
    channels = ["EEG C3-M2", "SpO2", "Thor"]
    for number in (1, 2, 3):
        edf(f"lab/mats/DEV_{number:03d}.edf", ["bed"], seconds=7200)
    edf("lab/lab/P1.edf", channels, time(22, 20), 3600, [edfio.EdfAnnotation(100, 15, "Hypopnea")])
    for number in (2, 3, 4):
        edf(f"lab/lab/P{number}.edf", channels, time(22, 30), 3600)
    write("lab/lab/P2-events.csv", "onset_s,duration_s,label\n50,15,Apnea\n")
    made = make_cohort("lab", "cohort.csv", sensor=sensor, table=write("sheet.csv", "ID,AHI\n1,1\n2,1\n3,9\n"))
    first, second, third = read_cohort("cohort.csv").nights
    assert [Path(n.recording).name for n in (first, second, third)] == [f"DEV_00{n}.edf" for n in (1, 2, 3)]
    assert (first.offset_s, first.scorings["events"].seconds, second.offset_s) == (None, 3600, 1800)
    np.testing.assert_array_equal(second.scorings["events"].events.onset_s, [50])
    assert (third.from_s, third.to_s, third.scorings) == (1800, 5400, {})
    assert made.unpaired == {str(Path("lab/lab/P4.edf")): "no device's recording has this PSG's id"}
