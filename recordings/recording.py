"""One sensor's night, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]

SENSORS = ("belt", "bed", "imu", "beats", "ecg")
HEART_SENSORS = ("beats", "ecg")


@dataclass(frozen=True, eq=False)
class Recording:
    """The channels of one sensor, evenly sampled.

    Attributes:
        samples: `[channels, samples]`, NaN where missing. For `beats`, one row of beat times in seconds.
        rate_hz: None for `beats`.
        start: The wall-clock time of the first sample, where the file says.
        first_s: What the file's own column of seconds reads at the first sample. Events are reported,
            and scorings are read, on that axis.
        notes: What the reader had to decide or repair.
        beats_s: Beside a wearable's movement, the times of the heartbeats that it found, if it finds any.
    """

    sensor: str
    samples: Floats
    rate_hz: float | None
    channels: tuple[str, ...] = ()
    name: str = "array"
    start: datetime | None = None
    first_s: float = 0.0
    simulated: bool = False
    notes: tuple[str, ...] = ()
    beats_s: Floats | None = None

    @property
    def seconds(self) -> float:
        if self.rate_hz is None:
            return float(self.samples.max(initial=0))
        return float(self.samples.shape[1] / self.rate_hz)

    @property
    def hours(self) -> float:
        return self.seconds / 3600


def check_sensor(sensor: str) -> str:
    if (name := sensor.strip().lower()) not in SENSORS:
        raise InputError(f'No sensor "{sensor}". Choose one of: {", ".join(SENSORS)}.')
    return name


def check_channel_count(name: str, sensor: str, count: int) -> None:
    allowed = {"bed": range(1, 257), "imu": (1, 3, 6)}.get(sensor, (1,))
    if count not in allowed:
        wants = {"bed": "up to 256 channels", "imu": "3 accelerometer axes, then 3 gyroscope axes if present"}
        raise InputError(
            f"{name}: {count} channels were given, and sensor {sensor} takes "
            f"{wants.get(sensor, 'one channel')}. Choose with --channel."
        )


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each stretch of True starts, and where it stops (exclusive)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def cover(starts: Ints | Sequence[int], stops: Ints | Sequence[int], size: int) -> Mask:
    """True inside any of the stretches: the inverse of `runs`."""
    opened, closed = (
        np.bincount(np.clip(np.asarray(at, dtype=int), 0, size), minlength=size + 1) for at in (starts, stops)
    )
    inside: Mask = np.cumsum(opened - closed)[:size] > 0
    return inside
