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


Files = Annotated[list[str], typer.Argument(help="The recordings. A folder or a quoted pattern is read as one night.")]
Sensor = Annotated[
    str | None,
    typer.Option(
        help=f"The kind of sensor: {sensors_in_words()}. By default the channels' labels decide.", callback=known_sensor
    ),
]
Channel = Annotated[str | None, typer.Option(help="The label of the channel to read. Join several with +.")]
Rate = Annotated[float | None, typer.Option(help="The sampling rate in Hz, for a file that holds no times.")]
TimeColumn = Annotated[str | None, typer.Option(help="The time column of a table: its name, its number, or none.")]
TimeUnit = Annotated[str | None, typer.Option(help=f"The time column's unit: {', '.join(TIME_UNITS_S)}.")]
TimeZone = Annotated[str | None, typer.Option(help="The recording's time zone, such as Europe/Berlin or +01:00.")]
StartsAt = Annotated[str | None, typer.Option(help="When the first sample was taken, such as 2031-03-09T23:00.")]
KeepRows = Annotated[str | None, typer.Option(help="Which of a table's rows to read, such as side=left.")]
From = Annotated[
    str | None,
    typer.Option("--from", help="Where to begin: 23:10 on the recording's own clock, 2031-03-09T23:10, or seconds."),
]
To = Annotated[str | None, typer.Option("--to", help="Where to end, written as --from is.")]
Nights = Annotated[
    bool,
    typer.Option(
        "--nights",
        help="Score each night of a long recording. A time of day in --from or --to then applies to every night.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Labels = Annotated[
    Path | None,
    typer.Option(help="A TOML file with your own spellings of events and stages.", envvar="APNEAKIT_LABELS"),
]
Jobs = Annotated[int, typer.Option(help="How many processes to use, or -1 for one per core.")]
Cluster = Annotated[str | None, typer.Option(help="A Dask scheduler's address. Its workers must see the same files.")]
Seed = Annotated[
    int, typer.Option(help="The random seed. The same seed and data give the same result.", min=0, max=2**31 - 1)
]
HoldOut = Annotated[
    str | None,
    typer.Option(
        help="Leave each value of this column out of training in turn, such as each site. "
        "The word 'cohort' leaves out each cohort file."
    ),
]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="Go on without the nights that cannot be read.")]
Tune = Annotated[bool, typer.Option("--tune", help="Try several settings of a learned model, and keep the best.")]
Track = Annotated[bool, typer.Option(help="Log an MLflow run, in ./mlruns or at MLFLOW_TRACKING_URI.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", help="A TOML file of model settings.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", help="A model setting, such as timeline.trees=300. You can give several.")
]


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
