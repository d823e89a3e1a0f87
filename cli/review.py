from pathlib import Path
from typing import Annotated

import typer

from .shared import options
from .shared.output import NO_INDEX, say, warn


def command(
    file: Annotated[str, typer.Argument(help="A recording, or a folder or pattern of one night's parts.")],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    scoring: Annotated[Path | None, typer.Option(help="A scorer's events, to show beside the model's.")] = None,
    resume: Annotated[Path | None, typer.Option(help="A review that you saved, to go on with it.")] = None,
    hypnogram: Annotated[Path | None, typer.Option(help="The sleep stages, if the scoring lacks them.")] = None,
    offset: Annotated[float | None, typer.Option(help="Seconds to add to the scoring's times.")] = None,
    model: Annotated[
        str | None,
        typer.Option(help="The model whose events to show, named as in score. By default the bundled model."),
    ] = None,
    sensor: options.Sensor = None,
    channel: options.Channel = None,
    rate: options.Rate = None,
    start: options.From = None,
    end: options.To = None,
    labels: options.Labels = None,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    time_zone: options.TimeZone = None,
    starts_at: options.StartsAt = None,
    keep_rows: options.KeepRows = None,
) -> None:
    """Write a page for checking and correcting a night's events."""
    from .. import write_review
    from ..training.tracking import REGISTRY_PREFIX, resolve_model

    score = write_review(
        file,
        out,
        resolve_model(model) if model and model.startswith(REGISTRY_PREFIX) else model,
        scoring=scoring,
        hypnogram=hypnogram,
        resume=resume,
        offset_s=offset,
        labels=labels,
        sensor=sensor,
        channel=channel,
        rate_hz=rate,
        start=start,
        end=end,
        time_column=time_column,
        time_unit=time_unit,
        time_zone=time_zone,
        starts_at=starts_at,
        keep_rows=keep_rows,
    )
    warn(score.warnings)
    say(f"Wrote {out}. Open it in a browser.")
    if score.ahi is None:
        raise typer.Exit(NO_INDEX)
