"""Files as phone apps, serial monitors and makers' tools write them. Each holds a signal that the test planted."""

import json
from datetime import UTC, datetime, timedelta, timezone

import apneakit
import numpy as np
import pytest
from apneakit import InputError, read_recording
from helpers import breathing, cli, regular_dips, strict_json, values_of, write, write_edf
from wearables import wrist

START = datetime(2031, 3, 9, 23)
UNIX_S = START.replace(tzinfo=UTC).timestamp()
T = np.arange(6000) / 10
BELT = np.round(breathing(hours=1 / 6), 3)
AXES = np.round(wrist(hours=1 / 6, rate=10), 4)


def lines(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def clock(seconds, start=START):
    return [(start + timedelta(seconds=float(second))).isoformat(timespec="milliseconds") for second in seconds]


def integers(values):
    return np.round(values).astype(np.int64)


OPEN_SIGNALS = {
    "column": ["nSeq", "DI", "CH1"],
    "label": ["CH1"],
    "sensor": ["RESPBIT"],
    "sampling rate": 10,
    "date": "2031-3-9",
    "time": "23:00:00.000",
}
UNSET_STRAP_NS = 599_616_060 * 10**9
LOGGERS = {
    "OpenSignals": (
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'00:07': OPEN_SIGNALS})}\n# EndOfHeader\n"
        + lines(np.arange(6000) % 16, [0] * 6000, BELT, [""] * 6000, between="\t"),
        BELT,
        START,
    ),
    "LabChart": (
        "Interval=\t0.1 s\nChannelTitle=\tThorax\tMarker\nRange=\t10.000 V\t2.000 V\n"
        + lines(T, BELT, [0] * 6000, between="\t"),
        BELT,
        None,
    ),
    "ActiLife": (
        "---- Data File Created By ActiGraph GT3X+ date format M/d/yyyy at 10 Hz ----\nStart Time 23:00:00\n"
        "Start Date 3/9/2031\nDownload Date 3/12/2031\n----\nAccelerometer X,Accelerometer Y,Accelerometer Z\n"
        + lines(*AXES),
        AXES,
        START,
    ),
    "Shimmer": (
        '"sep=\t"\nS1_Timestamp_Unix_CAL\tS1_Accel_WR_X_CAL\tS1_Accel_WR_Y_CAL\tS1_Accel_WR_Z_CAL\t\n'
        "ms\tm/(s^2)\tm/(s^2)\tm/(s^2)\t\n" + lines(1000 * (UNIX_S + T), *AXES, [""] * 6000, between="\t"),
        AXES,
        START.replace(tzinfo=UTC),
    ),
    "Polar Sensor Logger": (
        "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
        + lines(clock(T), UNSET_STRAP_NS + integers(1e9 * T), *AXES, between=";"),
        AXES,
        START,
    ),
}


@pytest.mark.parametrize("dialect", LOGGERS)
def test_a_makers_dialect(dialect):
    text, signal, start = LOGGERS[dialect]
    found = read_recording(write("log.txt", text))
    np.testing.assert_allclose(found.samples, np.atleast_2d(signal))
    assert (found.rate_hz, found.start, found.first_s, found.notes) == (10, start, 0, ())
    assert apneakit.inspect("log.txt")["table"]["dialect"] == dialect


@pytest.mark.parametrize("dialect", ["ActiLife", "Polar Sensor Logger"])
def test_a_dialect_keeps_its_start_after_a_spreadsheet_saved_it(dialect):
    text, _, start = LOGGERS[dialect]
    between = ";" if ";" in text else ","
    quoted = "".join('"' + line.replace(between, f'"{between}"') + '"\r\n' for line in text.splitlines())
    assert read_recording(write("log.csv", f"sep={between}\r\n{quoted}")).start == start


def test_an_actilife_export_without_its_names():
    text, axes, _ = LOGGERS["ActiLife"]
    found = read_recording(write("log.csv", text.replace("Accelerometer X,Accelerometer Y,Accelerometer Z\n", "")))
    np.testing.assert_allclose(found.samples, axes)


@pytest.mark.parametrize("between", [",", "\t", " ", ", spare: "])
def test_a_serial_monitor_has_a_time_and_then_its_channels(between):
    rows = lines(BELT, -BELT, between=between).splitlines()
    write("serial.txt", lines([stamp[11:] for stamp in clock(T)], rows, between=" -> "))
    with pytest.raises(InputError, match="--channel"):
        read_recording("serial.txt")
    found = read_recording("serial.txt", sensor="belt", channel="column2")
    np.testing.assert_allclose(found.samples[0], BELT)
    assert (found.rate_hz, found.start.hour) == (10, 23)


