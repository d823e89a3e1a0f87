"""What `score` gives: for a night, and for a person's nights together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from ..features.night import Night
from ..recordings.recording import Floats
from .estimate import Estimate


@dataclass(frozen=True)
class Event:
    onset_s: float
    duration_s: float


@dataclass(frozen=True)
class FromBeats:
    """The bundled heartbeat model's result for the same night, from the beats that a wearable found."""

    ahi: float | None
    ahi_interval: tuple[float, float] | None
    severity: str | None
    analyzed_hours: float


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
        start: When the part that was scored begins, in ISO form on the recording's own clock.
        span_s: Where that part begins and ends on the file's axis, as the events' times are.
        carried_over: Whether the model learned from another kind of sensor, and is unvalidated on this one.
        faint_hours: Of a wrist's `analyzed_hours`, those in which only runs of events would show.
        probability: Of disturbed breathing, per 30 s from the start of `span_s`. NaN where unusable.
        chance_over: By AHI ("5", "15", "30"), the probability that a laboratory would find that or more.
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
    start: str | None = None
    span_s: tuple[float, float] | None = None
    carried_over: bool = False
    faint_hours: float = 0.0
    from_beats: FromBeats | None = None
    probability: Floats | None = field(default=None, repr=False, compare=False)
    chance_over: dict[str, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `score --json` prints."""
        events = None if self.events is None else [vars(event).copy() for event in self.events]
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "probability"}
        return _with_lists(
            plain | {"events": events, "from_beats": self.from_beats and _with_lists(vars(self.from_beats))}
        )


def _with_lists(values: dict[str, Any]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class Analysis:
    """A result with the signals behind it, for a report."""

    score: Score
    night: Night
    estimate: Estimate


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
