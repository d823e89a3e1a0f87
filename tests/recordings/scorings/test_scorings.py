import json
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from apneakit import InputError, read_scoring
from helpers import placed_reference, write
from samples import SCORINGS

START = datetime(2031, 3, 9, 23, 59)


@pytest.mark.parametrize("name", SCORINGS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_each_text_format_by_content(name, encoding):
    """Every sample holds an apnea at 48 s, a hypopnea at 75 s, something that is not counted, and 60 s of sleep."""
    scoring = read_scoring(write("export.dat2", SCORINGS[name].replace("\n", "\r\n"), encoding))
    assert (scoring.format, scoring.unknown_labels) == (name.partition(",")[0], {})
    events = placed_reference({"events": scoring}, None, START, 0, 3600).events
    np.testing.assert_allclose([events.onset_s, events.duration_s], [[48, 75], [17, 12]])
    assert scoring.event_labels == ("mixed apnea", "hypopnea")
    if name not in ("DOMINO text", "UCDDB events"):
        assert (scoring.sleep_hours, scoring.ahi) == pytest.approx((1 / 60, 120))


def test_domino_sleep_profile():
    rows = ["09.03.2031 23:59:30,000; A", "10.03.2031 00:00:00,000; N2", "10.03.2031 00:00:30,000; Wach"]
    header = "Signal ID: SchlafProfil\\profil\nStart Time: 3/9/2031 11:59:40 PM\nRate: 30 s\n\n"
    scoring = read_scoring(write("Sleep profile.txt", header + "\n".join(rows)))
    assert (scoring.stage_labels, scoring.events) == (("unscored", "N2", "W"), None)
    assert scoring.stages.onset_s.tolist() == [-10, 20, 50]


def test_ucddb_stage_one_is_rem():
    assert read_scoring(write("a_stage.txt", "0\n1\n2\n5\n6\n")).stage_labels == ("W", "REM", "N1", "N3", "unscored")


def test_edf_annotations():
    marks = [(0, 750, "Sleep stage W"), (750, 1800, "Sleep stage N1"), (801.5, 19, "Central apnea@@Flow")]
    edfio.Edf([], annotations=[edfio.EdfAnnotation(*mark) for mark in marks]).write("s.edf")
    scoring = read_scoring("s.edf")
    assert (scoring.events.onset_s.tolist(), scoring.sleep_hours, scoring.ahi) == ([801.5], 0.5, 2)


def test_wfdb_minutes_and_staged_epochs():
    wfdb.wrann("a", "apn", np.array([0, 6000, 12000]), ["N", "A", "N"], fs=100)
    assert read_scoring("a.apn").epoch_apnea.tolist() == [False, True, False]
    wfdb.wrann("s", "st", np.array([1, 7500, 22500]), ['"'] * 3, aux_note=["W", "2 H LA\0", "R X CAA A"], fs=250)
    scoring = read_scoring("s.st")
    assert scoring.event_labels == ("hypopnea", "obstructive apnea", "central apnea")
    assert (scoring.stages.onset_s.tolist(), scoring.epoch_apnea.tolist()) == ([0, 30, 90], [False, True, True])
    wfdb.wrann("s", "st", np.array([1, 7500]), ['"'] * 2, aux_note=["W", "2"], fs=250)
    assert read_scoring("s.st").ahi is None


def test_unknown_labels_are_counted_and_can_be_taught():
    path = write("e.csv", "onset_s,duration_s,label\n1,10,Hyp\n30,10,Hyp\n60,10,Apnea\n90,3,AROUSAL-APNEA\n")
    scoring = read_scoring(path)
    assert (scoring.event_count, scoring.unknown_labels) == (1, {"Hyp": 2})
    assert read_scoring(path, labels=write("l.toml", 'hypopnea = ["hyp"]')).event_count == 3
    with pytest.raises(InputError, match=r'l\.toml: "hypo"'):
        read_scoring(path, labels=write("l.toml", 'hypo = ["hyp"]'))


def test_only_unknown_labels_do_not_mean_no_events():
    assert read_scoring(write("e.csv", "onset_s,duration_s,label\n1,10,OSA\n")).event_count is None
    assert read_scoring(write("e.csv", "onset_s,duration_s,label\n")).event_count == 0


def test_numbered_stages_are_never_guessed():
    path = write("sub-1_events.tsv", "onset\tduration\tstage_hum\n0\t30\t1\n30\t30\t2\n")
    assert read_scoring(path).sleep_hours is None
    write("sub-1_events.json", json.dumps({"stage_hum": {"Levels": {"1": "Wake", "2": "REM"}}}))
    assert read_scoring(path).stage_labels == ("W", "REM")


def test_a_time_just_before_the_start_is_not_tomorrow():
    scoring = read_scoring(write("e.txt", SCORINGS["UCDDB events"]))
    assert placed_reference(
        {"events": scoring}, None, datetime(2002, 1, 1, 0, 0, 5), 0, 3600
    ).events.onset_s.tolist() == [-17, 10]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY x "y">]><PSGAnnotation>&x;</PSGAnnotation>', "entities"),
        ("onset_s;duration_s;apnea\n960;60;0\n1.020;60;1\n", "decimals or thousands"),
        ('onset_s,duration_s,apnea\n960,60,0\n"1,020",60,1\n', "decimals or thousands"),
        ("onset_s,duration_s,label\n10,5,16,5,Apnea\n", "line 2 has 5 cells"),
        ("onset_s,duration_s,label\nsoon,16,Apnea\n", 'line 2: onset_s "soon"'),
        ("onset_s,duration_s,apnea\n0,60,maybe\n", "line 2"),
        ("onset_s,duration_s,apnea\n", "no epoch"),
        ("hello\n", "none of the scoring formats"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(InputError, match=rf"e\.csv: .*{message}"):
        read_scoring(write("e.csv", content))


@pytest.mark.parametrize(
    ("record", "start", "count"), [("002", (0, 11, 4), 124), ("003", (23, 7, 50), 305), ("025", (0, 25, 37), 433)]
)
def test_real_ucddb_lists(data, record, start, count):
    scoring = read_scoring(data / f"formats/ucddb/ucddb{record}_respevt.txt")
    plain = read_scoring(data / f"ucddb-beats/ucddb{record}_events.csv")
    assert scoring.event_count == count
    events = placed_reference({"events": scoring}, None, datetime(2002, 1, 1, *start), 0, 30000).events
    np.testing.assert_array_equal([events.onset_s, events.duration_s], [plain.events.onset_s, plain.events.duration_s])


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_real_sleep_edf_has_sleep_but_no_ahi(data, suffix):
    scoring = read_scoring(data / f"formats/edfio/SC4001EC-Hypnogram.{suffix}")
    marks = edfio.read_edf(data / "formats/edfio/SC4001EC-Hypnogram.edf").annotations
    assert scoring.sleep_hours == sum(m.duration for m in marks if m.text[-1] in "1234R") / 3600
    assert (scoring.event_count, scoring.ahi) == (None, None)


def test_a_stage_without_a_duration_lasts_until_the_next():
    rows = "0\tn/a\tW\n600\tn/a\tN2\n700\t20\tApnea\n2400\tn/a\tW\n"
    assert read_scoring(write("events.tsv", "onset\tduration\ttrial_type\n" + rows)).ahi == 2


@pytest.mark.parametrize(
    ("rows", "note"), [("1,20,Apnea\n2,20,Apnea", "events_overlap"), ("1,0.3,Apnea", "odd_event_length")]
)
def test_implausible_events_get_a_warning(rows, note):
    assert read_scoring(write("e.csv", "onset_s,duration_s,label\n" + rows)).notes[0].code == note


@pytest.mark.parametrize(("column", "label"), [("duration", "Hypopnea"), ("end", "Hypopnea"), ("duration", "N2")])
def test_an_absurd_length_is_refused_and_not_taken_for_a_blank(column, label):
    write("s.csv", f"onset,{column},label\n0,30,{label}\n30,1e200,{label}\n")
    with pytest.raises(InputError, match=r"s\.csv: spans"):
        read_scoring("s.csv")
