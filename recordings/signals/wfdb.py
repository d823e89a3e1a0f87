"""WFDB records, through the wfdb package, and WFDB annotation files.

Annotations are decoded here, so that beat files need no extra and a night reads in milliseconds.
"""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..clock import UNDATED
from ..errors import InputError, reading, require
from ..files import head
from ..recording import Floats, Ints
from .source import Channels, SignalFile, distinct

BEAT_SUFFIXES = (".qrs", ".atr", ".sqrs", ".gqrs", ".wqrs", ".xqrs", ".ecg", ".ann")
_BEAT_CODES = (*range(1, 14), 25, 30, 34, 35, 38, 41)
_DEFAULT_RATE_HZ = 250.0
"""Of a header that states none, by the format's own description."""
_SKIP, _TEXT = 59, 63
_MAX_BEAT_S = 5
"""Marks that usually lie further apart label minutes or events."""


@dataclass(frozen=True)
class Annotations:
    seconds: Floats
    codes: Ints
    texts: dict[int, str]
    """By position in `seconds`."""
    start: datetime | None


def is_annotations(path: Path) -> bool:
    """By its suffix, or as a binary file that ends as they do and lies beside a record's header."""
    if path.suffix.lower() in (*BEAT_SUFFIXES, ".apn", ".st"):
        return bool(re.search(rb"[\0-\x08]", head(path, 10**6)))
    if path.suffix.lower() in (".dat", ".hea", ".mat") or not path.with_suffix(".hea").is_file():
        return False
    return path.stat().st_size < 10**7 and head(path, -1).endswith(b"\0\0")


def read_annotations(path: Path, rate_hz: float | None = None) -> Annotations:
    """Read an annotation file. `rate_hz` counts only if neither the file nor its header states one."""
    limits.check_bytes(path, path.stat().st_size, 10**8)
    try:
        samples, codes, texts = _decode_annotations(head(path, -1))
    except IndexError:
        raise InputError(f"{path}: this WFDB annotation file is cut off. Copy it again.") from None
    header = path.with_suffix(".hea")
    header_rate_hz, start = _record_line(header)
    own_rate = re.match(r"## time resolution: (\d+\.?\d*)", texts.get(0, ""))
    if own_rate:
        rate_hz = float(own_rate[1])
    elif header_rate_hz:
        rate_hz = header_rate_hz
    elif not rate_hz and _states_no_rate(header):
        rate_hz = _DEFAULT_RATE_HZ
    if not rate_hz:
        raise InputError(
            f"{path}: its sampling rate is in {header.name}, which is missing or damaged. "
            "Put that file beside it, or give --rate."
        )
    limits.check_duration(path, max(map(abs, samples), default=0) / rate_hz)
    return Annotations(np.array(samples, dtype=float) / rate_hz, np.array(codes, dtype=int), texts, start)


def _decode_annotations(raw: bytes) -> tuple[list[int], list[int], dict[int, str]]:
    """Each annotation's sample number and code, and the texts by annotation.

    A 16-bit word holds a code in its top 6 bits, and in the others the samples since the last annotation.
    """
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    samples: list[int] = []
    codes = []
    texts = {}
    now = at = 0
    while words[at]:
        code, step = words[at] >> 10, words[at] & 1023
        at += 1
        if code == _SKIP:
            long_step = words[at] << 16 | words[at + 1]
            now += long_step - 2**32 if long_step >= 2**31 else long_step
            at += 2
        elif code == _TEXT:
            length = step & 255
            texts[len(samples) - 1] = raw[2 * at : 2 * at + length].decode("latin-1").strip("\0 ")
            at += (length + 1) // 2
        elif code < _SKIP:
            now += step
            samples.append(now)
            codes.append(code)
    return samples, codes, texts


def _header_lines(header: Path) -> list[list[str]]:
    lines = head(header, 10**6).decode("latin-1").splitlines() if header.is_file() else []
    return [line.split() for line in lines if line.strip() and not line.lstrip().startswith("#")]


