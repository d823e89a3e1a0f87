"""Open delimited text, Parquet and NPY files as tables. `tables.py` then finds the signal in them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from .. import bids, limits
from ..by_hand import ByHand
from ..errors import InputError, reading
from ..numbers import MISSING
from ..recording import Floats, Mask
from ..text import cells, read_utf8
from . import preamble, spacing
from .columns import Columns
from .dialects import Dialect, dialect_of
from .layout import Layout, find_layout
from .source import SignalFile
from .tables import open_table
from .timebase import is_time_label

_OPENING_BYTES = 2**17
_OPENING_ROWS = 1000
"""The layout is judged from so much of a file's start."""
_MIN_ROWS = 10
"""In a shorter table, a column that is filled only once may be a signal with gaps."""
_MAX_OVERLONG_SHARE = 0.01


def open_text(path: Path, rate_hz: float | None, by_hand: ByHand) -> SignalFile:
    opening = read_utf8(path, first=_OPENING_BYTES)
    dialect = dialect_of(opening)
    lines = dialect.as_table(opening).decode(errors="replace").split("\n")
    if len(lines) > 100:
        lines = lines[:-1][:_OPENING_ROWS]  # The last may be cut off.
    layout = find_layout(str(path), lines)
    above = lines[: layout.first_row]
    body = lines[layout.first_row :]

    def load(wanted: list[int]) -> list[pl.Series]:
        columns, blank = _read_text_columns(path, dialect, layout, wanted)
        table.skipped = spacing.only_spacing(blank)
        return [column.filter(~table.skipped) for column in columns]

    rows = [cells(line, layout.separator) for line in body if line.strip()]
    table = Columns(
        str(path),
        names=[preamble.signal_name(above)] if layout.names == [""] else layout.names,
        kinds=layout.kinds,
        load=load,
        first_column=_unnamed_first_column(layout, body),
        once=_given_once(layout.names, rows),
        preamble=preamble.settings_in(above),
        header_line=layout.header_line,
    )
    _add_what_dialect_states(table, dialect, above, rows[0])
    _add_sidecar(table, path)
    return open_table(table, rate_hz, by_hand)


def _add_what_dialect_states(table: Columns, dialect: Dialect, above: list[str], first_row: list[str]) -> None:
    with reading(table.name, f"a file from {dialect.name}"):
        stated = dialect.stated(above, first_row)
    table.dialect = dialect.name
    table.stated = stated
    table.preamble = stated.settings or table.preamble
    if not stated.names or not any(stated.names):
        return
    columns = len(table.names)
    if any(stated.names[columns:]) or "number" in table.kinds[len(stated.names) :]:
        raise InputError(f"{table.name}: its header and its rows have different columns. Export it again.")
    table.names = (stated.names + [""] * columns)[:columns]
    last_name, _, _ = [name for name in stated.names if name][-1].partition(" (")
    table.header_line = next((number for number, line in enumerate(above, 1) if last_name in line), None)


def _add_sidecar(table: Columns, path: Path) -> None:
    sidecar = bids.physio(path)
    if not sidecar:
        return
    if len(sidecar.columns) != len(table.names):
        raise InputError(
            f"{path}: has {len(table.names)} columns, and its sidecar names {len(sidecar.columns)}. Correct it."
        )
    table.dialect = "BIDS"
    table.names = sidecar.columns
    table.preamble = [("rate_hz", f"{sidecar.rate_hz:f}")]
    table.first_s = sidecar.start_s


def _read_text_columns(path: Path, dialect: Dialect, layout: Layout, wanted: list[int]) -> tuple[list[pl.Series], Mask]:
    """Read the `wanted` columns as text, and tell which rows are blank."""
    width = len(layout.names)
    body = dialect.as_table(read_utf8(path)).split(b"\n", layout.first_row)[-1].rstrip(b"\n")
    if b" \n" in body:
        body = re.sub(rb" +\n", b"\n", body)
    if layout.separator == " ":
        body = spacing.single_spaced(str(path), body, width)
    in_order = sorted(wanted)
    row_that_fixes_the_width = layout.separator.encode() * width + b"\n"
    with reading(path, "a table"):
        frame = pl.read_csv(
            row_that_fixes_the_width + body,
            has_header=False,
            separator=layout.separator,
            comment_prefix="#",
            infer_schema=False,
            truncate_ragged_lines=True,
            encoding="utf8-lossy",
            columns=[*in_order, width],
        )[1:]
    *columns, beyond = frame.get_columns()
    if (beyond.str.strip_chars() != "").sum() > _MAX_OVERLONG_SHARE * len(frame):
        raise InputError(
            f"{path}: rows have more cells than the table has columns. If the numbers have decimal "
            "commas, separate the columns by semicolons or tabs."
        )
    blank = frame.select(pl.all_horizontal(pl.all().is_null())).to_series().to_numpy()
    if len(wanted) < width and blank.any():  # Another column may have a value there.
        line_ends = np.flatnonzero(np.frombuffer(b"\n" + body + b"\n", np.uint8) == ord("\n"))
        if len(line_ends) == len(blank) + 1:
            blank = blank & (np.diff(line_ends) <= width)
    return [columns[in_order.index(at)] for at in wanted], blank


