"""Spreadsheet files as rows of text."""

from collections.abc import Callable
from pathlib import Path

from ..errors import reading, require
from ..files import head
from ..text import Table, table_from_rows

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    return head(path, 4) in (_XLSX, _XLS)


def read_sheets(path: Path) -> list[list[list[str]]]:
    """Each sheet of a workbook as rows of text."""
    require("train", f"{path}: reading a spreadsheet", "fastexcel")
    import fastexcel

    with reading(path, "a spreadsheet"):
        book = fastexcel.read_excel(path.read_bytes())
        sheets = [book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names]
        return [[[cell or "" for cell in row] for row in sheet.to_polars().rows()] for sheet in sheets]


def table_in_sheets(path: Path, sheets: list[list[list[str]]], is_header: Callable[[list[str]], bool]) -> Table | None:
    """Find the first sheet with a row that `is_header` accepts, and return the table under that."""
    for sheet in sheets:
        table = table_from_rows(str(path), enumerate(sheet, 1), is_header)
        if table:
            return table
    return None
