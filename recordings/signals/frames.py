"""Signals that are already in memory: arrays, data frames and MNE's `Raw`. Neither pandas nor MNE is imported."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..by_hand import ByHand
from ..clock import is_stamp
from ..errors import InputError
from ..recording import Floats, Recording
from ..sensors import SENSOR_FORMATS, check_channel_count
from ..zones import with_fixed_offset
from .beats import beat_times, first_second
from .channels import sensor_of
from .source import Channels, SignalFile, distinct
from .timebase import is_time_label

if TYPE_CHECKING:
    import polars as pl

_NOT_RECORDED = "BAD_ACQ_SKIP"
"""MNE's mark for samples that it filled in with zeros."""
_PANDAS_DATETIME, _PANDAS_DURATION = _PANDAS_TIMES = ("M", "m")
"""Their dtypes' kinds."""


def _library(value: object) -> str | None:
    homes = {kind.__module__.partition(".")[0] for kind in type(value).__mro__}
    return next((name for name in ("pandas", "polars", "mne") if name in homes), None)


def is_frame(value: object) -> bool:
    return _library(value) in ("pandas", "polars") and (hasattr(value, "columns") or hasattr(value, "to_frame"))


def frame_rows(frame: Any) -> list[dict[str, Any]]:
    """Turn a data frame into a dict per row, with a named index as a column."""
    if _library(frame) == "polars":
        return list(frame.iter_rows(named=True))
    return list((frame.reset_index() if any(frame.index.names) else frame).to_dict("records"))


def open_in_memory(value: Any, rate_hz: float | None, by_hand: ByHand) -> tuple[str, SignalFile] | None:
    """Open a data frame or an MNE `Raw`, and return a name for messages with it.

    None for what is only an array, with no times and no telling names.
    """
    if _library(value) == "mne":
        return "Raw", _raw(value)
    if not is_frame(value):
        return None
    columns, start = _pandas_columns(value) if _library(value) == "pandas" else _polars_columns(value)
    kinds = [_kind(column) for column in columns]
    names = [column.name for column in columns]
    has_telling_name = any(is_time_label(name) or sensor_of(name) for name in names)
    if not ("stamp" in kinds or has_telling_name or by_hand.is_about_a_table):
        return None
    from .columns import Columns
    from .tables import open_table

    table = Columns("data frame", names, kinds, lambda wanted: [columns[at] for at in wanted], np.empty(0))
    file = open_table(table, rate_hz, by_hand)
    read_beats = file.read_beats
    if start is None or read_beats is None:
        return table.name, file
    return table.name, replace(
        file,
        read=lambda chosen: _starting_at(start, file.read(chosen)),
        read_beats=lambda chosen: _starting_at(start, read_beats(chosen)),
    )


def _starting_at(start: datetime, channels: Channels) -> Channels:
    """Give the channels a start. Its time zone becomes a fixed offset, with a warning if that changes overnight."""
    row = channels.rows[0]
    seconds = len(row) / channels.rates_hz[0] if channels.rates_hz else float(row.max(initial=0))
    start, notes = with_fixed_offset(start, seconds)
    start += timedelta(seconds=channels.first_s)
    return replace(channels, start=start, first_s=0.0, notes=[*channels.notes, *notes])


def _kind(column: "pl.Series") -> str:
    if column.dtype.is_numeric():
        return "number"
    return "stamp" if any(is_stamp(str(cell).strip()) for cell in column.head(20).drop_nulls()) else "text"


