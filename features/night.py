"""A recording with what the methods share, each part computed once and only when asked for."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from ..recordings import limits
from ..recordings.errors import InputError
from ..recordings.recording import HEART_SENSORS, Floats, Mask, Recording, runs
from ..recordings.scoring import Events
from .body import bcg
from .body.acceleration import accelerometer
from .body.intervals import clean_intervals, interval_series, patternless_seconds, r_peaks
from .body.rest import Movement, movement_of
from .gate import usable
from .gate.beats import beats_gate
from .gate.breathing import breathing_gate
from .gate.bridged import MAX_BRIDGED_S, MAX_BRIDGED_SHARE
from .gate.codes import typical_value, without_codes
from .gate.converter import MIN_STEPS, steps_per_breath
from .maths.dsp import fill_gaps, resample
from .maths.ops import NumpyOps

BREATHING_RATE_HZ = 10
_MIN_ECG_HZ = 64
_WHATEVER_THE_GATE = {("waveform", rate_hz) for rate_hz in (usable.RATE_HZ, BREATHING_RATE_HZ, bcg.RATE_HZ)}
T = TypeVar("T")


class Night:
    """What every method takes: `Night(recording)`."""

    def __init__(self, recording: Recording) -> None:
        if recording.sensor == "ecg" and (recording.rate_hz or 0) < _MIN_ECG_HZ:
            raise InputError(
                f"{recording.name}: at {recording.rate_hz:g} Hz an ECG does not show its beats. "
                f"Choose a lead of at least {_MIN_ECG_HZ} Hz with --channel."
            )
        limits.check_duration(recording.name, recording.seconds)
        self.recording = recording
        self.sensor = recording.sensor
        self.seconds = max(int(recording.seconds + 1e-6), 1)
        self._memo: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, kept under `key` for the next caller."""
        if key not in self._memo:
            self._memo[key] = compute()
        result: T = self._memo[key]
        return result

    @cached_property
    def _samples(self) -> list[Floats]:
        return [without_codes(row) for row in self.recording.samples]

    @cached_property
    def too_coarse(self) -> bool:
        """Whether no channel resolves a breath, in which case all samples count as missing."""
        if self.sensor in HEART_SENSORS:
            return False
        steps = [steps_per_breath(row, self.recording.rate_hz or 1.0) for row in self._samples]
        return bool(np.fmax.reduce(steps) < MIN_STEPS)

    @cached_property
    def _centred(self) -> tuple[list[Floats], float]:
        """A row per axis (a bed's cells summed) around zero, with short gaps bridged."""
        rate = self.recording.rate_hz or 1.0
        rows = self._samples
        if self.too_coarse:
            rows = [np.full(len(row), np.nan) for row in rows]
        if self.sensor == "bed" and len(rows) > 1:
            total = reduce(lambda total, row: np.add(total, row, out=total), rows[2:], np.add(*rows[:2], dtype=float))
            rows = [np.subtract(total, typical_value(total), out=total)]
        else:
            rows = [np.subtract(row, typical_value(row), dtype=float) for row in rows]
        rows = [fill_gaps(row, round(rate)) for row in rows]
        if _is_in_pieces(rows[0], rate):
            rows = [fill_gaps(row, round(MAX_BRIDGED_S * rate)) for row in rows]
        if self.sensor == "bed" and rate > bcg.RATE_HZ:
            return [resample(rows[0], rate, bcg.RATE_HZ)], bcg.RATE_HZ
        return rows, rate

    def waveform(self, rate_hz: int) -> Floats:
        """`[axes, samples]` at `rate_hz`, NaN where missing."""

        def compute() -> Floats:
            rows, rate = self._centred
            size = self.seconds * rate_hz
            axes = [resample(row, rate, rate_hz)[:size] for row in rows]
            out = np.stack(axes) if len(axes) > 1 else axes[0][None]
            return np.pad(out, [(0, 0), (0, lack)], constant_values=np.nan) if (lack := size - out.shape[1]) else out

        return self.once(("waveform", rate_hz), compute)

    def bridged(self, rate_hz: int) -> Floats:
        """As `waveform`, with a straight line across each dropout so that filters do not ring."""

        def compute() -> Floats:
            rows = self.waveform(rate_hz)
            if (stuck := self.excluded["flat"] | self.excluded["saturated"]).any():
                rows = np.where(np.repeat(stuck, rate_hz), np.nan, rows)
            return np.array([fill_gaps(row) for row in rows]) if np.isnan(rows).any() else rows

        return self.once(("bridged", rate_hz), compute)

    @cached_property
    def has_bcg(self) -> bool:
        return self.sensor == "bed" and (self.recording.rate_hz or 0) >= bcg.MIN_RATE_HZ

    @cached_property
    def pulse_wave(self) -> Floats:
        return bcg.pulse_wave(self.bridged(bcg.RATE_HZ)[0])

    @cached_property
    def beats_s(self) -> Floats:
        """Heartbeat times. Empty where the sensor shows none."""
        if self.sensor == "ecg":
            return r_peaks(self.recording.samples[0], self.recording.rate_hz or 0)
        if self.sensor == "beats":
            return np.asarray(self.recording.samples[0], dtype=float)
        return bcg.foot_points(self.pulse_wave) if self.has_bcg else np.empty(0)

    @cached_property
    def intervals_s(self) -> Floats:
        """The beat-to-beat interval at 4 Hz."""
        return interval_series(
            self.beats_s, self.seconds * usable.RATE_HZ, usable.RATE_HZ, cleaned=self.clean_intervals_s
        )

    @cached_property
    def clean_intervals_s(self) -> Floats:
        """From each beat to the next, and NaN where it was set aside."""
        return clean_intervals(self.beats_s)

    @cached_property
    def irregular(self) -> Mask:
        """The seconds whose beats scatter in no pattern, whether the gate saw that or they never reached it."""
        return patternless_seconds(self.beats_s, self.seconds) | self.excluded["too_irregular"]

    @cached_property
    def signal(self) -> Floats:
        """The input of a `timeline` model: float32 `[channels, samples]` at 4 Hz."""
        if self.sensor in HEART_SENSORS:
            return self.intervals_s[None].astype(np.float32)
        rows = self.waveform(usable.RATE_HZ)
        peak = np.nanmax(np.abs(rows), initial=0)
        scaled: Floats = np.ldexp(rows, -np.frexp(peak)[1]).astype(np.float32)  # A power of two loses no digit.
        return scaled

    @cached_property
    def acceleration(self) -> Floats:
        """An IMU's three accelerometer axes at 4 Hz with gravity left in: the input of a wrist's `timeline`."""
        return accelerometer(self.recording, usable.RATE_HZ, self.seconds)

    @cached_property
    def breathing(self) -> Floats:
        """The rows at 4 Hz that show the breathing best."""
        return self.signal[:3]

    def gate(self, rows: Floats, *, beats: bool = False) -> tuple[Mask, dict[str, Mask]]:
        """The usable seconds of 4 Hz `rows`, and the excluded ones by reason."""
        gate = (beats_gate if beats else breathing_gate)(NumpyOps(), usable.whole_windows(rows))
        excluded = {reason: mask[0, : self.seconds] > 0 for reason, mask in gate.excluded.items()}
        return gate.usable[0, : self.seconds] > 0, excluded

    @cached_property
    def verdict(self) -> tuple[Mask, dict[str, Mask]]:
        """What `gate` says of the main signal."""
        return self.gate(self.signal[:3], beats=self.sensor in HEART_SENSORS)

    def judged(self, verdict: tuple[Mask, dict[str, Mask]], breathing: Floats | None, clear: Mask | None) -> "Night":
        """This night as a model that holds its own gate saw it, with the breathing that it found."""
        seen = copy(self)
        seen._memo = {key: value for key, value in self._memo.items() if key in _WHATEVER_THE_GATE}
        vars(seen).pop("usable_beats", None)
        seen.verdict, seen.clear = verdict, verdict[0] if clear is None else clear
        if breathing is not None:
            seen.breathing = breathing
        return seen

    @property
    def usable(self) -> Mask:
        """Per second."""
        return self.verdict[0]

    @property
    def excluded(self) -> dict[str, Mask]:
        return self.verdict[1]

    @cached_property
    def clear(self) -> Mask:
        """The usable seconds in which single breaths stand above the noise. Only a wrist's model tells these apart."""
        return self.usable

    @cached_property
    def movement(self) -> Movement:
        """Of an IMU."""
        return movement_of(self.acceleration)

    @cached_property
    def usable_beats(self) -> Mask:
        """The seconds whose heartbeats can carry the signal."""
        if self.sensor in HEART_SENSORS:
            return self.usable
        excluded = self.gate(self.intervals_s[None], beats=True)[1]  # A bed's timing jitter is no arrhythmia.
        return self.usable & ~(excluded["missing"] | excluded["too_regular"])

    def part(self, start_s: int, stop_s: int) -> "Night":
        """A stretch of the night, as a night of its own."""
        recording = self.recording
        if self.sensor in HEART_SENSORS:
            beats = self.beats_s[(self.beats_s >= start_s) & (self.beats_s < stop_s)] - start_s
            return Night(replace(recording, sensor="beats", samples=beats[None], rate_hz=None))
        start, stop = (round(at * (recording.rate_hz or 0)) for at in (start_s, stop_s))
        return Night(replace(recording, samples=recording.samples[:, start:stop]))


