"""Stamps of two fields, such as 12:34.56, which a spreadsheet saves where it shows only minutes and seconds."""

from typing import TYPE_CHECKING

import numpy as np

from ..clock import TWO_FIELDS
from ..recording import Floats

if TYPE_CHECKING:
    import polars as pl

_HOUR_S = 3600
_JITTER_S = 5
_FASTEST_HZ = 1100
_MIN_STAMPED_SHARE = 0.9
_MIN_ROWS_A_MINUTE, _WHOLE_HZ = 55, 0.015
"""Rows that share a stamp fill a minute if they come to a whole rate in Hz, within this much."""


def as_minutes(stamps: "pl.Series") -> Floats | None:
    """Read stamps as minutes and seconds, and return seconds. None if the column reads as hours and minutes."""
    text = stamps.str.strip_chars()
    if not text.head(20).str.contains(TWO_FIELDS).any():
        return None
    first, second, fraction = text.str.extract_groups(TWO_FIELDS).struct.unnest().get_columns()
    minutes = first.cast(float).to_numpy()
    seconds = second.cast(float).to_numpy()
    known = np.isfinite(minutes)
    if known.sum() < _MIN_STAMPED_SHARE * len(text.filter(text != "")):
        return None
    part = ("0." + fraction).cast(float).fill_null(0).to_numpy()
    if minutes[known].max() < 24 and _reads_as_hours(60 * minutes[known] + seconds[known], part[known]):
        return None
    times: Floats = 60 * minutes + seconds + part
    if minutes[known].max() < 60:
        times[known] += _HOUR_S * np.cumsum(np.diff(times[known], prepend=0) < -_JITTER_S)
    return times


def _reads_as_hours(ticks: Floats, part: Floats) -> bool:
    if (np.diff(ticks) < -_JITTER_S).any():  # Past midnight. Minutes would have run on to 59.
        return True
    if part.any():  # As 23:41.07, whose last field stops at 59.
        return bool(np.isclose(part.max(), 0.59) and len(np.unique(ticks)) > 2)
    rows = float(np.median(np.unique(ticks, return_counts=True)[1]))
    return rows > _FASTEST_HZ or (rows > _MIN_ROWS_A_MINUTE and abs(rows / 60 - round(rows / 60)) < _WHOLE_HZ)
