"""The options that several commands share."""

import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ...recordings.by_hand import TIME_UNITS_S
from ...recordings.errors import InputError
from ...recordings.sensors import check_sensor, sensors_in_words

FIT_JOBS = min(os.cpu_count() or 1, 4)


def known_sensor(value: str | None) -> str | None:
    if value is None:
        return None
    try:
        return check_sensor(value)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


Files = Annotated[list[str], typer.Argument(help="Recordings. A folder or a quoted pattern is one night in parts.")]
Sensor = Annotated[
    str | None, typer.Option(help=f"{sensors_in_words()}. By default the labels tell.", callback=known_sensor)
]
Channel = Annotated[str | None, typer.Option(help="A channel's label. Join several by +.")]
Rate = Annotated[float | None, typer.Option(help="The sampling rate in Hz, for a file that holds no times.")]
_BY_HAND = "Where the file leaves it open"
TimeColumn = Annotated[
    str | None, typer.Option(help="A table's column of times: its name, its number, or none.", rich_help_panel=_BY_HAND)
]
TimeUnit = Annotated[
    str | None, typer.Option(help=f"That column's unit: {', '.join(TIME_UNITS_S)}.", rich_help_panel=_BY_HAND)
]
TimeZone = Annotated[
    str | None, typer.Option(help="Where it was recorded: Europe/Berlin, or +01:00.", rich_help_panel=_BY_HAND)
]
StartsAt = Annotated[
    str | None, typer.Option(help="When the first sample was taken: 2031-03-09T23:00.", rich_help_panel=_BY_HAND)
]
KeepRows = Annotated[
    str | None, typer.Option(help="Which of a table's rows to read, such as side=left.", rich_help_panel=_BY_HAND)
]
From = Annotated[
    str | None,
    typer.Option("--from", help="Where to begin: 23:10 on the recording's own clock, 2031-03-09T23:10, or seconds."),
]
To = Annotated[str | None, typer.Option("--to", help="Where to end, written as --from is.")]
Nights = Annotated[
    bool, typer.Option("--nights", help="Find each night in a long recording. Times of day then hold for every night.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Labels = Annotated[Path | None, typer.Option(help="A TOML file of further label spellings.", envvar="APNEAKIT_LABELS")]
Jobs = Annotated[int, typer.Option(help="Processes to use, or -1 for one per core.")]
Cluster = Annotated[str | None, typer.Option(help="A Dask scheduler's address. Its workers must see the same files.")]
Seed = Annotated[int, typer.Option(help="The same seed and data give the same result.", min=0, max=2**31 - 1)]
HoldOut = Annotated[
    str | None, typer.Option(help="Test each value of this column in turn, such as site. cohort stands for the file.")
]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="Go on without the nights that cannot be read.")]
Tune = Annotated[bool, typer.Option("--tune", help="Search a learned model's settings inside each fold.")]
Track = Annotated[bool, typer.Option(help="Log an MLflow run, in ./mlruns or at MLFLOW_TRACKING_URI.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file of model settings.")]
Set = Annotated[list[str] | None, typer.Option("--set", help="One setting, such as timeline.trees=300. Repeatable.")]


def settings(file: Path | None, pairs: list[str] | None, model: str | None = None) -> dict[str, Any]:
    """The file's settings, with those of --set on top. A bare key belongs to `model`."""
    from ...training.pipeline.candidates import read_settings

    found = read_settings(file)
    for pair in pairs or []:
        name, equals, text = pair.partition("=")
        if not equals:
            raise typer.BadParameter(f'"{pair}" is not KEY=VALUE.', param_hint="--set")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        owner, _, key = name.strip().rpartition(".")
        owner = owner or model or ""
        if owner:
            found[owner] = {**found.get(owner, {}), key: value}
        else:
            found[key] = value
    return found
