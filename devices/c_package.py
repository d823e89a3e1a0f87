"""A model as C: the source, a header, an example, a check against the test vectors, and a Makefile."""

import math
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.sensors import sensor_named
from ..models.graph.fixed import at_fixed_length
from ..models.sensors import recipe_for
from ..recordings.files import write_atomic
from ..reports.style import render
from ..serving.model_file import Metadata
from .c_code import c_source
from .vectors import Files

_OUTPUTS = ("ahi", "analyzed_hours", "refused", "ahi_interval", "chance_over")
_TEMPLATES = ("apneakit.h", "apneakit.c", "example.c", "check.c", "Makefile")


def c_files(
    content: bytes, metadata: Metadata, hours: float, vectors: dict[str, dict[str, Any]], stored: Files
) -> tuple[dict[str, str], dict[str, Any]]:
    """By name, and the facts of them for the contract. `stored` holds the vectors' files."""
    channels = recipe_for(metadata["sensor"]).channels
    samples = math.ceil(hours * 3600 / WINDOW_S) * WINDOW_S * RATE_HZ
    source, scratch_bytes = c_source(at_fixed_length(content, (channels, samples), _OUTPUTS))
    facts = {"hours": hours, "channels": channels, "samples": samples, "source_bytes": len(source)}
    facts["workspace_bytes"] = scratch_bytes + 4 * channels * samples
    sensor = sensor_named(metadata["sensor"])
    files = {
        name: render(f"c/{name}", "apneakit.devices", m=metadata, sensor=sensor, c=facts, vectors=vectors) + "\n"
        for name in _TEMPLATES
    }
    files["apneakit_graph.c"] = source
    return files, facts | {"measured": _measured({**stored, **files})}


def _measured(files: Files) -> dict[str, Any] | None:
    """Build it once and run the vectors, where there is a compiler."""
    if not (shutil.which("make") and shutil.which("cc")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            write_atomic(Path(folder, name), content)
        check = subprocess.run(["make", "check"], cwd=folder, capture_output=True, text=True, check=False)
        times = re.findall(r"\(([\d.]+) s\)", check.stdout)
        if not times:
            return None
        code_bytes = Path(folder, "apneakit_graph.o").stat().st_size
    return {
        "code_bytes": code_bytes,
        "seconds": max(map(float, times)),
        "passed": check.returncode == 0,
        "machine": platform.machine(),
    }
