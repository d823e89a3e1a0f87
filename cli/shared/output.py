"""Results to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

BAD_INPUT, NO_INDEX = 1, 3
_WIDTH, _NAMED = 80, 3
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def _safe(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    print(_safe(text), flush=True)


def note(text: str) -> None:
    print(_safe(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], about: str = "") -> None:
    """One that holds for several files or nights, as `NAME: warning`, is printed once."""
    names: dict[str, list[str]] = {}
    for warning in warnings:
        name, _, text = f"{about}{': ' * bool(about)}{warning}".partition(": ")
        names.setdefault(text or name, []).append(name if text else "")
    for text, own in names.items():
        listed = ", ".join(own[:_NAMED]) + ", ..." * (len(own) > _NAMED)
        note(f"warning: {f'{len(own)} files ({listed})' if len(set(own)) > 1 else own[0]}{': ' * bool(own[0])}{text}")


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def figure(value: float | None, digits: int = 1) -> str:
    return "-" if value is None else f"{round(value, digits) + 0:.{digits}f}"


def between(limits: Sequence[float] | None) -> str:
    return "-" if limits is None else f"{figure(limits[0])} to {figure(limits[1])}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Aligned columns that are never cut short. A column with nothing in it is left out.

    Columns that do not fit the terminal go on in a further block, and a long name gets a line of its own.
    """
    width = max(shutil.get_terminal_size().columns - 1, _WIDTH) if sys.stdout.isatty() else _WIDTH
    names, *others = [[_safe(cell) for cell in cells] for cells in zip(headings, *rows, strict=True)]
    padded = [
        [(str.ljust if at < text_columns else str.rjust)(cell, max(map(len, cells))) for cell in cells]
        for at, cells in enumerate(others, 1)
        if set(cells[1:]) != {"-"} or cells[0] == "AHI"
    ]
    lead = max((len(name) for name in names if len(name) <= width // 2), default=0)
    blocks: list[list[list[str]]] = [[]]
    for column in padded:
        if blocks[-1] and lead + sum(len(own[0]) + 2 for own in (*blocks[-1], column)) > width:
            blocks.append([])
        blocks[-1].append(column)
    for number, block in enumerate(blocks):
        if number:
            say()
        for name, *cells in zip(names, *block, strict=True):
            if len(name) > lead:
                say(name)
            say("  ".join([(name if len(name) <= lead else "").ljust(lead), *cells]).rstrip())


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar per task on a terminal, and otherwise a line as each task ends."""
    if not sys.stderr.isatty():
        yield lambda task, done, total: note(f"{task}: {done} done") if done == total > 1 else None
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
