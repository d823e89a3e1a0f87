"""Blanks in a text table: those that only lay it out, and those that stand for missing samples."""

import re

import numpy as np

from ..errors import InputError
from ..recording import Mask, cover, runs

_CELL = re.compile(rb"[^ ]+")
_FEW_BLANKS, _RARE_SHARE, _MAX_SKIPPED_SHARE = 5, 0.01, 0.02
"""So few blank lines move no index, whatever they stand for."""
_DOUBLE_SPACED_SHARE = 0.49
"""A blank line after each row is only spacing."""


def single_spaced(name: str, body: bytes, width: int) -> bytes:
    """Space-separated rows with one space between cells, each blank cell kept in its column."""
    if b"  " not in body and b"\n " not in body and not body.startswith(b" "):
        return body
    tight = re.sub(rb"(?m)^ | $", b"", re.sub(rb"  +", b" ", body))
    text = np.frombuffer(tight + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    cells = np.diff(np.searchsorted(np.flatnonzero(text == ord(" ")), ends), prepend=0) + 1
    short, full = np.flatnonzero((cells < width) & (np.diff(ends, prepend=-1) > 1)), np.flatnonzero(cells == width)
    if not len(short) or not len(full):
        return tight
    lines, rows, unclear = body.split(b"\n"), tight.split(b"\n"), []
    for at, model in zip(short, full[np.maximum(np.searchsorted(full, short) - 1, 0)], strict=True):
        if lines[model] == rows[model] and lines[at].count(b" ") < width:
            rows[at] = lines[at]
        elif placed := _under(lines[model], lines[at]):
            rows[at] = placed
        elif not rows[at].startswith(b"#"):
            unclear.append(at)
            rows[at] = b""
    if len(unclear) > 2:
        raise InputError(
            f"{name}: data row {unclear[0] + 1} lacks a cell, and its spaces do not show which. "
            "Write NaN in blank cells, or separate the columns by commas or tabs."
        )
    return b"\n".join(rows)


def _under(full_row: bytes, row: bytes) -> bytes | None:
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
    short = stops - starts <= 3
    regular = len(np.unique(np.diff(starts[short]))) <= 2
    if short.sum() > max(_RARE_SHARE * len(blank), _FEW_BLANKS) and not regular:
        return np.zeros_like(blank)
    return cover(starts[short], stops[short], len(blank))


def doubts(name: str, skipped: Mask) -> list[str]:
    """In a single column, where no time says whether the `skipped` lines were samples."""
    count = np.count_nonzero(skipped)
    if count <= _FEW_BLANKS or count > _DOUBLE_SPACED_SHARE * len(skipped):
        return []
    if count > _MAX_SKIPPED_SHARE * len(skipped):
        raise InputError(
            f"{name}: one line in {len(skipped) / count:.0f} is blank, which could be spacing or a missing sample. "
            "Remove those lines, or write NaN in them."
        )
    return [f"{count} blank lines were skipped. If they stand for missing samples, write NaN in them."]
