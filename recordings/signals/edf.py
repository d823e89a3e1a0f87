"""EDF, EDF+ and BDF.

edfio decodes and calibrates the samples. It is handed only the wanted channels under a tidied
header, because it would load a BDF file whole, stops at odd fields, and hides where EDF+D records start.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..clock import UNDATED, has_clock
from ..errors import InputError, reading
from ..files import head
from ..notices import Notice
from ..recording import Floats, Ints
from .source import Channels, SignalFile, distinct

# Where the fields lie in the file's header, by the EDF specification.
_HEADER_BYTES = 256
"""Of the file's own header, and of each signal's."""
_RECORDING, _START_DATE, _START_TIME = slice(88, 168), slice(168, 176), slice(176, 184)
_CONTINUITY = slice(195, 197)
_RECORD_COUNT, _RECORD_SECONDS, _SIGNAL_COUNT = slice(236, 244), slice(244, 252), slice(252, 256)
_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
"""Of each signal's header fields, in bytes."""
_LABEL, _RANGES, _SAMPLES = 0, slice(3, 7), 8
"""Which of those fields hold the label, the physical and digital limits, and the samples per record."""
_RECORD_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=\x14\x14)")
_STARTDATE = re.compile(rb"Startdate (\d\d)-[A-Za-z]{3}-(\d{4})")
_LINE_END_BYTES = 2
"""What a copy in text mode may add to a file."""
SIMULATED_MARK = "simulated-by-apneakit"


@dataclass(frozen=True)
class EdfFile:
    path: Path
    header: bytes
    fields: list[list[bytes]]
    """Per channel, the fields of its header: label, transducer, unit and so on."""
    records: int
    record_s: float
    notes: list[Notice]

    @property
    def is_discontinuous(self) -> bool:
        return self.header[_CONTINUITY] == b"+D"

    @property
    def is_bdf(self) -> bool:
        return self.header[0] == 0xFF

    @property
    def labels(self) -> list[str]:
        return [decode_field(fields[_LABEL]) for fields in self.fields]

    @property
    def annotation_channels(self) -> list[int]:
        return [at for at, label in enumerate(self.labels) if label in ("EDF Annotations", "BDF Annotations")]

    @property
    def start(self) -> datetime | None:
        """Undated if only the time of day can be read."""
        try:
            hour, minute, second = map(int, re.findall(rb"\d\d?", self.header[_START_TIME]))
            moment = UNDATED.replace(hour=hour, minute=minute, second=second)
        except ValueError:
            return None
        try:
            day, month, *short_year = map(int, re.findall(rb"\d\d?", self.header[_START_DATE]))
            return moment.replace(year=self._year(day, short_year), month=month, day=day)
        except (ValueError, IndexError):
            return moment

    def _year(self, day: int, short_year: list[int]) -> int:
        """EDF+ gives the whole year in its recording field, and from 2085 only there."""
        stated = _STARTDATE.match(self.header[_RECORDING])
        if stated and int(stated[1]) == day and short_year in ([], [int(stated[2]) % 100]):
            return int(stated[2])
        return short_year[0] + (1900 if short_year[0] >= 85 else 2000)

    @property
    def holds_signals(self) -> bool:
        return self.record_s > 0 and len(self.fields) > len(self.annotation_channels)

    @property
    def first_sample(self) -> datetime | None:
        """The time of the first sample: `start`, plus the fraction of a second that EDF+C gives in an annotation.

        Other annotations count from `start`.
        """
        start = self.start
        if start is None or not has_clock(start) or not self.annotation_channels or self.is_discontinuous:
            return start
        found = _RECORD_ONSET.match(self.raw(self.annotation_channels[0], slice(1)).tobytes())
        if found and 0 < float(found[0]) < 1:
            return start + timedelta(seconds=float(found[0]))
        return start

    def raw(self, channel: int, records: slice = slice(None)) -> NDArray[np.uint8]:
        """Read one channel's bytes, a row per data record."""
        sample_bytes = 3 if self.is_bdf else 2
        edges = np.cumsum([0, *(_samples(fields) * sample_bytes for fields in self.fields)])
        offset = _HEADER_BYTES * (1 + len(self.fields))
        data = np.memmap(self.path, np.uint8, "r", offset=offset, shape=(self.records, int(edges[-1])))
        return np.asarray(data[records, edges[channel] : edges[channel + 1]])

    def decode(self, channel: int, records: slice) -> edfio.Edf | edfio.Bdf:
        """Hand edfio a file in memory that holds only these records of one channel."""
        fields = list(self.fields[channel])
        fields[_RANGES] = [b"%-8s" % limit for limit in _calibration(fields)]
        fields[_SAMPLES] = b"%-8d" % _samples(fields)
        record_s = _number(self.header[_RECORD_SECONDS])
        counts = b"%-8d%-44s%-8d%-8s%-4d" % (2 * _HEADER_BYTES, b"", records.stop - records.start, record_s, 1)
        content = b"".join([self.header[: _START_TIME.stop], counts, *fields, self.raw(channel, records).tobytes()])
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        return read(content, header_encoding="latin-1")

    def record_onsets(self) -> Floats:
        """When each data record starts. Only in EDF+D can that differ from back to back."""
        if not self.is_discontinuous or not self.annotation_channels:
            return np.arange(self.records) * self.record_s
        found = [_RECORD_ONSET.match(row.tobytes()) for row in self.raw(self.annotation_channels[0])]
        onsets = np.array([float(match[0]) if match else np.nan for match in found])
        if not (np.isfinite(onsets).all() and onsets[0] >= 0 and (np.diff(onsets) > 0.9 * self.record_s).all()):
            raise InputError(f"{self.path}: the start times of its EDF+D records are damaged. Export it again.")
        return onsets


