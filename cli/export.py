from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import say


def command(
    model: Annotated[str, typer.Argument(help="An .onnx file, models:/NAME@alias, or timeline with --sensor.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    sensor: options.Sensor = None,
) -> None:
    """Write a model's package for a device: its card, contract and test vectors."""
    from .. import export
    from ..training.tracking import resolve_model

    files = export(resolve_model(model, sensor), out)
    say(f"Wrote {len(files)} files to {out}. Start with CONTRACT.md.")
