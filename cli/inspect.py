from typing import Annotated, Any

import typer

from .shared import options
from .shared.output import print_json, table, warn

_LISTED = 40


def command(
    file: Annotated[str, typer.Argument(help="A recording, scoring, cohort or model.")],
    sensor: options.Sensor = None,
    rate: options.Rate = None,
    labels: options.Labels = None,
    as_json: options.Json = False,
) -> None:
    """Show what apneakit sees in a file."""
    from ..serving.inspection import describe_model, inspect
    from ..training.tracking import REGISTRY_PREFIX, registered_model

    if file.startswith(REGISTRY_PREFIX):
        found = describe_model(registered_model(file))
    else:
        found = inspect(file, sensor=sensor, rate_hz=rate, labels=labels)
    warn(found.get("warnings", []), file)
    if as_json:
        print_json(found)
    else:
        rows = [row for name, value in found.items() for row in _rows(name, value)]
        table(rows[0], rows[1:], text_columns=2)


def _rows(name: str, value: Any) -> list[tuple[str, str]]:
    if name.endswith(("warnings", "fingerprints")) or name in ("ranges", "importances"):
        return []
    if isinstance(value, dict) and value:
        return [row for key, inner in value.items() for row in _rows(f"{name}: {key}", inner)]
    if name == "channels":
        return [(f"channel: {c['label']}", f"{c['rate_hz']:g} Hz" if c["rate_hz"] else "no rate") for c in value]
    if name == "gaps" and value:
        return [("gap", f"{gap['duration_s']:g} s from {gap['onset_s']:g} s") for gap in value[:_LISTED]] + [
            ("gaps", str(len(value)))
        ]
    return [(name, _text(value))]


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return f"{len(value)} of them" if len(value) > 8 else ", ".join(map(_text, value)) or "none"
    return "unknown" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
