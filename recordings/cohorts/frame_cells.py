"""A cohort's cells where they come from a data frame, and may hold recordings and scorings themselves."""

import os
from typing import Any

from ..numbers import MISSING
from ..recording import Recording
from ..scoring import Events, Scoring
from ..text import key

_MAY_HOLD_OBJECTS = ("recording", "events", "epochs", "hypnogram")


def text_and_objects(record: dict[Any, Any]) -> tuple[dict[str, str], dict[str, Any]]:
    """Split a row into the text that a cohort file would have, and by column the objects that it holds."""
    cells = {}
    objects: dict[str, Any] = {}
    for name, cell in record.items():
        column = key(str(name))
        is_plain = cell is None or isinstance(cell, str | os.PathLike | float) or repr(cell) == "<NA>"
        if column in _MAY_HOLD_OBJECTS and not is_plain:
            cells[column] = f"its {column}"
            objects[column] = _as_scoring(cell) if isinstance(cell, Events) else cell
        elif _text(cell).lower() not in (*MISSING, "<na>", "nat"):
            cells[column] = _text(cell)
    if isinstance(objects.get("recording"), Recording):
        cells.setdefault("sensor", objects["recording"].sensor)
    return cells, objects


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():  # Whole numbers turn to floats where one is missing.
        return str(int(cell))
    return str(cell).strip()


def _as_scoring(events: Events) -> Scoring:
    return Scoring("events", "in memory", events, ("apnea",) * len(events))
