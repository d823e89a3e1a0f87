"""Watches' files with ordinary damage, older layouts, and their folders as ZIP files."""

import gc
import shutil
import struct
import tempfile
import zipfile
from datetime import datetime
from pathlib import Path

import actfast
import apneakit
import numpy as np
import pytest
from apneakit import InputError, read_recording
from apneakit.recordings import limits
from helpers import values_of, write
from wearables import UNIX, cwa_blocks, cwa_header, wrist, write_avro

X = wrist(hours=0.1, rate=64)
RATE = 25
"""Odd, so that a second of 12-bit samples ends within a byte."""


def twelve_bits(x, counts_per_g):
    digits = "".join(f"{count & 0xFFF:03x}" for count in np.round(x[[1, 0, 2]].T * counts_per_g).astype(int).ravel())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def record(second, counts_per_g=256):
    payload = twelve_bits(X[:, RATE * second : RATE * (second + 1)], counts_per_g)
    body = struct.pack("<BBIH", 0x1E, 0, UNIX + second, len(payload)) + payload
    return body + bytes([~np.bitwise_xor.reduce(np.frombuffer(body, np.uint8)) & 0xFF])


def gt3x(member, content, info=""):
    with zipfile.ZipFile("a.gt3x", "w") as archive:
        archive.writestr(member, content)
        archive.writestr("info.txt", f"Sample Rate: {RATE}\r\n{info}")
    return "a.gt3x"


@pytest.mark.parametrize(
    ("log", "info"),
    [
        (b"".join(map(record, range(60))) + bytes(500), "Acceleration Scale: 256.0"),
        (b"".join(map(record, [*range(30), 29, *range(30, 60)])), "Acceleration Scale: 256,0"),
        (b"".join(record(second, 341) for second in range(60)), ""),
    ],
    ids=["zero padding", "a repeated second", "no scale"],
)
def test_an_actigraph_log(log, info):
    np.testing.assert_allclose(read_recording(gt3x("log.bin", log, info)).samples, X[:, : 60 * RATE], atol=0.002)


def test_the_actigraph_layout_of_nhanes():
    ticks = (datetime(2031, 3, 9, 23) - datetime.min).total_seconds() * 10**7
    found = read_recording(gt3x("activity.bin", twelve_bits(X[:, :1501], 341), f"Start Date: {ticks:.0f}"))
    np.testing.assert_allclose(found.samples, X[:, :1501], atol=0.002)
    assert found.start.isoformat(timespec="seconds") == "2031-03-09T23:00:00"


def test_a_real_actigraph_file_reads_as_actfast_reads_it(data):
    from apneakit.recordings.signals.wearables.gt3x import decode

    path = data / "formats/wearables/paat/10min_recording.gt3x"
    theirs = actfast.read(path)["timeseries"]["acceleration"]
    stamps_ns, samples = decode(path)
    np.testing.assert_allclose(samples.T, theirs["acceleration"], atol=1e-6)
    np.testing.assert_allclose(stamps_ns - theirs["datetime"], 0, atol=1e6)


def test_a_bad_block_and_a_cut_end_are_left_out_of_a_cwa_file():
    blocks = bytearray(cwa_blocks(X[:, :8000], datetime(2031, 3, 9, 23)))
    blocks[512 * 50 + 100] ^= 0xFF
    Path("a.cwa").write_bytes(cwa_header() + blocks[:-100])
    found = read_recording("a.cwa")
    assert values_of(found.notes, "damage_left_out") == {"blocks": 2, "seconds": pytest.approx(1.6, abs=0.1)}
    assert found.seconds == pytest.approx(79.2, abs=0.1)
    np.testing.assert_allclose(found.samples[:, :3900], X[:, :3900], atol=0.002)


@pytest.fixture
def watch():
    for part in range(3):
        write_avro(
            f"watch/day/{part}.avro", [[]] * 3 if part == 1 else X, start_s=UNIX + 360 * part, beats_s=range(360)
        )
    return Path("watch")


@pytest.mark.parametrize("sensor", [None, "imu"])
def test_a_part_with_beats_and_no_movement_is_a_gap(watch, sensor):
    found = read_recording(watch, sensor=sensor)
    assert found.seconds == 1080
    assert np.isnan(found.samples[0]).mean() == pytest.approx(1 / 3)
    assert values_of(found.notes, "part_left_out")["file"].endswith("1.avro")


def test_a_zip_reads_as_its_folder_and_leaves_nothing_behind(watch, monkeypatch):
    write("watch/__MACOSX/._0.avro", "junk")
    archive = shutil.make_archive("night", "zip", ".", "watch")
    shutil.rmtree("watch/__MACOSX")
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "scratch")
    zipped = read_recording(archive)
    np.testing.assert_array_equal(zipped.samples, read_recording(watch).samples)
    assert "night.zip" in zipped.notes[0]
    assert apneakit.inspect(archive)["hours"] == 0.3
    gc.collect()
    assert not list(Path("scratch").iterdir())


def test_a_zip_keeps_to_its_folder_and_to_the_limit(monkeypatch):
    Path("scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", "scratch")
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../../outside.csv", "chest\n1\n")
        archive.writestr("notes.md", "x" * 10**6)
    with pytest.raises(InputError, match=r"^a\.zip: holds no signal files"):
        read_recording("a.zip")
    before = limits.byte_limit.set(10**5)
    with pytest.raises(InputError, match="limit"):
        read_recording("a.zip")
    limits.byte_limit.reset(before)
    assert not [*Path().rglob("outside.csv"), *Path("scratch").iterdir()]
