"""From a path to a recording, whatever the format."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import bids, limits
from .archives import Unpacked
from .by_hand import NOTHING_BY_HAND, ByHand, ByHandArguments
from .errors import EmptyPartError, InputError
from .file_kinds import FileKind, kind_of
from .files import PathLike, content_hash, existing, main_part, name_pattern, parts_of
from .lazy import LazyRecording
from .notices import Notice, as_notice
from .recording import Floats, Recording
from .sensors import OXIMETER, SENSOR_FORMATS, check_sensor, sensors_in_words
from .signals import doubts, edf, wfdb
from .signals.channels import choose, sensor_of
from .signals.frames import from_array, open_in_memory
from .signals.join import join
from .signals.source import Channels, SignalFile
from .signals.wearables import e4
from .signals.wearables.read import open_wearable
from .zones import on_given_clock

_STUB_BYTES = 1000
"""A last part that is smaller than this and cannot be read was left by the device as it stopped."""
_SAME_RATE = 0.02
"""A device's true rate is often a percent off the one on its label."""


@dataclass(frozen=True)
class _Wanted:
    """What the user asked to read."""

    sensor: str | None
    channel: str | Sequence[str] | None
    rate_hz: float | None
    model_sensors: Sequence[str]
    by_hand: ByHand = NOTHING_BY_HAND


