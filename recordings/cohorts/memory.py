"""A cohort's cells where they come from a data frame, and may hold recordings and scorings themselves."""

import os
from typing import Any

from ..numbers import MISSING
from ..recording import Recording
from ..scoring import Events, Scoring
from ..text import key

Held = dict[str, Any]
_MAY_HOLD_OBJECTS = ("recording", "events", "epochs", "hypnogram")


def text_and_objects(record: dict[Any, Any]) -> tuple[dict[str, str], Held]:
    """The row as a cohort file would have it, and by column what is in memory."""
    row, held = {}, {}
    for column, cell in ((key(str(name)), cell) for name, cell in record.items()):
        plain = cell is None or isinstance(cell, str | os.PathLike | float) or repr(cell) == "<NA>"
        if column in _MAY_HOLD_OBJECTS and not plain:
            row[column], held[column] = f"its {column}", _as_scoring(cell) if isinstance(cell, Events) else cell
        elif (text := _text(cell)).lower() not in (*MISSING, "<na>", "nat"):
            row[column] = text
    if isinstance(recording := held.get("recording"), Recording):
        row.setdefault("sensor", recording.sensor)
    return row, held


def _text(cell: object) -> str:
    """A column of whole numbers turns to floats where one is missing."""
    return "" if cell is None else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _as_scoring(events: Events) -> Scoring:
    return Scoring("events", "in memory", events, ("apnea",) * len(events))