AUTUMN = datetime(2031, 10, 26, 1, 55)
AUTUMN_LOCAL = clock(T - 3600 * (T >= 300), AUTUMN)
LONDON = np.where(T >= 300, "+0000 [Europe/London]", "+0100 [Europe/London]")
TIMES = {
    "a timer of microseconds that overflows": ("micros", (integers(1e6 * T) + 2**32 - 10**8) % 2**32, None),
    "a timer of milliseconds with 16 bits": ("millis", integers(1e3 * T) % 2**16, None),
    "a spreadsheet's days": ("time", [f"{47916 + (23 + t / 3600) / 24:.10f}" for t in T], START),
    "an hour that repeats": ("time", AUTUMN_LOCAL, AUTUMN),
    "the same with its zone": (
        "time",
        np.char.add(AUTUMN_LOCAL, LONDON),
        AUTUMN.replace(tzinfo=timezone(timedelta(hours=1))),
    ),
}


@pytest.mark.parametrize("case", TIMES)
def test_times_run_on_with_no_gap(case):
    label, times, start = TIMES[case]
    found = read_recording(write("a.csv", f"{label},chest\n" + lines(times, BELT)))
    np.testing.assert_allclose(found.samples[0], BELT)
    assert (found.rate_hz, found.start) == (10, start)


def test_a_clock_that_is_reset_at_another_moment_is_still_refused():
    write("a.csv", "time,chest\n" + lines(clock(T - 3600 * (T >= 100), AUTUMN), BELT))
    with pytest.raises(InputError, match="runs back"):
        read_recording("a.csv")


@pytest.mark.parametrize("times", [integers(1000 * (UNIX_S + T)), T, clock(T)], ids=["unix", "seconds", "clock"])
@pytest.mark.parametrize("kept", [2, -2])
def test_a_last_row_that_is_cut_within_its_time_is_dropped(times, kept):
    write("a.csv", "time,chest\n" + lines(times[:-1], BELT[:-1]) + str(times[-1])[:kept])
    np.testing.assert_allclose(read_recording("a.csv").samples[0, :5999], BELT[:-1])


def test_a_rate_that_changes_is_read_at_the_slowest():
    t = np.r_[np.arange(0, 400, 0.1), np.arange(400, 600, 0.02)]
    found = read_recording(write("a.csv", "time_s,chest\n" + lines(t.round(2), np.sin(t))))
    assert values_of(found.notes, "rate_changes") == {"rate_hz": 10}
    np.testing.assert_allclose(found.samples[0, :6000], np.sin(T), atol=0.03)


def test_a_bids_start_time_holds_beside_a_time_column():
    sidecar = {"SamplingFrequency": 10, "StartTime": -600, "Columns": ["timestamp", "respiratory"]}
    write("sub-01_task-sleep_physio.json", json.dumps(sidecar))
    assert read_recording(write("sub-01_task-sleep_physio.tsv", lines(1000 + T, BELT, between="\t"))).first_s == -600


def test_two_sides_of_a_bed_are_never_summed_unasked():
    write("wide.csv", "time_s,piezo_left,piezo_right\n" + lines(T, BELT, 2 * BELT))
    with pytest.raises(InputError, match=r"two sleepers.*--channel"):
        read_recording("wide.csv")
    assert len(read_recording("wide.csv", channel="piezo_left+piezo_right").samples) == 2


@pytest.mark.parametrize(("leak", "codes"), [(0, []), (0.3, ["sides_share_breathing"])])
def test_breathing_that_shows_on_both_sides_is_pointed_out(leak, codes):
    left, right = breathing(per_min=14), breathing(per_min=14.2)
    write_edf("bed.edf", piezo_left=left + leak * right, piezo_right=right)
    assert [note.code for note in read_recording("bed.edf", channel="piezo_left").notes] == codes


@pytest.mark.parametrize(
    ("column", "first", "second"), [("side", "left", "right"), ("sensor_id", 1, 2), ("who", "a", "b")]
)
def test_rows_that_take_turns_must_be_chosen(column, first, second):
    write(
        "long.csv", f"time_s,{column},piezo\n" + lines(T.repeat(2), [first, second] * 6000, np.c_[BELT, -BELT].ravel())
    )
    with pytest.raises(InputError, match=f"--keep-rows {column}={first}"):
        read_recording("long.csv", sensor="bed")
    assert values_of(notices(apneakit.inspect("long.csv")), "reading_in_doubt") == {}
    np.testing.assert_allclose(read_recording("long.csv", keep_rows=f"{column}={second}").samples[0], -BELT)
    with pytest.raises(InputError, match=f"It has: {first}, {second}"):
        read_recording("long.csv", keep_rows=f"{column}=middle")


def notices(described):
    from apneakit.recordings.notices import Notice

    parts = zip(described["warning_codes"], described["warnings"], described["warning_values"], strict=True)
    return [Notice(code, sentence, **values) for code, sentence, values in parts]


def test_acceleration_without_gravity_gets_no_index():
    x = wrist(hours=1.5, rate=10, every=120)
    tilt = np.array([np.convolve(axis, np.ones(5) / 5, "same") for axis in x])
    score = apneakit.score(write("a.csv", "time_s,x,y,z\n" + lines(np.arange(x.shape[1]) / 10, *(x - tilt).round(4))))
    assert (score.ahi, score.warning_codes[0]) == (None, "no_gravity")


