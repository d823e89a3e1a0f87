"""What a firmware team needs: the model, its card, its contract and test vectors."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from ..features.night import Night
from ..features.summary import definitions
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..recordings.recording import Floats, Recording
from ..recordings.simulator.physiology import draw_person, live_night
from ..recordings.simulator.sensors import record
from ..serving.cautions import about_skill
from ..serving.estimate import estimate, timeline_input, timeline_reasons
from ..serving.model import Model, data_credit, load_model
from ..serving.runtime import run
from .style import render

_MEANINGS = {
    "signal": "The night at 4 Hz, of any length. NaN where samples are missing.",
    "features": "A row per night. NaN for a feature that is missing.",
    "ahi": "Events per hour, or NaN.",
    "analyzed_hours": "Hours of usable signal.",
    "probability": "Of disturbed breathing, per 30 s. NaN where unusable.",
    "event_peak": "Per second, 1 at the peak of each counted event.",
    "usable": "Per second, 1 where the signal was analysed.",
    "excluded": "Per second, a row for each reason to leave it out: {reasons}.",
    "trace": "Per second, the logarithm of breath size or of beat interval, for plots.",
    "cue": "Per second, how much the trace looks like an event.",
    "clear": "Per second, 1 where single breaths stand above the noise. An index needs an hour of that.",
    "breathing": "At 4 Hz, the breathing along each posture's axis, for plots.",
    "profile": "The night's mean of each feature, to hold against `ranges` in metadata.json.",
}


def export(model: Model | PathLike, out: PathLike, *, sensor: str | None = None) -> list[Path]:
    """Write a model's package for a device into the folder `out`, and return its files."""
    model = model if isinstance(model, Model) else load_model(model, sensor=sensor)
    if model.content is None:
        raise InputError(f"{model.name} has no model file. Fit it first: apneakit train COHORT --model {model.kind}")
    sensor, graph = model.sensors[0], onnx.load_from_string(model.content)
    files: dict[str, bytes | str] = {"model.onnx": model.content, "metadata.json": json.dumps(model.metadata, indent=1)}
    vectors = {
        name: _vector(model, model.content, name, recording, files) for name, recording in _recordings(sensor).items()
    }
    reasons = ", ".join(timeline_reasons(sensor, wrist=any(value.name == "clear" for value in graph.graph.output)))
    values = [
        {
            "side": side,
            "name": value.name,
            "shape": f"[{', '.join(str(dim.dim_param or dim.dim_value) for dim in value.type.tensor_type.shape.dim)}]",
            "meaning": _MEANINGS[value.name].format(reasons=reasons),
        }
        for side, listed in (("input", graph.graph.input), ("output", graph.graph.output))
        for value in listed
    ]
    files["vectors/expected.json"] = json.dumps(vectors, indent=1, allow_nan=False)
    files["CARD.md"] = render(
        "card.md", m=model.metadata, credit=data_credit(model), doubts=about_skill(model.metadata)
    )
    files["CONTRACT.md"] = render(
        "contract.md",
        m=model.metadata,
        opsets=", ".join(f"{opset.domain or 'ai.onnx'} {opset.version}" for opset in graph.opset_import),
        ir_version=graph.ir_version,
        operators=sorted({node.op_type for node in graph.graph.node}),
        values=values,
        vectors=vectors,
        definitions=definitions(sensor),
    )
    return [write_atomic(Path(out, name), content) for name, content in files.items()]


def _recordings(sensor: str) -> dict[str, Recording]:
    rng = np.random.default_rng(0)
    healthy, disturbed = (record(rng, live_night(rng, draw_person(rng, ahi), 2), sensor) for ahi in (1, 45))
    size = disturbed.samples.shape[1]
    lost = np.abs(np.arange(size) / size - 0.5) < 0.1
    with_gap = disturbed.samples[:, ~lost] if sensor == "beats" else np.where(lost, np.nan, disturbed.samples)
    return {
        "healthy": healthy,
        "disturbed": disturbed,
        "dropout": replace(disturbed, samples=with_gap),
        "too-short": replace(disturbed, samples=disturbed.samples[:, : size // 8]),
    }


def _vector(
    model: Model, content: bytes, name: str, recording: Recording, files: dict[str, bytes | str]
) -> dict[str, Any]:
    def stored(kind: str, array: Floats) -> dict[str, Any]:
        files[f"vectors/{name}-{kind}.f32"] = array.astype("<f4").tobytes()
        return {"file": f"{name}-{kind}.f32", "shape": array.shape}

    night = Night(replace(recording, samples=recording.samples.astype(np.float32)))
    if model.kind == "timeline":
        out = run(content, signal := timeline_input(night, model.metadata["format_version"]))
        singles = {key: _known(out[key])[0] for key in ("ahi", "analyzed_hours")}
        return {"input": stored("signal", signal), **singles, "probability": _known(out["probability"])}
    features = estimate(model, night).features
    row = np.array([list(features.values())])
    return {
        "recording": stored("recording", recording.samples) | {"rate_hz": recording.rate_hz},
        "input": stored("features", row),
        "features": dict(zip(features, _known(row[0]), strict=True)),
        "ahi": _known(run(content, row)["ahi"])[0],
    }


def _known(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]
