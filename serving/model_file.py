"""The model file: one ONNX graph, with JSON under the metadata key `apneakit`."""

import hashlib
import json
import math
from collections.abc import Iterator
from typing import Any

from ..features.sensors import SENSORS
from ..features.sensors.sensor import FORMAT_THAT_STREAMS
from ..recordings.errors import InputError

FORMAT_VERSION = 3
"""The latest that this release reads. A file states the lowest that fits it."""
FORMAT_WITH_CARRYING = 2
"""It has `carried_over`, and a wrist's timeline takes the axes with gravity left in."""
METADATA_KEY = "apneakit"
MAX_BYTES = 2 * 10**8
_GRAPH, _METADATA = 7, 14  # Field numbers in ONNX's ModelProto.
_KEY, _VALUE = 1, 2  # In an entry of its metadata.
_VARINT, _LENGTH_DELIMITED = 0, 2  # Protobuf's wire types.
_FIELDS = {
    "model": str,
    "sensor": str,
    "features": list,
    "settings": dict,
    "cutoffs": list,
    "denominator": str,
    "cohort": dict,
    "metrics": dict,
    "ranges": dict,
    "checksum": str,
}

Metadata = dict[str, Any]


def lowest_format(metadata: Metadata) -> int:
    """The first format whose reader would read a newly fitted model rightly."""
    if metadata["model"] == "timeline":
        return FORMAT_THAT_STREAMS
    return FORMAT_WITH_CARRYING if metadata.get("carried_over") else 1


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    """The top level of a protobuf message, so that the file is checked before a runtime sees it."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            at += 1
            value |= (message[at - 1] & 0x7F) << shift
            if message[at - 1] < 0x80:
                return value
        raise ValueError("not protobuf")

    while at < len(message):
        tag, size = varint(), varint()
        number, wire_type = tag >> 3, tag & 7
        if wire_type == _LENGTH_DELIMITED and at + size <= len(message):
            at += size
            yield number, message[at - size : at]
        elif wire_type != _VARINT:
            raise ValueError("not a model")


def checksum(content: bytes, metadata: Metadata) -> str:
    """Hash all that decides a result, so that a flipped bit cannot change one unnoticed."""
    graph = b"".join(value for field, value in _fields(content) if field == _GRAPH)
    decisive = [metadata.get(name) for name in ("model", "sensor", "features", "settings", "cutoffs", "interval")]
    if metadata.get("format_version") != 1:
        decisive.append(metadata.get("carried_over"))
    return hashlib.sha256(graph + json.dumps(decisive, sort_keys=True).encode()).hexdigest()


def read_metadata(name: str, content: bytes) -> Metadata:
    """The metadata of a whole, self-contained model file in a format that this release knows."""
    damaged = InputError(f"{name}: is damaged, or is not an ONNX file. Copy it again, or make one with apneakit train.")
    try:
        fields = list(_fields(content))
        entries = [dict(_fields(value)) for field, value in fields if field == _METADATA]
        found = [json.loads(entry[_VALUE]) for entry in entries if entry.get(_KEY) == METADATA_KEY.encode()]
    except (ValueError, LookupError, RecursionError):
        raise damaged from None
    if all(field != _GRAPH for field, _ in fields):
        raise damaged
    if not found:
        raise InputError(f"{name}: is an ONNX file that apneakit did not make. Make one with apneakit train.")
    metadata: Metadata = found[0]
    version = metadata.get("format_version") if isinstance(metadata, dict) else None
    if not isinstance(version, int):
        raise damaged
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name}: is in model format {version}, and this apneakit reads up to {FORMAT_VERSION}. Upgrade apneakit."
        )
    # ONNX names a tensor's external file under the key "location".
    if any(b"location" in value for field, value in fields if field != _METADATA):
        raise InputError(f"{name}: refers to data in other files, which is never read. Use the file that train wrote.")
    if not _is_whole(metadata) or metadata["checksum"] != checksum(content, metadata):
        raise damaged
    return metadata


def _is_whole(metadata: Metadata) -> bool:
    def numbers(values: Any, count: int) -> bool:
        return len(values) == count and all(isinstance(v, int | float) and math.isfinite(v) for v in values)

    try:
        cohort, interval = metadata["cohort"], metadata["interval"]
        return (
            all(isinstance(metadata[field], kind) for field, kind in _FIELDS.items())
            and metadata["sensor"] in SENSORS
            and all(isinstance(feature, str) for feature in metadata["features"])
            and numbers(metadata["cutoffs"], 3)
            and numbers(metadata["metrics"].values(), len(metadata["metrics"]))
            and all(numbers(limits, 2) for limits in metadata["ranges"].values())
            and (interval is None or numbers([interval["half_width"]], 1))
            and numbers(cohort["nights_by_severity"], 4)
            and (cohort["ahi_range"] is None or numbers(cohort["ahi_range"], 2))
            and isinstance(cohort["simulated"], bool)
            and isinstance(cohort["fingerprints"], list)
        )
    except (LookupError, TypeError):
        return False
