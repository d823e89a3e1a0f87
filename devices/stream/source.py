"""The streaming C of a model: its library, its examples, its check against the vectors, and its Makefile."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...features.maths.ops import LARGEST_SAMPLE
from ...features.sensors import sensor_named
from ...models.graph.program import IGNORED, Outputs, Series
from ...models.graph.uncertainty import uncertainty
from ...reports.style import render
from ...serving.calibration import adaptations
from ...serving.cautions import SHORT_NIGHT_HOURS
from ...serving.model import Model
from ...serving.uncertainty import RIVAL_OUTPUTS
from ..inputs import DEVICE_INPUTS
from ..vectors import Vectors
from .limits import LIMITS, NO_INDEX_REASONS
from .tables import tables_of

TOLERANCE = 0.3
"""In events an hour, between the C and `score`. An event that lies on a threshold may round either way."""

_TEMPLATES = (
    *(f"stream/{name}" for name in ("apneakit.h", "apneakit.c", "apneakit_graph.c", "stream.c", "check.c")),
    *(f"stream/{name}" for name in ("cortex_m4.h", "cortex_m4_start.c", "Makefile")),
    "c/example.c",
)
_LINE_WIDTH = 116


def stream_files(
    model: Model, outputs: Outputs, whole_night: dict[str, Any], vectors: Vectors
) -> tuple[dict[str, str], dict[str, Any]]:
    """The files by name, and the facts of them for the contract.

    Args:
        outputs: Of the model's program.
        whole_night: The `hours` and `samples` that `apneakit_score` takes at most.
    """
    sensor = sensor_named(model.metadata["sensor"])
    g = outputs["ahi"].program
    report = _report(outputs)
    figures = _figures(model, outputs)
    tables = tables_of(model.name, g.stack(list(report.values())), g.stack(list(figures.values())))

    device_input = DEVICE_INPUTS[sensor.input_kind]
    state_bytes = 4 * tables.words + device_input.other_state_bytes
    if sensor.input_kind == "intervals":
        state_bytes += tables.delay_s // 4  # Two bits for each second that waits for its report.
    facts = whole_night | {
        "streams": True,
        "channels": g.input.rows,
        "state_bytes": 8 * math.ceil(state_bytes / 8),
        "max_hours": device_input.max_hours,
        "min_rate_hz": device_input.min_rate_hz,
        "indices": [name for name in RIVAL_OUTPUTS if name in outputs],
        "delay_min": round(tables.delay_s / 60),
        "tolerance": TOLERANCE,
        "short_night_hours": SHORT_NIGHT_HOURS,
        "cautions": _cautions(model),
    }
    values = {
        "m": model.metadata,
        "sensor": sensor,
        "c": facts,
        "vectors": vectors,
        "tables": tables,
        "limits": LIMITS,
        "needs_rate": sensor.input_kind != "intervals",
        "event_shape": "length" if "event_s" in outputs else sensor.event_signs.shape,
        "reasons": sensor.timeline_reasons(model.metadata["format_version"]),
        "no_index_reasons": NO_INDEX_REASONS,
        "report_rows": [f"REPORT_{name.upper()}" for name in report],
        "figure_rows": [f"FIGURE_{name.upper()}" for name in figures],
        "largest_sample": LARGEST_SAMPLE,
        "ignored": IGNORED,
        "c_float": _c_float,
        "c_floats": lambda numbers: _c_array(map(_c_float, numbers)),
        "c_integers": lambda numbers: _c_array(str(int(number)) for number in numbers),
    }
    files = {path.partition("/")[2]: render(path, "apneakit.devices", **values) + "\n" for path in _TEMPLATES}
    return files, facts


def _cautions(model: Model) -> list[str]:
    """What `score` would say of this model on every night. The sentences are fixed, so they are safe in C source."""
    metadata = model.metadata
    cautions = []
    if metadata["cohort"]["simulated"]:
        cautions.append("This model was trained on simulated nights. Its results say nothing about a real person.")
    if metadata.get("carried_over"):
        cautions.append("This model learned from belts, and has not been validated against PSG on this sensor.")
    if metadata.get("no_better_than"):
        cautions.append("This model failed its test on held-out subjects. Do not rely on it.")
    return cautions


def _report(outputs: Outputs) -> dict[str, Series]:
    """What the C reads of each second. The rows of `excluded` come last."""
    usable = outputs["usable"]
    if "event_s" in outputs:
        return {"usable": usable, "event": outputs["event_s"], "excluded": outputs["excluded"]}
    cue = outputs["cue"] * usable
    return {"usable": usable, "event": outputs["event_peak"], "cue": cue, "excluded": outputs["excluded"]}


def _figures(model: Model, outputs: Outputs) -> dict[str, Series]:
    """What the C reads of the night. Adapting a timeline adds to its graph, and leaves its program as it was."""
    ahi = outputs["ahi"]
    g = ahi.program
    if model.kind == "timeline":
        for adaptation in adaptations(model.metadata):
            ahi = adaptation.ahi(g, ahi)
    doubt = uncertainty(g, ahi, model.metadata, outputs)
    return {
        "ahi": ahi,
        **dict(zip(("low", "high"), doubt["ahi_interval"], strict=True)),
        **dict(zip(("over_5", "over_15", "over_30"), doubt["chance_over"], strict=True)),
        **{
            name: outputs[name]
            for name in ("analyzed_hours", "refused", "steady_share", *RIVAL_OUTPUTS)
            if name in outputs
        },
    }


def _c_float(value: float | None) -> str:
    """A literal that gives the same float32. It is made from a number, so no text of a model file gets into the C."""
    if value is None or math.isnan(value):
        return "NAN"
    return f"{np.float32(value)!s}f"


def _c_array(literals: Iterable[str]) -> str:
    """An initialiser. C has no empty array, so that gets one unused 0."""
    lines = textwrap.wrap(", ".join(literals) or "0", _LINE_WIDTH, break_on_hyphens=False)
    if len(lines) == 1:
        return f"{{{lines[0]}}}"
    return "{\n    " + "\n    ".join(lines) + "\n}"
