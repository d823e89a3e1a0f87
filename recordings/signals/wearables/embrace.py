"""Empatica EmbracePlus: an Avro file per half hour, read by fastavro."""

import io
import json
import zlib
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...errors import EmptyPartError, InputError, reading, require
from ...files import head
from ...recording import Floats
from ..source import SignalFile
from .motion import Axes, WearableData, wearable_source

_MAGIC, _SYNC_BYTES = b"Obj\x01", 16
_MEMORY_PER_BYTE = 40
"""A byte of Avro can become a Python number in a list."""
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SAME_RATE = 0.002


def is_embrace(path: Path, opening: bytes) -> bool:
    return opening.startswith(_MAGIC) or path.suffix.lower() == ".avro"


def open_embrace(path: Path) -> SignalFile:
    require("wearables", f"{path}: reading an Avro file", "fastavro")
    import fastavro

    limits.check_bytes(path, path.stat().st_size)
    with reading(path, "an EmbracePlus file"):
        content = head(path, -1)
        _check_container(path, content)
        records: list[Any] = list(fastavro.reader(io.BytesIO(content)))
        if len(records) != 1:
            raise ValueError(f"it holds {len(records)} records, not one")
        return wearable_source(path, _movement_and_beats(path, records[0]["rawData"], records[0].get("timezone") or 0))


def _check_container(path: Path, content: bytes) -> None:
    """Before fastavro inflates anything: that the schema is Empatica's, and that the data stay within the limit."""
    from fastavro import schemaless_reader

    if not content.startswith(_MAGIC):
        raise InputError(f"{path}: is not an Avro file. Download the watch's raw data again.")
    file = io.BytesIO(content)
    file.seek(len(_MAGIC))
    header: Any = schemaless_reader(file, {"type": "map", "values": "bytes"})
    schema = json.loads(header["avro.schema"])
    codec = header.get("avro.codec", b"null")
    is_empaticas = '"rawData"' in json.dumps(schema) and not _has_weightless_items(schema)
    if not is_empaticas or codec not in (b"null", b"deflate"):
        raise InputError(f"{path}: is an Avro file, but not an EmbracePlus watch's raw data. Name those .avro files.")
    inflated = 0
    while file.read(_SYNC_BYTES) and file.tell() < len(content):
        schemaless_reader(file, "long")  # The number of records.
        size = int(str(schemaless_reader(file, "long")))
        if not 0 <= size <= len(content) - file.tell() - _SYNC_BYTES:
            raise InputError(f"{path}: is cut off. Download it again, or remove it to go on with a gap there.")
        block = file.read(size)
        if codec == b"deflate":
            room = limits.byte_limit.get() // _MEMORY_PER_BYTE + 1
            block = zlib.decompressobj(-zlib.MAX_WBITS).decompress(block, room)
        inflated += len(block)
        limits.check_bytes(path, _MEMORY_PER_BYTE * inflated)


def _has_weightless_items(schema: Any) -> bool:
    """Values that take no bytes, of which a small file could list any number."""
    if isinstance(schema, list):
        return any(map(_has_weightless_items, schema))
    if not isinstance(schema, dict):
        return False
    empty = "null" in (schema.get("items"), schema.get("type")) or schema.get("fields") == [] or schema.get("size") == 0
    return empty or any(map(_has_weightless_items, schema.values()))


class _Instrument(NamedTuple):
    """The accelerometer or the gyroscope. Its counts are kept compressed, so that a week of them stays small."""

    packed_counts: bytes
    count_type: np.dtype[Any]
    unit_per_count: np.float32
    starts_at_sample: int

    def read(self, first: int, last: int) -> Floats:
        """`[3, samples]`. Beyond its own ends, the first or last sample is repeated."""
        by_significance = np.frombuffer(zlib.decompress(self.packed_counts), np.uint8)
        by_count = np.stack(np.split(by_significance, self.count_type.itemsize), axis=1)
        counts = by_count.view(self.count_type).reshape(3, -1)
        at = np.arange(first, last) - self.starts_at_sample
        samples: Floats = self.unit_per_count * counts.take(at, axis=1, mode="clip")
        return samples


def _instrument(sensor: dict[str, Any], starts_at_sample: int) -> _Instrument:
    counts: Any = np.array([sensor[axis] for axis in "xyz"], dtype=np.float32)
    if np.abs(counts).max() < 2**15:
        counts = counts.astype(np.int16)
    # The counts' high bytes hardly change, so they compress far better together.
    by_significance = counts.view(np.uint8).reshape(-1, counts.itemsize).T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    packed = packer.compress(by_significance.tobytes()) + packer.flush()
    return _Instrument(packed, counts.dtype, _scale(sensor), starts_at_sample)


def _movement_and_beats(path: Path, raw: dict[str, Any], zone_s: int) -> WearableData:
    accelerometer = raw["accelerometer"]
    gyroscope = raw.get("gyroscope") or {}
    peaks_ns = (raw.get("systolicPeaks") or {}).get("peaksTimeNanos", [])
    peaks_us = np.array(peaks_ns, dtype=np.int64) // 1000
    length = len(accelerometer["x"])
    if not length and not len(peaks_us):
        raise EmptyPartError(f"{path}: holds neither movement nor heartbeats. The watch recorded nothing then.")
    start_us = accelerometer["timestampStart"] if length else int(peaks_us.min())
    start = (_UNIX_EPOCH + timedelta(microseconds=start_us)).astimezone(timezone(timedelta(seconds=zone_s)))
    beats_s = np.unique(peaks_us - start_us) / 1e6
    if not length:
        return WearableData(start, None, beats_s)

    rate_hz = float(accelerometer["samplingFrequency"])
    instruments = [_instrument(accelerometer, 0)]
    if gyroscope.get("x") and abs(gyroscope["samplingFrequency"] / rate_hz - 1) < _SAME_RATE:
        late = round((gyroscope["timestampStart"] - start_us) / 1e6 * rate_hz)
        instruments.append(_instrument(gyroscope, late))

    def load(first: int, last: int) -> Floats:
        return np.vstack([instrument.read(first, last) for instrument in instruments])

    return WearableData(start, Axes(3 * len(instruments), rate_hz, length, load), beats_s)


def _scale(sensor: dict[str, Any]) -> np.float32:
    ranges = sensor["imuParams"]
    factor = ranges.get("conversionFactor") or sensor.get("conversionFactor")
    if factor:
        return np.float32(factor)
    return np.float32((ranges["physicalMax"] - ranges["physicalMin"]) / (ranges["digitalMax"] - ranges["digitalMin"]))
