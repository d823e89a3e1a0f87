"""A laboratory's own spreadsheet, joined to its nights by id."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..files import existing
from ..numbers import MISSING
from ..scoring import MAX_AHI
from ..text import Table, find_table, key, read_document, table_from_rows
from .columns import OWN_COLUMNS
from .ids import Matches, match_ids
from .workbook import is_workbook, read_sheets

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
    note: str


def join_sheet(path: Path, nights: Mapping[str, str], id_column: str | None, ahi_column: str | None) -> Joined:
    """`nights` maps each night to the name that holds its id."""
    table = _table(existing(path), ahi_column)
    ahi = _named(table, ahi_column, "--ahi-column") if ahi_column else _ahi_column(table)
    ids, found = _ids(table, nights, _named(table, id_column, "--id-column") if id_column else None, ahi)
    person = next((name for name in table.columns if name != ids and re.fullmatch(_PERSON, name)), None)
    columns = {name: table.column(name) for name in table.columns if name and table.columns.count(name) == 1}

    def row_name(at: int) -> str:
        return f'row {table.lines[at]} ("{columns[ids][at]}")'

    cells, left_out = {}, dict.fromkeys(nights, f"no row of {path.name} has its id")
    for night, offers in found.ambiguous.items():
        left_out[night] = (
            f"its id is ambiguous: {' or '.join(map(row_name, offers))} of {path.name} may be its own or another's"
        )
    for night, at in found.pairs.items():
        if (value := _number(columns[ahi][at])) is None:
            left_out[night] = f'{row_name(at)} of {path.name} has "{columns[ahi][at]}" for its AHI'
            continue
        del left_out[night]
        own: dict[str, object] = {"ahi": value}
        if person and columns[person][at].lower() not in MISSING:
            own["subject"] = columns[person][at]
        cells[night] = own | {
            _group(name): texts[at] for name, texts in columns.items() if name not in (ids, ahi, person)
        }
    claimed = {*found.pairs.values(), *(at for offers in found.ambiguous.values() for at in offers)}
    rows = {f"{path}, {row_name(at)}": "no recording has this id" for at in range(len(table.rows)) if at not in claimed}
    used = {"the id": ids, "the AHI": ahi, "the subject": person}
    titles = dict(zip(table.columns, table.titles, strict=True))
    note = ", ".join(f'"{titles[name]}" as {role}' for role, name in used.items() if name)
    return Joined(cells, left_out, rows, f"From {path.name}, these columns were taken: {note}.")


def _table(path: Path, ahi_column: str | None) -> Table:
    """The first with numbers under an AHI. A title may name the AHI too."""
    titles: list[list[str]] = []

    def named(names: list[str]) -> list[str]:
        return [name for name in names if (name == key(ahi_column) if ahi_column else _AHI.search(name))]

    def is_header(names: list[str]) -> bool:
        return bool(named(names)) and sum(map(bool, names)) > 1 and names not in titles

    sheets = read_sheets(path) if is_workbook(path) else []
    while len(titles) < _MAX_TITLES:
        tables = (table_from_rows(str(path), enumerate(sheet, 1), is_header) for sheet in sheets)
        table = (
            next(filter(None, tables), None)
            if sheets
            else find_table(str(path), read_document(path), is_header, spaces=False)
        )
        if table is None:
            break
        at = [table.columns.index(name) for name in named(table.columns)]
        if any(_number(row[column]) is not None for row in table.rows for column in at if column < len(row)):
            return table
        titles.append(table.columns)
    raise InputError(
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
    if len(plain := [name for name in named if _PLAIN_AHI.fullmatch(name)] or named) > 1:
        raise InputError(
            f"{table.name}: several columns could be the AHI: {_titles(table, plain)}. Choose one with --ahi-column."
        )
    return plain[0]


def _ids(table: Table, nights: Mapping[str, str], chosen: str | None, ahi: str) -> tuple[str, Matches[str, int]]:
    """The column named like an id that matches the most nights. Ages and row numbers would match some by chance."""
    named = [name for name in table.columns if _ID.fullmatch(name)] or [
        name for name in table.columns[:1] if name != ahi
    ]
    found = {name: match_ids(nights, dict(enumerate(table.column(name)))) for name in ([chosen] if chosen else named)}
    if not (most := max((len(m.pairs) + len(m.ambiguous) / 2 for m in found.values()), default=0)):
        raise InputError(
            f"{table.name}: none of its ids is that of a recording, such as {next(iter(nights))}. "
            f"It has the columns {', '.join(table.titles)}. Name the right one with --id-column."
        )
    best = [name for name, m in found.items() if len(m.pairs) + len(m.ambiguous) / 2 == most]
    if any(found[name].pairs != found[best[0]].pairs for name in best):
        raise InputError(
            f"{table.name}: {_titles(table, best)} could each be the id, and disagree. Choose with --id-column."
        )
    # Where the night's id and the person's both fit, the person's is kept for the subject.
    name = min(best, key=lambda name: bool(re.fullmatch(_PERSON, name)))
    return name, found[name]


def _number(cell: str) -> float | None:
    value = float(cell.replace(",", ".")) if re.fullmatch(r"[0-9]+([.,][0-9]*)?", cell) else None
    return value if value is not None and value <= MAX_AHI else None


def _group(name: str) -> str:
    """A column that only shares its name with one of a cohort's own stays a subgroup."""
    return f"sheet_{name}" if name in OWN_COLUMNS and name != "split" else name
