import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from apneakit import InputError, inspect, read_recording
from helpers import values_of, write

T = np.arange(800) / 4
X = np.round(1500 * np.sin(T) + 0.37, 2)
START = datetime(2031, 3, 9, 23, 59)
EPOCH_S = 1930867140  # The same moment, as `date -u -d @1930867140` gives it.


def text(header="time_s,chest", row="{t},{x}", times=T):
    rows = (row.format(t=t, x=x, at=START + timedelta(seconds=float(s))) for t, x, s in zip(times, X, T, strict=True))
    return "\n".join([header, *rows] if header else rows) + "\n"


CLEAN = text()
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "date apart": text("Date,Time,chest", "{at:%Y-%m-%d},{at:%H:%M:%S.%f},{x}"),
    "the study's date apart": text("Date,Time,chest", "2031-03-09,{at:%H:%M:%S.%f},{x}"),
    "a title and a total around a text column": text("Night 1,,\nDate,Time,chest", "2031-03-09,{at:%H:%M:%S.%f},{x}")
    + "Total,,9",
    "microseconds apart": text("Time,us,chest", "{at:%H:%M:%S},{at.microsecond},{x}"),
    "every 25th row stamped": text("time,chest", times=[t if at % 25 == 0 else "" for at, t in enumerate(T)]),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": ("Enregistrement n° 1, été\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": text(row='"{t}","{x}"').replace(".", ","),
    "titles": "Night export\nRate,4\n\n" + CLEAN,
    "units row": text("time,chest\n[s],[mV]"),
    "no header": text(None),
    "capitals": text("TIME_S,CHEST"),
    "blank lines": CLEAN.replace("\n", "\n\n"),
    "a line of spaces": CLEAN.replace("\n", "\n   \n", 3),
    "trailing separator": text("time_s,chest,", "{t},{x},"),
    "row numbers": text(",time_s,chest", "7,{t},{x}"),
    "milliseconds": text("time_ms,chest", times=T * 1000),
    "epoch s": text("timestamp,chest", times=EPOCH_S + T),
    "epoch ms": text("timestamp,chest", times=((EPOCH_S + T) * 1000).astype(int)),
    "epoch ns": text("timestamp,chest", times=((EPOCH_S + T) * 1000).astype(int) * 10**6),
    "iso": text("time,chest", "{at:%Y-%m-%dT%H:%M:%S.%f}Z,{x}"),
    "day first": text("time,chest", "{at:%d/%m/%Y %H:%M:%S.%f},{x}"),
    "month first": text("time,chest", "{at:%m/%d/%Y %I:%M:%S.%f %p},{x}"),
    "clock across midnight": text("time,chest", "{at:%H:%M:%S.%f},{x}"),
    "date and clock apart": text("date,time,chest", "{at:%Y-%m-%d},{at:%H:%M:%S.%f},{x}"),
    "repeated stamps": text("time,chest", "{at:%H:%M:%S},{x}"),
    "a total below": text("time,chest", "{at:%H:%M:%S.%f},{x}") + "Total,12\n",
    "jitter": text(times=np.round(T + np.random.default_rng(0).uniform(-0.1, 0.1, len(T)), 3)),
    "missing stamps": text(times=[t if at % 10 == 0 else "" for at, t in enumerate(T)]),
    "a row twice": CLEAN + CLEAN.splitlines()[-1],
    "newest first": "\n".join(["time_s,chest", *CLEAN.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("form", SAME)
def test_text_as_people_save_it_reads_as_the_clean_file(form, tmp_path):
    (path := tmp_path / "night.csv").write_bytes(SAME[form] if isinstance(SAME[form], bytes) else SAME[form].encode())
    recording = read_recording(path, sensor="belt")
    assert recording.rate_hz == 4
    np.testing.assert_array_equal(recording.samples, [X])


@pytest.mark.parametrize(
    ("form", "zone"),
    [("epoch ns", UTC), ("iso", UTC), ("day first", None), ("month first", None), ("date apart", None)],
)
def test_stamps_give_the_start(form, zone):
    assert read_recording(write("night.csv", SAME[form])).start == START.replace(tzinfo=zone)


@pytest.mark.parametrize("header", ["chest", None, 'Report\n""\nchest', "chest\n-"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column_takes_its_rate_from_the_user(header, mark):
    path = write("night.txt", text(header, "{x}").replace(".", mark))
    np.testing.assert_array_equal(read_recording(path, sensor="belt", rate_hz=4).samples, [X])
    with pytest.raises(InputError, match=r"night\.txt.*rate is unknown.*--rate"):
        read_recording(path, sensor="belt")


@pytest.mark.parametrize("blank", ["", "NaN", "n/a", '""'])
@pytest.mark.parametrize("row", ["{},{}", "{1}"])
def test_blank_cells_are_missing_samples(blank, row):
    lines = [row.format(t, blank if 50 <= t < 80 else x) for t, x in zip(T, X, strict=True)]
    path = write("night.csv", "\n".join([row.format("time_s", "chest"), *lines]))
    np.testing.assert_array_equal(read_recording(path, rate_hz=4).samples[0], np.where((T >= 50) & (T < 80), np.nan, X))


def test_rows_that_are_absent_stay_a_gap():
    lines = CLEAN.splitlines()
    samples = read_recording(write("night.csv", "\n".join(lines[:201] + lines[321:]))).samples[0]
    np.testing.assert_array_equal(samples, np.where((T >= 50) & (T < 80), np.nan, X))


def test_a_bad_first_row_is_no_header():
    recording = read_recording(write("night.csv", CLEAN.replace("0.0,0.37", "0.0,#DIV/0!")))
    np.testing.assert_array_equal(recording.samples[0], [np.nan, *X[1:]])
    assert "#DIV/0!" in recording.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text("time,chest", times=T * 40), {}, "seconds, milliseconds or a count"),
        (text(times=T % 100), {}, "time runs back by 99.75 s at data row 401"),
        (CLEAN.replace(".", ","), {}, "rows have more cells|cannot tell which channel"),
        (text(row="{t},{x} mV"), {}, 'cells of "chest" are not numbers'),
        (CLEAN, {"rate_hz": 10}, "says 4 Hz and the rate given is 10"),
        (CLEAN, {"channel": "Thorax"}, 'no channel "Thorax". It has: chest. Choose one with --channel'),
        (text("time_s,a,b", "{t},{x},{x}"), {}, "cannot tell which channel.*It has: a, b"),
        (text("time_s,eeg"), {}, "does not tell which sensor"),
        (text(times=T * 1e5), {}, "the limit is 14"),
        ("chest\n", {}, "no samples"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_stops_with_the_cause(content, options, message):
    with pytest.raises(InputError, match=rf"night\.csv: .*({message})"):
        read_recording(write("night.csv", content), **options)


@pytest.mark.parametrize(
    ("labels", "sensor", "picked"),
    [
        ("EEG C3,Flow,THOR RES,ABDO RES,ECG,SpO2", "belt", "THOR RES"),
        ("Abdo,ribcage", "belt", "ribcage"),
        ("EEG,Abdo,Resp rate", "belt", "Abdo"),
        ("EEG,EKG", "ecg", "EKG"),
        ("ECG chest,SpO2", "ecg", "ECG chest"),
        ("gyro_z,gyro_y,gyro_x,acc_x,acc_y,acc_z", "imu", "acc_x+acc_y+acc_z+gyro_x+gyro_y+gyro_z"),
        ("AccX,AccY,AccZ,temperature", "imu", "AccX+AccY+AccZ"),
        ("load_cell_1,load_cell_2,battery", "bed", "load_cell_1+load_cell_2"),
    ],
)
def test_labels_tell_the_sensor_and_channels(labels, sensor, picked):
    recording = read_recording(write("night.csv", text(f"t,{labels}", "{t}" + ",{x}" * len(labels.split(",")))))
    assert (recording.sensor, "+".join(recording.channels)) == (sensor, picked)


INTERVALS = np.round(0.9 + 0.1 * np.sin(np.arange(300)), 3)
BEATS = np.r_[0, np.cumsum(INTERVALS)].round(3)


@pytest.mark.parametrize(
    ("header", "values", "rate"),
    [
        ("beat_s", BEATS, None),
        ("time_ms", BEATS * 1000, None),
        ("timestamp", EPOCH_S + BEATS, None),
        ("sample", (BEATS * 2000).round(), 2000),
        ("rr_ms", INTERVALS * 1000, None),
        ("RR", INTERVALS * 1000, None),
        ("ibi", INTERVALS, None),
        ("", INTERVALS, None),
    ],
)
def test_beats_as_times_or_intervals_in_any_unit(header, values, rate):
    path = write("night.csv", "\n".join([header, *map(str, values)]))
    np.testing.assert_allclose(read_recording(path, sensor="beats", rate_hz=rate).samples[0], BEATS, atol=1e-5)


def test_heart_rates_are_not_taken_for_intervals():
    with pytest.raises(InputError, match="too long for heartbeats"):
        read_recording(write("night.csv", "\n".join(map(str, 60 / INTERVALS))), sensor="beats")


def test_stamps_beside_intervals_place_the_gaps():
    rows = (f"{t + 600 * (at >= 100)},{rr}" for at, (t, rr) in enumerate(zip(BEATS[1:], INTERVALS, strict=True)))
    beats = read_recording(write("night.csv", "\n".join(["time_s,rr_s", *rows]))).samples[0]
    np.testing.assert_allclose(beats, BEATS + 600 * (np.arange(301) > 100), atol=1e-6)


def test_parquet_and_npy():
    pl.DataFrame({"at": [START + timedelta(seconds=t) for t in T], "chest": X}).write_parquet("night.parquet")
    np.save("night.npy", X)
    np.save("timed.npy", np.column_stack([T, X]))
    for path, rate in (("night.parquet", None), ("night.npy", 4), ("timed.npy", None)):
        recording = read_recording(path, sensor="belt", rate_hz=rate)
        np.testing.assert_array_equal(recording.samples, [X])
        assert recording.rate_hz == 4


def test_a_pickle_in_an_npy_file_is_not_loaded():
    np.save("night.npy", np.array([{"a": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match=r"night\.npy"):
        read_recording("night.npy", sensor="belt", rate_hz=4)


@pytest.mark.parametrize("source", ["parts", "parts/*.csv"])
@pytest.mark.parametrize("form", ["iso", "clock across midnight", "capitals"])
def test_parts_are_joined_by_time_not_by_name(source, form):
    header, *lines = SAME[form].splitlines()
    for name, part in (("c", lines[:200]), ("a", lines[200:400]), ("b", lines[600:])):
        write(f"parts/{name}.csv", "\n".join([header, *part]))
    np.testing.assert_array_equal(read_recording(source).samples[0], np.where((T >= 100) & (T < 150), np.nan, X))


def test_different_nights_in_one_folder_are_not_joined():
    write("parts/a.csv", SAME["iso"])
    write("parts/b.csv", SAME["iso"].replace("2031-03-10", "2031-03-11").replace("2031-03-09", "2031-03-10"))
    with pytest.raises(InputError, match="not parts of one night"):
        read_recording("parts")


def test_intervals_that_are_not_one_row_per_beat_are_refused():
    with pytest.raises(InputError, match="one row per beat"):
        read_recording(write("night.csv", "time_s,ibi\n" + "".join(f"{t},{rr}\n" for t, rr in enumerate(INTERVALS))))


@pytest.mark.parametrize("row", ["{:>8} {:>10} {:>10}", "{:<8} {:<10} {:<10}", "{} {} {}"])
def test_a_blank_cell_between_spaces_stays_in_its_column(row):
    gap = (T >= 50) & (T < 60)
    rows = [row.format(t, "" if blank else x, -x) for t, x, blank in zip(T, X, gap, strict=True)]
    path = write("night.txt", "\n".join([row.format("time", "chest", "abdo"), *rows]))
    np.testing.assert_array_equal(read_recording(path, channel="chest").samples[0], np.where(gap, np.nan, X))
    np.testing.assert_array_equal(read_recording(path, channel="abdo").samples[0], -X)


def test_blank_lines_in_one_column_are_never_dropped_in_silence():
    def with_blanks(every):
        return write("night.csv", "chest\n" + "".join(f"{x if (at + 1) % every else ''}\n" for at, x in enumerate(X)))

    with pytest.raises(InputError, match="one line in 10 is blank"):
        read_recording(with_blanks(10), rate_hz=4)
    assert values_of(read_recording(with_blanks(101), rate_hz=4).notes, "blank_lines_skipped") == {"lines": 7}


def test_a_date_column_keeps_a_gap_of_a_day():
    rows = [f"2031-03-{9 + (t >= 100):02},{START + timedelta(seconds=t - 600):%H:%M:%S.%f},1" for t in T]
    assert read_recording(write("night.csv", "\n".join(["Date,Time,chest", *rows]))).seconds == 86400 + 200


def test_missing_intervals_are_a_gap_and_not_beats():
    rows = ["800"] * 50 + ["NaN"] * 20 + ["800"] * 50
    beats = read_recording(write("rr.csv", "\n".join(["rr_ms", *rows]))).samples[0]
    assert (len(beats), np.diff(beats).max()) == (102, pytest.approx(16))


@pytest.mark.parametrize(
    "name", ["{at:%H%M%S}", "{at:%H-%M}", "{at:%d-%m-%Y_%H-%M-%S}", "{at:%y%m%d_%H%M%S}", "{unix}"]
)
def test_parts_are_placed_by_the_times_in_their_names(name):
    for minute in (0, 1, 3, 4):  # Across midnight, and with one part lost.
        stamp = name.format(at=START + timedelta(minutes=minute), unix=EPOCH_S + 60 * minute)
        write(f"night/dev7_{stamp}.csv", "chest\n" + f"{minute}.5\n" * 240)
    np.testing.assert_array_equal(read_recording("night", rate_hz=4).samples[0, ::240], [0.5, 1.5, np.nan, 3.5, 4.5])


def test_stray_files_among_parts_are_named_and_left_out():
    for part in (0, 1):
        write(f"night/p{part}.csv", text(times=T + 200 * part))
    write("night/p2.csv", "time_s,chest\n")
    write("night/README.txt", "Recorded at home")
    night = read_recording("night")
    assert night.seconds == 400
    assert all(name in " ".join(night.notes) for name in ("p2.csv", "README.txt"))
    write("night/p1.csv", "damaged")
    with pytest.raises(InputError, match=r"p1\.csv"):
        read_recording("night")


def test_vanishing_time_steps_are_refused():
    np.save("night.npy", np.rec.fromarrays([T * 1e-320, X], names="time_s,chest"))
    with pytest.raises(InputError, match="sampling rate"):
        read_recording("night.npy")


def test_an_empty_part_is_never_dropped_in_silence():
    for part in (0, 1):
        write(f"night/p{part}.csv", text(times=T + 200 * part))
    write("night/p2.csv", "")
    write("night/about.txt", "Recorded at home")
    assert "p2.csv: the file is empty" in " ".join(read_recording("night").notes)
    assert inspect("night")["hours"] == pytest.approx(400 / 3600)
    write("night/p3.csv", text(times=T + 600))
    with pytest.raises(InputError, match=r"p2\.csv: the file is empty"):
        read_recording("night")
