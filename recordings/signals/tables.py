"""Signals in columns: delimited text, Parquet and NPY."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from .. import bids, limits
from ..errors import InputError, reading
from ..numbers import MISSING, parse_numbers, too_many
from ..recording import Floats, Mask
from ..text import cells, key, read_utf8
from . import spacing, stated, timebase
from .beats import are_times, beat_times, first_second, own_times
from .channels import sensor_of
from .layout import find_layout
from .source import Block, Source, distinct

_OPENING_BYTES, _OPENING_ROWS, _MIN_ROWS = 2**17, 1000, 10
_LARGEST = 1e150
"""A larger number is a code for "missing", and its square would overflow."""
_DATES = ("date", "datum", "day")
_ROW_COUNTERS = ("index", "sample", "samples", "row", "n", "unnamed_0", "index_level_0")
_MAX_BACKWARD_SHARE = 0.02


@dataclass
class Columns:
    """A table's columns before any is loaded. Whole rows that are blank are already left out."""

    name: str
    names: list[str]
    kinds: list[str]
    load: Callable[[list[int]], list[pl.Series]]
    first_column: Floats
    """The opening values of the first column, to tell whether an unnamed one is time."""
    once: dict[int, str] = field(default_factory=dict)
    """By column, a rate or a start that only the first row gives."""
    preamble: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    first_s: float = 0.0
    skipped: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    """Which rows `load` left out as spacing."""


def open_text(path: Path, rate_hz: float | None) -> Source:
    opening = read_utf8(path, first=_OPENING_BYTES).decode(errors="replace").split("\n")
    lines = opening[:-1][:1000] if len(opening) > 100 else opening
    layout = find_layout(str(path), lines)

    def load(wanted: list[int]) -> list[pl.Series]:
        body = read_utf8(path).split(b"\n", layout.first_row)[-1].rstrip(b"\n")
        if b" \n" in body:
            body = re.sub(rb" +\n", b"\n", body)
        if layout.separator == " ":
            body = spacing.single_spaced(str(path), body, len(layout.names))
        with reading(path, "a table"):
            frame = pl.read_csv(
                layout.separator.encode() * len(layout.names) + b"\n" + body,  # Fixes the width.
                has_header=False,
                separator=layout.separator,
                comment_prefix="#",
                infer_schema=False,
                truncate_ragged_lines=True,
                encoding="utf8-lossy",
                columns=[*sorted(wanted), len(layout.names)],
            )[1:]
        *columns, beyond = frame.get_columns()
        if (beyond.str.strip_chars() != "").sum() > len(frame) / 100:
            raise InputError(
                f"{path}: rows have more cells than the table has columns. If the numbers have decimal "
                "commas, separate the columns by semicolons or tabs."
            )
        blank = frame.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
        if len(wanted) < len(layout.names) and blank.any():  # Another column may have a value there.
            ends = np.flatnonzero(np.frombuffer(b"\n" + body + b"\n", np.uint8) == ord("\n"))
            blank = blank & (np.diff(ends) <= len(layout.names)) if len(ends) == len(blank) + 1 else blank
        table.skipped = spacing.only_spacing(blank)
        return [columns[sorted(wanted).index(at)].filter(~table.skipped) for at in wanted]

    first_cells = [(cells(line, layout.separator) or [""])[0] for line in lines[layout.first_row :]]
    unnamed = not layout.names[0] and layout.kinds[0] == "number" and len(layout.names) > 1
    first_column = _plain_numbers(first_cells if unnamed else [])
    rows = [cells(line, layout.separator) for line in lines[layout.first_row :][:_OPENING_ROWS] if line.strip()]
    preamble = stated.in_preamble(lines[: layout.first_row])
    names = [stated.signal_name(lines[: layout.first_row])] if layout.names == [""] else layout.names
    table = Columns(str(path), names, layout.kinds, load, first_column, _given_once(layout.names, rows), preamble)
    if described := bids.physio(path):
        if len(described[0]) != len(names):
            raise InputError(
                f"{path}: has {len(names)} columns, and its sidecar names {len(described[0])}. Correct it."
            )
        table.names, table.preamble, table.first_s = described[0], [("rate_hz", f"{described[1]:f}")], described[2]
    return table_source(table, rate_hz)


def _given_once(names: list[str], rows: Sequence[Sequence[object]]) -> dict[int, str]:
    found = {}
    for at, name in enumerate(names):
        texts = ["" if len(row) <= at or str(row[at]).lower() in MISSING else str(row[at]) for row in rows]
        alone = len(texts) > _MIN_ROWS and stated.is_setting(name) and not any(texts[1:])
        if texts and texts[0] and (alone or (stated.is_rate_label(name) and set(texts) <= {texts[0], ""})):
            found[at] = texts[0]
    return found


