"""Simulated nights, and what a device must give for each."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import signal

from ..features.night import Night
from ..features.sensors import sensor_named
from ..recordings.recording import Floats, Recording
from ..recordings.simulator.physiology import draw_night, draw_person
from ..recordings.simulator.sensors import record
from ..serving.estimate import estimate, timeline_input
from ..serving.model import Model
from ..serving.runtime import run

HOURS = 2.0
Files = dict[str, bytes | str]


def recordings(sensor: str, hours: float = HOURS) -> dict[str, Recording]:
    rng = np.random.default_rng(0)
    healthy, disturbed = (record(rng, draw_night(rng, draw_person(rng, ahi), hours), sensor) for ahi in (1, 45))
    size = disturbed.samples.shape[1]
    lost = np.abs(np.arange(size) / size - 0.5) < 0.1
    are_beat_times = disturbed.rate_hz is None
    with_gap = disturbed.samples[:, ~lost] if are_beat_times else np.where(lost, np.nan, disturbed.samples)
    return {
        "healthy": healthy,
        "disturbed": disturbed,
        "dropout": replace(disturbed, samples=with_gap),
        "too-short": replace(disturbed, samples=disturbed.samples[:, : size // 8]),
    }


def refused_recordings(healthy: Recording) -> dict[str, Recording]:
    """A night for each refusal that its sensor has."""
    rng = np.random.default_rng(0)
    samples = healthy.samples
    input_kind = sensor_named(healthy.sensor).input_kind
    if input_kind == "intervals":
        beats = Night(healthy).beats_s
        random = np.cumsum(np.exp(rng.normal(-0.3, 0.25, 2 * len(beats))))
        times = {"irregular": random[random < beats[-1]], "frequent-gaps": beats[beats % 30 > 6.5]}
        return {name: Recording("beats", own[None], None, simulated=True) for name, own in times.items()}
    if input_kind == "acceleration":
        step = np.median(np.linalg.norm(samples[:3], axis=0)) / 64
        return {"coarse": replace(healthy, samples=np.round(samples / step) * step)}
    t = np.arange(round(healthy.seconds * 10)) / 10
    noise = signal.sosfilt(signal.butter(2, (0.1, 0.5), "band", fs=10, output="sos"), rng.standard_normal(len(t)))
    waves = {"noise": noise, "hum": np.sin(2 * np.pi * 3.3 * t) + 0.01 * rng.standard_normal(len(t))}
    return {name: Recording(healthy.sensor, wave[None], 10.0, simulated=True) for name, wave in waves.items()}


def signal_vector(model: Model, content: bytes, name: str, recording: Recording, files: Files) -> dict[str, Any]:
    """For a graph that takes the signal. What only the device can refuse comes as a recording, and an input of NaN."""
    night = Night(replace(recording, samples=recording.samples.astype(np.float32)))
    values = timeline_input(night, model.metadata["format_version"])
    out = run(content, values)
    before = {}
    why = estimate(model, night).refusal
    if why and np.isfinite(out["ahi"]).all():
        values = np.full_like(values, np.nan)
        out = run(content, values)
        before = {"recording": _recording(name, recording, files), "refused_before_the_graph": why}
    singles: dict[str, Any] = {key: _known(out[key])[0] for key in ("ahi", "analyzed_hours", "refused") if key in out}
    lists: dict[str, Any] = {
        key: _known(out[key]) for key in ("ahi_interval", "chance_over", "probability") if key in out
    }
    return {"input": _stored(f"{name}-signal", values, files), **singles, **lists, **before}


def feature_vector(model: Model, content: bytes, name: str, recording: Recording, files: Files) -> dict[str, Any]:
    features = estimate(model, Night(replace(recording, samples=recording.samples.astype(np.float32)))).features
    row = np.array([list(features.values())])
    return {
        "recording": _recording(name, recording, files),
        "input": _stored(f"{name}-features", row, files),
        "features": dict(zip(features, _known(row[0]), strict=True)),
        "ahi": _known(run(content, row)["ahi"])[0],
    }


def _recording(name: str, recording: Recording, files: Files) -> dict[str, Any]:
    return _stored(f"{name}-recording", recording.samples, files) | {"rate_hz": recording.rate_hz}


def _stored(name: str, array: Floats, files: Files) -> dict[str, Any]:
    files[f"vectors/{name}.f32"] = array.astype("<f4").tobytes()
    return {"file": f"{name}.f32", "shape": array.shape}


def _known(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]