def _is_in_pieces(row: Floats, rate_hz: float) -> bool:
    """Whether gaps come so often that the gate would leave no hour between them.

    Only then are gaps of over a second bridged for the night-level features, so that stored models keep their results.
    """
    starts, stops = runs(present := ~np.isnan(row))
    whole_s = (stops - starts) / rate_hz - usable.DROPOUT_MARGINS_S
    lost = whole_s[whole_s >= usable.MIN_STRETCH_S].sum() < 3600 * usable.MIN_HOURS
    return bool(len(starts) > 1 and lost and present.mean() > 1 - MAX_BRIDGED_SHARE)


def inside(events: Events, seconds: Mask) -> Events:
    """The events that lie wholly in the seconds marked True."""
    return events[events.share_of(seconds) > 1 - 1e-6]


def hours(seconds: Mask) -> float:
    return float(np.count_nonzero(seconds) / 3600)


def per_hour(count: float, seconds: Mask) -> float:
    """NaN where there is too little signal for an index."""
    return count / hours(seconds) if hours(seconds) >= usable.MIN_HOURS else float("nan")


def weights(events: Events, seconds: Mask) -> Floats:
    """How many events each one `inside` the marked seconds stands for.

    One that touches a dropout is not counted, which is likelier the longer it is. So each is set against
    the time in which an event of its length could have been seen whole.
    """
    starts, stops = runs(seconds)
    lengths = np.sort(stops - starts)[:-1]  # A night with no dropout loses nothing.
    shorter = np.searchsorted(lengths, events.duration_s)
    lost = np.r_[0, np.cumsum(lengths)][shorter] + events.duration_s * (len(lengths) - shorter)
    found: Floats = 1 / (1 - lost / max(np.count_nonzero(seconds), 1))
    return found


def event_rate(events: Events, seconds: Mask) -> float:
    """Per marked hour, of events that lie `inside` those hours."""
    return per_hour(float(weights(events, seconds).sum()), seconds)
