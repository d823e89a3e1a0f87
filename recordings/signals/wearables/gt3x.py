"""ActiGraph .gt3x, a ZIP file with a log of one record a second, or in older ones a single run of samples.

actfast reserves 4 GB for any such file, and reads neither the newest packing nor the oldest layout.
"""

import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ... import limits
from ...recording import Floats, Ints

_HEADER = struct.Struct("<BBIH")
"""Of a record: its separator, its kind, its second, and the size of its payload. A checksum follows the payload."""
_SEPARATOR = b"\x1e"
_PACKED, _UNPACKED = 0x00, 0x1A
"""Kinds of record: 12 bits each for y, x and z, or 16 each for x, y and z."""
_COUNTS_PER_G = (256, 341)
"""Of devices with a range of 8 g and of 6 g."""
_TICKS_TO_1970 = 621_355_968 * 10**9
"""`info.txt` counts 100 ns from the year 1."""
_MAX_INFO_BYTES = 10**5
_MEMORY_PER_BYTE = 10
"""A sample takes at least 4.5 bytes in the file. While it is read, its time and its axes take about 45."""
_MAX_REPEAT_S = 5
"""A record that runs back by no more than this repeats a second. Further back, the clock was reset."""


def decode(path: Path) -> tuple[Ints, Floats]:
    """Stamps in ns, and `[axes, samples]` in g."""
    with zipfile.ZipFile(path) as archive:
        with archive.open("info.txt") as file:
            lines = file.read(_MAX_INFO_BYTES).decode("utf-8-sig", errors="replace").splitlines()
        member = "log.bin" if "log.bin" in archive.namelist() else "activity.bin"
        limits.check_bytes(path, _MEMORY_PER_BYTE * archive.getinfo(member).file_size)
        content = archive.read(member)
    info = {name.strip(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    rate_hz = int(info["Sample Rate"])
    limits.check_rate(path, rate_hz)

    if member == "log.bin":
        seconds, counts = _logged(content, rate_hz)
        stamps_ns = (seconds[:, None] * 10**9 + np.arange(rate_hz) * 10**9 // rate_hz).ravel()
    else:
        counts = _from_12_bits(np.frombuffer(content, np.uint8)[None])
        stamps_ns = 100 * (int(info["Start Date"]) - _TICKS_TO_1970) + np.arange(len(counts)) * 10**9 // rate_hz
    return stamps_ns, counts.T / np.float32(_counts_per_g(info, counts))


def _logged(log: bytes, rate_hz: int) -> tuple[Ints, Ints]:
    """The seconds that have a whole record of movement, and their `[samples, axes]`."""
    sizes = {_PACKED: (9 * rate_hz + 1) // 2, _UNPACKED: 6 * rate_hz}
    seconds: list[int] = []
    payloads = bytearray()
    packing = None
    for kind, second, payload in _records(log):
        is_movement = sizes.get(kind) == len(payload) and packing in (None, kind)
        is_repeat = bool(seconds) and 0 <= seconds[-1] - second <= _MAX_REPEAT_S
        if is_movement and not is_repeat:
            packing = kind
            seconds.append(second)
            payloads += payload
    if packing == _PACKED:
        counts = _from_12_bits(np.frombuffer(payloads, np.uint8).reshape(len(seconds), -1))
    else:
        counts = np.frombuffer(payloads, "<i2").reshape(-1, 3)
    return np.array(seconds, dtype=np.int64), counts


def _records(log: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each sound record's kind, second and payload. Padding and damage are passed over."""
    running_xor = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + log, np.uint8)).data
    at = log.find(_SEPARATOR)
    while 0 <= at <= len(log) - _HEADER.size:
        _, kind, second, size = _HEADER.unpack_from(log, at)
        end = at + _HEADER.size + size + 1
        is_sound = end <= len(log) and running_xor[at] ^ running_xor[end] == 0xFF
        if is_sound:
            yield kind, second, log[at + _HEADER.size : end - 1]
        at = log.find(_SEPARATOR, end if is_sound else at + 1)


def _from_12_bits(runs: Ints) -> Ints:
    """Unpack `[runs, bytes]` into `[samples, axes]`. Three bytes hold two numbers, high bits first."""
    numbers = runs.shape[1] * 8 // 36 * 3
    threes = np.pad(runs, ((0, 0), (0, -runs.shape[1] % 3))).reshape(len(runs), -1, 3)
    first, middle, last = (threes[..., at].astype(np.uint16) for at in range(3))
    in_high_bits = np.stack([first << 8 | middle, middle << 12 | last << 4], axis=-1)
    signed = in_high_bits.view(np.int16).reshape(len(runs), -1)[:, :numbers] >> 4
    counts: Ints = signed.reshape(-1, 3)[:, [1, 0, 2]]
    return counts


def _counts_per_g(info: dict[str, str], counts: Ints) -> float:
    """As the file states it, or else the scale that makes gravity 1 g."""
    if "Acceleration Scale" in info:
        stated = float(info["Acceleration Scale"].replace(",", "."))
        if not stated > 0:
            raise ValueError(f"its scale is {stated:g}")
        return stated
    gravity = np.median(np.linalg.norm(counts[::30].astype(float), axis=1)) if len(counts) else 0
    return min(_COUNTS_PER_G, key=lambda scale: abs(scale - gravity))
