import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import actfast
import apneakit
import fastavro
import numpy as np
import pytest
from apneakit import InputError, read_recording
from apneakit.recordings import limits
from apneakit.recordings.notices import codes_of
from apneakit.recordings.signals.wearables import cwa
from helpers import beats_from, values_of, write
from hypothesis import given
from hypothesis import strategies as st
from wearables import UNIX, cwa_blocks, cwa_header, hrm_text, wrist, write_avro, write_e4, write_gt3x

X = wrist(0.05, 64)
START = datetime(2031, 3, 9, 22)
BEATS = beats_from(lambda t: 0.9 + 0.05 * np.sin(t / 8), 0.05).round(3)


@pytest.mark.parametrize(
    ("name", "shape", "rate"),
    [
        ("ggirread/ax3_testfile.cwa", (3, 17400), 98.9),
        ("ggirread/ax6_testfile.cwa", (6, 11320), 99.0),
        ("ggirread/GENEActiv_testfile.bin", (3, 5031), 85.7),
        ("paat/10min_recording.gt3x", (3, 60000), 100),
    ],
)
def test_real_actigraphs_keep_every_sample_at_their_real_rate(data, name, shape, rate):
    found = read_recording(path := data / "formats/wearables" / name)
    series = actfast.read(path)["timeseries"]
    assert (found.sensor, found.samples.shape, found.rate_hz) == ("imu", shape, pytest.approx(rate, abs=0.05))
    np.testing.assert_array_equal(
        found.samples[:3].T, (series.get("high_frequency") or series["acceleration"])["acceleration"]
    )
    assert ("file_cut_off" in codes_of(found.notes)) == name.endswith(".bin")


@pytest.mark.parametrize("factor", [None, 1 / 4096])
def test_avro_parts_join_by_their_own_times_on_the_watchs_clock(factor):
    for name, at in (("b", 0), ("a", 180), ("c", 8 * 3600)):
        write_avro(f"watch/day{at}/1-1-7_{UNIX + at}{name}.avro", X, start_s=UNIX + at, beats_s=BEATS, factor=factor)
    write_avro(f"watch/day0/1-1-7_{UNIX + 400}.avro", np.empty((3, 0)))
    found = read_recording("watch")
    assert found.start.isoformat() == "2031-03-09T23:00:00+01:00"
    np.testing.assert_allclose(found.samples[:, : 2 * X.shape[1]], np.tile(X, 2), atol=3e-4)
    assert apneakit.inspect("watch")["gaps"] == [{"onset_s": 360, "duration_s": 8 * 3600 - 360}]
    assert found.notes[0].code == "part_left_out"
    beats = read_recording("watch", sensor="beats")
    np.testing.assert_allclose(beats.samples[0], np.r_[BEATS, BEATS + 180, BEATS + 8 * 3600], atol=1e-3)
    assert beats.start == found.start


@pytest.mark.parametrize("piece_bytes", [2**23, 512 * 20])
def test_a_cwa_file_reads_the_same_whole_and_in_pieces(piece_bytes, monkeypatch):
    monkeypatch.setattr(cwa, "_PIECE_BYTES", piece_bytes)
    t = np.arange(16000) / 98.5
    x = np.array([np.sin(t), np.cos(t), t / 200])
    Path("a.cwa").write_bytes(cwa_header() + cwa_blocks(x, START, 98.5))
    found = read_recording("a.cwa")
    assert (found.rate_hz, found.start) == (pytest.approx(98.5, abs=0.1), START)
    expected = np.sin(np.arange(found.samples.shape[1]) / found.rate_hz)
    assert np.isnan(found.samples[0]).mean() < 0.002
    assert np.nanmax(np.abs(found.samples[0] - expected)) < 0.03


def test_idle_sleep_is_missing_signal_with_its_own_message():
    write_gt3x("a.gt3x", wrist(0.1, 30), [*range(100), *range(300, 360)])
    found = apneakit.inspect("a.gt3x")
    assert found["gaps"] == [{"onset_s": 100, "duration_s": 200}]
    assert found["warning_codes"][0] == "idle_sleep_mode"


@pytest.mark.parametrize("source", ["e4", "e4/ACC.csv", "e4.zip"])
def test_an_e4_is_too_coarse_and_is_pointed_to_its_beats(source):
    beats = beats_from(lambda t: 0.9 + 0.05 * np.sin(t / 8), 2)
    beats = beats[(beats < 1000) | (beats > 2800)]
    shutil.make_archive("e4", "zip", write_e4("e4", wrist(0.2, 32), beats))
    found = apneakit.score(source)
    assert found.ahi is None
    assert 1 / values_of(found, "too_coarse")["step_g"] == pytest.approx(64, abs=0.5)
    assert "--sensor beats" in found.reason
    assert apneakit.score(source, "area-ratio").reason == found.reason
    np.testing.assert_allclose(read_recording(source, sensor="beats").samples[0], beats, atol=1e-5)
    assert apneakit.score("e4/IBI.csv").analyzed_hours == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("above", ["sep=,\n", "# left wrist\n", "Night one\n\n"])
