"""Results to stdout; progress, warnings and errors to stderr. Users' text is never read as markup."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

BAD_INPUT, NO_INDEX = 1, 3
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def _safe(text: str) -> str:
    return _CONTROL.sub("?", text)


def say(text: str = "") -> None:
    print(_safe(text), flush=True)


def note(text: str) -> None:
    print(_safe(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], about: str = "") -> None:
    for warning in warnings:
        note(f"warning: {about}{': ' * bool(about)}{warning}")


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def figure(value: float | None, digits: int = 1) -> str:
    return "-" if value is None else f"{round(value, digits) + 0:.{digits}f}"


def between(limits: Sequence[float] | None) -> str:
    return "-" if limits is None else f"{figure(limits[0])} to {figure(limits[1])}"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Aligned columns that are never cut short. A column with nothing in it is left out."""
    lines = [headings, *rows]
    columns = [(at, [_safe(cell) for cell in cells]) for at, cells in enumerate(zip(*lines, strict=True))]
    padded = [
        [(str.ljust if at < text_columns else str.rjust)(cell, max(map(len, cells))) for cell in cells]
        for at, cells in columns
        if set(cells[1:]) != {"-"} or cells[0] == "AHI"
    ]
    for line in zip(*padded, strict=True):
        say("  ".join(line).rstrip())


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
