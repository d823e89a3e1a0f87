"""What a device's package needs to know of each kind of input. Its C is `templates/stream/KIND.c`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..features.night import Night
from ..features.sensors.oximeter import MAX_STEP_S
from ..features.sensors.sensor import InputKind
from ..recordings import limits
from ..recordings.recording import Floats, Recording
from . import vector_nights


@dataclass(frozen=True)
class DeviceInput:
    raw_rows: Callable[[Night], Floats]
    """What firmware pushes, as `[channels, pushes]`."""
    refused_nights: Callable[[np.random.Generator, Recording], dict[str, Recording]]
    """From a healthy night, one for each refusal."""
    max_hours: int = 18
    """Longer than any night, and too short to hold two."""
    other_state_bytes: int = 1280
    """Room for the preparation and the events, beside the steps' memory. The C does not compile if it is too little."""
    min_rate_hz: float = 0.99 * limits.MIN_RATE_HZ


DEVICE_INPUTS: dict[InputKind, DeviceInput] = {
    "waveform": DeviceInput(
        lambda night: night.recording.samples.sum(axis=0, keepdims=True), vector_nights.refused_waveforms
    ),
    "acceleration": DeviceInput(lambda night: night.recording.samples[:3], vector_nights.refused_wrists),
    "intervals": DeviceInput(
        lambda night: np.diff(night.beats_s)[None],
        vector_nights.refused_beats,
        max_hours=26,  # Heartbeats do not show the time in bed, so `score` takes a day.
        other_state_bytes=5400,
    ),
    "saturation": DeviceInput(
        lambda night: night.recording.samples, vector_nights.refused_oximeters, min_rate_hz=round(1 / MAX_STEP_S, 3)
    ),
}
