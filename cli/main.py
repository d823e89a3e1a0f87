"""The `apneakit` command."""

import io
import os
import sys
from typing import Annotated

import typer

from .. import __version__
from ..recordings.errors import ApneakitError
from . import align, cohort, compare, demo, export, features, fetch, inspect, review, score, serve, simulate, train
from .shared.output import BAD_INPUT, note, say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _module in (demo, score, review, train, compare, cohort, align, inspect, features, simulate, fetch, export, serve):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"apneakit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Estimate sleep apnea severity (AHI) from bed sensors, accelerometers, breathing belts, heartbeats and SpO2.

    The AHI (apnea-hypopnea index) is the number of breathing events per hour. To begin, run: apneakit score FILE

    The exit status is 0 when done, 1 for bad input, 2 for bad usage, and 3 if a night supports no index.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are small, and --jobs uses the cores.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="apneakit", windows_expand_args=False)  # A pattern is one night in parts, on every system.
    except ApneakitError as error:
        note(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        note("error: this machine ran out of memory. Use fewer --jobs, or shorter recordings.")
        sys.exit(BAD_INPUT)
