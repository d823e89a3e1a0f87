"""Where the numbers are in a text signal file: its separator, header and first row."""

import re
from dataclasses import dataclass
from itertools import zip_longest
from statistics import mode

from ..clock import is_stamp
from ..errors import InputError
from ..numbers import MISSING
from ..text import SEPARATORS, cells
from .preamble import is_setting

_NUMBER = re.compile(r"[+\-−]?(\d[\d.,'’\u00a0\u202f]*|[.,]\d+)([eE][+-]?\d+)?|[+-]?inf", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_UNIT = re.compile(
    r"[\[(].*[\])]|[mun]?s|sec|min|[muµ]?V|g|mg|N|%|Hz|bpm|a\.?u\.?|counts|dps|kg|-|m/\(?s\^?[2²]\)?|(deg|rad|°)/s|"
)
_NO_ROW = re.compile(r'\s*#|[\s,;"]*$')
"""A comment, or only blanks and separators."""
_RAGGED_WITHIN = 50  # Lines.
_SAMPLED_ROWS = 60
_MAX_NAME_LENGTH = 40
"""A longer line above a single column is a title."""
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
    header_line: int | None
    """Counted from 1."""


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    if is_stamp(cell):
        return "stamp"
    return "number" if _NUMBER.fullmatch(cell) and not _DATE.fullmatch(cell) else "text"


def find_layout(name: str, lines: list[str]) -> Layout:
    """Judge from the last of a file's opening lines what a row looks like, then find the first such row."""
    filled = {at: line for at, line in enumerate(lines) if not _NO_ROW.match(line)}
    filled_lines = list(filled.values())
    sample = filled_lines[len(filled) // 2 :][-_SAMPLED_ROWS:]
    if not sample:
        raise InputError(f"{name}: holds no rows of numbers. Export the signal as a column of values.")
    separator = _separator_of_ragged_header(filled_lines) or _separator(sample, filled_lines)
    sample_kinds = [[_kind(cell) for cell in cells(line, separator)] for line in sample]
    kinds = _usual_kinds(sample_kinds)
    if len(filled) == 1 and "text" in kinds:
        raise InputError(f"{name}: holds one line of text and no samples. Export the signal again.")
    min_cells = min(map(len, sample_kinds))
    data_rows = (at for at, line in filled.items() if _is_data(cells(line, separator), kinds, min_cells))
    first_row = next(data_rows, None)
    if first_row is None or set(kinds) == {"text"}:
        raise InputError(f"{name}: holds no column of numbers. Is it a signal? Check with: apneakit inspect")

    above = {at: cells(line.lstrip("#"), separator) for at, line in enumerate(lines[:first_row])}
    above = {at: row for at, row in above.items() if any(row)}
    while _ends_in_flawed_row(list(above.values())):
        first_row, _ = above.popitem()
    names = _names(list(above.values()), kinds, separator)
    header_line = _header_line(above) if names else None
    if names and len(kinds) == 1:
        first_row = max(above) + 1  # In one column, a blank line may be a missing sample.
    names += [""] * (len(kinds) - len(names))
    kinds += ["missing"] * (len(names) - len(kinds))
    return Layout(separator, first_row, names, kinds, header_line)


def _header_line(above: dict[int, list[str]]) -> int:
    *earlier, last = above
    return 1 + (earlier[-1] if earlier and _is_units(above[last]) else last)


def _usual_kinds(rows: list[list[str]]) -> list[str]:
    """Per column, the commonest kind of cell that is not missing."""
    kinds = []
    for column in zip_longest(*rows, fillvalue="missing"):
        filled = [kind for kind in column if kind != "missing"]
        kinds.append(mode(filled) if filled else "missing")
    return kinds


def _is_data(row: list[str], kinds: list[str], min_cells: int) -> bool:
    found = [_kind(cell) for cell in row]
    is_title = "text" in found and not {"number", "stamp"} & set(found)
    if len(found) < min_cells or is_title or _is_units(row):
        return False
    return all(_fits(got, usual) for got, usual in zip(found, kinds, strict=False))


def _fits(kind: str, usual: str) -> bool:
    if usual == "missing":
        return kind != "text"
    return usual == "text" or kind in (usual, "missing")


def _is_units(row: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row)) and any(row)


def _ends_in_flawed_row(above: list[list[str]]) -> bool:
    """Whether the last line above the data is a first row with a bad cell, which must not pass for the header."""
    if len(above) < 2 or len(above[-1]) != len(above[-2]):
        return False
    if above[-1][0].endswith(("=", ":")):  # A setting, with a value for each column.
        return False
    return any(_kind(cell) in ("number", "stamp") or re.search(r"\d\.\d|^[^ ]+!$", cell) for cell in above[-1])


def _separator_of_ragged_header(lines: list[str]) -> str | None:
    """Find the separator of a table whose further columns, such as its rate, are filled in the first row only."""
    for separator in SEPARATORS:
        if separator == " ":
            continue
        rows = [cells(line, separator) for line in lines[:_RAGGED_WITHIN]]
        for names, first, second in zip(rows, rows[1:], rows[2:], strict=False):
            if not len(names) == len(first) > len(second) == 1:
                continue
            holds_samples = {_kind(first[0]), _kind(second[0])} <= {"number", "missing"}
            if holds_samples and _kind(names[0]) == "text" and all(map(is_setting, names[1:])):
                return separator
    return None


def _separator(sample: list[str], lines: list[str]) -> str:
    """Find what separates the cells in a `sample` of the file's `lines`. A comma may also mark decimals."""

    def splits_most_rows(separator: str) -> bool:
        return sum(len(cells(line, separator)) > 1 for line in sample) > len(sample) / 2

    used = list(filter(splits_most_rows, SEPARATORS))
    if not used or (used == [" "] and all(is_stamp(line.strip()) for line in sample)):
        return NO_SEPARATOR
    if used == [",", " "]:  # "1.5, 2.5" and "2031-03-09 23:00:00,5" against "1,5 2,5"
        commas_mark_decimals = all(re.fullmatch(r"\s*([+-]?\d+(,\d+)?(\s+|$))+", line) for line in sample)
        by_comma = [cell for line in sample for cell in cells(line, ",")]
        any_readable = any(_kind(cell) != "text" or _DATE.fullmatch(cell) for cell in by_comma)
        return "," if any_readable and not commas_mark_decimals else " "
    if used == [","] and _is_one_column_with_decimal_commas(sample, lines):
        return NO_SEPARATOR
    return used[0]


def _is_one_column_with_decimal_commas(sample: list[str], lines: list[str]) -> bool:
    if not all(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line) for line in sample):
        return False
    has_leading_zeros = any(re.search(r",0\d", line) for line in lines)
    titles = [line for line in lines if _kind(cells(line, ",")[0]) == "text"]
    has_one_name = bool(titles) and len(cells(titles[-1], ",")) == 1
    return has_leading_zeros or has_one_name


def _names(above: list[list[str]], kinds: list[str], separator: str) -> list[str]:
    """Take the columns' names from the rows `above` the data. Empty if those are no header."""
    if not above:
        return []
    names = above[-1]
    if len(above) > 1 and len(above[-2]) == len(names) and _is_units(names):
        names = [_with_unit(name, unit) for name, unit in zip(above[-2], above[-1], strict=True)]
    if separator == " " and len(names) == len(kinds) - 1 and kinds[:2] == ["text", "stamp"]:
        names = ["date", *names]
    is_title = len(kinds) == 1 and (len(names[0]) > _MAX_NAME_LENGTH or ":" in names[0])
    leaves_a_column_unnamed = any(kind != "missing" for kind in kinds[len(names) :])
    is_a_sentence = separator == " " and len(names) != len(kinds)
    return [] if is_title or leaves_a_column_unnamed or is_a_sentence else names


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit.strip('[]()')})" if unit.strip("[]()-") else name
