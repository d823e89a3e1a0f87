"""What `score` gives: for a night, and for a person's nights together."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from ..features.body.desaturations import Oximetry
from ..features.gate.usable import WINDOW_S
from ..features.night import Night
from ..recordings.clock import UNDATED, is_dated
from ..recordings.errors import InputError, require
from ..recordings.recording import Floats
from .estimate import Estimate
from .rows import Row, ends, html_table
from .uncertainty import shown_chance

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_OXIMETRY_COLUMNS = {"odi3": "odi3", "odi4": "odi4", "t90": "t90", "mean": "mean_spo2", "lowest": "lowest_spo2"}

_ANALYSE_AGAIN = "_analyse_again"
"""An attribute of a `Score` that is no field, so that copies and JSON stay small."""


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
        events: None where the model places none, or there is no index.
        events_per_hour: The listed `events` over `analyzed_hours`, before any calibration.
        oximetry: Wherever the file has usable SpO2, whichever sensor was scored.
        excluded_hours: What was left out of `analyzed_hours`, by reason.
        reason: Why there is no `ahi`. It is also the first of the `warnings`.
        simulated: Whether the night, or the model's training data, is simulated.
        start: When the part that was scored begins, in ISO form on the recording's own clock.
        span_s: Where that part begins and ends on the file's axis, as the events' times are.
        carried_over: Whether the model learned from another kind of sensor, and is unvalidated on this one.
        faint_hours: Of an accelerometer's `analyzed_hours`, those in which only runs of events would show.
        probability: Of disturbed breathing, per 30 s from the start of `span_s`. NaN where unusable.
        chance_over: By AHI ("5", "15", "30"), the probability that a laboratory would find that or more.
        warning_codes: A stable code for each of the `warnings`, and `warning_values` the figures behind each.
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
    warning_codes: tuple[str, ...] = ()
    warning_values: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    events_per_hour: float | None = None
    oximetry: Oximetry | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `score --json` prints."""
        plain = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "probability"}
        if self.events is not None:
            plain["events"] = [vars(event).copy() for event in self.events]
        if self.from_beats is not None:
            plain["from_beats"] = _with_lists(vars(self.from_beats))
        if self.oximetry is not None:
            plain["oximetry"] = asdict(self.oximetry)
        return _with_lists(plain)

    @property
    def probability_times_s(self) -> Floats | None:
        """Where each window of `probability` begins, on the axis of the events' times."""
        if self.probability is None:
            return None
        return first_second_of(self) + WINDOW_S * np.arange(len(self.probability), dtype=float)

    def clock_time(self, seconds: float) -> datetime | time | None:
        """Turn a time on that axis into a clock time: only the time of day if the date is unknown, or None."""
        start = start_of(self)
        if start is None:
            return None
        moment = start + timedelta(seconds=round(seconds - first_second_of(self), 3))
        return moment if is_dated(start) else moment.time()

    def to_row(self) -> Row:
        """The night's figures, flat, for `pandas.DataFrame`."""
        first = ("file", "model", "sensor", "start", "ahi", "severity", "recording_hours", "analyzed_hours")
        last = ("heart_rate_bpm", "breathing_rate_per_min", "simulated", "carried_over", "reason")
        chances = self.chance_over or {}
        return {
            **{name: getattr(self, name) for name in first},
            **ends("ahi", self.ahi_interval),
            **{f"chance_over_{ahi}": chances.get(ahi) for ahi in ("5", "15", "30")},
            **{name: getattr(self, name) for name in last},
            "warnings": " ".join(self.warnings),
            "warning_codes": " ".join(self.warning_codes),
            "events_per_hour": self.events_per_hour,
            **{column: getattr(self.oximetry, name, None) for name, column in _OXIMETRY_COLUMNS.items()},
        }

    def event_rows(self) -> list[Row]:
        """A row per event, for `pandas.DataFrame`."""
        night = {"file": self.file, "model": self.model, "simulated": self.simulated}
        return [{**vars(event), "clock_time": self.clock_time(event.onset_s), **night} for event in self.events or ()]

    def probability_rows(self) -> list[Row]:
        """A row per 30 s, for `pandas.DataFrame`."""
        times_s = self.probability_times_s
        if self.probability is None or times_s is None:
            return []
        windows = zip(times_s.tolist(), self.probability.tolist(), strict=True)
        return [{"time_s": at, "clock_time": self.clock_time(at), "probability": value} for at, value in windows]

    def plot(self) -> "Figure":
        """The report's figure of the whole night. The source is read again, as a result holds no signal."""
        require("report", "plot()")
        from ..reports.night import night_figure

        if _ANALYSE_AGAIN not in vars(self):
            raise InputError(f"{self.file}: this result does not hold its signal. Score the night again to plot it.")
        return night_figure(vars(self)[_ANALYSE_AGAIN]())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != _ANALYSE_AGAIN}

    def _repr_html_(self) -> str:
        cells = {
            "AHI": self.ahi,
            "Events listed/h": self.events_per_hour,
            "90% interval": self.ahi_interval,
            "Severity": self.severity,
            "Chance of 15+": shown_chance(self.chance_over["15"]) if self.chance_over else None,
            "Hours analysed": self.analyzed_hours,
            "Heart/min": self.heart_rate_bpm,
            "Breaths/min": self.breathing_rate_per_min,
        }
        return html_table(f"{shown_name(self)}, by {self.model}", list(cells), [list(cells.values())], self.warnings)


