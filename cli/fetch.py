import warnings
from pathlib import Path
from typing import Annotated

import typer

from .shared.output import note, progress, say, warn


def command(
    name: Annotated[str, typer.Argument(help="The database: apnea-ecg or ucddb.")],
    out: Annotated[Path, typer.Option(help="The folder to write. Run again to pick up after an interruption.")],
    mirror: Annotated[str | None, typer.Option(help="An address in place of https://physionet.org/files.")] = None,
) -> None:
    """Download an open PhysioNet database as a cohort."""
    from ..recordings.cohorts.physionet import database, fetch

    note(database(name).terms)
    with progress() as shown, warnings.catch_warnings(record=True) as caught:
        cohorts = fetch(name, out, mirror=mirror, progress=shown)
    warn([str(warning.message) for warning in caught])
    for cohort in cohorts:
        say(f"Ready: {cohort}")
