"""Find the signal in a table of any format: which column is the time, which are channels, and what they hold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from ..errors import InputError
from ..notices import Notice
from ..numbers import parse_numbers, too_many
from ..recording import Floats, Mask
from ..text import key
from . import preamble, spacing, timebase
from .beats import are_times, beat_times, column_of_beat_times, first_second
from .channels import is_slow, sensor_of
from .even_sampling import regularise
from .source import Channels, SignalFile, distinct

_LARGEST = 1e150
"""A larger number is a code for "missing", and its square would overflow."""
_DATE_COLUMNS = ("date", "datum", "day")
_ROW_COUNTERS = ("index", "sample", "samples", "row", "n", "unnamed_0", "index_level_0")
_MAX_BACKWARD_SHARE = 0.02
"""Of its steps. An unnamed first column that runs backward more often is no time."""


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
    first_s: float = 0.0
    skipped: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    """Which rows `load` left out as spacing."""


@dataclass(frozen=True)
class _Roles:
    """What each column is for, by its position."""

    filled: list[int]
    numeric: list[int]
    stamps: list[int]
    """Columns of dates or clock times."""
    clock: int | None
    """The column that gives each row's time."""
    date: int | None
    """Where the date stands apart from the time of day."""
    channels: list[int]

    @property
    def clock_has_stamps(self) -> bool:
        return self.clock in self.stamps


class _Timed(NamedTuple):
    rows: list[Floats]
    start: datetime | None
    times_s: Floats | None


def open_table(table: Columns, rate_hz: float | None) -> SignalFile:
    """`rate_hz` is the one that the user gave, if any."""
    reader = _TableReader(table, rate_hz)
    return SignalFile(
        [reader.labels[at] for at in reader.roles.channels],
        reader.read_signal,
        reader.read_beats,
        knows_rate=reader.roles.clock is not None or reader.stated.rate_hz is not None,
        simulated=any(key(name).startswith("simulated_") for name in table.names),
    )


def unknown_rate(name: object) -> str:
    return f"{name}: has no time column, so its sampling rate is unknown. Give it with --rate (rate_hz in a cohort)."


def _find_roles(table: Columns) -> _Roles:
    names = table.names
    filled = [at for at in range(len(names)) if at not in table.once]
    numeric = [at for at in filled if _should_hold_numbers(names[at], table.kinds[at])]
    stamps = [at for at in filled if table.kinds[at] == "stamp"]
    named_as_time = [at for at in filled if timebase.is_time_label(names[at])]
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

    channels = [at for at in numeric if at not in clocks + counters]
    channels = channels or (clocks or counters or numeric)[:1]  # Times alone may be those of heartbeats.
    if not channels:
        raise InputError(f"{table.name}: holds no column of numbers. Export the signal again.")
    return _Roles(filled, numeric, stamps, next(iter(clocks), None), next(iter(dates), None), channels)