def _pandas_columns(value: Any) -> "tuple[list[pl.Series], datetime | None]":
    import polars as pl

    frame = value if hasattr(value, "columns") else value.to_frame(value.name or "")
    named = [(name if isinstance(name, str) else "", column) for name, column in frame.items()]
    index = frame.index
    index_name = str(index.name or "")
    has_time_column = any(is_time_label(name) or column.dtype.kind in _PANDAS_TIMES for name, column in named)
    if is_time_label(index_name):
        named.insert(0, (index_name, index.to_series()))
    elif index.dtype.kind in _PANDAS_TIMES or (index.dtype.kind == "f" and not has_time_column):
        named.insert(0, ("time", index.to_series()))
    columns: list[pl.Series] = []
    start = None
    for name, column in named:
        if column.dtype.kind == _PANDAS_DATETIME and column.notna().any():
            earliest = column.min().floor("us")
            start = start or earliest.to_pydatetime()
            column = column - earliest
        if column.dtype.kind == _PANDAS_DURATION:
            name, column = "time_s", column.dt.total_seconds()
        if column.dtype.kind in "iuf":
            columns.append(pl.Series(name, column.to_numpy(dtype=float, na_value=np.nan)))
        else:
            columns.append(pl.Series(name, column.map(str).tolist(), dtype=pl.String))
    return _clock_first(columns), start


def _polars_columns(value: Any) -> "tuple[list[pl.Series], datetime | None]":
    import polars as pl

    frame = value.to_frame() if isinstance(value, pl.Series) else value.lazy().collect()
    columns = []
    start: Any = None
    for column in frame.get_columns():
        if column.dtype == pl.Datetime and column.null_count() < len(column):
            start = start or column.min()
            column = column - column.min()
        if column.dtype == pl.Duration:
            column = (column.dt.total_microseconds() / 1e6).alias("time_s")
        columns.append(column if column.dtype.is_numeric() else column.cast(pl.String, strict=False))
    return _clock_first(columns), start


def _clock_first(columns: "list[pl.Series]") -> "list[pl.Series]":
    return sorted(columns, key=lambda column: column.name != "time_s")


def _raw(raw: Any) -> SignalFile:
    if not hasattr(raw, "first_time"):
        raise InputError(f"{type(raw).__name__}: is not a continuous recording. Pass MNE's Raw.")
    rate_hz, measured = float(raw.info["sfreq"]), raw.info["meas_date"]
    # MNE calls every clock UTC, though a file such as EDF states no zone.
    start = measured and measured.replace(tzinfo=None) + timedelta(seconds=raw.first_time)

    def read(chosen: Sequence[int]) -> Channels:
        rows = raw.get_data(picks=list(chosen)).copy()
        for mark in (mark for mark in raw.annotations if mark["description"] == _NOT_RECORDED):
            first = max(round((mark["onset"] - raw.first_time) * rate_hz), 0)
            rows[:, first : first + round(mark["duration"] * rate_hz)] = np.nan
        return Channels(list(rows), [rate_hz] * len(rows), start)

    return SignalFile(distinct(raw.ch_names), read, rates_hz=[rate_hz] * len(raw.ch_names))


def from_array(values: ArrayLike, sensor: str, rate_hz: float | None) -> Recording:
    """A recording from `[samples]`, `[channels, samples]` or `[samples, channels]`."""
    try:
        samples: Floats = np.atleast_2d(np.ma.asarray(values, dtype=float, order="K").filled(np.nan))
    except (TypeError, ValueError) as error:
        raise InputError("array: holds something other than numbers. Pass a numeric array.") from error
    if samples.ndim > 2 or samples.size == 0:
        raise InputError(f"array: its shape is {samples.shape}. Pass [samples] or [channels, samples].")
    if samples.shape[0] > samples.shape[1]:
        samples = samples.T
    check_channel_count("array", sensor, len(samples))
    if sensor == "beats":
        beats = beat_times("array", "", samples[0], rate_hz)
        first_s = first_second(beats)
        return Recording(sensor, beats[None] - first_s, None, first_s=first_s)
    if rate_hz is None:
        raise InputError("array: its sampling rate is unknown. Pass rate_hz.")
    limits.check_rate("array", rate_hz, may_be_slow=SENSOR_FORMATS[sensor].is_slow)
    limits.check_duration("array", samples.shape[1] / rate_hz)
    return Recording(sensor, samples, float(rate_hz))
