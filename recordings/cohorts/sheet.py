"""A laboratory's own spreadsheet, joined to its nights by id."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..files import existing
from ..notices import Notice
from ..numbers import MISSING
from ..scoring import MAX_AHI
from ..text import Table, find_table, key, read_document, table_from_rows
from .ahi_range import ahi_range, range_text
from .columns import OWN_COLUMNS
from .ids import Matches, match_ids
from .workbook import UNCALCULATED, is_workbook, read_sheets

_AHI = re.compile(r"(^|_)(ahi|iah|apno?ea_hypopno?ea_index)\d?($|_)")
_PLAIN_AHI = re.compile(
    r"((psg|total|overall|tst)_)*(ahi|iah|apno?ea_hypopno?ea_index)(_(psg|total|tst|events?|n|1|per|h|hr|hour))*"
)
_MAX_TITLES = 10
_PERSON = r"(subject|subj|patient|pat|participant|proband|person)(_?(id|no|nr|number|code))?"
_ID = re.compile(rf"{_PERSON}|(\w+_)?(id|no|nr|number|code)|(night|study|record|recording|psg|file)(_?(id|name))?|name")


@dataclass(frozen=True)
class Joined:
    cells: dict[str, dict[str, object]]
    """By night: its `ahi`, its `subject` where the sheet has one, and its subgroups."""
    unmatched_nights: dict[str, str]
    unmatched_rows: dict[str, str]
    note: Notice


def join_sheet(path: Path, nights: Mapping[str, str], id_column: str | None, ahi_column: str | None) -> Joined:
    """Find each night's row in any visible sheet. `nights` maps each night to the name that holds its id."""
    if is_workbook(existing(path)):
        sheets = [list(enumerate(rows, 1)) for rows in read_sheets(path).values()] or [[]]
        finders = [partial(table_from_rows, str(path), rows) for rows in sheets]
    else:
        finders = [partial(find_table, str(path), read_document(path), spaces=False)]
    joined, errors = [], []
    for find in finders:
        try:
            joined.append(_join_table(path, _table(path, find, ahi_column), nights, id_column, ahi_column))
        except InputError as error:
            errors.append(error)
    if not joined:
        raise next((error for error in errors if not isinstance(error, _NoAhiError)), errors[0])
    return _merged(path, joined)


class _NoAhiError(InputError):
    """A sheet holds no AHI at all, as one of notes does. Another sheet's fault says more."""


def _merged(path: Path, sheets: list[Joined]) -> Joined:
    """A night takes its cells from every sheet that has it. If two give it different AHIs, it gets none."""
    cells: dict[str, dict[str, object]] = {}
    unmatched: dict[str, str] = {}
    for night in dict.fromkeys(night for sheet in sheets for night in (*sheet.cells, *sheet.unmatched_nights)):
        having = [sheet for sheet in sheets if night in sheet.cells]
        for sheet in reversed(having):
            cells[night] = cells.get(night, {}) | sheet.cells[night]
        ahis = {sheet.cells[night]["ahi"] for sheet in having if "ahi" in sheet.cells[night]}
        if len(ahis) > 1:
            del cells[night]["ahi"]
            unmatched[night] = f"the sheets of {path.name} give it different AHIs. Hide those that do not hold"
        elif not ahis:
            unmatched[night] = (having or sheets)[0].unmatched_nights[night]
    spare_rows = {row: why for sheet in sheets for row, why in sheet.unmatched_rows.items()}
    return Joined(cells, unmatched, spare_rows, sheets[0].note)


def _join_table(
    path: Path, table: Table, nights: Mapping[str, str], id_column: str | None, ahi_column: str | None
) -> Joined:
    ahi = _named(table, ahi_column, "--ahi-column") if ahi_column else _ahi_column(table)
    chosen_ids = _named(table, id_column, "--id-column") if id_column else None
    ids, matches = _id_column(table, nights, chosen_ids, ahi)
    person = next((name for name in table.columns if name != ids and re.fullmatch(_PERSON, name)), None)
    columns = {name: table.column(name) for name in table.columns if name and table.columns.count(name) == 1}
    subgroups = [name for name in columns if name not in (ids, ahi, person)]

    def row_name(row: int) -> str:
        return f'row {table.lines[row]} ("{columns[ids][row]}")'

    unmatched_nights = dict.fromkeys(nights, f"no row of {path.name} has its id")
    claimed_rows = set(matches.pairs.values())
    for night, rows in matches.ambiguous.items():
        listed = " or ".join(map(row_name, rows))
        unmatched_nights[night] = f"its id is ambiguous: {listed} of {path.name} may be its own or another's"
        claimed_rows.update(rows)
    cells: dict[str, dict[str, object]] = {}
    for night, row in matches.pairs.items():
        value = _ahi_value(columns[ahi][row])
        cells[night] = {}
        if value is None:
            unmatched_nights[night] = f'{row_name(row)} of {path.name} has "{columns[ahi][row]}" for its AHI'
        else:
            del unmatched_nights[night]
            cells[night]["ahi"] = value
        if person and columns[person][row].lower() not in MISSING:
            cells[night]["subject"] = columns[person][row]
        cells[night] |= {_subgroup_name(name): columns[name][row] for name in subgroups}
    spare_rows = [row for row in range(len(table.rows)) if row not in claimed_rows]
    unmatched_rows = {f"{path}, {row_name(row)}": "no recording has this id" for row in spare_rows}
    note = _columns_taken(path, table, {"id": ids, "AHI": ahi, "subject": person})
    return Joined(cells, unmatched_nights, unmatched_rows, note)