def _unnamed_first_column(layout: Layout, lines: list[str]) -> Floats:
    """The first column's opening values, where it has no name and so may be the time."""
    if layout.names[0] or layout.kinds[0] != "number" or len(layout.names) == 1:
        return np.empty(0)
    first_cells = [(cells(line, layout.separator) or [""])[0] for line in lines]
    texts = pl.Series(first_cells, dtype=pl.String).str.replace(",", ".")
    return texts.cast(pl.Float64, strict=False).to_numpy()


def _given_once(names: list[str], rows: Sequence[Sequence[object]]) -> dict[int, str]:
    """By column, a rate or a start that only the first row gives, or a rate that every row repeats."""
    found = {}
    for at, name in enumerate(names):
        texts = [_cell_text(row, at) for row in rows]
        if not texts or not texts[0]:
            continue
        only_in_first_row = len(texts) > _MIN_ROWS and preamble.is_setting(name) and not any(texts[1:])
        is_constant_rate = preamble.is_rate_label(name) and set(texts) <= {texts[0], ""}
        if only_in_first_row or is_constant_rate:
            found[at] = texts[0]
    return found


def _cell_text(row: Sequence[object], at: int) -> str:
    if at >= len(row) or str(row[at]).lower() in MISSING:
        return ""
    return str(row[at])


def open_parquet(path: Path, rate_hz: float | None, by_hand: ByHand) -> SignalFile:
    with reading(path, "Parquet"):
        scan = pl.scan_parquet(path.resolve(), glob=False)
        schema = scan.collect_schema()
        length = scan.select(pl.len()).collect().item()
        opening = scan.head(_OPENING_ROWS)
        first = opening.select(pl.nth(0)).collect().to_series()
        names = schema.names()
        settings = [
            pl.nth(at) if preamble.is_setting(name) else pl.lit(None).alias(name) for at, name in enumerate(names)
        ]
        once = _given_once(names, opening.select(settings).collect().rows())

    def load(wanted: list[int]) -> list[pl.Series]:
        limits.check_bytes(path, 8 * length * len(wanted))
        with reading(path, "Parquet"):
            found = scan.select(pl.nth(wanted)).collect().get_columns()
            return [_temporal_as_text(column) for column in found]

    kinds = [_parquet_kind(name, dtype) for name, dtype in schema.items()]
    first_column = first.cast(pl.Float64).to_numpy() if kinds[0] == "number" else np.empty(0)
    return open_table(Columns(str(path), names, kinds, load, first_column, once, dialect="Parquet"), rate_hz, by_hand)


def _parquet_kind(name: str, dtype: pl.DataType) -> str:
    if dtype.is_numeric() or dtype == pl.Null:
        return "number"
    if dtype in (pl.Datetime, pl.Time, pl.Duration) or is_time_label(name):
        return "stamp"
    return "text"


def _temporal_as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).alias("time_s")
    return column.cast(pl.String) if column.dtype.is_temporal() else column


def open_npy(path: Path, rate_hz: float | None, by_hand: ByHand) -> SignalFile:
    with reading(path, "a NumPy array of numbers"):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        if array.dtype.names:
            names = list(array.dtype.names)
            columns = [array[name] for name in names]
        else:
            table = np.atleast_2d(array)
            columns = list(table.T if table.shape[0] > table.shape[1] else table)
            names = [""] * len(columns)
        if not columns or any(column.ndim != 1 or column.dtype.kind not in "iuf" for column in columns):
            raise ValueError(f"it holds {array.dtype} in the shape {array.shape}")

    def load(wanted: list[int]) -> list[pl.Series]:
        limits.check_bytes(path, 8 * len(columns[0]) * len(wanted))
        return [pl.Series(np.array(columns[at], dtype=float)) for at in wanted]

    first_column = np.array(columns[0][:_OPENING_ROWS], dtype=float)
    return open_table(
        Columns(str(path), names, ["number"] * len(names), load, first_column, dialect="NPY"), rate_hz, by_hand
    )
