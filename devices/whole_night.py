"""C that takes a whole night at once, for a timeline of model format 1 or 2. Its features cannot stream."""

from typing import Any

from ..features.sensors import sensor_named
from ..models.graph.fixed import at_fixed_length
from ..models.sensors import recipe_for
from ..reports.style import render
from ..serving.model_file import Metadata
from .c_code import c_source
from .vectors import Vectors

_OUTPUTS = ("ahi", "analyzed_hours", "refused", "ahi_interval", "chance_over")
_TEMPLATES = ("apneakit.h", "apneakit.c", "example.c", "check.c", "Makefile")


def whole_night_files(
    content: bytes, metadata: Metadata, length: dict[str, Any], vectors: Vectors
) -> tuple[dict[str, str], dict[str, Any]]:
    """The files by name, and the facts of them for the contract. `length` has the longest `hours` and `samples`."""
    channels = recipe_for(metadata["sensor"]).channels
    source, scratch_bytes = c_source(at_fixed_length(content, (channels, length["samples"]), _OUTPUTS))
    facts = length | {
        "streams": False,
        "channels": channels,
        "source_bytes": len(source),
        "workspace_bytes": scratch_bytes + 4 * channels * length["samples"],
    }
    sensor = sensor_named(metadata["sensor"])
    files = {
        name: render(f"c/{name}", "apneakit.devices", m=metadata, sensor=sensor, c=facts, vectors=vectors) + "\n"
        for name in _TEMPLATES
    }
    return files | {"apneakit_graph.c": source}, facts