class _TableReader:
    """Reads a table's columns as a waveform or as heartbeats, and collects the warnings that come up."""

    def __init__(self, table: Columns, rate_hz: float | None) -> None:
        self.table = table
        self.rate_hz = rate_hz
        self.labels = distinct(table.names)
        in_first_row = [(table.names[at], text) for at, text in table.once.items()]
        self.stated = preamble.rate_and_start(table.name, in_first_row + table.preamble)
        self.roles = _find_roles(table)
        self.notes: list[Notice] = []

    def read_signal(self, chosen: Sequence[int]) -> Channels:
        name, clock = self.table.name, self.roles.clock
        wanted = [self.roles.channels[at] for at in chosen]
        if clock in wanted:
            raise InputError(f"{name}: holds times but no signal. If they are heartbeats, use --sensor beats.")
        if clock is None:
            return self._read_untimed(wanted)
        rows, start, times_s = self._load_with_times(wanted, clock)
        assert times_s is not None
        if not (start or self.rate_hz or self.roles.clock_has_stamps):
            slow = is_slow(self.labels[wanted[0]])
            self.notes += timebase.check_not_a_counter(name, self.labels[clock], times_s, rows[0], is_slow=slow)
        rows, rate_hz, first_s = regularise(name, times_s, rows)
        return Channels(rows, [rate_hz] * len(rows), start, 0.0 if start else first_s, self.notes)

    def _read_untimed(self, wanted: list[int]) -> Channels:
        rate_hz = self.stated.rate_hz or self.rate_hz
        if not rate_hz:
            raise InputError(unknown_rate(self.table.name))
        rows = self._load(wanted)
        notes = list(self.notes)
        if len(self.roles.filled) == 1:
            notes += spacing.check_blank_lines(self.table.name, self.table.skipped)
        return Channels(rows, [rate_hz] * len(rows), self.stated.start, self.table.first_s, notes)

    def read_beats(self, chosen: int) -> Channels:
        column = self.roles.channels[chosen]
        start, values = self._load_beat_column(column)
        timed = None if are_times(values) else self._times_beside_intervals(column, values)
        if timed and timed.times_s is not None:
            start = timed.start
            beats_s = beat_times(
                self.table.name, self.labels[column], timed.rows[0], self.rate_hz, timed.times_s, self.notes
            )
            if not start:  # Put the end of the first interval at its row's time.
                beats_s = beats_s + max(np.nanmin(timed.times_s) - beats_s[1:2].sum(), 0)
        else:
            in_seconds = start or column in self.roles.stamps
            beats_s = beat_times(self.table.name, "s" if in_seconds else self.labels[column], values, self.rate_hz)
        first_s = first_second(beats_s)
        if not start and first_s == 0 and self.roles.clock in (None, column):
            start = self.stated.start
        return Channels([beats_s - first_s], [], start, first_s, self.notes)

    def _load_beat_column(self, column: int) -> tuple[datetime | None, Floats]:
        """Its values, as seconds after a start where they are clock times or Unix times."""
        if column in self.roles.stamps:
            (stamps,) = self.table.load([column])
            return timebase.from_stamps(self.table.name, stamps, None)
        (values,) = self._load([column])
        unix_time = timebase.from_unix_time(values) if are_times(values) else None
        return unix_time or (None, values)

    def _times_beside_intervals(self, column: int, intervals: Floats) -> _Timed | None:
        """Find each interval's time: in a column that rises by the intervals, or else in the table's clock."""
        roles = self.roles
        if not roles.clock_has_stamps:
            others = [at for at in roles.numeric if at != column and self.table.kinds[at] == "number"]
            times_s = column_of_beat_times(intervals, (self._load([other])[0] for other in others))
            if times_s is not None:
                start, times_s = timebase.from_unix_time(times_s) or (None, times_s)
                return _Timed([intervals], start, times_s)
        if roles.clock is None or roles.clock == column:
            return None
        return self._load_with_times([column], roles.clock)

    def _load(self, wanted: list[int]) -> list[Floats]:
        return self._numbers(self.table.load(wanted), [self.labels[at] for at in wanted])

    def _load_with_times(self, wanted: list[int], clock: int) -> _Timed:
        labels = [self.labels[at] for at in wanted]
        has_stamps = self.roles.clock_has_stamps
        if has_stamps and self.roles.date is not None:
            dates, *columns, times = self.table.load([self.roles.date, *wanted, clock])
            return self._with_stamps(columns, labels, times, dates)
        *columns, times = self.table.load([*wanted, clock])
        if has_stamps:
            return self._with_stamps(columns, labels, times, None)
        return self._with_numeric_times(columns, labels, times, self.labels[clock])

    def _with_stamps(
        self, columns: list[pl.Series], labels: list[str], stamps: pl.Series, dates: pl.Series | None
    ) -> _Timed:
        if stamps.dtype != pl.String:  # A Parquet file's durations come as seconds.
            return self._with_numeric_times(columns, labels, stamps, "time_s")
        start, times_s = timebase.from_stamps(self.table.name, stamps, dates)
        rows = self._numbers(columns, labels)
        last_row_has_text = stamps[-1] or (dates is not None and dates[-1])
        if last_row_has_text and np.isnan(times_s[-1]):  # A footer, such as "Total".
            return _Timed([row[:-1] for row in rows], start, times_s[:-1])
        return _Timed(rows, start, times_s)

    def _with_numeric_times(self, columns: list[pl.Series], labels: list[str], times: pl.Series, label: str) -> _Timed:
        *rows, values = self._numbers([*columns, times], [*labels, label])
        start, times_s = timebase.to_seconds(self.table.name, label, values, self.rate_hz, is_slow=is_slow(labels[0]))
        return _Timed(rows, start, times_s)

    def _numbers(self, columns: list[pl.Series], labels: list[str]) -> list[Floats]:
        if not columns or columns[0].is_empty():
            raise InputError(f"{self.table.name}: holds no samples. Export it again.")
        if all(column.dtype != pl.String for column in columns):
            return [_without_huge(column.cast(pl.Float64).to_numpy()) for column in columns]
        parsed = parse_numbers(self.table.name, columns)
        for numbers, column, label in zip(parsed, columns, labels, strict=True):
            if numbers.unreadable.any():
                self._report_unreadable(column, label, numbers.unreadable)
        return [_without_huge(numbers.values) for numbers in parsed]

    def _report_unreadable(self, column: pl.Series, label: str, unreadable: Mask) -> None:
        count, first = unreadable.sum(), int(np.argmax(unreadable))
        fault = f'{count} cells of "{label}" are not numbers, first {column[first][:30]!r} in data row {first + 1}'
        if too_many(unreadable):
            raise InputError(f"{self.table.name}: {fault}. Correct them, or leave them blank.")
        note = Notice("cells_not_numbers", f"{fault}. They were read as missing.", column=label, cells=count)
        if note not in self.notes:
            self.notes.append(note)


def _should_hold_numbers(name: str, kind: str) -> bool:
    """A column named as a signal counts even if it holds text, so that the error is about its cells."""
    if kind == "missing":
        return bool(name)
    if kind == "text":
        return sensor_of(name) is not None
    return kind == "number"


def _without_huge(values: Floats) -> Floats:
    """Put NaN in place of what is too large to be a measurement."""
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _advances(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(_without_huge(values))])
    return bool(len(steps) > 2 and steps.sum() > 0 and (steps < 0).mean() < _MAX_BACKWARD_SHARE)