def is_edf(first_bytes: bytes) -> bool:
    return first_bytes[:8] in (b"0       ", b"\xffBIOSEMI") and not re.search(rb"[\n\r]", first_bytes[168:256])


def decode_field(field: bytes) -> str:
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("cp1252", errors="replace").strip("\0 ")


def _number(field: bytes) -> bytes:
    return field.strip(b"\0 ").replace(b",", b".")


def _samples(channel_fields: list[bytes]) -> int:
    """How many samples a channel has in each record."""
    return int(float(_number(channel_fields[_SAMPLES])))


def _calibration(channel_fields: list[bytes]) -> list[bytes]:
    """Read a channel's physical and digital limits.

    Where they make no sense, give limits that leave the samples unscaled. No method depends on the scale.
    """
    found = [_number(field) for field in channel_fields[_RANGES]]
    with suppress(ValueError, OverflowError):
        low, high, digital_low, digital_high = map(float, found)
        if 1e-30 < abs(high - low) < 1e30 and int(digital_low) != int(digital_high):
            return [*found[:2], b"%d" % digital_low, b"%d" % digital_high]
    return [b"0", b"1", b"0", b"1"]


def read_header(path: Path) -> EdfFile:
    with reading(path, "EDF"):
        header = head(path, _HEADER_BYTES)
        stated = int(_number(header[_RECORD_COUNT]))
        record_s = float(_number(header[_RECORD_SECONDS]))
        fields = _signal_fields(path, int(_number(header[_SIGNAL_COUNT])))
        sizes = [_samples(signal) for signal in fields]
        if min(sizes) < 0 or sum(sizes) == 0 or not record_s >= 0:
            raise ValueError("the header gives its data records no size")
    record_bytes = sum(sizes) * (3 if header[0] == 0xFF else 2)
    data_offset = _HEADER_BYTES * (1 + len(fields))
    records, spare_bytes = divmod(path.stat().st_size - data_offset, record_bytes)
    limits.check_duration(path, max(stated, records) * record_s)
    limits.check_bytes(path, record_bytes)
    if records == 0:
        raise InputError(f"{path}: holds a header but no complete data record. Copy or export it again.")
    if 0 < stated < records and _only_padding(path, data_offset + stated * record_bytes):
        records = stated
    notes = []
    if stated > records or (stated != records and spare_bytes > _LINE_END_BYTES):
        sentence = f"The file is cut off: only its first {records} complete data records were read."
        notes.append(Notice("file_cut_off", sentence, held=records, stated=stated))
    elif 0 < stated < records:
        sentence = f"The header lists {stated} data records and the file holds {records}: all were read."
        notes.append(Notice("more_records_than_stated", sentence, held=records, stated=stated))
    return EdfFile(path, header, fields, records, record_s, notes)