def _plain_numbers(texts: list[str]) -> Floats:
    return pl.Series(texts, dtype=pl.String).str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()


def open_parquet(path: Path, rate_hz: float | None) -> Source:
    with reading(path, "Parquet"):
        scan = pl.scan_parquet(path.resolve(), glob=False)
        schema, length = scan.collect_schema(), scan.select(pl.len()).collect().item()
        first = scan.select(pl.nth(0)).head(_OPENING_ROWS).collect().to_series()
        names = schema.names()
        settings = [
            pl.nth(at) if stated.is_setting(name) else pl.lit(None).alias(name) for at, name in enumerate(names)
        ]
        once = _given_once(names, scan.head(_OPENING_ROWS).select(settings).collect().rows())

    def load(wanted: list[int]) -> list[pl.Series]:
        limits.check_bytes(path, 8 * length * len(wanted))
        with reading(path, "Parquet"):
            found = scan.select(pl.nth(wanted)).collect().get_columns()
            return [_temporal_as_text(column) for column in found]

    def kind(name: str, dtype: pl.DataType) -> str:
        if dtype.is_numeric() or dtype == pl.Null:
            return "number"
        return "stamp" if dtype in (pl.Datetime, pl.Time, pl.Duration) or timebase.is_time_label(name) else "text"

    kinds = [kind(name, dtype) for name, dtype in schema.items()]
    opening = first.cast(pl.Float64).to_numpy() if kinds[0] == "number" else np.empty(0)
    return table_source(Columns(str(path), names, kinds, load, opening, once), rate_hz)


def _temporal_as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).alias("time_s")
    return column.cast(pl.String) if column.dtype.is_temporal() else column


