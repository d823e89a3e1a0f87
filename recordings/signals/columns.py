"""A table's columns, and what each is for: the time, a channel, or something to ignore."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ..by_hand import ByHand
from ..errors import InputError
from ..recording import Floats, Mask
from ..text import key
from . import timebase
from .channels import sensor_of
from .dialects import Stated
from .source import distinct

_LARGEST = 1e150
"""A larger number is a code for "missing", and its square would overflow."""
_DATE_COLUMNS = ("date", "datum", "day")
_ROW_COUNTERS = ("index", "sample", "samples", "row", "n", "unnamed_0", "index_level_0")
_DISTRUST = re.compile(r"blocker(_?bit)?")
"""A column that is 1 where the device does not trust the row's interval."""
_MAX_BACKWARD_SHARE = 0.02
"""Of its steps. An unnamed first column that runs backward more often is no time."""
_NO_TIME_COLUMN = "none"


@dataclass
class Columns:
    """A table's columns before any is loaded."""

    name: str
    names: list[str]
    kinds: list[str]
    """Per column: number, stamp, text or missing."""
    load: Callable[[list[int]], list[pl.Series]]
    """Reads the columns at these positions, without the blank rows that are only spacing."""
    first_column: Floats
    """The opening values of the first column, to tell whether an unnamed one is time."""
    once: dict[int, str] = field(default_factory=dict)
    """By column, a rate or a start that only the first row gives."""
    preamble: list[tuple[str, str]] = field(default_factory=list)
    """Labels and values from the lines above the table."""
    first_s: float | None = None
    """Where a sidecar puts the first row on the events' time axis."""
    skipped: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    """Which rows `load` left out as spacing."""
    dialect: str = "plain"
    stated: Stated = field(default_factory=Stated)
    header_line: int | None = None
    """In a text file, counted from 1."""

    def position(self, wanted: str, option: str) -> int:
        """Find the column that the user named in `option`, by its name or its number."""
        labels = distinct(self.names)
        exact = [at for at, label in enumerate(labels) if label == wanted]
        loose = [at for at, label in enumerate(labels) if key(wanted) in (key(label), str(at + 1))]
        if len(exact or loose) != 1:
            raise InputError(
                f'{self.name}: has no single column "{wanted}". It has: {", ".join(labels)}. Correct {option}.'
            )
        return (exact or loose)[0]


@dataclass(frozen=True)
class Roles:
    """What each column is for, by its position."""

    filled: list[int]
    numeric: list[int]
    stamps: list[int]
    """Columns of dates or clock times."""
    clock: int | None
    """The column that gives each row's time."""
    date: int | None
    """Where the date stands apart from the time of day."""
    distrust: int | None
    channels: list[int]

    @property
    def clock_has_stamps(self) -> bool:
        return self.clock in self.stamps


def find_roles(table: Columns, by_hand: ByHand) -> Roles:
    names = table.names
    choosing_rows = [table.position(column, "--keep-rows") for column, _ in by_hand.row_conditions()]
    filled = [at for at in range(len(names)) if at not in table.once]
    distrust = [at for at in filled if _DISTRUST.fullmatch(key(names[at]))]
    usable = [at for at in filled if at not in (*table.stated.ignored, *choosing_rows, *distrust)]
    numeric = [at for at in usable if _should_hold_numbers(names[at], table.kinds[at])]
    stamps = [at for at in usable if table.kinds[at] == "stamp"]
    named_as_time = [at for at in usable if timebase.is_time_label(names[at])]
    counters = [at for at in numeric if key(names[at]) in _ROW_COUNTERS]
    dates = [at for at, name in enumerate(names) if key(name) in _DATE_COLUMNS and table.kinds[at] == "text"]

    clocks = [at for at in named_as_time if at in numeric] + stamps or named_as_time
    if stamps:  # Beside a clock time, "ms" may count only within each second, so it comes last.
        clocks.sort(key=lambda at: timebase.is_fraction_label(names[at]))
    if not names[0] and len(numeric) > 1 and _advances(table.first_column):
        if any(names):
            counters.append(0)  # A data frame's index.
        else:
            clocks.append(0)
    clock = _chosen_clock(table, clocks, by_hand)

    channels = [at for at in numeric if at not in (*clocks, clock, *counters)]
    channels = channels or (clocks or counters or numeric)[:1]  # Times alone may be those of heartbeats.
    if not channels:
        raise InputError(f"{table.name}: holds no column of numbers. Export the signal again.")
    return Roles(filled, numeric, stamps, clock, next(iter(dates), None), next(iter(distrust), None), channels)


def _chosen_clock(table: Columns, clocks: list[int], by_hand: ByHand) -> int | None:
    if by_hand.time_column == _NO_TIME_COLUMN:
        return None
    if by_hand.time_column:
        return table.position(by_hand.time_column, "--time-column")
    if by_hand.time_unit and not clocks:
        raise InputError(
            f"{table.name}: no column is named like a time. Say which one has that unit with --time-column."
        )
    return next(iter(clocks), None)


def _should_hold_numbers(name: str, kind: str) -> bool:
    """A column named as a signal counts even if it holds text, so that the error is about its cells."""
    if kind == "missing":
        return bool(name)
    if kind == "text":
        return sensor_of(name) is not None
    return kind == "number"


def without_huge(values: Floats) -> Floats:
    """Put NaN in place of what is too large to be a measurement."""
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _advances(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(without_huge(values))])
    return bool(len(steps) > 2 and steps.sum() > 0 and (steps < 0).mean() < _MAX_BACKWARD_SHARE)