def read_recording(
    source: PathLike | Any,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> Recording:
    """Read one sensor's night from a file, a folder, ZIP file or pattern of its parts, a data frame or an MNE `Raw`.

    Args:
        sensor: `belt`, `bed`, `imu`, `beats`, `ecg` or `spo2`. By default the channels' labels tell.
        channel: A label, or several as a list or joined by `+`. By default the best for the sensor.
        rate_hz: The sampling rate, for a file that holds neither a rate nor times.
        by_hand: What the file leaves open: `time_column`, `time_unit` such as "ms", `time_zone` such as
            "Europe/Berlin", `starts_at` such as "2031-03-09T23:00", and `keep_rows` such as "side=left".
    """
    return open_recording(source, sensor, channel, rate_hz, by_hand=ByHand(**by_hand)).cut()


def open_recording(
    source: PathLike | Any,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    model_sensors: Sequence[str] = (),
    *,
    one_night: bool = True,
    by_hand: ByHand = NOTHING_BY_HAND,
) -> LazyRecording:
    """As `read_recording`, but leave the samples unread where the format allows.

    Args:
        model_sensors: The sensors that the model takes. Their channels are preferred.
        one_night: Refuse parts that lie so far apart that they are probably different nights.
    """
    wanted = _Wanted(sensor and check_sensor(sensor), channel, rate_hz, model_sensors, by_hand)
    if not isinstance(source, str | os.PathLike):
        lazy = _from_memory(source, wanted)
    elif Path(source).is_file() and kind_of(existing(source)) is FileKind.ARCHIVE:
        lazy = _from_archive(Path(source), wanted, one_night=one_night)
    else:
        lazy = _from_parts(source, wanted, one_night=one_night)
    if by_hand.is_about_a_table and lazy.how_read is None:
        raise InputError(f"{lazy.header.name}: is not a table. Leave out --time-column, --time-unit and --keep-rows.")
    return on_given_clock(lazy, by_hand)


def _from_archive(path: Path, wanted: _Wanted, *, one_night: bool) -> LazyRecording:
    unpacked = Unpacked(path)
    try:
        lazy = _from_parts(unpacked.folder, wanted, one_night=one_night)
    except InputError as error:
        unpacked.remove()
        raise InputError(unpacked.renamed(str(error))) from None
    notes = []
    for note in map(as_notice, lazy.header.notes):
        values = {
            key: unpacked.renamed(value) if isinstance(value, str) else value for key, value in note.values.items()
        }
        notes.append(Notice(note.code, unpacked.renamed(note), **values))
    header = replace(lazy.header, name=str(path), notes=tuple(notes))
    return replace(lazy, header=header, load=unpacked.keeping(lazy.load))


def _from_parts(source: PathLike, wanted: _Wanted, *, one_night: bool) -> LazyRecording:
    parts, notes = _open_parts(parts_of(source), wanted)
    whole = parts[0] if len(parts) == 1 else join(str(source), parts, one_night=one_night)
    header = replace(whole.header, notes=(*whole.header.notes, *notes))
    if Path(source).is_dir() and whole.timed_by_device:
        header = replace(header, name=str(source))
    return replace(whole, header=header, how_read=parts[0].how_read)


def _open_parts(paths: list[Path], wanted: _Wanted) -> tuple[list[LazyRecording], list[Notice]]:
    """Open each file of a night, with a warning for each that can safely be left out."""
    parts: list[LazyRecording] = []
    beats_alone: dict[Path, SignalFile] = {}
    notes = []
    for path in paths:
        try:
            file = open_signal_file(existing(path), wanted.rate_hz, wanted.by_hand)
            if file.lacks_movement:
                beats_alone[path] = file
            else:
                parts.append(_from_file(str(path), file, wanted))
        except InputError as error:
            has_others = bool(parts or beats_alone)
            is_gap = isinstance(error, EmptyPartError) and (has_others or path != paths[-1])
            is_stub = has_others and _is_last_stub(path, paths)
            if not (is_gap or is_stub or _is_stray(path, paths)):
                raise
            notes.append(Notice("part_left_out", f"One file was left out. {error}", file=path))
    if any(part.header.rate_hz for part in parts):
        return parts, notes + [_without_movement(path, file) for path, file in beats_alone.items()]
    return parts + [_from_file(str(path), file, wanted) for path, file in beats_alone.items()], notes


def _without_movement(path: Path, file: SignalFile) -> Notice:
    minutes = file.read([0]).rows[0].max(initial=0) / 60
    sentence = f"One file was left out. {path}: holds {minutes:.0f} minutes of heartbeats, and no movement."
    return Notice("part_left_out", sentence, file=path)


def _is_stray(path: Path, paths: list[Path]) -> bool:
    """Whether a file is named unlike the numbered ones around it, as a README is."""
    patterns = Counter(map(name_pattern, paths))
    return patterns[name_pattern(path)] == 1 and max(patterns.values()) > 1


def _is_last_stub(path: Path, paths: list[Path]) -> bool:
    series = [other for other in paths if name_pattern(other) == name_pattern(path)]
    return path == series[-1] and path.stat().st_size < _STUB_BYTES


def _from_memory(source: Any, wanted: _Wanted) -> LazyRecording:
    if isinstance(source, Recording):
        other_sensor = wanted.sensor and wanted.sensor != source.sensor
        other_rate = wanted.rate_hz and wanted.rate_hz != source.rate_hz
        if wanted.channel or other_sensor or other_rate:
            raise InputError(f"{source.name}: a Recording has its own sensor, channels and rate. Leave those out.")
        limits.check_duration(source.name, source.seconds)
        return LazyRecording.of(source)
    opened = open_in_memory(source, wanted.rate_hz, wanted.by_hand)
    if opened:
        name, file = opened
        return _from_file(name, file, wanted)
    model_settles_it = len(wanted.model_sensors) == 1 or set(wanted.model_sensors) == {"belt", "bed"}
    if wanted.sensor is None and not model_settles_it:
        raise InputError(f"array: its sensor is unknown. Pass sensor: {sensors_in_words()}.")
    sensor = check_sensor(wanted.sensor or wanted.model_sensors[0])
    return LazyRecording.of(from_array(source, sensor, wanted.rate_hz))


def open_signal_file(path: Path, rate_hz: float | None, by_hand: ByHand = NOTHING_BY_HAND) -> SignalFile:
    """Open a signal file of any format, and read no more than its header."""
    if rate_hz is not None:
        limits.check_rate(path, rate_hz, may_be_slow=True)
    kind = kind_of(path)
    if kind in (FileKind.EDF, FileKind.NAMED_LIKE_EDF):
        return edf.open_edf(path)
    if kind is FileKind.WFDB_RECORD:
        return wfdb.open_record(path.with_suffix(".hea"))
    if kind is FileKind.WEARABLE:
        return open_wearable(path)
    if kind is FileKind.ARCHIVE:
        return _main_file_in_archive(path, rate_hz, by_hand)
    if kind is FileKind.WFDB_ANNOTATIONS:
        return wfdb.open_beat_annotations(path, rate_hz)
    from .signals import table_files  # Imports polars, which the formats above can do without.

    if kind is FileKind.PARQUET:
        return table_files.open_parquet(path, rate_hz, by_hand)
    if kind is FileKind.NPY:
        return table_files.open_npy(path, rate_hz, by_hand)
    return table_files.open_text(path, rate_hz, by_hand)


def _main_file_in_archive(path: Path, rate_hz: float | None, by_hand: ByHand) -> SignalFile:
    unpacked = Unpacked(path)
    try:
        file = open_signal_file(main_part(parts_of(unpacked.folder)), rate_hz, by_hand)
    except InputError as error:
        unpacked.remove()
        raise InputError(unpacked.renamed(str(error))) from None
    return replace(file, read=unpacked.keeping(file.read))


def recording_hash(source: PathLike | Recording) -> str:
    """Fingerprint a recording. The result changes whenever a file that it is read from changes."""
    if isinstance(source, Recording):
        facts = (source.sensor, source.rate_hz, source.start, source.first_s, source.samples.shape, source.notes)
        return hashlib.sha256(repr(facts).encode() + source.samples.astype(float).tobytes()).hexdigest()
    parts = parts_of(source)
    files = []
    for part in parts:
        files += [part, *wfdb.companions(part), *e4.companions(part), *bids.sidecars(part)]
    content = content_hash(files)
    if len(parts) == 1:
        return content
    names = [part.name for part in parts]  # They may give the parts' times.
    return hashlib.sha256(repr([content, *names]).encode()).hexdigest()


def _from_file(name: str, file: SignalFile, wanted: _Wanted) -> LazyRecording:
    """Read the sensor that is wanted, and beside it the file's SpO2 if it has any."""
    lazy = _one_sensor(name, file, wanted)
    lazy = _with_notes(lazy, _about_other_side(lazy, file, wanted))
    if lazy.header.sensor == OXIMETER or OXIMETER not in map(sensor_of, file.labels):
        return lazy
    try:
        return replace(lazy, spo2=_one_sensor(name, file, _Wanted(OXIMETER, None, None, ())))
    except InputError as error:
        note = Notice("spo2_not_read", f"The file's SpO2 could not be read, so there is no oximetry. {error}")
        return _with_notes(lazy, [note])


def _with_notes(lazy: LazyRecording, notes: list[Notice]) -> LazyRecording:
    return replace(lazy, header=replace(lazy.header, notes=(*lazy.header.notes, *notes)))


def _about_other_side(lazy: LazyRecording, file: SignalFile, wanted: _Wanted) -> list[Notice]:
    header = lazy.header
    is_one_bed_sensor = header.sensor == "bed" and len(header.channels) == 1
    label = doubts.other_side(header.channels[0], file.labels) if is_one_bed_sensor else None
    if label is None:
        return []
    try:
        other = _one_sensor(header.name, file, replace(wanted, sensor="bed", channel=[label]))
    except InputError:
        return []
    return doubts.check_sides_apart(lazy, other)


def _one_sensor(name: str, file: SignalFile, wanted: _Wanted) -> LazyRecording:
    sensor, chosen = choose(name, file.labels, wanted.channel, wanted.sensor, wanted.model_sensors)
    labels = tuple(file.labels[at] for at in chosen)
    labelled_as = sensor_of(labels[0])
    if sensor == "beats":
        if file.read_beats is None:
            way_out = "Use --sensor imu." if labelled_as == "imu" else "For an ECG lead, use --sensor ecg."
            raise InputError(f"{name}: holds waveforms, not beat times. {way_out}")
        channels = file.read_beats(chosen[0])
        rate_hz = None
    else:
        channels = file.read(chosen)
        if not channels.rates_hz or labelled_as == "beats":
            raise InputError(f"{name}: holds heartbeats, not a {sensor} signal. Use --sensor beats and its model.")
        rate_hz = _checked_rate(name, sensor, labels, channels, wanted.rate_hz)

    notes = list(channels.notes)
    if labelled_as not in (None, sensor):
        sentence = f'"{labels[0]}" is labelled like a {labelled_as} signal and was read as {sensor}.'
        notes.append(Notice("label_of_other_sensor", sentence, label=labels[0], labelled_as=labelled_as))
    if sensor == "imu":
        notes += doubts.check_gravity(channels.rows)
    header = Recording(
        sensor,
        np.empty((len(labels), 0)) if channels.on_demand else _stacked(channels.rows),
        rate_hz,
        labels,
        name,
        start=channels.start,
        first_s=channels.first_s,
        simulated=file.simulated,
        notes=tuple(notes),
        beats_s=channels.beats_s,
    )
    lazy = LazyRecording(header, *channels.on_demand) if channels.on_demand else LazyRecording.of(header)
    return replace(lazy, timed_by_device=channels.timed_by_device, how_read=file.how_read() if file.how_read else None)


def _checked_rate(name: str, sensor: str, labels: Sequence[str], channels: Channels, given_hz: float | None) -> float:
    """Return the channels' one sampling rate, if it is believable and fits the one that the user gave."""
    if len(set(channels.rates_hz)) > 1:
        rates = ", ".join(f"{label} at {hz:g} Hz" for label, hz in zip(labels, channels.rates_hz, strict=True))
        raise InputError(f"{name}: the channels differ in rate ({rates}). Choose matching ones with --channel.")
    rate_hz = channels.rates_hz[0]
    limits.check_rate(name, rate_hz, may_be_slow=SENSOR_FORMATS[sensor].is_slow)
    limits.check_duration(name, channels.length / rate_hz)
    if given_hz and abs(given_hz / rate_hz - 1) > _SAME_RATE:
        raise InputError(
            f"{name}: the file says {rate_hz:.5g} Hz and the rate given is {given_hz:g} Hz. "
            "Leave out --rate (rate_hz in a cohort), or correct the file."
        )
    return rate_hz


def _stacked(rows: list[Floats]) -> Floats:
    """Make `[channels, samples]`. It empties `rows` as it goes, so that a night is never in memory twice."""
    if len(rows) == 1:
        return rows[0][None]
    samples = np.empty((len(rows), len(rows[0])), dtype=np.result_type(*rows))
    for target in samples:
        target[:] = rows.pop(0)
    return samples
