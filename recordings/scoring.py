"""What a scorer marked in one night, and lists of events in general."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from .notices import Notice
from .recording import Floats, Ints, Mask, cover, runs

MAX_AHI = 250
SLEEP_STAGES = ("N1", "N2", "N3", "NREM", "REM")
_MAX_UNSTAGED_SHARE = 0.05
_FEW_UNSTAGED = 2
"""So many events may lie outside the hypnogram without a warning, or the share above if that is more."""


@dataclass(frozen=True, eq=False)
class Events:
    """Stretches of time, in seconds."""

    onset_s: Floats = field(default_factory=lambda: np.empty(0))
    duration_s: Floats = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.onset_s)

    def __getitem__(self, which: Mask | Ints) -> "Events":
        return Events(self.onset_s[which], self.duration_s[which])

    @property
    def end_s(self) -> Floats:
        return self.onset_s + self.duration_s

    @staticmethod
    def where(mask: Mask, rate_hz: float) -> "Events":
        """The runs of True in an evenly sampled mask."""
        starts, stops = runs(mask)
        return Events(starts / rate_hz, (stops - starts) / rate_hz)

    def lasting(self, shortest_s: float, longest_s: float) -> "Events":
        return self[(self.duration_s >= shortest_s) & (self.duration_s <= longest_s)]

    def shifted(self, seconds: float) -> "Events":
        return Events(self.onset_s + seconds, self.duration_s)

    def mask(self, size: int, rate_hz: float = 1) -> Mask:
        """True at each of `size` samples that an event covers."""
        starts, stops = (np.round(times * rate_hz).astype(int) for times in (self.onset_s, self.end_s))
        return cover(starts, stops, size)

    def share_of(self, seconds: Mask | Floats) -> Floats:
        """How much of each event falls in the seconds marked True, or the mean of a value per second."""
        total = np.r_[0, np.cumsum(seconds, dtype=float)]
        before, after = (np.interp(times, np.arange(len(total)), total) for times in (self.onset_s, self.end_s))
        share: Floats = (after - before) / np.maximum(self.duration_s, 1e-9)
        return share


@dataclass(frozen=True, eq=False)
class Scoring:
    """A scorer's marks. What a file does not score is None, which is not the same as none found.

    Attributes:
        events: Apneas and hypopneas, each with its meaning in `event_labels`.
        epochs: Stretches scored as a whole, each with its verdict in `epoch_apnea`.
        stages: The hypnogram, each stretch with its stage in `stage_labels`.
        start: The wall-clock time that the seconds count from. None means the recording's start.
        clock_times: Whether the file gives clock times only, so that its seconds mean nothing without `start`.
        unknown_labels: Labels that are in no table, with their counts.
        seconds: How long the scored study lasted, where the file says.
        unusable: Stretches that could not be scored. They count neither as calm nor toward the hours.
        period: The part of the recording that was scored, where the file says.
        rejected: A model's events that were rejected in review. They do not count.
    """

    name: str
    format: str
    events: Events | None = None
    event_labels: tuple[str, ...] = ()
    epochs: Events | None = None
    epoch_apnea: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    stages: Events | None = None
    stage_labels: tuple[str, ...] = ()
    start: datetime | None = None
    clock_times: bool = False
    unknown_labels: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    seconds: float | None = None
    unusable: Events | None = None
    period: Events | None = None
    rejected: Events | None = None

    @property
    def event_count(self) -> int | None:
        return None if self.events is None else len(self.events)

    @property
    def sleep(self) -> Events | None:
        return None if self.stages is None else self.stages[np.isin(self.stage_labels, SLEEP_STAGES)]

    @property
    def sleep_hours(self) -> float | None:
        """Hours in a stage of sleep. Stages that overlap count once."""
        sleep = self.sleep
        if sleep is None:
            return None
        sleep = sleep[np.argsort(sleep.onset_s)]
        counted_until_s = np.maximum.accumulate(np.r_[-np.inf, sleep.end_s])[:-1]
        new_s = sleep.end_s - np.maximum(sleep.onset_s, counted_until_s)
        return float(np.maximum(new_s, 0).sum() / 3600)

    @property
    def ahi(self) -> float | None:
        """All listed apneas and hypopneas per hour of sleep, where the file holds both and they fit."""
        if self.events is None or not self.sleep_hours:
            return None
        ahi = len(self.events) / self.sleep_hours
        return None if ahi > MAX_AHI else ahi

    def shifted(self, seconds: float, stretch: float = 1.0) -> "Scoring":
        """Multiply every time by `stretch`, and then add `seconds`."""

        def moved(marks: Events | None) -> Events | None:
            if marks is None:
                return None
            return Events(marks.onset_s * stretch + seconds, marks.duration_s * stretch)

        timed = ("events", "epochs", "stages", "unusable", "period", "rejected")
        moved_marks: dict[str, Any] = {name: moved(getattr(self, name)) for name in timed}
        return replace(self, **moved_marks)


def beyond_hypnogram(events: Events, stages: Events) -> list[Notice]:
    """Warn if events lie outside the hypnogram, whose hours of sleep they are divided by."""
    before = events.end_s < stages.onset_s.min()
    after = events.onset_s > stages.end_s.max()
    outside = np.count_nonzero(before | after)
    if outside <= max(_MAX_UNSTAGED_SHARE * len(events), _FEW_UNSTAGED):
        return []
    sentence = (
        f"{outside} of {len(events)} events lie outside the hypnogram, so an AHI counted from the two may be too "
        "high. Check that the hypnogram is whole."
    )
    return [Notice("events_outside_hypnogram", sentence, outside=outside, events=len(events))]