def test_lines_above_an_e4_file_are_passed_over(above):
    folder = write_e4("e4", X, BEATS)
    for file in (folder / "ACC.csv", folder / "IBI.csv"):
        file.write_text(above + file.read_text())
    np.testing.assert_allclose(read_recording(folder / "IBI.csv").samples[0], BEATS, atol=1e-5)
    axes = read_recording(folder)
    assert (axes.samples.shape, axes.start.timestamp()) == (X.shape, UNIX)


def test_polar():
    found = read_recording(write("a.hrm", hrm_text([900, 1000, 800, 950])))
    assert (found.sensor, found.start) == ("beats", START)
    np.testing.assert_allclose(found.samples[0], [0, 0.9, 1.9, 2.7, 3.65])
    with pytest.raises(InputError, match=r"averaged heart rate \(Interval=5\)"):
        read_recording(write("b.hrm", hrm_text([60, 61, 62], 5)))


def original(suffix):
    path = Path(f"a{suffix}")
    if suffix == ".avro":
        write_avro(path, X[:, :200], beats_s=BEATS[:5])
    elif suffix == ".gt3x":
        write_gt3x(path, X, range(5))
    elif suffix == ".csv":
        return (write_e4("e4", X[:, :60], BEATS) / "ACC.csv").read_bytes()
    else:
        return cwa_header() + cwa_blocks(X[:, :400], START) if suffix == ".cwa" else hrm_text([900] * 9).encode()
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [".avro", ".cwa", ".gt3x", ".hrm"])
def test_a_cut_off_or_foreign_file_is_named(suffix):
    whole = original(suffix)
    for content in (whole[: 60 if suffix in (".hrm", ".cwa") else -100], b"%PDF-1.7 " + bytes(range(256)) * 8):
        Path(name := f"b{suffix}").write_bytes(content)
        with pytest.raises(InputError, match=rf"^b\{suffix}: [^\n]*(again|EDF or CSV)[^\n]*$"):
            apneakit.score(name)


def test_another_makers_avro_is_refused():
    with Path("a.avro").open("wb") as file:
        fastavro.writer(file, {"type": "record", "name": "Sale", "fields": [{"name": "n", "type": "int"}]}, [{"n": 1}])
    with pytest.raises(InputError, match="not an EmbracePlus"):
        read_recording("a.avro")


@pytest.mark.parametrize("suffix", [".avro", ".cwa", ".gt3x", ".hrm", ".csv"])
def test_damage_gives_a_result_or_our_error(suffix):
    whole = original(suffix)

    @given(st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=4)), min_size=1, max_size=3))
    def damage(edits):
        content = bytearray(whole)
        for where, piece in edits:
            content[int(where * len(whole)) : int(where * len(whole)) + len(piece)] = piece
        Path(f"b{suffix}").write_bytes(content)
        with suppress(InputError):
            assert apneakit.score(f"b{suffix}").ahi is None

    damage()


def test_small_files_that_inflate_stay_within_the_limit():
    write_avro("a.avro", np.zeros((3, 200_000)))
    write_gt3x("a.gt3x", np.zeros((3, 60_000)), range(2000))
    token = limits.byte_limit.set(10**6)
    try:
        for name in ("a.avro", "a.gt3x"):
            assert Path(name).stat().st_size < 20_000
            with pytest.raises(InputError, match="more than the limit"):
                read_recording(name)
    finally:
        limits.byte_limit.reset(token)


def test_a_cohort_takes_each_wearers_parts_as_one_night():
    for at in (0, 180):
        for path in ("lab/p1/1-1-7", "lab/mixed/1-1-8", "lab/mixed/1-1-9"):
            write_avro(f"{path}_{UNIX + at}.avro", X, start_s=UNIX + at, beats_s=BEATS)
    write_e4("lab/p4", X, BEATS)
    Path("lab/p5.cwa").write_bytes(original(".cwa"))
    made = apneakit.make_cohort("lab", "cohort.csv")
    assert not made.unpaired
    nights = {night.night: night.read().seconds for night in apneakit.read_cohort("cohort.csv").nights}
    assert nights == pytest.approx({"p1": 360, "1-1-8": 360, "1-1-9": 360, "p4": 360, "p5": 4}, abs=0.1)
