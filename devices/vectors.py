"""Test vectors: what a device is given for a simulated night, and what it must give back."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..features.night import Night
from ..recordings.recording import Floats, Recording
from ..serving.cautions import no_index_reason
from ..serving.estimate import estimate
from ..serving.model import Model
from ..serving.runtime import run
from ..serving.timeline_io import timeline_input
from .inputs import DEVICE_INPUTS

Files = dict[str, bytes | str]
Vectors = dict[str, dict[str, Any]]
"""By name, the entries of expected.json."""


def raw_samples(night: Night) -> Floats:
    """What firmware would give `apneakit_push` for this night, as float32 `[pushes, channels]`."""
    rows = DEVICE_INPUTS[night.sensor_type.input_kind].raw_rows(night)
    return np.ascontiguousarray(rows.T, dtype=np.float32)


def signal_vector(model: Model, content: bytes, name: str, recording: Recording, files: Files) -> dict[str, Any]:
    """For a graph that takes the signal. A night that is refused before the graph gives it an input of NaN."""
    night = Night(_as_stored(recording))
    values = timeline_input(night, model.metadata["format_version"])
    out = run(content, values)
    found = estimate(model, night)
    vector: dict[str, Any] = {"recording": _recording(name, recording, files)}
    if found.refusal and np.isfinite(out["ahi"]).all():
        values = np.full_like(values, np.nan)
        out = run(content, values)
        vector["refused_before_the_graph"] = found.refusal
    vector["input"] = _stored(f"{name}-signal", values, files)
    vector |= {key: _known(out[key])[0] for key in ("ahi", "analyzed_hours", "refused") if key in out}
    vector |= {key: _known(out[key]) for key in ("ahi_interval", "chance_over", "probability") if key in out}
    vector["reason"] = no_index_reason(found).code if vector["ahi"] is None else None
    rate_hz = None if night.sensor_type.input_kind == "intervals" else recording.rate_hz
    vector["raw"] = _stored(f"{name}-raw", raw_samples(night), files) | {"rate_hz": rate_hz}
    return vector


def feature_vector(model: Model, content: bytes, name: str, recording: Recording, files: Files) -> dict[str, Any]:
    features = estimate(model, Night(_as_stored(recording))).features
    row = np.array([list(features.values())])
    return {
        "recording": _recording(name, recording, files),
        "input": _stored(f"{name}-features", row, files),
        "features": dict(zip(features, _known(row[0]), strict=True)),
        "ahi": _known(run(content, row)["ahi"])[0],
    }


def _as_stored(recording: Recording) -> Recording:
    return replace(recording, samples=recording.samples.astype(np.float32))


def _recording(name: str, recording: Recording, files: Files) -> dict[str, Any]:
    return _stored(f"{name}-recording", recording.samples, files) | {"rate_hz": recording.rate_hz}


def _stored(name: str, array: Floats, files: Files) -> dict[str, Any]:
    files[f"vectors/{name}.f32"] = array.astype("<f4").tobytes()
    return {"file": f"{name}.f32", "shape": array.shape}


def _known(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]
