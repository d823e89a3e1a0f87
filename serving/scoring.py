"""From a file or an array to a result."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..features import moments
from ..features.night import Night, hours
from ..features.rule import SEVERITIES, severity_class
from ..features.summary import summarise
from ..features.vitals import breathing_rate, heart_rate
from ..recordings.errors import InputError
from ..recordings.files import PathLike
from ..recordings.read import read_for_model
from ..recordings.recording import Recording, check_sensor, from_array
from . import cautions
from .estimate import Estimate, estimate
from .model import BUNDLED_NAMES, Model, load_model, model_for, sensors_of
from .model_file import ahi_interval

Source = PathLike | Recording | ArrayLike


@dataclass(frozen=True)
class Event:
    onset_s: float
    duration_s: float


@dataclass(frozen=True)
class Score:
    """One night's result. What is unknown is None.

    Attributes:
        ahi_interval: Holds the reference AHI in 90% of nights like those that the model was trained on.
        denominator: Whether events were counted per hour of usable `recording` or of estimated `sleep`.
        events: None where the model places none, or there is no index. A calibration maps their rate to `ahi`.
        excluded_hours: What was left out of `analyzed_hours`, by reason.
        reason: Why there is no `ahi`. It is also the first of the `warnings`.
        simulated: Whether the night, or the model's training data, is simulated.
    """

    file: str
    model: str
    sensor: str
    channels: tuple[str, ...]
    ahi: float | None
    ahi_interval: tuple[float, float] | None
    severity: str | None
    denominator: str
    recording_hours: float
    analyzed_hours: float
    sleep_hours: float | None
    excluded_hours: dict[str, float]
    events: tuple[Event, ...] | None = field(repr=False)
    heart_rate_bpm: float | None
    breathing_rate_per_min: float | None
    reason: str | None
    simulated: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `score --json` prints."""
        events = None if self.events is None else [vars(event).copy() for event in self.events]
        plain = {f.name: getattr(self, f.name) for f in fields(self)} | {"events": events}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in plain.items()}


@dataclass(frozen=True, eq=False)
class Analysis:
    """A result with the signals behind it, for a report."""

    score: Score
    night: Night
    estimate: Estimate


def score(
    source: Source,
    model: Model | PathLike | None = None,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    windowed: bool = False,
) -> Score:
    """Estimate one night's AHI.

    Args:
        source: A file, a folder or pattern of a night's parts, a `Recording`, or an array with `rate_hz`.
        model: A `Model` or anything that `load_model` takes. By default the sensor's own.
        windowed: Score overlapping 3-hour windows, and average those that are no outliers.
    """
    return analyse(source, model, sensor, channel, rate_hz, windowed=windowed).score


def night_features(
    source: Source,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
) -> dict[str, float]:
    """Every night-level feature of the sensor, by name. NaN where the night does not support one."""
    return summarise(Night(_recording(source, sensor, channel, rate_hz, ())))


def analyse(
    source: Source,
    model: Model | PathLike | None,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    *,
    windowed: bool = False,
) -> Analysis:
    if model is not None and model not in BUNDLED_NAMES and not isinstance(model, Model):
        model = load_model(model)
    night = Night(recording := _recording(source, sensor, channel, rate_hz, sensors_of(model)))
    model = model_for(model, recording.sensor, recording.name)
    found = estimate(model, night)
    if windowed and np.isfinite(found.ahi):
        parts = (night.part(at, at + moments.WINDOW_S) for at in moments.window_starts(night.seconds))
        found = replace(found, ahi=moments.mean_without_outliers(np.array([estimate(model, p).ahi for p in parts])))
    return Analysis(_result(model, night, found, windowed), night, found)


def _recording(
    source: Source, sensor: str | None, channel: str | Sequence[str] | None, rate_hz: float | None, suits: Sequence[str]
) -> Recording:
    if isinstance(source, Recording):
        if channel or (sensor or source.sensor, rate_hz or source.rate_hz) != (source.sensor, source.rate_hz):
            raise InputError(f"{source.name}: a Recording has its own sensor, channels and rate. Leave those out.")
        return source
    if isinstance(source, str | os.PathLike):
        return read_for_model(source, sensor, channel, rate_hz, suits)
    if sensor is None and not (len(suits) == 1 or set(suits) == {"belt", "bed"}):
        raise InputError("array: its sensor is unknown. Pass sensor: belt, bed, imu, beats or ecg.")
    return from_array(source, check_sensor(sensor or suits[0]), rate_hz)


def _result(model: Model, night: Night, found: Estimate, windowed: bool) -> Score:
    recording, vitals = night.recording, (heart_rate(night), breathing_rate(night))
    reason = cautions.no_index_reason(night, found) if np.isnan(found.ahi) else None
    found = replace(found, ahi=round(found.ahi, 3))
    width = None if reason or windowed else (model.metadata.get("interval") or {}).get("half_width")
    low, high = ahi_interval(found.ahi, width or 0)
    warnings = [reason, *recording.notes, *cautions.about_signal(night, found), *found.notes]
    warnings += [*cautions.about_model(model, found), *cautions.about_cutoffs(found), *(v.reason for v in vitals)]
    events = None
    if found.events is not None and not reason:
        spans = zip((found.events.onset_s + recording.first_s).tolist(), found.events.duration_s.tolist(), strict=True)
        events = tuple(Event(round(onset, 2), round(duration, 2)) for onset, duration in spans)
    return Score(
        file=recording.name,
        model=model.name,
        sensor=recording.sensor,
        channels=recording.channels,
        ahi=None if reason else found.ahi,
        ahi_interval=None if width is None else (round(low, 3), round(high, 3)),
        severity=None if reason or not found.cutoffs else SEVERITIES[severity_class(found.ahi, found.cutoffs)],
        denominator=model.metadata["denominator"],
        recording_hours=round(recording.hours, 4),
        analyzed_hours=round(hours(night.usable), 4),
        sleep_hours=round(found.counted_hours, 4) if model.metadata["denominator"] == "sleep" else None,
        excluded_hours={why: round(lost, 4) for why, lost in cautions.excluded_hours(night).items()},
        events=events,
        heart_rate_bpm=vitals[0].typical and round(vitals[0].typical, 1),
        breathing_rate_per_min=vitals[1].typical and round(vitals[1].typical, 1),
        reason=reason,
        simulated=recording.simulated or model.metadata.get("cohort", {}).get("simulated", False),
        warnings=tuple(filter(None, warnings)),
    )


@dataclass(frozen=True)
class PersonScore:
    """One person's nights together. Their result is the highest night, as in Mosquera-Lopez et al."""

    nights: int
    scored_nights: int
    highest_ahi: float | None
    lowest_ahi: float | None
    spread: float | None
    """Highest less lowest, given two nights."""
    severity: str | None
    highest_file: str | None


def same_person(scores: Sequence[Score]) -> PersonScore:
    """Sum up several nights of one person."""
    scored = sorted((s.ahi, at) for at, s in enumerate(scores) if s.ahi is not None)
    if not scored:
        return PersonScore(len(scores), 0, None, None, None, None, None)
    (lowest, _), (highest, at) = scored[0], scored[-1]
    spread = round(highest - lowest, 3) if len(scored) > 1 else None
    return PersonScore(len(scores), len(scored), highest, lowest, spread, scores[at].severity, scores[at].file)