def _record_line(header: Path) -> tuple[float | None, datetime | None]:
    """Read the rate in Hz and the start from a header's first line."""
    fields = next(iter(_header_lines(header)), [])
    _name, _signals, frequency, _length, time, date, *_ = fields + [""] * 6
    rate = re.match(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", frequency)
    return float(rate[0]) if rate else None, _base(time, date)


def _states_no_rate(header: Path) -> bool:
    fields = next(iter(_header_lines(header)), [])
    return len(fields) == 2 and fields[1].isdecimal()


def _base(time: str, date: str) -> datetime | None:
    """[[H:]M:]S[.fraction], each of any width, and D/M/YYYY. A date of 0/0/0 stands for none."""
    if not re.fullmatch(r"([0-9]{1,2}:){0,2}[0-9]{1,5}(\.[0-9]*)?", time):
        return None
    clock = timedelta(seconds=sum(float(part) * 60**at for at, part in enumerate(reversed(time.split(":")))))
    try:
        return datetime.strptime(date, "%d/%m/%Y") + clock
    except (ValueError, OverflowError):
        return UNDATED + clock


def companions(path: Path) -> list[Path]:
    """The other files whose content decides what `path` reads as."""
    if path.suffix.lower() not in (".hea", ".dat"):
        return [p for p in [path.with_suffix(".hea")] if p.is_file() and is_annotations(path)]
    header = path.with_suffix(".hea")
    found = {header}
    for name, *_ in _header_lines(header)[1:]:
        segment = path.parent / f"{name}.hea"
        found |= {path.parent / name, segment, *(path.parent / f[0] for f in _header_lines(segment)[1:])}
    return sorted(p for p in found if p.is_file() and p != path)


def open_beat_annotations(path: Path, rate_hz: float | None) -> SignalFile:
    marks = read_annotations(path, rate_hz)
    times = np.unique(marks.seconds[np.isin(marks.codes, _BEAT_CODES) & (marks.seconds >= 0)])
    if len(times) < 2 or np.median(np.diff(times)) > _MAX_BEAT_S:
        raise InputError(f"{path}: these annotations are not heartbeats. Name the record's .qrs or .atr file.")
    block = Channels([times], [], marks.start)
    return SignalFile(["beats"], lambda _: block, lambda _: block)


@contextmanager
def _record_name(header: Path, *, with_signals: bool) -> Iterator[str]:
    """The wfdb package stops at a base date of 0/0/0, so such a record is read from a copy without it."""
    text = head(header, 10**6)
    tidied = re.sub(rb"(?m)\s0+/0+/0+[ \r]*$", b"", text, count=1)
    if tidied == text:
        yield str(header.resolve().with_suffix(""))
        return
    with tempfile.TemporaryDirectory() as folder:
        for file in (file for file in companions(header) if with_signals or file.suffix == ".hea"):
            shutil.copy(file, folder)
        Path(folder, header.name).write_bytes(tidied)
        yield str(Path(folder, header.stem))


def open_record(path: Path) -> SignalFile:
    require("physionet", f"{path}: reading a WFDB record")
    import wfdb

    with reading(path, "a WFDB header"), _record_name(path, with_signals=False) as name:
        header: Any = wfdb.rdheader(name, rd_segments=True)
        segments = [s for s in getattr(header, "segments", [header]) if s is not None]
        labels = [label or "" for label in segments[0].sig_name]
        per_frame = [count or 1 for count in segments[0].samps_per_frame]
        frames = header.sig_len or sum(p.stat().st_size for p in companions(path))
        limits.check_duration(path, (header.sig_len or 0) / header.fs)
    rates = [float(header.fs * count) for count in per_frame]
    _, start = _record_line(path)

    def read(chosen: Sequence[int]) -> Channels:
        limits.check_bytes(path, 8 * frames * sum(per_frame[at] for at in chosen))
        files = [file for segment in segments for file in segment.file_name if file != "~"]
        missing = [file for file in files if not (path.parent / file).exists()]
        if missing:
            raise InputError(
                f"{path}: its signal file {missing[0]} is missing. Put it beside the header, "
                "or name the record's beat annotations (.qrs) instead."
            )
        with reading(path, "a WFDB record"), _record_name(path, with_signals=True) as name:
            record = wfdb.rdrecord(name, channels=list(chosen), smooth_frames=False)
            rows = [np.asarray(row, dtype=float) for row in record.e_p_signal]
        return Channels(rows, [rates[at] for at in chosen], start)

    return SignalFile(distinct(labels), read, rates_hz=rates)