def _signal_fields(path: Path, count: int) -> list[list[bytes]]:
    """Read each signal's header fields. The file lists all labels first, then all transducers, and so on."""
    table = head(path, _HEADER_BYTES * (1 + max(count, 0)))[_HEADER_BYTES:]
    if count < 1 or len(table) < _HEADER_BYTES * count:
        raise ValueError("the header is cut off or lists no signals")
    starts = np.cumsum([0, *_WIDTHS[:-1]]) * count
    return [
        [table[start + signal * width :][:width] for start, width in zip(starts, _WIDTHS, strict=True)]
        for signal in range(count)
    ]


def _only_padding(path: Path, offset: int) -> bool:
    """Whether all from there on is zeros, as where a device set aside more room than it used."""
    return not np.memmap(path, np.uint8, "r", offset=offset).any()


def open_edf(path: Path) -> SignalFile:
    edf = read_header(path)
    channels = [at for at, fields in enumerate(edf.fields) if _samples(fields)]
    channels = [at for at in channels if at not in edf.annotation_channels]
    if not channels or edf.record_s == 0:
        raise InputError(f"{path}: holds annotations but no signals. Name the night's recording instead.")

    all_rates = [_samples(edf.fields[at]) / edf.record_s for at in channels]

    def read(chosen: Sequence[int]) -> Channels:
        onsets = edf.record_onsets()
        seconds = onsets[-1] + edf.record_s
        rates = [all_rates[at] for at in chosen]
        limits.check_duration(path, seconds)
        limits.check_bytes(path, 8 * seconds * sum(rates))
        starts = np.round(onsets * rates[0]).astype(int)
        size = _samples(edf.fields[channels[chosen[0]]])
        load = partial(_read_samples, edf, [channels[at] for at in chosen], starts, size)
        return Channels([], rates, edf.first_sample, notes=edf.notes, on_demand=(int(starts[-1]) + size, load))

    labels = distinct(edf.labels[at] for at in channels)
    return SignalFile(labels, read, rates_hz=all_rates, simulated=SIMULATED_MARK.encode() in edf.header)


def _read_samples(edf: EdfFile, channels: list[int], starts: Ints, size: int, first: int, last: int) -> Floats:
    """Samples `first` up to `last`, from records of `size` samples that begin at `starts`."""
    records = slice(int(np.searchsorted(starts + size, first, "right")), int(np.searchsorted(starts, last)))
    places = starts[records] - first
    out = np.empty((len(channels), last - first))
    for row, channel in zip(out, channels, strict=True):
        with reading(edf.path, "EDF"):
            values = edf.decode(channel, records).signals[0].data if len(places) else np.empty(0)
        has_no_gaps = len(places) > 0 and places[-1] + size == places[0] + len(values)
        if has_no_gaps and places[0] <= 0 and places[-1] + size >= len(row):
            row[:] = values[-places[0] :][: len(row)]
        else:
            row[:] = np.nan
            at = (places[:, None] + np.arange(size)).ravel()
            inside = (at >= 0) & (at < len(row))
            row[at[inside]] = values[inside]
    return out
