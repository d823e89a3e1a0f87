"""What a user can settle by hand where a file leaves it open, or states it wrongly."""

import re
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TypedDict
from zoneinfo import ZoneInfo

from .errors import InputError

TIME_UNITS_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")


class ByHandArguments(TypedDict, total=False):
    """The fields of `ByHand`, as keyword arguments of the public functions."""

    time_column: str | None
    time_unit: str | None
    time_zone: str | None
    starts_at: str | None
    keep_rows: str | None


@dataclass(frozen=True)
class ByHand:
    """Each field is also an option of the commands, a column of a cohort and a field of the service.

    Attributes:
        time_column: A table's column of times, by name or by number from 1. "none" if it has none.
        time_unit: That column's unit, one of `TIME_UNITS_S`.
        time_zone: Where the night was recorded, such as Europe/Berlin or +01:00.
        starts_at: When the first sample was taken, such as 2031-03-09T23:00:00.
        keep_rows: Which of a table's rows to read, such as side=left. Commas join several conditions.
    """

    time_column: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    starts_at: str | None = None
    keep_rows: str | None = None

    def __post_init__(self) -> None:
        if self.time_unit and self.time_unit not in TIME_UNITS_S:
            raise InputError(f'"{self.time_unit}" is not a time unit. Choose one of: {", ".join(TIME_UNITS_S)}.')
        self.zone()
        self.start()
        self.row_conditions()

    @property
    def is_about_a_table(self) -> bool:
        return bool(self.time_column or self.time_unit or self.keep_rows)

    def zone(self) -> tzinfo | None:
        if not self.time_zone:
            return None
        if self.time_zone.upper() == "UTC":
            return UTC
        offset = _OFFSET.fullmatch(self.time_zone.strip())
        if offset:
            sign, hours, minutes = offset.groups("0")
            return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
        try:
            return ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise InputError(f'"{self.time_zone}" is not a time zone. Write it as Europe/Berlin or +01:00.') from None

    def start(self) -> datetime | None:
        if not self.starts_at:
            return None
        from .clock import is_stamp, parse_stamp  # Imports NumPy, which the command line's help can do without.

        text = str(self.starts_at).strip()
        if not is_stamp(text):
            raise InputError(f'"{text}" is not a start time. Write it as 2031-03-09T23:00:00 or 23:00:00.')
        return parse_stamp("The start", text)

    def row_conditions(self) -> list[tuple[str, str]]:
        """Each is a column and the value that it must have."""
        conditions = []
        for condition in self.keep_rows.split(",") if self.keep_rows else ():
            column, equals, value = condition.partition("=")
            if not (equals and column.strip()):
                raise InputError(f'"{condition}" does not say which rows to keep. Write COLUMN=VALUE, as in side=left.')
            conditions.append((column.strip(), value.strip()))
        return conditions


NOTHING_BY_HAND = ByHand()
BY_HAND_NAMES = tuple(field.name for field in fields(ByHand))