def start_of(score: Score) -> datetime | None:
    """When the scored part begins. A time of day alone gets the day `UNDATED`."""
    if score.start is None:
        return None
    return datetime.fromisoformat(score.start if "T" in score.start else f"{UNDATED.date()}T{score.start}")


def first_second_of(score: Score) -> float:
    """Where the scored part begins, on the axis of the events' times."""
    from_s, _ = score.span_s or (0, 0)
    return from_s


def shown_name(score: Score) -> str:
    """The file's name, marked if the night is simulated, or the nights that the model learned from."""
    if not score.simulated:
        return score.file
    is_only_the_model = "simulated_model" in score.warning_codes and "simulated_night" not in score.warning_codes
    return f"{score.file} (simulated model)" if is_only_the_model else f"{score.file} (simulated)"


def plottable(score: Score, analyse_again: Callable[[], "Analysis"]) -> Score:
    """Give a result the means to read its source again, which `plot` needs."""
    vars(score)[_ANALYSE_AGAIN] = analyse_again
    return score


def _with_lists(values: dict[str, Any]) -> dict[str, Any]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class Analysis:
    """A result with the signals behind it, for a report."""

    score: Score
    night: Night
    estimate: Estimate
    count_to_ahi: str = ""
    """A sentence on how the listed events become the AHI."""
    hypopnea_rule: str = ""
    """For SpO2, a sentence on the rule that the estimate is nearest to."""
    explanation: Sequence[str] = ()
    """The model's decision tree and equation, where it has such."""


@dataclass(frozen=True)
class PersonScore:
    """One person's nights together. `severity` is that of the highest night, as in Mosquera-Lopez et al.

    Attributes:
        mean_ahi: Over the scored nights, each weighted by its hours analysed.
        mean_ahi_interval: A 90% interval, as wide as one night's: errors that recur every night don't average out.
        mean_severity: By the clinical cutoffs.
        analyzed_hours: Of the scored nights together.
    """

    nights: int
    scored_nights: int
    highest_ahi: float | None
    lowest_ahi: float | None
    spread: float | None
    """Highest less lowest, given two nights."""
    severity: str | None
    highest_file: str | None
    mean_ahi: float | None = None
    mean_ahi_interval: tuple[float, float] | None = None
    mean_severity: str | None = None
    nights_at_15_or_more: int = 0
    analyzed_hours: float = 0.0
