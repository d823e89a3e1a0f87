"""Scorings and binary files in the shapes that real tools export."""

import gzip
import json
from datetime import datetime, timedelta
from pathlib import Path

import apneakit
import edfio
import numpy as np
import pytest
from apneakit import InputError, read_recording, read_scoring
from apneakit.recordings.notices import codes_of
from helpers import breathing


def write(name, lines):
    (path := Path(name)).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(map(str, lines)) + "\n", encoding="utf-8")
    return path


def staged(name, stages, column="stage"):
    return write(name, [f"onset_s,duration_s,{column}", *(f"{30 * at},30,{stage}" for at, stage in enumerate(stages))])


@pytest.mark.parametrize("spell", ["{}", "Stage {}", "code={}"])
def test_a_negative_code_is_not_the_positive_one(spell):
    codes = {"W": [0], "N1": [1], "N2": [2], "unscored": [-1, -2]}
    labels = write("l.toml", [f"{name} = {json.dumps(list(map(spell.format, own)))}" for name, own in codes.items()])
    stages = [0] * 60 + [1] * 120 + [-2] * 30 + [2] * 360 + [-1] * 30
    assert read_scoring(staged("h.csv", map(spell.format, stages)), labels=labels).sleep_hours == 4


def test_spellings_that_collide_never_pass_in_silence():
    events = staged("e.csv", ["H!", "H"], "label")
    with pytest.raises(InputError, match="are one label"):
        read_scoring(events, labels=write("l.toml", ['hypopnea = ["H!"]', 'ignore = ["h"]']))
    assert "labels_merged" in codes_of(read_scoring(events, labels=write("l.toml", ['hypopnea = ["H"]'])).notes)


@pytest.mark.parametrize("others", [[], ["Snore"] * 40, ["Arousal"] * 5])
def test_an_export_without_breathing_events_has_no_ahi(others):
    found = read_scoring(staged("s.csv", ["N2"] * 720 + others, "label"))
    assert (found.sleep_hours, found.ahi) == (6, None)


def rml(staging, events):
    listed = "".join(
        f'<Event Family="{f}" Type="{t}" Start="{3700 + 60 * i}" Duration="18"/>' for i, (f, t) in enumerate(events)
    )
    return write("n.rml", [
        "<PatientStudy><Acquisition><Sessions><Session><Duration>21600</Duration></Session></Sessions></Acquisition>",
        f"<ScoringData><Events>{listed}</Events><StagingData><{staging}><NeuroAdultAASMStaging>",
        '<Stage Type="Wake" Start="0"/><Stage Type="NonREM2" Start="3600"/>',
        f"</NeuroAdultAASMStaging></{staging}></StagingData></ScoringData></PatientStudy>",
    ])  # fmt: skip


def test_alice_uses_machine_staging_and_each_events_family():
    machine = read_scoring(rml("MachineStaging", [("Respiratory", "Hypopnea")] * 60))
    assert (machine.sleep_hours, machine.ahi) == (5, 12)
    assert "machine_staged" in codes_of(machine.notes)
    assert read_scoring(rml("UserStaging", [("Cardiac", "Tachycardia")])).ahi == 0
    assert read_scoring(rml("UserStaging", [("Cardiac", "Tachycardia"), ("Respiratory", "Odd")])).ahi is None
    assert read_scoring(rml("UserStaging", [("Nasal", "Snore")])).ahi is None


