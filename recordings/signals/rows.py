"""Which of a table's rows belong to the signal. The limits are ours."""

import re

import numpy as np
import polars as pl

from ..errors import InputError, ReadingInDoubtError
from ..text import key
from .columns import Columns, Roles
from .source import distinct

_NAMES_A_SOURCE = re.compile(
    r"((bed|sensor|device|subject|user)_?)?(side|sensor|device|source|channel|type|id|name|mac)"
)
_MAX_SOURCES = 12
_MIN_TURNS = {"named": 0.001, "unnamed": 0.3}
"""In how many rows a column must change for its values to be sources that take turns, by whether its name says so."""
_FEW_TURNS = 3
_SEVERAL_IN_A_CELL = r"^\[?\d{3,4}(\.\d+)?(\s*[ ;|,]\s*\d{3,4}(\.\d+)?)+\]?$"
_MAX_IN_A_CELL = 30
_MIN_EMPTIER_SHARE = 0.1


def load_kept(table: Columns, conditions: list[tuple[str, str]], wanted: list[int]) -> list[pl.Series]:
    """Load the `wanted` columns of the rows that meet each condition, which is a column and its value."""
    if not conditions:
        return table.load(wanted)
    positions = [table.position(column, "--keep-rows") for column, _ in conditions]
    needed = list(dict.fromkeys([*wanted, *positions]))
    loaded = dict(zip(needed, table.load(needed), strict=True))
    is_kept = np.ones(len(loaded[needed[0]]), dtype=bool)
    for at, (column, value) in zip(positions, conditions, strict=True):
        texts = _as_text(loaded[at])
        is_kept &= (texts.str.to_lowercase() == value.lower().removesuffix(".0")).fill_null(False).to_numpy()
        if not is_kept.any():
            values = ", ".join(texts.drop_nulls().unique(maintain_order=True).head(_MAX_SOURCES))
            raise InputError(f"{table.name}: no row has {column}={value}. It has: {values}. Correct --keep-rows.")
    return [loaded[at].filter(is_kept) for at in wanted]


def _as_text(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars().str.strip_suffix(".0")


def check_one_source(table: Columns, roles: Roles, conditions: list[tuple[str, str]], *, of_beats: bool) -> None:
    """Raise if the rows take turns between sensors or sleepers. Beats may take turns between kinds, as in bigeminy."""
    named = [at for at in roles.filled if _NAMES_A_SOURCE.fullmatch(key(table.names[at]))]
    unnamed = [at for at in roles.filled if table.kinds[at] == "text" and at not in (*roles.numeric, roles.date)]
    if of_beats:
        named = [at for at in named if key(table.names[at]) != "type"]
        unnamed = []
    suspects = list(dict.fromkeys([*named, *unnamed]))
    if not suspects:
        return
    for at, column in zip(suspects, load_kept(table, conditions, suspects), strict=True):
        texts = _as_text(column).drop_nulls()
        turns = int((texts != texts.shift()).sum())
        enough_turns = max(_MIN_TURNS["named" if at in named else "unnamed"] * len(column), _FEW_TURNS)
        sources = texts.unique(maintain_order=True)
        if turns > enough_turns and len(sources) <= _MAX_SOURCES:
            label = distinct(table.names)[at]
            raise ReadingInDoubtError(
                f'{table.name}: its rows take turns between {", ".join(sources)} in the column "{label}", so they are '
                f"not one signal. Choose with --keep-rows {label}={sources[0]} (keep_rows in a cohort)."
            )


def ends_in_cut_time(times: pl.Series) -> bool:
    """Whether the last row's time is only the beginning of one, as when a logger loses its power."""
    if times.dtype != pl.String or len(times) < 3 or not (times[-1] and times[-2]):
        return False
    last, before = times[-1].strip(), times[-2].strip()
    lost_digits = last.isdigit() and before.isdigit() and len(last) < len(before) <= len(times[-3] or "")
    rises = str(times[0]).zfill(len(before)) < before
    return len(last) < len(before) and rises and (before.startswith(last) or lost_digits)


def numbered_alike(labels: list[str], among: list[int], first: int) -> list[int]:
    """The column `first`, and those after it that differ from it only by a number, as rr_2 does from rr_1."""
    stem = re.sub(r"_?\d+", "", key(labels[first]))
    return [first, *(at for at in among if at > first and re.sub(r"_?\d+", "", key(labels[at])) == stem)]


def split_cells(column: pl.Series) -> list[pl.Series]:
    """Spread cells that list several intervals in ms, such as "812 790", over as many columns."""
    if column.dtype != pl.String:
        return [column]
    texts = column.str.strip_chars()
    lists = texts.filter(texts.str.contains(_SEVERAL_IN_A_CELL))
    commas_may_mark_decimals = lists.str.contains(r"^\d+,\d+$").all()
    if lists.is_empty() or commas_may_mark_decimals:
        return [column]
    numbers = texts.str.extract_all(r"\d+(\.\d+)?")
    most = min(int(numbers.list.len().fill_null(0).to_numpy().max()), _MAX_IN_A_CELL)
    return [numbers.list.get(at, null_on_oob=True) for at in range(most)]


def are_further_intervals(table: np.ndarray) -> bool:
    """Whether the columns of `[rows, columns]` list a row's intervals in turn, and are not several people's."""
    is_filled = table > 0
    if table.shape[1] < 2 or (is_filled[:, 1:] & ~is_filled[:, :-1]).any():
        return False
    return bool(np.mean(is_filled[:, 0] & ~is_filled[:, -1]) > _MIN_EMPTIER_SHARE or not is_filled[:, 1:].any())
