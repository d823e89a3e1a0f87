from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..recordings.errors import counted
from ..recordings.notices import notices_of
from .shared import options
from .shared.output import say, table, warn

_SHOWN_COLUMNS = ("night", "subject", "sensor", "channel", "ahi", "events", "epochs", "hypnogram")


def command(
    folder: Annotated[Path, typer.Argument(help="The folder with the recordings and scorings, in any subfolders.")],
    out: Annotated[Path, typer.Option(help="The cohort file to write.")] = Path("cohort.csv"),
    sensor: options.Sensor = None,
    channel: options.Channel = None,
    rate: options.Rate = None,
    labels: options.Labels = None,
    sheet: Annotated[
        Path | None, typer.Option("--table", help="A laboratory's CSV or .xlsx sheet, with an id and an AHI per night.")
    ] = None,
    id_column: Annotated[
        str | None, typer.Option(help="The sheet's column of ids, if it is not found by its name.")
    ] = None,
    ahi_column: Annotated[str | None, typer.Option(help="The sheet's column of AHIs, if it has several.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the cohort file if it already exists.")
    ] = False,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    time_zone: options.TimeZone = None,
    starts_at: options.StartsAt = None,
    keep_rows: options.KeepRows = None,
) -> None:
    """Write a cohort file from a folder of recordings and scorings."""
    from .. import make_cohort

    made = make_cohort(
        folder,
        out,
        sensor=sensor,
        channel=channel,
        rate_hz=rate,
        labels=labels,
        overwrite=overwrite,
        table=sheet,
        id_column=id_column,
        ahi_column=ahi_column,
        time_column=time_column,
        time_unit=time_unit,
        time_zone=time_zone,
        starts_at=starts_at,
        keep_rows=keep_rows,
    )
    warn(notices_of(made))
    _show_rows(made.rows)
    if made.unpaired:
        say("\nNot paired:")
        for file, reason in made.unpaired.items():
            say(f"  {file}: {reason}")
    say(f"\nWrote {made.path} with {counted(len(made.rows), 'night')}.")


def _show_rows(rows: Sequence[Mapping[str, object]]) -> None:
    """A table of what differs between the nights, after a line with what they all share."""
    cells = {column: [str(row.get(column, "-")) for row in rows] for column in _SHOWN_COLUMNS}
    cells = {column: values for column, values in cells.items() if set(values) != {"-"}}
    for column in ("sensor", "channel"):
        if len(set(cells.get(column, ()))) == 1:
            say(f"{column}: {cells.pop(column)[0]}")
    table(list(cells), zip(*cells.values(), strict=True), text_columns=len(cells))
