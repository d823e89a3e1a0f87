"""From a path to a recording, whatever the format."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import bids, limits
from .errors import EmptyPartError, InputError
from .files import PathLike, content_hash, existing, head, name_pattern, parts_of
from .recording import Floats, Recording, check_sensor
from .signals import edf, wfdb
from .signals.channels import choose, sensor_of
from .signals.frames import from_array, open_in_memory
from .signals.join import join
from .signals.source import Source
from .signals.wearables import e4
from .signals.wearables.read import wearable_reader
from .tape import Tape

_STUB_BYTES = 1000
_SAME_RATE = 0.02
"""A device's true rate is often a percent off the one on its label."""


def read_recording(
    source: PathLike | Any,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Read one sensor's night from a file, a folder or pattern of its parts, a data frame or an MNE `Raw`.

    Args:
        sensor: `belt`, `bed`, `imu`, `beats` or `ecg`. By default the channels' labels tell.
        channel: A label, or several as a list or joined by `+`. By default the best for the sensor.
        rate_hz: The sampling rate, for a file that holds neither a rate nor times.
    """
    return open_tape(source, sensor, channel, rate_hz, ()).cut()


def open_tape(
    source: PathLike | Any,
    sensor: str | None,
    channel: str | Sequence[str] | None,
    rate_hz: float | None,
    suits: Sequence[str],
    *,
    one_night: bool = True,
) -> Tape:
    """As `read_recording`, preferring the sensors that a model `suits`, and leaving samples unread where it can."""
    sensor = sensor and check_sensor(sensor)
    if not isinstance(source, str | os.PathLike):
        return _in_memory(source, sensor, channel, rate_hz, suits)
    paths, notes = parts_of(source), []
    parts: list[Tape] = []
    patterns = Counter(map(name_pattern, paths))
    for path in paths:
        try:
            parts.append(_tape(str(path), open_source(existing(path), rate_hz), sensor, channel, rate_hz, suits))
        except InputError as error:
            # Such as a README, or the stub that a device left as it stopped.
            stray = patterns[name_pattern(path)] == 1 < max(patterns.values())
            last = path == [p for p in paths if name_pattern(p) == name_pattern(path)][-1]
            empty = isinstance(error, EmptyPartError) and (bool(parts) or path != paths[-1])
            if not (stray or empty or (last and parts and path.stat().st_size < _STUB_BYTES)):
                raise
            notes.append(f"One file was left out. {error}")
    whole = parts[0] if len(parts) == 1 else join(str(source), parts, one_night=one_night)
    name = str(source) if Path(source).is_dir() and whole.timed_by_device else whole.outline.name
    return replace(whole, outline=replace(whole.outline, name=name, notes=(*whole.outline.notes, *notes)))


def _in_memory(
    source: Any, sensor: str | None, channel: str | Sequence[str] | None, rate_hz: float | None, suits: Sequence[str]
) -> Tape:
    if isinstance(source, Recording):
        if channel or (sensor or source.sensor, rate_hz or source.rate_hz) != (source.sensor, source.rate_hz):
            raise InputError(f"{source.name}: a Recording has its own sensor, channels and rate. Leave those out.")
        limits.check_duration(source.name, source.seconds)
        return Tape.of(source)
    if opened := open_in_memory(source, rate_hz):
        return _tape(*opened, sensor, channel, rate_hz, suits)
    if sensor is None and not (len(suits) == 1 or set(suits) == {"belt", "bed"}):
        raise InputError("array: its sensor is unknown. Pass sensor: belt, bed, imu, beats or ecg.")
    return Tape.of(from_array(source, check_sensor(sensor or suits[0]), rate_hz))


def open_source(path: Path, rate_hz: float | None) -> Source:
    """Recognise a signal file by its content, and read no more than its header."""
    if rate_hz is not None:
        limits.check_rate(path, rate_hz)
    opening, suffix = head(path, 256), path.suffix.lower()
    if edf.is_edf(opening) or suffix in (".edf", ".bdf", ".rec"):
        return edf.open_edf(path)
    if suffix == ".hea" or (suffix == ".dat" and path.with_suffix(".hea").is_file()):
        return wfdb.open_record(path.with_suffix(".hea"))
    if reader := wearable_reader(path):
        return reader(path)
    if wfdb.is_annotations(path):
        return wfdb.open_beat_annotations(path, rate_hz)
    from .signals import tables  # Imports polars, which the formats above can do without.

    if opening.startswith(b"PAR1"):
        return tables.open_parquet(path, rate_hz)
    return (tables.open_npy if opening.startswith(b"\x93NUMPY") else tables.open_text)(path, rate_hz)


def recording_hash(source: PathLike | Recording) -> str:
    """Changes whenever a file that the recording is read from changes."""
    if isinstance(source, Recording):
        facts = (source.sensor, source.rate_hz, source.start, source.first_s, source.samples.shape, source.notes)
        return hashlib.sha256(repr(facts).encode() + source.samples.astype(float).tobytes()).hexdigest()
    parts = parts_of(source)
    content = content_hash(
        p for path in parts for p in (path, *wfdb.companions(path), *e4.companions(path), *bids.sidecars(path))
    )
    # The names of a night's parts may give their times.
    return (
        content if len(parts) == 1 else hashlib.sha256(repr([content, *(p.name for p in parts)]).encode()).hexdigest()
    )


def _tape(
    path: str,
    source: Source,
    sensor: str | None,
    channel: str | Sequence[str] | None,
    rate_hz: float | None,
    suits: Sequence[str],
) -> Tape:
    sensor, chosen = choose(path, source.labels, channel, sensor, suits)
    labels = tuple(source.labels[at] for at in chosen)
    if sensor == "beats":
        if source.read_beats is None:
            way_out = "Use --sensor imu." if sensor_of(labels[0]) == "imu" else "For an ECG lead, use --sensor ecg."
            raise InputError(f"{path}: holds waveforms, not beat times. {way_out}")
        block = source.read_beats(chosen[0])
        rate, rows = None, block.rows
    else:
        block = source.read(chosen)
        if not block.rates_hz or sensor_of(labels[0]) == "beats":
            raise InputError(f"{path}: holds heartbeats, not a {sensor} signal. Use --sensor beats and its model.")
        if len(set(block.rates_hz)) > 1:
            rates = ", ".join(f"{label} at {hz:g} Hz" for label, hz in zip(labels, block.rates_hz, strict=True))
            raise InputError(f"{path}: the channels differ in rate ({rates}). Choose matching ones with --channel.")
        rate, rows = block.rates_hz[0], block.rows
        limits.check_rate(path, rate)
        limits.check_duration(path, (block.on_demand[0] if block.on_demand else len(rows[0])) / rate)
        if rate_hz and abs(rate_hz / rate - 1) > _SAME_RATE:
            raise InputError(
                f"{path}: the file says {rate:.5g} Hz and the rate given is {rate_hz:g} Hz. "
                "Leave out --rate (rate_hz in a cohort), or correct the file."
            )
    notes = list(block.notes)
    if (labelled := sensor_of(labels[0])) not in (None, sensor):
        notes.append(f'"{labels[0]}" is labelled like a {labelled} signal and was read as {sensor}.')
    samples = np.empty((len(labels), 0)) if block.on_demand else rows[0][None] if len(rows) == 1 else _stacked(rows)
    facts = (labels, path, block.start, block.first_s, source.simulated, tuple(notes), block.beats_s)
    outline = Recording(sensor, samples, rate, *facts)
    tape = Tape(outline, *block.on_demand) if block.on_demand else Tape.of(outline)
    return replace(tape, timed_by_device=block.timed_by_device)


def _stacked(rows: list[Floats]) -> Floats:
    """Empties `rows` as it goes, so that a night is never in memory twice."""
    samples = np.empty((len(rows), len(rows[0])), dtype=np.result_type(*rows))
    for target in samples:
        target[:] = rows.pop(0)
    return samples
