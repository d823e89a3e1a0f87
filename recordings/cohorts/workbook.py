"""Spreadsheet files as rows of text."""

from pathlib import Path

from ..errors import reading, require
from ..files import head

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
