import gzip
import re
from pathlib import Path

import apneakit
import edfio
import numpy as np
import polars as pl
import pyedflib
import pytest
import wfdb
from apneakit import InputError, read_recording
from apneakit.recordings import limits
from apneakit.recordings.signals.wfdb import read_annotations
from helpers import breathing, regular_dips, write, write_edf

X = breathing(0.05)


def patched(offset, value, **channels):
    content = bytearray(write_edf("night.edf", **channels or {"Thor": X}).read_bytes())
    content[offset : offset + len(value)] = value
    Path("night.edf").write_bytes(content)
    return "night.edf"


@pytest.mark.parametrize(
    ("offset", "value"),
    [(236, b"-1      "), (168, b"00.00.00"), (168, b"31/02/yy"), (176, b"99:99:99"), (244, b"1,0     "), (184, b"0  ")],
)
def test_odd_headers(offset, value):
    np.testing.assert_allclose(read_recording(patched(offset, value)).samples[0], X, atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_labels_that_are_not_ascii(encoding):
    assert read_recording(patched(256, "Thorax é".encode(encoding))).channels == ("Thorax é",)


def test_repeated_labels_can_each_be_chosen():
    path = patched(272, b"Thor ", Thor=X, Other=-X)
    with pytest.raises(InputError, match="Thor, Thor#2"):
        read_recording(path)
    np.testing.assert_allclose(read_recording(path, channel="Thor#2").samples[0], -X, atol=1e-4)


def test_a_cut_off_file_is_read_with_a_warning():
    path = write_edf("night.rec", Thor=X)
    path.write_bytes(path.read_bytes()[:-7])
    recording = read_recording(path)
    np.testing.assert_allclose(recording.samples[0], X[:-10], atol=1e-4)
    assert recording.notes[0].code == "file_cut_off"


def test_gaps_of_edf_d_stay_gaps():
    content = edfio.Edf([edfio.EdfSignal(X, 10, label="Thor")], annotations=[]).to_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(100, 180):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 600))
    Path("night.edf").write_bytes(content)
    samples = read_recording("night.edf").samples[0]
    np.testing.assert_allclose(samples, np.r_[X[:1000], np.full(6000, np.nan), X[1000:]], atol=1e-4)
    assert apneakit.inspect("night.edf")["gaps"] == [{"onset_s": 100, "duration_s": 600}]


def test_headers_past_the_limits_are_refused():
    with pytest.raises(InputError, match="the limit is 14"):
        read_recording(patched(236, b"99999999"))
    write("big.hea", "big 1 40000 1200000000\nbig.dat 16 200 12 0 0 0 0 Thor\n")
    with pytest.raises(InputError, match="limit of 8 GB"):
        read_recording("big.hea")


def test_a_gzip_bomb_is_refused():
    Path("night.csv.gz").write_bytes(gzip.compress(b"chest\n" + b"1.5\n" * 10**6))
    token = limits.byte_limit.set(10**6)
    try:
        with pytest.raises(InputError, match="more than the limit"):
            read_recording("night.csv.gz", rate_hz=10)
    finally:
        limits.byte_limit.reset(token)


def test_one_night_in_four_formats_gives_one_ahi():
    x = breathing(dips=regular_dips(every=110), noise=0.05)
    frame = pl.DataFrame({"time_s": np.arange(len(x)) / 10, "chest": x})
    frame.write_csv("n.csv", float_precision=4)
    frame.write_parquet("n.parquet")
    write_edf("n.edf", chest=x)
    wfdb.wrsamp("n", 10, ["mV"], ["chest"], x[:, None], fmt=["16"])
    for model in ("timeline", "envelope"):
        found = [apneakit.score(f"n.{suffix}", model).ahi for suffix in ("csv", "parquet", "edf", "hea")]
        assert np.ptp(found) <= 0.2
        assert found[0] > 15


def test_real_edf_and_bdf_samples_equal_pyedflibs(data):
    paths = [path for path in (data / "formats").glob("*/*.?df") if "Hypnogram" not in path.name]
    assert len(paths) == 4
    for path in paths:
        with pyedflib.EdfReader(str(path)) as reference:
            for at, label in enumerate(reference.getSignalLabels()):
                ours = read_recording(path, sensor="belt", channel=[label])
                assert ours.rate_hz == reference.getSampleFrequency(at)
                np.testing.assert_allclose(ours.samples[0], reference.readSignal(at), rtol=1e-9, atol=1e-7)


def test_real_wfdb_samples_equal_wfdbs(data):
    for path in (data / "formats" / "wfdb").glob("*.hea"):
        reference = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
        for label, samples, count in zip(
            reference.sig_name, reference.e_p_signal, reference.samps_per_frame, strict=True
        ):
            ours = read_recording(path, sensor="belt", channel=[label])
            np.testing.assert_array_equal(ours.samples[0], samples)
            assert ours.rate_hz == reference.fs * count


@pytest.mark.parametrize(
    "name", ["formats/wfdb/100.atr", "formats/wfdb/03700181.sqrs", "apnea-ecg-beats/a01.qrs", "apnea-ecg-beats/a01.apn"]
)
def test_real_wfdb_annotations_equal_wfdbs(data, name):
    path = data / name
    reference = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:], return_label_elements=["label_store"])
    ours = read_annotations(path)
    marks = ~np.isin(ours.codes, (0, 22))  # wfdb drops the notes that describe the file.
    np.testing.assert_allclose(ours.seconds[marks], reference.sample / reference.fs)
    np.testing.assert_array_equal(ours.codes[marks], reference.label_store)


def test_every_kind_of_real_file_opens(data):
    paths = [p for p in data.glob("*/**/*.*") if p.suffix not in (".dat", ".hea") or p.parent.name == "wfdb"]
    makers = ("_in_bed.csv", "_events.json", "06426.atr", "08215.atr")  # Diaries, sidecars and rhythm marks.
    paths = [p for p in paths if p.parent.name != "vendor" and not p.name.endswith((".dat", *makers))]
    paths = [p for p in paths if not {"ucddb-spo2", "hugcdn-oxi"} & set(p.parts)]  # Oximetry is no sensor of ours.
    by_kind_of_name = {(path.parent, re.sub(r"\d", "", path.name)): path for path in sorted(paths)}
    kinds = {path: apneakit.inspect(path)["kind"] for path in by_kind_of_name.values()}
    for path, kind in kinds.items():
        scoring = path.suffix == ".apn" or any(
            w in path.name for w in ("epochs", "events", "ypnogram", "respevt", "stage", "_EVE")
        )
        cohort = path.name.startswith(("cohort", "challenge"))
        assert kind == ("scoring" if scoring else "cohort" if cohort else "recording"), path
    assert len(kinds) > 60
