"""Spreadsheet files as rows of text."""

from collections.abc import Callable
from pathlib import Path

from ..errors import reading, require
from ..files import head
from ..text import Table, table_from_rows
from .xlsx_cells import SheetCells, scan

Rows = list[list[str]]
UNCALCULATED = "a formula that was never calculated"
"""Stands in such a cell, so that an error which quotes the cell says why."""

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    return head(path, 4) in (_XLSX, _XLS)


def read_sheets(path: Path) -> dict[str, Rows]:
    """By name, each visible sheet of a workbook as rows of text."""
    require("train", f"{path}: reading a spreadsheet", "fastexcel")
    import fastexcel

    found = {}
    with reading(path, "a spreadsheet"):
        details = scan(path)
        book = fastexcel.read_excel(path.read_bytes())
        for name in book.sheet_names:
            sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.visible == "visible":
                rows = [[cell or "" for cell in row] for row in sheet.to_polars().rows()]
                found[name] = _as_it_looks(rows, details.get(name, SheetCells()))
    return found


def _as_it_looks(rows: Rows, details: SheetCells) -> Rows:
    """Repeat a cell that is merged downward in each of its rows, and mark formulas that have no value."""

    def put(row: int, column: int, text: str) -> None:
        at = column - (details.first_column or 0)
        if row < len(rows) and 0 <= at < len(rows[row]):
            rows[row][at] = text

    for cell in details.uncalculated:
        put(*cell, UNCALCULATED)
    for first, last in details.merged:
        at = first.column - (details.first_column or 0)
        if first.row < len(rows) and 0 <= at < len(rows[first.row]):
            for row in range(first.row + 1, min(last.row + 1, len(rows))):
                put(row, first.column, rows[first.row][at])
    return rows


def tables_in(path: Path, is_header: Callable[[list[str]], bool]) -> dict[str, Table]:
    """By sheet, the table under its first row that `is_header` accepts."""
    tables = {
        name: table_from_rows(str(path), enumerate(rows, 1), is_header) for name, rows in read_sheets(path).items()
    }
    return {name: table for name, table in tables.items() if table}
