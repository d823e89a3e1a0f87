from pathlib import Path
from typing import Annotated

import typer

from .shared import options
from .shared.output import say


def command(
    model: Annotated[str, typer.Argument(help="An .onnx file, models:/NAME@alias, or timeline with --sensor.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    sensor: options.Sensor = None,
    c: Annotated[bool, typer.Option("--c", help="Also write C source, an example and a Makefile.")] = False,
    hours: Annotated[float | None, typer.Option(help="The longest night that the C code takes. By default 10.")] = None,
) -> None:
    """Write a model's package for a device: its card, contract and test vectors."""
    from .. import export
    from ..training.tracking import resolve_model

    found = resolve_model(model, sensor)
    files = export(found, out, c=c, hours=hours)
    first_steps = "Start with CONTRACT.md, then run make check there." if c else "Start with CONTRACT.md."
    say(f"Wrote {len(files)} files to {out}. {first_steps}")
    if any(file.name == "signal.onnx" for file in files):
        say("signal.onnx goes from the signal to the AHI. model.onnx takes the rule's index.")
    elif found.kind != "timeline":
        say(f"{found.kind} takes a row of features: the device must compute the features itself.")
