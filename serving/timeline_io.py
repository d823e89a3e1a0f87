"""What a `timeline` model file takes, and its outputs on the recording's own time axis."""

import numpy as np

from ..features.gate.usable import WINDOW_S
from ..features.night import Night
from ..recordings.recording import Floats
from .model_file import FORMAT_VERSION
from .runtime import run

_PER_SECOND = ("event_peak", "usable", "excluded", "trace", "cue")


def timeline_input(night: Night, format_version: int = FORMAT_VERSION) -> Floats:
    """What a timeline's graph takes: `[channels, samples]` at 4 Hz, from `timeline_start_s` on."""
    return night.sensor_type.timeline_input(night, format_version)


def timeline_start_s(night: Night, format_version: int = FORMAT_VERSION) -> int:
    """The second of the night in which that input starts."""
    return night.sensor_type.timeline_start_s(night, format_version)


def timeline_outputs(content: bytes, night: Night, format_version: int = FORMAT_VERSION) -> dict[str, Floats]:
    """Run a timeline's graph. Its outputs per second and per window then start where the night does."""
    outputs = run(content, timeline_input(night, format_version))
    start_s = timeline_start_s(night, format_version)
    if not start_s:
        return outputs
    outputs["probability"] = windows_from_start(outputs["probability"], start_s)
    seconds = len(outputs["probability"]) * WINDOW_S
    for name in _PER_SECOND:
        lead = np.zeros((*outputs[name].shape[:-1], start_s), dtype=np.float32)
        outputs[name] = np.concatenate([lead, outputs[name]], axis=-1)[..., :seconds]
    reasons = night.sensor_type.timeline_reasons(format_version)
    outputs["excluded"][reasons.index("missing"), :start_s] = 1
    return outputs


def windows_from_start(per_window: Floats, start_s: int) -> Floats:
    """Put NaN for the night's whole windows before the input's start."""
    return np.pad(per_window, (start_s // WINDOW_S, 0), constant_values=np.nan)