def _columns_taken(path: Path, table: Table, by_role: dict[str, str | None]) -> Notice:
    titles = dict(zip(table.columns, table.titles, strict=True))
    taken = {role: titles[name] for role, name in by_role.items() if name}
    listed = ", ".join(f'"{title}" as the {role}' for role, title in taken.items())
    values = {role.lower(): title for role, title in taken.items()}
    return Notice("sheet_columns", f"From {path.name}, these columns were taken: {listed}.", **values)


def _table(path: Path, find: Callable[[Callable[[list[str]], bool]], Table | None], ahi_column: str | None) -> Table:
    """Find the first table with numbers under an AHI. A title above it may name the AHI too."""
    titles: list[list[str]] = []

    def is_ahi(name: str) -> bool:
        return name == key(ahi_column) if ahi_column else bool(_AHI.search(name))

    def is_header(names: list[str]) -> bool:
        return any(map(is_ahi, names)) and sum(map(bool, names)) > 1 and names not in titles

    while len(titles) < _MAX_TITLES:
        table = find(is_header)
        if table is None:
            break
        positions = [table.columns.index(name) for name in table.columns if is_ahi(name)]
        ahi_cells = [row[at] for row in table.rows for at in positions if at < len(row)]
        if any(_ahi_value(cell) is not None for cell in ahi_cells):
            return table
        if UNCALCULATED in ahi_cells:
            raise InputError(f"{path}: its AHI is {UNCALCULATED}. Open it in a spreadsheet program, and save it again.")
        titles.append(table.columns)
    raise _NoAhiError(
        f'{path}: has no numbers in a column "{ahi_column or "AHI"}" beside an id. Name it with --ahi-column.'
    )


def _named(table: Table, title: str, flag: str) -> str:
    if key(title) not in table.columns:
        raise InputError(f'{table.name}: has no column "{title}". It has: {", ".join(table.titles)}. Correct {flag}.')
    return key(title)


def _titles(table: Table, names: list[str]) -> str:
    return ", ".join(f'"{table.titles[table.columns.index(name)]}"' for name in names)


def _ahi_column(table: Table) -> str:
    named = [name for name in table.columns if _AHI.search(name)]
    plain = [name for name in named if _PLAIN_AHI.fullmatch(name)] or named
    if len(plain) > 1:
        raise InputError(
            f"{table.name}: several columns could be the AHI: {_titles(table, plain)}. Choose one with --ahi-column."
        )
    return plain[0]


def _id_column(table: Table, nights: Mapping[str, str], chosen: str | None, ahi: str) -> tuple[str, Matches[str, int]]:
    """Find the column that matches the most nights, among those named like an id. Ages would match by chance."""
    named_like_an_id = [name for name in table.columns if _ID.fullmatch(name)]
    first_column = [name for name in table.columns[:1] if name != ahi]
    candidates = [chosen] if chosen else named_like_an_id or first_column
    matches = {name: match_ids(nights, dict(enumerate(table.column(name)))) for name in candidates}
    merit = {name: len(found.pairs) + len(found.ambiguous) / 2 for name, found in matches.items()}
    if not any(merit.values()):
        raise InputError(
            f"{table.name}: none of its ids is that of a recording, such as {next(iter(nights))}. "
            f"It has the columns {', '.join(table.titles)}. Name the right one with --id-column."
        )
    best = [name for name in merit if merit[name] == max(merit.values())]
    if any(matches[name].pairs != matches[best[0]].pairs for name in best):
        raise InputError(
            f"{table.name}: {_titles(table, best)} could each be the id, and disagree. Choose with --id-column."
        )
    # Where the night's id and the person's both fit, the person's is kept for the subject.
    name = min(best, key=lambda name: bool(re.fullmatch(_PERSON, name)))
    return name, matches[name]


def _ahi_value(cell: str) -> float | str | None:
    """A number, or the text of a range."""
    stated_range = ahi_range(cell)
    if stated_range:
        return range_text(stated_range)
    if not re.fullmatch(r"[0-9]+([.,][0-9]*)?", cell):
        return None
    ahi = float(cell.replace(",", "."))
    return ahi if ahi <= MAX_AHI else None


def _subgroup_name(name: str) -> str:
    """Rename a column that only shares its name with one of a cohort's own, so that it stays a subgroup."""
    return f"sheet_{name}" if name in OWN_COLUMNS and name != "split" else name
