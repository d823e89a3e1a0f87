"""Read the signal in a table of any format, as a waveform or as heartbeats."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..by_hand import NOTHING_BY_HAND, TIME_UNITS_S, ByHand
from ..clock import parse_stamp
from ..errors import InputError
from ..notices import Notice
from ..numbers import parse_numbers, too_many
from ..recording import Floats, Mask
from ..text import key
from ..zones import without_repeated_hour
from . import preamble, rows, spacing, timebase
from .beats import are_times, beat_times, column_of_beat_times, first_second
from .channels import is_slow
from .columns import Columns, find_roles, without_huge
from .even_sampling import regularise
from .source import Channels, SignalFile, distinct


class _Timed(NamedTuple):
    rows: list[Floats]
    start: datetime | None
    times_s: Floats | None


def open_table(table: Columns, rate_hz: float | None, by_hand: ByHand = NOTHING_BY_HAND) -> SignalFile:
    """`rate_hz` is the one that the user gave, if any."""
    reader = _TableReader(table, rate_hz, by_hand)
    return SignalFile(
        [reader.labels[at] for at in reader.roles.channels],
        reader.read_signal,
        reader.read_beats,
        knows_rate=reader.roles.clock is not None or reader.stated.rate_hz is not None,
        simulated=any(key(name).startswith("simulated_") for name in table.names),
        how_read=reader.how_read,
    )


def unknown_rate(name: object) -> str:
    return (
        f"{name}: has no time column, so its sampling rate is unknown. Give it with --rate (rate_hz in a cohort), "
        "or name the column with --time-column."
    )


class _TableReader:
    """Reads a table's columns, and collects the warnings and the decisions that come up."""

    def __init__(self, table: Columns, rate_hz: float | None, by_hand: ByHand) -> None:
        self.table = table
        self.rate_hz = rate_hz
        self.by_hand = by_hand
        self.labels = distinct(table.names)
        in_first_row = [(table.names[at], text) for at, text in table.once.items()]
        self.stated = preamble.rate_and_start(table.name, in_first_row + table.preamble, table.stated.month_first)
        self.roles = find_roles(table, by_hand)
        self.notes: list[Notice] = []
        self.clock = self.roles.clock
        self.time_unit: str | None = None
        self.used: list[int] = []

    def how_read(self) -> dict[str, Any]:
        """For `inspect`. The unit and the columns in use are known once a signal has been read."""
        uses = dict.fromkeys(range(len(self.labels)), "ignored")
        uses |= dict.fromkeys(self.roles.channels, "a channel, not used")
        uses |= dict.fromkeys(self.table.once, "a setting")
        uses |= {self.table.position(name, ""): "chooses the rows" for name, _ in self.by_hand.row_conditions()}
        if self.roles.distrust is not None:
            uses[self.roles.distrust] = "marks intervals not to be trusted"
        if self.roles.date is not None and self.roles.clock_has_stamps:
            uses[self.roles.date] = "the date"
        if self.clock is not None:
            uses[self.clock] = "the time"
        uses |= dict.fromkeys(self.used, "the signal")
        return {
            "dialect": self.table.dialect,
            "header_line": self.table.header_line,
            "time_column": None if self.clock is None else self.labels[self.clock],
            "time_unit": self.time_unit,
            "columns": {self.labels[at]: use for at, use in uses.items()},
        }

    def read_signal(self, chosen: Sequence[int]) -> Channels:
        name, clock = self.table.name, self.roles.clock
        self.used = wanted = [self.roles.channels[at] for at in chosen]
        if clock in wanted:
            raise InputError(f"{name}: holds times but no signal. If they are heartbeats, use --sensor beats.")
        rows.check_one_source(self.table, self.roles, self.by_hand.row_conditions(), of_beats=False)
        if clock is None:
            return self._read_untimed(wanted)
        signals, start, times_s = self._load_with_times(wanted, clock)
        assert times_s is not None
        if not (start or self.rate_hz or self.by_hand.time_unit or self.roles.clock_has_stamps):
            slow = is_slow(self.labels[wanted[0]])
            self.notes += timebase.check_not_a_counter(name, self.labels[clock], times_s, signals[0], is_slow=slow)
        signals, rate_hz, first_s = regularise(name, times_s, signals, self.notes)
        if self.table.stated.true_start:
            start = parse_stamp(name, self.table.stated.true_start)
        if self.table.first_s is not None:
            first_s = self.table.first_s
        elif start:
            first_s = 0.0
        return Channels(signals, [rate_hz] * len(signals), start, first_s, self.notes)

    def _read_untimed(self, wanted: list[int]) -> Channels:
        rate_hz = self.stated.rate_hz or self.rate_hz
        if not rate_hz:
            raise InputError(unknown_rate(self.table.name))
        signals = self._load(wanted)
        notes = list(self.notes)
        if len(self.roles.filled) == 1:
            notes += spacing.check_blank_lines(self.table.name, self.table.skipped)
        return Channels(signals, [rate_hz] * len(signals), self.stated.start, self.table.first_s or 0.0, notes)

    def read_beats(self, chosen: int) -> Channels:
        column = self.roles.channels[chosen]
        rows.check_one_source(self.table, self.roles, self.by_hand.row_conditions(), of_beats=True)
        start, by_row = self._load_beat_columns(column)
        if are_times(by_row[:, 0]):
            label = "s" if start or column in self.roles.stamps else self.labels[column]
            if column == self.clock and self.by_hand.time_unit and not start:
                label = self.by_hand.time_unit
            beats_s = beat_times(self.table.name, label, by_row[:, 0], self.rate_hz)
        else:
            start, beats_s = self._beats_from_intervals(column, by_row)
        first_s = first_second(beats_s)
        if not start and first_s == 0 and self.roles.clock in (None, column):
            start = self.stated.start
        return Channels([beats_s - first_s], [], start, first_s, self.notes)

    def _load_beat_columns(self, column: int) -> tuple[datetime | None, Floats]:
        """`[rows, values in a row]`, as seconds after a start where they are clock times or Unix times."""
        self.used = [column]
        if column in self.roles.stamps:
            (stamps,) = self._columns([column])
            start, times_s = self._from_stamps(stamps, None)
            return start, times_s[:, None]
        alike = rows.numbered_alike(self.labels, self.roles.channels, column)
        first, *others = self._columns(alike)
        cells = [*rows.split_cells(first), *others]
        by_row = np.column_stack(self._numbers(cells, [self.labels[column]] * len(cells)))
        if rows.are_further_intervals(by_row):
            self.used = alike
            return None, by_row
        unix_time = timebase.from_unix_time(by_row[:, 0]) if are_times(by_row[:, 0]) else None
        if unix_time:
            return unix_time.start, unix_time.seconds[:, None]
        return None, by_row[:, :1]

    def _beats_from_intervals(self, column: int, by_row: Floats) -> tuple[datetime | None, Floats]:
        start, row_times_s = self._times_beside_intervals(column, by_row[:, 0])
        if row_times_s is not None:
            by_row = by_row[: len(row_times_s)]  # Without a footer.
        is_interval = by_row > 0 if by_row.shape[1] > 1 else np.ones(by_row.shape, dtype=bool)
        row_of_interval, _ = np.nonzero(is_interval)
        times_s = None if row_times_s is None else row_times_s[row_of_interval]
        distrusted = self._distrusted(row_of_interval)
        name, label = self.table.name, self.labels[column]
        beats_s = beat_times(name, label, by_row[is_interval], self.rate_hz, times_s, self.notes, distrusted)
        if times_s is not None and not start and len(beats_s):  # Put the end of the first interval at its row's time.
            beats_s = beats_s + max(np.nanmin(times_s) - beats_s[1:2].sum(), 0)
        return start, beats_s

    def _distrusted(self, row_of_interval: np.ndarray) -> Mask | None:
        if self.roles.distrust is None:
            return None
        _, flags = self._columns([self.used[0], self.roles.distrust])
        is_set = flags.cast(pl.String).str.strip_chars().str.to_lowercase().is_in(["1", "1.0", "true"])
        distrusted: Mask = is_set.fill_null(False).to_numpy()[row_of_interval]
        if distrusted.any():
            count = int(distrusted.sum())
            sentence = (
                f"The device marked {count} of {len(distrusted)} intervals as not to be trusted. They were left out."
            )
            self.notes.append(Notice("intervals_flagged", sentence, intervals=count))
        return distrusted

    def _times_beside_intervals(self, column: int, intervals: Floats) -> tuple[datetime | None, Floats | None]:
        """Find each row's time: in a column that rises by the intervals, or else in the table's clock."""
        roles = self.roles
        if not (roles.clock_has_stamps or self.by_hand.time_column or self.by_hand.time_unit):
            for other in roles.numeric:
                if other in self.used or self.table.kinds[other] != "number":
                    continue
                times_s = column_of_beat_times(intervals, self._load([other]))
                if times_s is not None:
                    self.clock, self.time_unit = other, "that of the intervals' sum"
                    return timebase.from_unix_time(times_s) or (None, times_s)
        if roles.clock is None or roles.clock == column:
            return None, None
        _, start, times_s = self._load_with_times([], roles.clock)
        return start, times_s

    def _columns(self, wanted: list[int]) -> list[pl.Series]:
        return rows.load_kept(self.table, self.by_hand.row_conditions(), wanted)

    def _load(self, wanted: list[int]) -> list[Floats]:
        return self._numbers(self._columns(wanted), [self.labels[at] for at in wanted])

    def _load_with_times(self, wanted: list[int], clock: int) -> _Timed:
        labels = [self.labels[at] for at in wanted]
        date = [self.roles.date] if self.roles.clock_has_stamps and self.roles.date is not None else []
        times, *columns = self._columns([clock, *date, *wanted])
        if rows.ends_in_cut_time(times):
            times, *columns = (column[:-1] for column in (times, *columns))
        dates = columns.pop(0) if date else None
        if not self.roles.clock_has_stamps:
            return self._with_numeric_times(columns, labels, times, self.labels[clock])
        if times.dtype != pl.String:  # A Parquet file's durations come as seconds.
            return self._with_numeric_times(columns, labels, times, "time_s")

        start, times_s = self._from_stamps(times, dates)
        signals = self._numbers(columns, labels) if columns else []
        last_row_has_text = times[-1] or (dates is not None and dates[-1])
        if last_row_has_text and np.isnan(times_s[-1]):  # A footer, such as "Total".
            return _Timed([signal[:-1] for signal in signals], start, times_s[:-1])
        return _Timed(signals, start, times_s)

    def _from_stamps(self, stamps: pl.Series, dates: pl.Series | None) -> tuple[datetime | None, Floats]:
        start, times_s = timebase.from_stamps(self.table.name, stamps, dates, self.table.stated.month_first)
        self.time_unit = "clock time" if start else "minutes and seconds"
        if start and start.tzinfo is None:
            start, times_s, notes = without_repeated_hour(start, times_s)
            self.notes += [note for note in notes if note not in self.notes]
        return start, times_s

    def _with_numeric_times(self, columns: list[pl.Series], labels: list[str], times: pl.Series, label: str) -> _Timed:
        *signals, values = self._numbers([*columns, times], [*labels, label])
        given_unit_s = TIME_UNITS_S.get(self.by_hand.time_unit or "")
        start, times_s, self.time_unit = timebase.to_seconds(
            self.table.name, label, values, self.rate_hz, given_unit_s, is_slow=any(map(is_slow, labels))
        )
        return _Timed(signals, start, times_s)

    def _numbers(self, columns: list[pl.Series], labels: list[str]) -> list[Floats]:
        if not columns or columns[0].is_empty():
            raise InputError(f"{self.table.name}: holds no samples. Export it again.")
        if all(column.dtype != pl.String for column in columns):
            return [without_huge(column.cast(pl.Float64).to_numpy()) for column in columns]
        parsed = parse_numbers(self.table.name, columns)
        for numbers, column, label in zip(parsed, columns, labels, strict=True):
            if numbers.unreadable.any():
                self._report_unreadable(column, label, numbers.unreadable)
        return [without_huge(numbers.values) for numbers in parsed]

    def _report_unreadable(self, column: pl.Series, label: str, unreadable: Mask) -> None:
        count, first = unreadable.sum(), int(np.argmax(unreadable))
        fault = f'{count} cells of "{label}" are not numbers, first {column[first][:30]!r} in data row {first + 1}'
        if too_many(unreadable):
            raise InputError(f"{self.table.name}: {fault}. Correct them, or leave them blank.")
        note = Notice("cells_not_numbers", f"{fault}. They were read as missing.", column=label, cells=count)
        if note not in self.notes:
            self.notes.append(note)