INTERVALS_MS = integers(850 + 40 * np.sin(np.arange(700)))
BEATS_S = np.r_[0, np.cumsum(INTERVALS_MS)] / 1000


def test_intervals_that_the_device_distrusts_are_left_out():
    blocked = (np.arange(700) // 100 == 3).astype(int)
    write(
        "ppi.txt",
        "Phone timestamp;PP-interval [ms];blocker\n" + lines(clock(BEATS_S[1:]), INTERVALS_MS, blocked, between=";"),
    )
    found = read_recording("ppi.txt")
    np.testing.assert_allclose(found.samples[0], np.r_[BEATS_S[:300], BEATS_S[401:]], atol=1e-6)
    assert values_of(found.notes, "intervals_flagged") == {"intervals": 100}


@pytest.mark.parametrize(
    ("header", "between", "blank"), [("rr_1,rr_2", ",", ""), ("rr1,rr2", ",", "0"), ("rr", " ", "")]
)
def test_several_intervals_in_a_row(header, between, blank):
    seconds = np.arange(int(BEATS_S[-1]) + 1)
    by_second = [INTERVALS_MS[BEATS_S[1:].astype(int) == second] for second in seconds]
    cells = [between.join([*map(str, each), blank, blank][:2]) for each in by_second]
    found = read_recording(write("strap.csv", f"time,{header}\n" + lines(clock(seconds), cells)))
    np.testing.assert_allclose(found.samples[0], BEATS_S, atol=1e-6)


def test_what_a_table_leaves_open_is_settled_by_hand():
    write("a.csv", "ticks,chest\n" + lines(integers(1000 * T), BELT))
    with pytest.raises(InputError, match="--time-column"):
        read_recording("a.csv")
    with pytest.raises(InputError, match="--time-unit"):
        read_recording("a.csv", time_column="ticks")
    found = read_recording(
        "a.csv", time_column="1", time_unit="ms", starts_at="2031-07-09 23:00", time_zone="Europe/Berlin"
    )
    assert (found.rate_hz, found.start.isoformat()) == (10, "2031-07-09T23:00:00+02:00")

    write("b.csv", "time,chest\n" + lines(UNIX_S + T, BELT))
    assert read_recording("b.csv", time_zone="-05:00").start.isoformat() == "2031-03-09T18:00:00-05:00"
    assert read_recording("b.csv", time_column="none", rate_hz=25).rate_hz == 25


@pytest.mark.parametrize(
    "wrong",
    [
        {"time_unit": "weeks"},
        {"time_zone": "../Mars"},
        {"starts_at": "late"},
        {"keep_rows": "left"},
        {"time_column": "when"},
    ],
)
def test_a_wrong_setting_is_quoted(wrong):
    with pytest.raises(InputError, match=f'"{next(iter(wrong.values()))}"'):
        read_recording(write("a.csv", "time,chest\n" + lines(T, BELT)), **wrong)


@pytest.mark.slow
def test_the_settings_reach_commands_and_cohorts():
    sides = np.c_[breathing(1.2, 4, regular_dips(1.2, every=120)), breathing(1.2, 4)].round(3)
    write(
        "n/p1.csv",
        "ticks,side,piezo\n"
        + lines(250 * np.arange(len(sides)).repeat(2), ["left", "right"] * len(sides), sides.ravel()),
    )
    options = ("--time-column", "ticks", "--time-unit", "ms", "--keep-rows", "side=left", "--starts-at", "23:00")
    scored = strict_json(cli("score", "n/p1.csv", "--json", "--report", "r.html", *options).stdout)
    assert (scored["ahi"], scored["start"]) == (pytest.approx(29, abs=2), "23:00:00")
    assert strict_json(cli("inspect", "n/p1.csv", "--json", *options).stdout)["table"] == {
        "dialect": "plain",
        "header_line": 1,
        "time_column": "ticks",
        "time_unit": "ms",
        "columns": {"ticks": "the time", "side": "chooses the rows", "piezo": "the signal"},
    }
    assert cli("cohort", "n", *options).returncode == 0
    (night,) = apneakit.read_cohort("cohort.csv").nights
    np.testing.assert_allclose(night.read().samples[0], sides[:, 0])


def test_a_cohort_joins_parts_that_only_the_settings_can_time():
    half_hours = np.split(breathing(1.5, 4).round(3), 3)
    for at, samples in enumerate(half_hours):
        ticks = 250 * (at * len(samples) + np.arange(len(samples)))
        write(f"n/p1/log_{at}.csv", "ticks,chest\n" + lines(ticks, samples))
    assert cli("cohort", "n", "--time-column", "ticks", "--time-unit", "ms").returncode == 0
    (night,) = apneakit.read_cohort("cohort.csv").nights
    np.testing.assert_allclose(night.read().samples[0], np.concatenate(half_hours))
