"""Blanks in a text table: those that only lay it out, and those that stand for missing samples."""

import re

import numpy as np

from ..errors import InputError
from ..notices import Notice
from ..recording import Mask, cover, runs

_CELL = re.compile(rb"[^ ]+")
_FEW_UNCLEAR_ROWS = 2
_MAX_SPACING_LINES = 3
"""More blank lines in a row are missing samples."""
_FEW_BLANKS, _RARE_SHARE, _MAX_SKIPPED_SHARE = 5, 0.01, 0.02
"""So few blank lines move no index, whatever they stand for."""
_DOUBLE_SPACED_SHARE = 0.49
"""A blank line after each row is only spacing."""


def single_spaced(name: str, body: bytes, width: int) -> bytes:
    """Rewrite space-separated rows with one space between cells, keeping each blank cell in its column."""
    if b"  " not in body and b"\n " not in body and not body.startswith(b" "):
        return body
    tight = re.sub(rb"(?m)^ | $", b"", re.sub(rb"  +", b" ", body))
    characters = np.frombuffer(tight + b"\n", np.uint8)
    line_ends = np.flatnonzero(characters == ord("\n"))
    spaces = np.flatnonzero(characters == ord(" "))
    cell_counts = np.diff(np.searchsorted(spaces, line_ends), prepend=0) + 1
    is_filled = np.diff(line_ends, prepend=-1) > 1
    short_rows = np.flatnonzero((cell_counts < width) & is_filled)
    full_rows = np.flatnonzero(cell_counts == width)
    if not len(short_rows) or not len(full_rows):
        return tight

    original, rows = body.split(b"\n"), tight.split(b"\n")
    full_row_above = full_rows[np.maximum(np.searchsorted(full_rows, short_rows) - 1, 0)]
    unclear = []
    for at, above in zip(short_rows, full_row_above, strict=True):
        if original[above] == rows[above] and original[at].count(b" ") < width:
            rows[at] = original[at]
        elif aligned := _aligned_under(original[above], original[at]):
            rows[at] = aligned
        elif not rows[at].startswith(b"#"):
            unclear.append(at)
            rows[at] = b""
    if len(unclear) > _FEW_UNCLEAR_ROWS:
        raise InputError(
            f"{name}: data row {unclear[0] + 1} lacks a cell, and its spaces do not show which. "
            "Write NaN in blank cells, or separate the columns by commas or tabs."
        )
    return b"\n".join(rows)


def _aligned_under(full_row: bytes, row: bytes) -> bytes | None:
    """`row` with each cell in the column of `full_row` that it starts or ends with."""
    columns = [cell.span() for cell in _CELL.finditer(full_row)]
    placed = [b""] * len(columns)
    for cell in _CELL.finditer(row):
        found = [at for at, (start, end) in enumerate(columns) if start == cell.start() or end == cell.end()]
        if len(found) != 1 or placed[found[0]]:
            return None
        placed[found[0]] = cell[0]
    return b" ".join(placed)


def only_spacing(blank: Mask) -> Mask:
    """Which blank rows lay the text out."""
    starts, stops = runs(blank)
    short = stops - starts <= _MAX_SPACING_LINES
    regular = len(np.unique(np.diff(starts[short]))) <= 2
    if short.sum() > max(_RARE_SHARE * len(blank), _FEW_BLANKS) and not regular:
        return np.zeros_like(blank)
    return cover(starts[short], stops[short], len(blank))


def check_blank_lines(name: str, skipped: Mask) -> list[Notice]:
    """Warn or raise if `skipped` lines may have been samples. In a single column, no time says so."""
    count = np.count_nonzero(skipped)
    if count <= _FEW_BLANKS or count > _DOUBLE_SPACED_SHARE * len(skipped):
        return []
    if count > _MAX_SKIPPED_SHARE * len(skipped):
        raise InputError(
            f"{name}: one line in {len(skipped) / count:.0f} is blank, which could be spacing or a missing sample. "
            "Remove those lines, or write NaN in them."
        )
    sentence = f"{count} blank lines were skipped. If they stand for missing samples, write NaN in them."
    return [Notice("blank_lines_skipped", sentence, lines=count)]