@pytest.mark.parametrize(
    "lines",
    [
        ["W"] * 1800 + ["N2"] * 18000,
        ["stage"] + ["Wake"] * 60 + ["N2"] * 600,
        ["*Duration_sec\t19800", "Wake\t1800.0", "N2\t9000.0", "REM\t10800.0", "N2\t19800.0"],
        ["Wake 1800", "Sleep stage 2 19800"],
        ["Sleep study", "", "sep=;", "end;stage;scorer", "1800;W;AB", ";;", "19800;N2;AB"],
        ["end_min,stage", "30,W", "330,N2"],
        ["onset_min,duration_ms,stage", "0,1800000,W", "30,18000000,N2"],
        ["second,stage", *(f"{at},{'W' if at < 1800 else 'R'}" for at in range(19800))],
        ["end;stage", "1800;W", "19800;N2"],
        ["time_s,stage", *(f"{at},{'W' if at < 1800 else 'N3'}" for at in range(19800))],
        ["start,end,stage", "0,1800,W", "1800,19800,N2"],
        ["start_time,end_time,stage", "22:00:00,22:30:00,W", "22:30:00,03:30:00,N2"],
    ],
)
def test_hypnograms_without_durations(lines):
    found = apneakit.inspect(write("h.txt", lines))
    assert (found["kind"], found["sleep_hours"]) == ("scoring", 5)


def test_a_signal_with_its_stages_beside_it_stays_a_signal():
    path = write("n.csv", ["time_s,sensor7,stage", *(f"{at / 10},{np.sin(at / 6):.2f},N2" for at in range(3000))])
    assert apneakit.inspect(path)["kind"] == "recording"


def test_codes_per_second_are_asked_about_and_not_guessed():
    path = write("h.txt", [0] * 1800 + [2] * 18000)
    assert "--labels" in " ".join(read_scoring(path).notes)
    assert read_scoring(path, labels=write("l.toml", ['W = ["0"]', 'N2 = ["2"]'])).sleep_hours == 5


def test_a_bids_tree_becomes_a_cohort():
    write("b/dataset_description.json", ["{}"])
    write("b/participants.tsv", ["participant_id\tage", "sub-01\t50"])
    write("b/task-sleep_events.json", [json.dumps({"phase": {"Levels": {"0": "Wake", "2": "N2"}}})])
    write("b/task-other_events.json", [json.dumps({"phase": {"Levels": {"0": "N2", "2": "Wake"}}})])
    write(
        "b/physio.json", [json.dumps({"SamplingFrequency": 10, "StartTime": 0, "Columns": ["respiratory", "trigger"]})]
    )
    for visit in ("sub-01/ses-1", "sub-01/ses-2", "sub-02/ses-1"):
        stem = f"b/{visit}/eeg/{visit.replace('/', '_')}_task-sleep"
        rows = [f"{30 * at}\t30\tn/a\t{2 * (at >= 120)}" for at in range(240)]
        rows += [f"{3700 + 100 * at}\t20\tHypopnea\tn/a" for at in range(12)]
        write(f"{stem}_acq-scoring_events.tsv", ["onset\tduration\ttrial_type\tphase", *rows])
        text = "".join(f"{value:.3f}\t0\n" for value in breathing())
        Path(f"{stem}_recording-belt_physio.tsv.gz").write_bytes(gzip.compress(text.encode()))
    made = apneakit.make_cohort("b", "c.csv")
    nights = apneakit.read_cohort("c.csv").nights
    assert ([(n.subject, n.ahi) for n in nights], made.unpaired) == (
        [("sub-01", 12), ("sub-01", 12), ("sub-02", 12)],
        {},
    )
    assert (nights[0].read().rate_hz, nights[0].read().hours) == (10, 2)


def test_a_real_bids_hypnogram(data):
    path = next((data / "formats/bids").glob("*.tsv"))
    codes = np.loadtxt(path, skiprows=1)[:, 2]
    assert read_scoring(path).sleep_hours == pytest.approx(np.isin(codes, (2, 3, 4, 5)).sum() / 120)


