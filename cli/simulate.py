from pathlib import Path
from typing import Annotated

import typer

from ..recordings.errors import counted
from ..recordings.sensors import sensors_in_words
from .shared import options
from .shared.output import progress, say


def command(
    sensor: Annotated[str, typer.Option(help=f"{sensors_in_words()}.", callback=options.known_sensor)],
    subjects: Annotated[int, typer.Option(help="How many people.", min=1)],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    hours: Annotated[float, typer.Option(help="Per night.")] = 8,
    seed: options.Seed = 0,
    nights: Annotated[int, typer.Option(help="Per subject.", min=1)] = 1,
    cells: Annotated[int, typer.Option(help="Channels of a bed sensor: 4 gives four load cells.", min=1, max=16)] = 1,
    study: Annotated[
        bool, typer.Option("--study", help="As a device study: two folders on different clocks, and a spreadsheet.")
    ] = False,
) -> None:
    """Write a cohort of simulated nights."""
    from .. import simulate

    with progress() as shown:
        cohort = simulate(
            sensor, subjects, out, hours=hours, seed=seed, nights=nights, cells=cells, progress=shown, study=study
        )
    say(f"Wrote {cohort}, with {counted(subjects * nights, 'simulated night')}.")
