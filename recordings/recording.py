"""One sensor's night, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]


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
        spo2: The file's SpO2 over the same time, where it has that beside this sensor.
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
    spo2: "Recording | None" = None

    @property
    def seconds(self) -> float:
        if self.rate_hz is None:
            return float(self.samples.max(initial=0))
        return float(self.samples.shape[1] / self.rate_hz)

    @property
    def hours(self) -> float:
        return self.seconds / 3600


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Find the runs of True: the index at which each starts, and the index after its end."""
    bordered = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(bordered[1:] != bordered[:-1])
    return edges[::2], edges[1::2]


def cover(starts: Ints | Sequence[int], stops: Ints | Sequence[int], size: int) -> Mask:
    """Make a mask of `size` that is True inside any of the runs. This is the inverse of `runs`."""

    def count_at(indices: Ints | Sequence[int]) -> Ints:
        return np.bincount(np.clip(np.asarray(indices, dtype=int), 0, size), minlength=size + 1)

    open_runs = np.cumsum(count_at(starts) - count_at(stops))
    inside: Mask = open_runs[:size] > 0
    return inside
