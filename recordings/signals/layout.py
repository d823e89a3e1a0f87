"""Where the numbers are in a text signal file: its separator, header and first row."""

import re
from collections import Counter
from dataclasses import dataclass

from ..clock import is_stamp
from ..errors import InputError
from ..numbers import MISSING
from ..text import SEPARATORS, cells
from .stated import is_setting

_NUMBER = re.compile(r"[+\-−]?(\d[\d.,'’\u00a0\u202f]*|[.,]\d+)([eE][+-]?\d+)?|[+-]?inf", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_UNIT = re.compile(r"[\[(].*[\])]|[mun]?s|sec|min|[muµ]?V|g|mg|N|%|Hz|bpm|a\.?u\.?|counts|dps|kg|-|")
_NO_ROW = re.compile(r'\s*#|[\s,;"]*$')
"""A comment, or only blanks and separators."""
_RAGGED_WITHIN = 50  # Lines.
NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int
    """How many lines come before the data."""
    names: list[str]
    """Empty strings without a header."""
    kinds: list[str]
    """Per column: number, stamp, text or missing."""


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    if is_stamp(cell):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) and not _DATE.fullmatch(cell) else "text"


def find_layout(name: str, lines: list[str]) -> Layout:
    """Judge from the last of a file's opening lines what a row looks like, then find the first such row."""
    filled = [(at, line) for at, line in enumerate(lines) if not _NO_ROW.match(line)]
    body = [line for _, line in filled[len(filled) // 2 :][-60:]]
    if not body:
        raise InputError(f"{name}: holds no rows of numbers. Export the signal as a column of values.")
    separator = _of_ragged_header([line for _, line in filled]) or _separator(body, [line for _, line in filled])
    rows = [[_kind(cell) for cell in cells(line, separator)] for line in body]
    kinds = []
    for column in range(max(map(len, rows))):
        seen = Counter(row[column] for row in rows if column < len(row) and row[column] != "missing")
        kinds.append(seen.most_common(1)[0][0] if seen else "missing")
    if len(filled) == 1 and "text" in kinds:
        raise InputError(f"{name}: holds one line of text and no samples. Export the signal again.")
    shortest = min(map(len, rows))

    def is_data(line: str) -> bool:
        found = [_kind(cell) for cell in cells(line, separator)]
        pairs = [(want, got) for want, got in zip(kinds, found, strict=False) if want != "text"]
        is_title = "text" in found and not {"number", "stamp"} & set(found)
        fits = all(got in (want, "missing") or (want == "missing" and got != "text") for want, got in pairs)
        return len(found) >= shortest and fits and not is_title

    first = next((at for at, line in filled if is_data(line) and not _is_units(cells(line, separator))), None)
    if first is None or set(kinds) == {"text"}:
        raise InputError(f"{name}: holds no column of numbers. Is it a signal? Check with: apneakit inspect")
    above = [(at, cells(line.lstrip("#"), separator)) for at, line in enumerate(lines[:first])]
    above = [(at, row) for at, row in above if any(row)]
    while len(above) > 1 and len(above[-1][1]) == len(above[-2][1]) and _is_flawed_row(above[-1][1]):
        first = above.pop()[0]
    names = _names([row for _, row in above], kinds, separator)
    if names and len(kinds) == 1:
        first = above[-1][0] + 1  # In one column, a blank line may be a missing sample.
    width = max(len(names), len(kinds))
    return Layout(separator, first, [*names, *[""] * width][:width], [*kinds, *["missing"] * width][:width])


def _is_units(row: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row)) and any(row)


def _is_flawed_row(row: list[str]) -> bool:
    """A first row with a bad cell, which must not pass for the header."""
    return any(_kind(cell) in ("number", "stamp") or re.search(r"\d\.\d|^[^ ]+!$", cell) for cell in row)


def _of_ragged_header(lines: list[str]) -> str | None:
    """The separator of a table whose further columns, such as its rate, are filled in the first row only."""
    for separator in SEPARATORS[:-1]:
        rows = [cells(line, separator) for line in lines[:_RAGGED_WITHIN]]
        for names, first, second in zip(rows, rows[1:], rows[2:], strict=False):
            ragged = len(names) == len(first) > len(second) == 1
            sampled = ragged and {_kind(first[0]), _kind(second[0])} <= {"number", "missing"}
            if sampled and _kind(names[0]) == "text" and all(map(is_setting, names[1:])):
                return separator
    return None


def _separator(body: list[str], lines: list[str]) -> str:
    def readable(separator: str) -> float:
        found = [cell for line in body for cell in cells(line, separator)]
        return sum(_kind(cell) != "text" or bool(_DATE.fullmatch(cell)) for cell in found) / max(len(found), 1)

    used = [s for s in SEPARATORS if sum(len(cells(line, s)) > 1 for line in body) > len(body) / 2]
    if not used or (used == [" "] and all(is_stamp(line.strip()) for line in body)):
        return NO_SEPARATOR
    if used[0] not in ", ":
        return used[0]
    if len(used) == 2:  # "1.5, 2.5" and "2031-03-09 23:00:00,5" against "1,5 2,5"
        decimals = all(re.fullmatch(r"\s*([+-]?\d+(,\d+)?(\s+|$))+", line) for line in body)
        return " " if decimals or readable(",") == 0 else ","
    if used == [","] and all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in body):
        titles = [line for line in lines if _kind(cells(line, ",")[0]) == "text"]
        if any(re.search(r",0\d", line) for line in lines) or (titles and len(cells(titles[-1], ",")) == 1):
            return NO_SEPARATOR  # One column with decimal commas.
    return used[0]


def _names(above: list[list[str]], kinds: list[str], separator: str) -> list[str]:
    if not above:
        return []
    names = above[-1]
    if len(above) > 1 and len(above[-2]) == len(names) and _is_units(names):
        names = [f"{n} ({u.strip('[]()')})" if u.strip("[]()-") else n for n, u in zip(*above[-2:], strict=True)]
    if separator == " " and len(names) == len(kinds) - 1 and kinds[:2] == ["text", "stamp"]:
        names = ["date", *names]
    used = max((at + 1 for at, kind in enumerate(kinds) if kind != "missing"), default=0)
    if len(kinds) == 1 and (len(names[0]) > 40 or ":" in names[0]):
        return []
    return names if len(names) >= used and (separator != " " or len(names) == len(kinds)) else []
