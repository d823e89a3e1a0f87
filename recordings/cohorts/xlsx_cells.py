"""What fastexcel does not tell of an .xlsx sheet: its extent, its merged cells, and formulas that have no value."""

import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from defusedxml import ElementTree

from .. import limits
from ..errors import InputError

_MAX_CELLS = 5 * 10**6
"""From A1 to the last filled row and column. fastexcel holds them all, filled or not."""
_MAX_UNPACKED_BYTES = 3 * 10**8


class Cell(NamedTuple):
    """Both count from 0."""

    row: int
    column: int


@dataclass
class SheetCells:
    first_column: int | None = None
    """The first that holds a value. fastexcel leaves out those before it."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    uncalculated: list[Cell] = field(default_factory=list)


def scan(path: Path) -> dict[str, SheetCells]:
    """By sheet name. Empty for a workbook of another kind. Raises for a sheet that is too large to load."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        limits.check_bytes(path, sum(member.file_size for member in archive.infolist()), _MAX_UNPACKED_BYTES)
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        members = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
        never_opened = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        found = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
            name = sheet.get("name", "")
            found[name] = _scan_sheet(f'{path}: the sheet "{name}"', archive.read(members[link]), never_opened)
        return found


def _scan_sheet(name: str, content: bytes, never_opened: bool) -> SheetCells:
    """A program that writes formulas without calculating them stores nothing, or 0, as their value."""
    root = ElementTree.fromstring(content)
    found = SheetCells()
    last = Cell(0, 0)
    for element in root.iterfind("{*}sheetData/{*}row/{*}c[@r]"):
        cell = _cell(element.get("r", ""))
        value = element.findtext("{*}v")
        has_formula = element.find("{*}f") is not None
        is_empty_text = element.get("t") == "str" and not never_opened
        if has_formula and ((not value and not is_empty_text) or (never_opened and value == "0")):
            found.uncalculated.append(cell)
        if not value and element.find("{*}is") is None and not has_formula:
            continue
        if value or not has_formula:
            found.first_column = cell.column if found.first_column is None else min(found.first_column, cell.column)
        last = Cell(max(last.row, cell.row), max(last.column, cell.column))
        if (last.row + 1) * (last.column + 1) > _MAX_CELLS:
            raise InputError(
                f"{name} has a cell as far out as {element.get('r')}. Delete it, or save the table as CSV."
            )
    for element in root.iterfind("{*}mergeCells/{*}mergeCell"):
        first, _, end = element.get("ref", "").partition(":")
        found.merged.append((_cell(first), _cell(end or first)))
    return found


def _cell(reference: str) -> Cell:
    parts = re.fullmatch(r"([A-Z]{1,3})([1-9]\d{0,6})", reference.upper())
    if not parts:
        raise ValueError(f'"{reference[:20]}" names no cell')
    column = 0
    for letter in parts[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return Cell(int(parts[2]) - 1, column - 1)
