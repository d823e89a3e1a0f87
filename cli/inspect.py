from typing import Annotated, Any

import typer

from ..recordings.notices import about
from .shared import options
from .shared.output import print_json, table, warn

_LISTED = 40
_LISTED_ITEMS = 8
_NOT_SHOWN = ("warnings", "warning_codes", "warning_values", "fingerprints", "landmarks", "ranges", "importances")


def command(
    file: Annotated[str, typer.Argument(help="A recording, scoring, cohort or model.")],
    sensor: options.Sensor = None,
    rate: options.Rate = None,
    labels: options.Labels = None,
    as_json: options.Json = False,
    time_column: options.TimeColumn = None,
    time_unit: options.TimeUnit = None,
    time_zone: options.TimeZone = None,
    starts_at: options.StartsAt = None,
    keep_rows: options.KeepRows = None,
) -> None:
    """Show what apneakit sees in a file."""
    from ..serving.inspection import describe_model, inspect
    from ..training.tracking import REGISTRY_PREFIX, registered_model

    if file.startswith(REGISTRY_PREFIX):
        found = describe_model(registered_model(file))
    else:
        found = inspect(
            file,
            sensor=sensor,
            rate_hz=rate,
            labels=labels,
            time_column=time_column,
            time_unit=time_unit,
            time_zone=time_zone,
            starts_at=starts_at,
            keep_rows=keep_rows,
        )
    warn(about(file, found.get("warnings", [])))
    if as_json:
        print_json(found)
    else:
        rows = [row for name, value in found.items() for row in _rows(name, value)]
        table(rows[0], rows[1:], text_columns=2)


def _rows(name: str, value: Any, parent: str = "") -> list[tuple[str, str]]:
    """Flatten one entry into rows of a title and a text."""
    if name in _NOT_SHOWN:
        return []
    title = f"{parent}: {name}" if parent else name
    if isinstance(value, dict) and value:
        return [row for key, inner in value.items() for row in _rows(key, inner, title)]
    if title == "channels":
        return [(f"channel: {channel['label']}", _rate(channel["rate_hz"])) for channel in value]
    if title == "gaps" and value:
        listed = [("gap", f"{gap['duration_s']:g} s from {gap['onset_s']:g} s") for gap in value[:_LISTED]]
        return [*listed, ("gaps", str(len(value)))]
    return [(title, _text(value))]


def _rate(rate_hz: float | None) -> str:
    return f"{rate_hz:g} Hz" if rate_hz else "no rate"


def _text(value: Any) -> str:
    if value is None:
        return "unknown"
    if isinstance(value, float):
        return f"{value:.4g}"
    if not isinstance(value, list | tuple | dict):
        return str(value)
    if len(value) > _LISTED_ITEMS:
        return f"{len(value)} of them"
    return ", ".join(map(_text, value)) or "none"
