from pathlib import Path
from typing import Annotated

import typer

from .shared import options
from .shared.output import say


def command(
    model: Annotated[str, typer.Argument(help="An .onnx file, models:/NAME@alias, or timeline with --sensor.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    sensor: options.Sensor = None,
    c: Annotated[bool, typer.Option("--c", help="Also write C that scores a night sample by sample.")] = False,
    hours: Annotated[
        float | None, typer.Option(help="The longest night that apneakit_score takes at once. By default 10.")
    ] = None,
    prefix: Annotated[
        str | None, typer.Option(help="Stands for apneakit in the C's names, to link two models into one program.")
    ] = None,
) -> None:
    """Write a model's package for a device: its card, contract and test vectors."""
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
