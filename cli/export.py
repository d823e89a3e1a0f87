from pathlib import Path
from typing import Annotated

import typer

from ..recordings.sensors import sensors_in_words
from .shared import options
from .shared.output import say


def command(
    model: Annotated[str, typer.Argument(help="An .onnx file, models:/NAME@alias, or timeline with --sensor.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    sensor: Annotated[
        str | None,
        typer.Option(help=f"Which bundled model to export: {sensors_in_words()}.", callback=options.known_sensor),
    ] = None,
    c: Annotated[bool, typer.Option("--c", help="Also write a C library for a microcontroller.")] = False,
    hours: Annotated[
        float | None,
        typer.Option(
            help="The longest night for apneakit_score, the C function that takes a whole night at once. "
            "By default 10. It does not limit streaming."
        ),
    ] = None,
    prefix: Annotated[
        str | None,
        typer.Option(
            help="Begin the C's names with this instead of apneakit, so that two models can link into one program."
        ),
    ] = None,
) -> None:
    """Package a model for a device, as ONNX or as C."""
    from .. import export
    from ..training.tracking import resolve_model

    found = resolve_model(model, sensor)
    files = export(found, out, c=c, hours=hours, prefix=prefix)
    first_steps = "Start with CONTRACT.md, then run make check there." if c else "Start with CONTRACT.md."
    say(f"Wrote {len(files)} files to {out}. {first_steps}")
    names = {file.name for file in files}
    if c and "stream.c" not in names:
        say(
            f"This file is in model format {found.metadata['format_version']}, whose features need the whole night at "
            "once, so its C takes megabytes of RAM. For C that streams on a microcontroller, train the model again."
        )
    if "signal.onnx" in names:
        say("signal.onnx goes from the signal to the AHI. model.onnx takes the rule's index.")
    elif found.kind != "timeline":
        say(f"{found.kind} takes a row of features: the device must compute the features itself.")
