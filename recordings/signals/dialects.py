"""How makers' tools write a table. Each is one entry in `DIALECTS`, and the table reader knows none by name."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field

from ..clock import is_stamp
from ..text import SEPARATORS, cells

_LABEL_BEFORE_VALUE = re.compile(rb"(?<=[ ,;\t])[A-Za-z_]\w{0,40} ?[:=] ?(?=[-\d])")


@dataclass(frozen=True)
class Stated:
    """What a dialect knows of a table beyond its layout."""

    names: list[str] | None = None
    ignored: frozenset[int] = frozenset()
    """The positions of columns that are neither times nor signals."""
    settings: list[tuple[str, str]] = field(default_factory=list)
    """A rate or a start, as labels and values. They replace those found above the table."""
    true_start: str | None = None
    """A stamp for the first row, where the column of times runs on a clock that may never have been set."""
    month_first: bool | None = None


def _nothing_stated(above: list[str], first_row: list[str]) -> Stated:
    return Stated()


@dataclass(frozen=True)
class Dialect:
    name: str
    opening: str
    """A regular expression that is searched in the file's first lines."""
    stated: Callable[[list[str], list[str]], Stated] = _nothing_stated
    """From the lines above the data, and the cells of the first row."""
    as_table: Callable[[bytes], bytes] = bytes
    """Rewrites the text where it is no delimited table as it stands. It keeps the number of lines."""


def _found(pattern: str, lines: list[str]) -> str:
    match = re.search(pattern, "\n".join(lines), re.MULTILINE)
    return match[1].strip() if match else ""


def _open_signals(above: list[str], first_row: list[str]) -> Stated:
    """The second line is JSON, with an entry for each device. Their columns stand side by side."""
    devices = list(json.loads(_found(r"^#\s*(\{.*\})", above)).values())
    names: list[str] = []
    ignored = set()
    for device in sorted(devices, key=lambda device: device.get("position", 0)):
        sensors = dict(zip(device["label"], device["sensor"], strict=False))
        for column in device["column"]:
            if column in sensors:
                names.append(f"{column} ({re.sub(r'BIT(REV)?$', '', sensors[column])})")
            else:
                ignored.add(len(names))
                names.append(str(column))
    first = devices[0]
    start = f"{first.get('date', '')} {first.get('time', '')}".strip()
    return Stated(names, frozenset(ignored), [("rate_hz", str(first["sampling rate"])), ("start", start)])


def _actilife(above: list[str], first_row: list[str]) -> Stated:
    """The title has the rate and the order of a date's parts."""
    order = _found(r"date format (\S+)", above)
    day = _found(r"Start Date ([\d/.-]+)", above)
    time = _found(r"Start Time ([\d:]+)", above)
    settings = [("rate_hz", _found(r" at (\d+) Hz", above)), ("start", f"{day} {time}".strip())]
    has_no_names = len(first_row) == 3 and not _found(r"(?i)(accelerometer|axis)", above[-1:])
    names = [f"Accelerometer {axis}" for axis in "XYZ"] if has_no_names else None
    return Stated(names, settings=settings, month_first=order.startswith("M") if order else None)


def _labchart(above: list[str], first_row: list[str]) -> Stated:
    """The channels' names stand among the settings. A first column of seconds is optional."""
    titles = cells(_found(r"^ChannelTitle=\t(.*)", above), "\t")
    interval = _found(r"^Interval=\s*([\d.,]+ m?s)", above)
    if len([cell for cell in first_row if not cell.startswith("#")]) > len(titles):
        return Stated(["time_s", *titles])
    number, _, unit = interval.replace(",", ".").partition(" ")
    per_second = 1000 if unit == "ms" else 1
    return Stated(titles, settings=[("rate_hz", f"{per_second / float(number):f}")])


def _shimmer(above: list[str], first_row: list[str]) -> Stated:
    """The names come before one or more rows of units. Calibrated times are in ms."""
    line = _found(r"^(.*Timestamp\w*_CAL.*)", above)
    separator = next((separator for separator in SEPARATORS if separator in line), ",")
    return Stated([f"{name} (ms)" if re.search(r"Timestamp\w*_CAL", name) else name for name in cells(line, separator)])


def _polar_sensor_logger(above: list[str], first_row: list[str]) -> Stated:
    """The strap's own times are the more even. Only the phone's are the true time of day."""
    return Stated(true_start=next(filter(is_stamp, first_row), None))


def _without_arrows(text: bytes) -> bytes:
    """Make the time before each line a column, with the separator that the values have. Labels such as "belt:" go."""
    text = _LABEL_BEFORE_VALUE.sub(b"", text)
    opening = text[:20_000].split(b"\n")
    _, _, values = opening[len(opening) // 2].partition(b" -> ")
    separator = next((each for each in map(str.encode, SEPARATORS) if each in values.strip()), b",")
    return text.replace(b" -> ", separator)


DIALECTS = (
    Dialect("OpenSignals", r"\A# OpenSignals Text File Format", _open_signals),
    Dialect("ActiLife", r"Data File Created By ActiGraph", _actilife),
    Dialect("LabChart", r"^ChannelTitle=\t", _labchart),
    Dialect("Shimmer", r"\w_Timestamp\w*_CAL\b", _shimmer),
    Dialect(
        "Polar Sensor Logger",
        r"(?i)phone.timestamp.*sensor.timestamp|sensor.timestamp.*phone.timestamp",
        _polar_sensor_logger,
    ),
    Dialect("serial monitor", r"^\d\d:\d\d:\d\d\.\d+ -> ", as_table=_without_arrows),
)
PLAIN = Dialect("plain", "")
_OPENING_LINES = 20


def dialect_of(opening: bytes) -> Dialect:
    lines = opening.split(b"\n", _OPENING_LINES)[:_OPENING_LINES]
    text = b"\n".join(line[:2000] for line in lines).decode(errors="replace")
    return next((dialect for dialect in DIALECTS if re.search(dialect.opening, text, re.MULTILINE)), PLAIN)
