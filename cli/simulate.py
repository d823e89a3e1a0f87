from pathlib import Path
from typing import Annotated

import typer

from ..recordings.errors import counted
from ..recordings.sensors import sensors_in_words
from .shared import options
from .shared.output import progress, say


def command(
    sensor: Annotated[str, typer.Option(help=f"The sensor: {sensors_in_words()}.", callback=options.known_sensor)],
    subjects: Annotated[int, typer.Option(help="The number of people.", min=1)],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    hours: Annotated[float, typer.Option(help="The length of each night.")] = 8,
    seed: options.Seed = 0,
    nights: Annotated[int, typer.Option(help="The number of nights for each person.", min=1)] = 1,
    cells: Annotated[int, typer.Option(help="The number of load cells in a bed sensor.", min=1, max=16)] = 1,
    study: Annotated[
        bool,
        typer.Option("--study", help="Write a device study: two folders with different clocks, and a spreadsheet."),
    ] = False,
) -> None:
    """Write a cohort of simulated nights."""
    from .. import simulate

    with progress() as shown:
        cohort = simulate(
            sensor, subjects, out, hours=hours, seed=seed, nights=nights, cells=cells, progress=shown, study=study
        )
    say(f"Wrote {cohort}, with {counted(subjects * nights, 'simulated night')}.")
