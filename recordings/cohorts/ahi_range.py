"""A reference AHI that a laboratory gives only as a range, such as `<5`, `>25` or `5-15`."""

import math
import re

from ..scoring import MAX_AHI

AhiRange = tuple[float, float]
"""From the first value up to, but not including, the second. That is infinite for an open range."""

_NUMBER = r"([0-9]+(?:[.,][0-9]+)?)"
_UNDER = re.compile(rf"(?:<=?|≤)\s*{_NUMBER}")
_OVER = re.compile(rf"(?:>=?|≥)\s*{_NUMBER}|{_NUMBER}\s*\+")
_BETWEEN = re.compile(rf"{_NUMBER}\s*(?:[-–—−]|to)\s*<?\s*{_NUMBER}")


def ahi_range(cell: str) -> AhiRange | None:
    """Read a range. None if the cell holds none, or one that no AHI could lie in."""
    text = cell.strip().removeprefix("'")
    for pattern, before, after in ((_UNDER, [0.0], []), (_OVER, [], [math.inf]), (_BETWEEN, [], [])):
        match = pattern.fullmatch(text)
        if match:
            stated = [float(number.replace(",", ".")) for number in match.groups() if number]
            low, high = [*before, *stated, *after]
            return (low, high) if low < high and max(stated) <= MAX_AHI else None
    return None


def range_text(reference: AhiRange) -> str:
    """The inverse of `ahi_range`."""
    low, high = reference
    if high == math.inf:
        return f">{low:g}"
    return f"{low:g}-{high:g}" if low else f"<{high:g}"