def open_npy(path: Path, rate_hz: float | None) -> Source:
    with reading(path, "a NumPy array of numbers"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        if array.dtype.names:
            names, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
        else:
            table = np.atleast_2d(array)
            columns = list(table.T if table.shape[0] > table.shape[1] else table)
            names = [""] * len(columns)
        if not columns or any(c.ndim != 1 or c.dtype.kind not in "iuf" for c in columns):
            raise ValueError(f"it holds {array.dtype} in the shape {array.shape}")

    def load(wanted: list[int]) -> list[pl.Series]:
        limits.check_bytes(path, 8 * len(columns[0]) * len(wanted))
        return [pl.Series(np.array(columns[at], dtype=float)) for at in wanted]

    opening = np.array(columns[0][:1000], dtype=float)
    return table_source(Columns(str(path), names, ["number"] * len(names), load, opening), rate_hz)


def table_source(table: Columns, rate_hz: float | None) -> Source:
    labels = distinct(table.names)
    filled = [at for at in range(len(labels)) if at not in table.once]
    numeric = [at for at in filled if _should_hold_numbers(table.names[at], table.kinds[at])]
    stamps = [at for at in filled if table.kinds[at] == "stamp"]
    timed = [at for at in filled if timebase.is_time_label(table.names[at])]
    given = stated.stated(table.name, [*((table.names[at], text) for at, text in table.once.items()), *table.preamble])
    clocks = [at for at in timed if at in numeric] + stamps or timed
    clocks.sort(key=lambda at: bool(stamps) and timebase.is_fraction_label(table.names[at]))
    dates = [at for at, name in enumerate(table.names) if key(name) in _DATES and table.kinds[at] == "text"][:1]
    counters = [at for at in numeric if key(table.names[at]) in _ROW_COUNTERS]
    if not table.names[0] and len(numeric) > 1 and _advances(table.first_column):
        (counters if any(table.names) else clocks).append(0)
    clock = clocks[0] if clocks else None
    channels = [at for at in numeric if at not in clocks + counters] or (clocks or counters or numeric)[:1]
    if not channels:
        raise InputError(f"{table.name}: holds no column of numbers. Export the signal again.")

    def load(wanted: list[int], *, with_time: bool) -> tuple[list[Floats], datetime | None, Floats | None]:
        dated = dates if with_time and clock in stamps else []
        columns = table.load([*dated, *wanted, clock] if with_time and clock is not None else wanted)
        days = columns.pop(0) if dated else None
        if len(columns) == len(wanted):
            return _numbers(table, columns, [labels[at] for at in wanted]), None, None
        if clock in stamps and columns[-1].dtype == pl.String:
            start, times = timebase.from_stamps(table.name, columns[-1], days)
            rows = _numbers(table, columns[:-1], [labels[at] for at in wanted])
            last = (columns[-1][-1] or "") + ("" if days is None else str(days[-1] or ""))
            footer = bool(last and np.isnan(times[-1]))  # Such as "Total".
            return [row[: len(row) - footer] for row in rows], start, times[: len(times) - footer]
        label = "time_s" if clock in stamps else labels[clocks[0]]
        *rows, times = _numbers(table, columns, [*(labels[at] for at in wanted), label])
        return rows, *timebase.to_seconds(table.name, label, times, rate_hz)

    def read(chosen: Sequence[int]) -> Block:
        wanted = [channels[at] for at in chosen]
        if clock in wanted:
            raise InputError(f"{table.name}: holds times but no signal. If they are heartbeats, use --sensor beats.")
        if clock is None and not (given.rate_hz or rate_hz):
            raise InputError(unknown_rate(table.name))
        rows, start, times = load(wanted, with_time=True)
        if times is None:
            doubts = spacing.doubts(table.name, table.skipped) if len(filled) == 1 else []
            return Block(
                rows, [given.rate_hz or rate_hz or 0.0] * len(rows), given.start, table.first_s, table.notes + doubts
            )
        if not (start or rate_hz) and clock is not None and clock not in stamps:
            table.notes += timebase.doubt_of_counter(table.name, labels[clock], times, rows[0])
        rows, rate, first_s = timebase.regularise(table.name, times, rows)
        return Block(rows, [rate] * len(rows), start, 0.0 if start else first_s, table.notes)

    def read_beats(at: int) -> Block:
        column, start = channels[at], None
        if column in stamps:
            start, values = timebase.from_stamps(table.name, table.load([column])[0], None)
        else:
            (values,), _, _ = load([column], with_time=False)
            if are_times(values) and (epoch := timebase.from_epoch(values)):
                start, values = epoch
        times = None
        if not are_times(values) and clock not in stamps:
            others = (
                load([other], with_time=False)[0][0]
                for other in numeric
                if other != column and table.kinds[other] == "number"
            )
            times = own_times(values, others)
        if times is not None or (clock not in (None, column) and not are_times(values)):
            if times is None:
                (values,), start, times = load([column], with_time=True)
            else:
                start, times = timebase.from_epoch(times) or (None, times)
            beats = beat_times(table.name, labels[column], values, rate_hz, times, table.notes)
            beats = beats if start or times is None else beats + max(np.nanmin(times) - beats[1:2].sum(), 0)
        else:
            beats = beat_times(table.name, "s" if start or column in stamps else labels[column], values, rate_hz)
        first_s = first_second(beats)
        start = start or (given.start if first_s == 0 and clock in (None, column) else None)
        return Block([beats - first_s], [], start, first_s, table.notes)

    simulated = any(key(name).startswith("simulated_") for name in table.names)
    return Source(
        [labels[at] for at in channels], read, read_beats, clock is not None or given.rate_hz is not None, simulated
    )


def _should_hold_numbers(name: str, kind: str) -> bool:
    """A column named as a signal counts even if it holds text, so that the error is about its cells."""
    return kind == "number" or (kind == "missing" and bool(name)) or (kind == "text" and sensor_of(name) is not None)


def unknown_rate(name: object) -> str:
    return f"{name}: has no time column, so its sampling rate is unknown. Give it with --rate (rate_hz in a cohort)."


def _measured(values: Floats) -> Floats:
    """NaN in place of what is too large to be a measurement."""
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _advances(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(_measured(values))])
    return bool(len(steps) > 2 and steps.sum() > 0 and (steps < 0).mean() < _MAX_BACKWARD_SHARE)


def _numbers(table: Columns, columns: list[pl.Series], labels: list[str]) -> list[Floats]:
    if not columns or columns[0].is_empty():
        raise InputError(f"{table.name}: holds no samples. Export it again.")
    if all(column.dtype != pl.String for column in columns):
        return [_measured(column.cast(pl.Float64).to_numpy()) for column in columns]
    parsed = parse_numbers(table.name, columns)
    for (_, odd), column, label in zip(parsed, columns, labels, strict=True):
        if odd.any():
            first = int(np.argmax(odd))
            found = (
                f'{odd.sum()} cells of "{label}" are not numbers, first {column[first][:30]!r} in data row {first + 1}'
            )
            if too_many(odd):
                raise InputError(f"{table.name}: {found}. Correct them, or leave them blank.")
            if (note := f"{found}. They were read as missing.") not in table.notes:
                table.notes.append(note)
    return [_measured(values) for values, _ in parsed]