def test_a_resmed_night_scores_and_pairs_with_its_events_which_end_at_their_stamps(data):
    made = apneakit.make_cohort(data / "cpap", "c.csv")
    assert (made.unpaired, made.rows[0]["scored_by"]) == ({}, "machine")
    (night,) = apneakit.read_cohort("c.csv").nights
    flow, scoring = night.read(), night.scorings["events"]
    hours = np.isfinite(flow.samples).sum() / 25 / 3600
    assert night.ahi == pytest.approx(len(scoring.events) / hours, rel=0.01)
    assert apneakit.score(data / "cpap/20250202").ahi < 6  # It has a long run of short pauses that the machine skips.
    apneas = scoring.events[np.array(scoring.event_labels) != "hypopnea"]
    apneas = apneas.shifted((scoring.start - flow.start).total_seconds())
    size = np.nan_to_num(np.abs(flow.samples[0, : flow.samples.shape[1] // 25 * 25])).reshape(-1, 25).mean(axis=1)
    assert apneas.share_of(size).mean() < 0.5 * apneas.shifted(np.median(apneas.duration_s)).share_of(size).mean()


def edf_bytes(start=datetime(2031, 3, 9, 22)):
    signal = edfio.EdfSignal(breathing(0.1), 10, label="Thorax")
    marks = [edfio.EdfAnnotation(100, 20, "Hypopnea")]
    edfio.Edf(
        [signal], recording=edfio.Recording(startdate=start.date()), starttime=start.time(), annotations=marks
    ).write("x.edf")
    return Path("x.edf").read_bytes()


def test_edf_plus_starts_at_its_first_annotations_fraction():
    edf_bytes(start := datetime(2031, 3, 9, 22, 0, 0, 750_000))
    scoring = read_scoring("x.edf")
    assert read_recording("x.edf").start == start
    assert scoring.start + timedelta(seconds=scoring.events.onset_s[0]) == start + timedelta(seconds=100)


@pytest.mark.parametrize("extra", [b"\n", b"\x1a", bytes(7), bytes(100_000)])
def test_bytes_after_an_edf_files_records_are_no_signal_and_no_damage(extra):
    Path("x.edf").write_bytes(edf_bytes() + extra)
    found = read_recording("x.edf")
    assert (found.samples.shape, found.notes) == ((1, 3600), ())


@pytest.mark.parametrize(("year", "short"), [(b"1979", b"79"), (b"2091", b"yy"), (b"2091", b"91")])
def test_startdate_gives_the_whole_year(year, short):
    Path("x.edf").write_bytes(edf_bytes().replace(b"MAR-2031", b"MAR-" + year).replace(b"09.03.31", b"09.03." + short))
    assert read_recording("x.edf").start == datetime(int(year), 3, 9, 22)


@pytest.mark.parametrize(
    ("line", "rate", "start"),
    [
        ("r 1", 250, None),
        ("r 1 125/10(3) 2500 13:5:0 5/4/1989", 125, "1989-04-05T13:05:00"),
        ("r 1 250 2500 23:59:01.25", 250, "23:59:01.250000"),
        ("r 1 250 2500 12:30", 250, "00:12:30"),
        ("r 1 250 2500 22:00:00 0/0/0", 250, "22:00:00"),
    ],
)
def test_wfdb_headers_in_their_allowed_forms(line, rate, start):
    write("r.hea", [line, "r.dat 16 200 16 0 0 0 0 Resp"])
    np.zeros(2500, "<i2").tofile("r.dat")
    np.array([1 << 10 | 200] * 10 + [0], "<u2").tofile("r.qrs")
    found = apneakit.inspect("r.hea")
    assert (found["channels"][0]["rate_hz"], found["start"], apneakit.inspect("r.qrs")["start"]) == (rate, start, start)
    assert read_recording("r.qrs").samples[0, 0] == 200 / rate


@pytest.mark.parametrize(("true_hz", "stated_hz", "hours"), [(100, 100 / 60, 0.3), (10, 1, 1), (5, 50, 12)])
def test_breathing_at_another_time_scale_is_doubted(true_hz, stated_hz, hours):
    found = apneakit.score(breathing(hours, true_hz), sensor="belt", rate_hz=stated_hz)
    assert found.ahi is None
    assert found.warning_codes[0] == "wrong_time_base"


def test_a_pattern_is_not_expanded_for_us_on_windows(monkeypatch):
    from apneakit.cli import main

    seen = {}
    monkeypatch.setattr(main, "app", lambda **options: seen.update(options))
    main.main()
    assert seen["windows_expand_args"] is False
