"""Invented wrists, and each maker's file format written from its description."""

import struct
import zipfile
from datetime import timedelta
from pathlib import Path

import edfio
import fastavro
import numpy as np

UNIX = 1930860000  # 2031-03-09 22:00 UTC


def wrist(hours=3.0, rate=16, every=0, mg=4.0, twitch_s=0, turn_s=1800, up=(), seed=0, pulse_bpm=0, pulse_mg=6):
    """Three axes in g. An apnea of 22 s comes `every` so many seconds, and `up` lists hours spent up and about."""
    rng, t = np.random.default_rng(seed), np.arange(round(hours * 3600 * rate)) / rate
    posture = (t // turn_s).astype(int)
    down, along = (v / np.linalg.norm(v, axis=0) for v in rng.standard_normal((2, 3, posture[-1] + 1)))
    size = np.where(t % every < 22, 0.05, 1) if every else 1
    x = down[:, posture] + along[:, posture] * mg / 1000 * size * np.sin(2 * np.pi * 0.22 * t + np.sin(t / 40))
    if pulse_bpm:
        phase = t * pulse_bpm / 60 % 1 * 60 / pulse_bpm
        x += along[::-1][:, posture] * pulse_mg / 1000 * np.exp(-phase / 0.15) * np.sin(2 * np.pi * 6 * phase)
    shaken = (t % turn_s < 5) | (np.abs(t % (every or 1) - 22 - twitch_s / 2) < twitch_s / 2)
    for first, last in up:
        shaken |= (awake := (t >= first * 3600) & (t < last * 3600))
        x[:, awake] += 0.5 * np.sin(t[awake] / np.array([[3.1], [4.7], [7.3]]))
    x += rng.standard_normal(x.shape, dtype=np.float32) * (9e-4 * np.sqrt(rate / 2) + 0.1 * shaken)
    return x


def write_wrist_edf(path, x, rate, start=None):
    signals = [
        edfio.EdfSignal(row, rate, label=f"acc_{axis}", physical_range=(-4, 4))
        for row, axis in zip(x, "xyz", strict=True)
    ]
    dated = {"recording": edfio.Recording(startdate=start.date()), "starttime": start.time()} if start else {}
    edfio.Edf(signals, **dated).write(path)
    return Path(path)


def _record(name, **kinds):
    return {"type": "record", "name": name, "fields": [{"name": field, "type": kind} for field, kind in kinds.items()]}


def write_avro(path, x, rate=64.0, start_s=UNIX, beats_s=(), zone_s=3600, factor=None):
    numbers = {"type": "array", "items": "long"}
    ranges = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32768, "digitalMax": 32768}
    if factor:
        ranges = dict.fromkeys(ranges, 0) | {"conversionFactor": factor}
    sensor = _record(
        "Imu", timestampStart="long", samplingFrequency="float", x=numbers, y=numbers, z=numbers,
        imuParams=_record("Ranges", **dict.fromkeys(ranges, "double")),
    )  # fmt: skip
    raw = _record("Raw", accelerometer=sensor, gyroscope="Imu", systolicPeaks=_record("Peaks", peaksTimeNanos=numbers))

    def imu(rows, began_s, hz):
        counts = dict(zip("xyz", np.round(np.asarray(rows) / (factor or 1 / 2048)).astype(int).tolist(), strict=True))
        return {"timestampStart": round(began_s * 1e6), "samplingFrequency": hz, "imuParams": ranges, **counts}

    peaks = {"peaksTimeNanos": [round(start_s * 1e3 + at * 1e3) * 10**6 for at in beats_s]}
    data = {"accelerometer": imu(x, start_s, rate), "gyroscope": imu([[]] * 3, 0, 0), "systolicPeaks": peaks}
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("wb") as file:
        fastavro.writer(
            file, _record("Session", timezone="int", rawData=raw), [{"timezone": zone_s, "rawData": data}], "deflate"
        )
    return Path(path)


def cwa_blocks(x, start, real_hz=100.0, first_sample=0):
    """Unpacked AX3 blocks of 80 samples at a nominal 100 Hz, each stamped with the time of its first sample."""
    count = x.shape[1] // 80
    blocks = np.zeros((count, 256), dtype="<u2")
    blocks[:, 15:255] = np.round(x[:, : count * 80].T * 256).astype("<i2").view("<u2").reshape(count, 240)
    for at, block in enumerate(blocks):
        t = start + timedelta(seconds=(first_sample + 80 * at) / real_hz)
        stamp = (t.year - 2000) << 26 | t.month << 22 | t.day << 17 | t.hour << 12 | t.minute << 6 | t.second
        fraction = t.microsecond * 2**15 // 10**6
        offset = -(2 * fraction * 100 >> 16)  # The format adds the fraction back as whole samples.
        fields = (
            b"AX",
            508,
            0x8000 | fraction,
            1,
            first_sample // 80 + at,
            stamp,
            0,
            250,
            0,
            200,
            0x4A,
            0x32,
            offset,
            80,
        )
        block[:15] = np.frombuffer(struct.pack("<2sHHIIIHHBBBBhH", *fields), "<u2")
    blocks[:, 255] = -blocks.sum(axis=1, dtype=np.uint16)
    return blocks.tobytes()


def cwa_header():
    header = bytearray(b"MD\xfc\x03".ljust(1024, b"\0"))
    header[35:37] = b"\xff\x4a"
    return bytes(header)


def write_gt3x(path, x, seconds):
    """At 30 Hz, with a record only for each of `seconds`."""
    log = b""
    for second in seconds:
        payload = np.round(x[:, 30 * second : 30 * second + 30].T * 256).astype("<i2").tobytes()
        record = struct.pack("<BBIH", 0x1E, 0x1A, UNIX + second, len(payload)) + payload
        log += record + bytes([~np.bitwise_xor.reduce(np.frombuffer(record, np.uint8)) & 0xFF])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.bin", log)
        archive.writestr("info.txt", "Serial Number: MOS2E0\r\nSample Rate: 30\r\nAcceleration Scale: 256.0\r\n")
    return Path(path)


def write_e4(folder, x, beats_s):
    (folder := Path(folder)).mkdir(parents=True)
    rows = "".join(f"{a},{b},{c}\n" for a, b, c in np.round(64 * x).astype(int).T)
    (folder / "ACC.csv").write_text(f"{UNIX:f}, {UNIX:f}, {UNIX:f}\n32.000000, 32.000000, 32.000000\n{rows}")
    pairs = zip(beats_s[1:], np.diff(beats_s), strict=True)
    (folder / "IBI.csv").write_text(f"{UNIX:f}, IBI\n" + "".join(f"{t:f},{gap:f}\n" for t, gap in pairs if gap < 2))
    (folder / "EDA.csv").write_text(f"{UNIX:f}\n4.000000\n" + "0.3\n" * 50)
    return folder


def hrm_text(intervals_ms, interval=238):
    settings = f"[Params]\r\nVersion=106\r\nDate=20310309\r\nStartTime=22:00:00.0\r\nInterval={interval}\r\n\r\n"
    return settings + "[Note]\r\n\r\n[HRData]\r\n" + "".join(f"{ms:.0f}\r\n" for ms in intervals_ms)
