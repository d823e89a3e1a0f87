"""What every wearable offers: its axes, its heartbeats, or both."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ... import limits
from ...errors import InputError
from ...lazy import SampleReader
from ...notices import Notice
from ...recording import Floats
from ..source import Channels, SignalFile

AXES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")


@dataclass(frozen=True)
class Axes:
    """The accelerometer in g, then any gyroscope in degrees per second."""

    count: int
    rate_hz: float
    length: int
    load: SampleReader


@dataclass(frozen=True)
class WearableData:
    start: datetime | None
    axes: Axes | None = None
    beats_s: Floats | None = None
    """After `start`."""
    notes: list[Notice] = field(default_factory=list)


def wearable_source(name: object, wearable: WearableData) -> SignalFile:
    """Offer a wearable's axes and heartbeats as the channels of a signal file."""
    axes, beats = wearable.axes, wearable.beats_s
    labels = list(AXES[: axes.count]) if axes else []
    if beats is not None:
        labels.append("beats")
        limits.check_duration(name, np.abs(beats).max(initial=0))
    if axes:
        limits.check_rate(name, axes.rate_hz)
        limits.check_duration(name, axes.length / axes.rate_hz)

    def read_beats(at: int) -> Channels:
        if beats is None or labels[at] != "beats":
            raise InputError(f"{name}: holds movement, not heartbeats. Use --sensor imu.")
        return Channels([beats], [], wearable.start, notes=wearable.notes, timed_by_device=True)

    def read(chosen: Sequence[int]) -> Channels:
        if axes is None or max(chosen) >= axes.count:
            return read_beats(max(chosen))
        limits.check_bytes(name, 8 * axes.length * len(chosen))
        rows = slice(len(chosen)) if list(chosen) == list(range(len(chosen))) else list(chosen)
        return Channels(
            [],
            [axes.rate_hz] * len(chosen),
            wearable.start,
            notes=wearable.notes,
            on_demand=(axes.length, lambda first, last: axes.load(first, last)[rows]),
            beats_s=beats,
            timed_by_device=True,
        )

    rates = [axes.rate_hz if axes and label != "beats" else 0.0 for label in labels]
    return SignalFile(
        labels, read, read_beats if beats is not None else None, rates_hz=rates, lacks_movement=axes is None
    )
