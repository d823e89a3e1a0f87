"""Results to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ...recordings.notices import as_notice

BAD_INPUT, NO_INDEX = 1, 3
WIDTH = 80
_NAMED = 3
"""Of the files that share a warning."""
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def _safe(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    print(_safe(text), flush=True)


def note(text: str, *, wrapped: bool = False) -> None:
    """Only a terminal gets `wrapped` lines, so that a log keeps one line to a note."""
    if wrapped and sys.stderr.isatty():
        text = textwrap.fill(text, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    print(_safe(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], *, wrapped: bool = False) -> None:
    """Print warnings. One that is about several files or nights alike is printed once."""
    names_by_text: dict[str, list[str]] = {}
    for warning in warnings:
        name = as_notice(warning).values.get("about")
        names = names_by_text.setdefault(warning.removeprefix(f"{name}: ") if name else warning, [])
        if name and name not in names:
            names.append(name)
    for text, names in names_by_text.items():
        if len(names) > 1:
            listed = names if len(names) <= _NAMED else [*names[:_NAMED], "..."]
            names = [f"{len(names)} files ({', '.join(listed)})"]
        note(": ".join(["warning", *names, text]), wrapped=wrapped)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def figure(value: float | None, digits: int = 1) -> str:
    return "-" if value is None else f"{round(value, digits) + 0:.{digits}f}"


def between(limits: Sequence[float] | None) -> str:
    return "-" if limits is None else f"{figure(limits[0])} to {figure(limits[1])}"


def table(
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    text_columns: int = 1,
    always: Sequence[str] = (),
    max_name: int = WIDTH // 2,
) -> None:
    """Print aligned columns that are never cut short. One with nothing in it is left out, unless it is in `always`.

    Columns that do not fit the terminal go on in a further block, and a long name gets a line of its own.
    """
    width = max(shutil.get_terminal_size().columns - 1, WIDTH) if sys.stdout.isatty() else WIDTH
    names, *others = [[_safe(cell) for cell in cells] for cells in zip(headings, *rows, strict=True)]
    padded = []
    for at, column in enumerate(others, 1):
        heading, *cells = column
        if set(cells) != {"-"} or heading in always:
            justify = str.ljust if at < text_columns else str.rjust
            padded.append([justify(cell, max(map(len, column))) for cell in column])
    name_width = max((len(name) for name in names if len(name) <= max_name + width - WIDTH), default=0)
    for number, block in enumerate(_blocks(padded, width - name_width)):
        if number:
            say()
        for name, *cells in zip(names, *block, strict=True):
            if len(name) > name_width:
                say(name)
                name = ""
            say("  ".join([name.ljust(name_width), *cells]).rstrip())


def _blocks(columns: list[list[str]], room: int) -> list[list[list[str]]]:
    """Deal padded columns into blocks that each fit in `room` characters."""
    blocks: list[list[list[str]]] = [[]]
    for column in columns:
        needed = sum(len(own[0]) + 2 for own in (*blocks[-1], column))
        if blocks[-1] and needed > room:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar per task on a terminal, and otherwise a line as each task ends."""
    if not sys.stderr.isatty():
        yield lambda task, done, total: note(f"{task}: {done} of {total} done") if done == total > 1 else None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=sys.stdout.isatty()) as bars:
        tasks = {}

        def update(task: str, done: int, total: int) -> None:
            if total > 1:
                if task not in tasks:
                    tasks[task] = bars.add_task(task, total=total)
                bars.update(tasks[task], completed=done)

        yield update
