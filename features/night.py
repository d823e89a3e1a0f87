"""A recording with what all methods share, each part computed once and only when asked for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..recordings import limits
from ..recordings.recording import Floats, Mask, Recording
from ..recordings.sensors import OXIMETER
from .body.intervals import Heartbeats
from .counting import event_rate, inside
from .gate.usable import MAX_AXES, Gate, as_mask, whole_windows
from .maths.dsp import fill_gaps, resample
from .maths.ops import NumpyOps
from .sensors import sensor_named
from .sensors.sensor import Sensor

__all__ = ["Night", "Verdict", "event_rate", "inside"]  # Users' own rules import the last two from here.

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Verdict:
    """Which seconds of a night can be trusted."""

    usable: Mask
    excluded: dict[str, Mask]
    """By reason, the seconds that are left out. Several reasons may hold at once."""
    clear: Mask
    """The usable seconds in which single breaths stand above the noise. Only a wrist's model tells these apart."""
    breathing: Floats | None = None
    """`[1, samples]` at 4 Hz, where the model had to find the breathing among several axes."""
    format_version: int = 0
    """Of the model file that gave it. 0 for the sensor's own gate."""


class Night:
    """What every method takes: `Night(recording)`.

    Attributes:
        sensor: The sensor's name.
        sensor_type: Its `Sensor`, which answers whatever differs between sensors.
        seconds: The recording's length, which is also that of every mask.
    """

    def __init__(self, recording: Recording) -> None:
        self.sensor_type: Sensor = sensor_named(recording.sensor)
        self.sensor_type.check(recording)
        limits.check_duration(recording.name, recording.seconds)
        self.recording: Recording = recording
        self.sensor = recording.sensor
        self.seconds = max(int(recording.seconds + 1e-6), 1)
        self._per_recording: dict[Hashable, Any] = {}
        self._per_verdict: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the result of `compute`, and keep it under `key` for the next caller."""
        return _kept(self._per_verdict, key, compute)

    def once_per_recording(self, key: Hashable, compute: Callable[[], T]) -> T:
        """As `once`, for what does not depend on the usable seconds. The night that `judged` gives shares it."""
        return _kept(self._per_recording, key, compute)

    def judged(self, verdict: Verdict) -> "Night":
        """The same recording, under the verdict of a model that holds its own gate."""
        night = Night(self.recording)
        night._per_recording = self._per_recording
        night._per_verdict["verdict"] = verdict
        return night

    def part(self, start_s: int, stop_s: int) -> "Night":
        """A stretch of the night, as a night of its own."""
        return Night(self.sensor_type.cut(self, start_s, stop_s))

    def waveform(self, rate_hz: int) -> Floats:
        """The samples around zero, as `[axes, samples]` at `rate_hz`. NaN where missing."""

        def compute() -> Floats:
            centred = self.once_per_recording("centred", lambda: self.sensor_type.centred(self))
            size = self.seconds * rate_hz
            rows = np.stack([resample(row, centred.rate_hz, rate_hz)[:size] for row in centred.rows])
            if rows.shape[1] == size:
                return rows
            return np.pad(rows, [(0, 0), (0, size - rows.shape[1])], constant_values=np.nan)

        return self.once_per_recording(("waveform", rate_hz), compute)

    def bridged(self, rate_hz: int) -> Floats:
        """As `waveform`, with a straight line across each dropout so that filters do not ring."""

        def compute() -> Floats:
            rows = self.waveform(rate_hz)
            stuck = self.excluded["flat"] | self.excluded["saturated"]
            if stuck.any():
                rows = np.where(np.repeat(stuck, rate_hz), np.nan, rows)
            return np.array([fill_gaps(row) for row in rows]) if np.isnan(rows).any() else rows

        return self.once(("bridged", rate_hz), compute)

    @property
    def signal(self) -> Floats:
        """The sensor's series, as float32 `[channels, samples]` at 4 Hz: a waveform, or seconds between beats."""
        return self.once_per_recording("signal", lambda: self.sensor_type.series(self))

    @property
    def breathing(self) -> Floats:
        """The rows at 4 Hz that show the breathing best."""
        return self.signal[:MAX_AXES] if self.verdict.breathing is None else self.verdict.breathing

    @property
    def heartbeats(self) -> Heartbeats:
        return self.sensor_type.heartbeats(self)

    @property
    def beats_s(self) -> Floats:
        """Heartbeat times. Empty where the sensor shows none."""
        return self.heartbeats.times_s

    @property
    def intervals_s(self) -> Floats:
        """The beat-to-beat interval at 4 Hz. NaN where there is none."""
        return self.heartbeats.series_s

    @property
    def gate(self) -> Gate:
        """The sensor's gate for the rules and the night-level features, run on `signal`."""
        rows = self.signal[:MAX_AXES]
        return self.once_per_recording("gate", lambda: self.sensor_type.gate(NumpyOps(), whole_windows(rows)))

    @property
    def verdict(self) -> Verdict:
        def from_gate() -> Verdict:
            usable = as_mask(self.gate.usable, self.seconds)
            excluded = {reason: as_mask(row, self.seconds) for reason, row in self.gate.excluded.items()}
            return Verdict(usable, excluded, clear=usable)

        return self.once("verdict", from_gate)

    @property
    def usable(self) -> Mask:
        return self.verdict.usable

    @property
    def excluded(self) -> dict[str, Mask]:
        return self.verdict.excluded

    @property
    def clear(self) -> Mask:
        return self.verdict.clear

    @property
    def usable_beats(self) -> Mask:
        """The seconds whose heartbeats can carry the signal."""
        return self.once("usable beats", lambda: self.sensor_type.usable_beats(self))


def oximeter_of(night: Night) -> Night | None:
    """The night's SpO2: the night itself, or what its file has beside the sensor that was read."""
    if night.sensor == OXIMETER:
        return night
    spo2 = night.recording.spo2
    return night.once_per_recording("oximeter", lambda: Night(spo2) if spo2 else None)


def _kept(results: dict[Hashable, Any], key: Hashable, compute: Callable[[], T]) -> T:
    if key not in results:
        results[key] = compute()
    result: T = results[key]
    return result
