"""A night's reference labels, on its recording's time axis."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ..clock import seconds_between
from ..errors import InputError
from ..recording import Floats, Mask
from ..scoring import Events, Scoring, beyond_hypnogram

_EPOCH_S = 60.0
MIN_OVERLAP_S = 5.0
_SPAN_SLACK_S = 300
"""A scoring that ends this near its recording's end is taken to cover it."""
_UNPLACED_SPARE_S = 1800
_MAX_OUTSIDE_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Reference:
    """Seconds count from the recording's first sample. Epochs are derived from events where not scored."""

    events: Events | None
    epochs: Events | None
    epoch_apnea: Mask
    notes: tuple[str, ...]

    def window_labels(self, count: int, window_s: float, reach_s: tuple[float, float] = (0, 0)) -> Floats:
        """Per window, 1 for disturbed breathing, 0 for none, and NaN where nothing was scored.

        A scored event also marks the windows that it reaches, so many seconds before and after.
        """
        windows = Events(np.arange(count) * window_s, np.full(count, window_s))
        if self.epochs is None:
            return np.full(count, np.nan)
        size = round(count * window_s)
        if self.events is not None:
            reached = Events(self.events.onset_s - reach_s[0], self.events.duration_s + sum(reach_s))
            apnea = windows.share_of(reached.mask(size)) * window_s >= MIN_OVERLAP_S
        else:
            apnea = windows.share_of(self.epochs[self.epoch_apnea].mask(size)) >= 0.5
        return np.where(windows.share_of(self.epochs.mask(size)) >= 0.5, apnea, np.nan)


@dataclass(frozen=True, eq=False)
class Placed:
    """A night's scorings, by cohort column, in seconds after its recording's first sample."""

    scorings: dict[str, Scoring]
    shifts_s: dict[str, float]
    """What was added to each one's times."""
    notes: tuple[str, ...]

    def span_s(self) -> tuple[float, float] | None:
        """The time that was scored, where a file shows it. A list of events alone does not."""
        for role, part in (("hypnogram", "stages"), ("events", "stages"), ("epochs", "epochs")):
            if role in self.scorings and (marks := _scored_marks(self.scorings[role], part)):
                return float(marks.onset_s.min()), float(marks.end_s.max())
        stated = ((self.shifts_s[role], s.seconds) for role, s in self.scorings.items() if s.seconds)
        return next(((shift, shift + seconds) for shift, seconds in stated), None)


def _scored_marks(scoring: Scoring, part: str) -> Events | None:
    if part == "epochs":
        return scoring.epochs
    return scoring.stages and scoring.stages[np.array(scoring.stage_labels) != "unscored"]


def place(
    scorings: dict[str, Scoring],
    offset_s: float | None,
    start: datetime | None,
    first_s: float,
    seconds: float,
    drift_ppm: float = 0.0,
) -> Placed:
    """On a recording that begins at `start` and lasts `seconds`. `offset_s` replaces what the start times say."""
    notes: list[str] = []
    placed, shifts = {}, {}
    leading = scorings.get("events") or scorings.get("epochs")
    for scoring in dict.fromkeys(scorings.values()):
        if (shift := _shift(scoring, offset_s, start, first_s, seconds, notes)) is None:
            continue
        if offset_s is not None and leading and leading.start and scoring.start:
            shift += seconds_between(leading.start, scoring.start, seconds)[0]  # They share the laboratory's clock.
        moved = scoring.shifted(shift, 1 + drift_ppm / 1e6)
        for role in (role for role, used in scorings.items() if used is scoring):
            placed[role], shifts[role] = moved, shift
    found = Placed(placed, shifts, tuple(notes))
    untimed = offset_s is None and leading and not (start and leading.start) and not leading.clock_times
    if (
        untimed
        and (span := found.span_s())
        and (spare_s := seconds - (span[1] - span[0])) > _UNPLACED_SPARE_S > span[0]
    ):
        notes.append(
            f"The scoring is {spare_s / 3600:.1f} h shorter than the recording, and no start times tie the two. It was "
            "placed at the recording's start, but such files often begin at lights-off. "
            "Set offset_s, or run apneakit align."
        )
    return Placed(placed, shifts, tuple(notes))


def used_span(
    placed: Placed, from_s: float | None, to_s: float | None, first_s: float, seconds: float
) -> tuple[float, float]:
    """In seconds after the first sample: `from_s` and `to_s` on the file's axis, or else what the reference covers."""
    first, last = placed.span_s() or (0.0, seconds)
    if min(last, seconds) - max(first, 0) < _SPAN_SLACK_S:  # It misses the recording, which has its own warning.
        first, last = 0.0, seconds
    first = from_s - first_s if from_s is not None else first if first > _SPAN_SLACK_S else 0.0
    last = to_s - first_s if to_s is not None else last if last < seconds - _SPAN_SLACK_S else seconds
    if min(last, seconds) - max(first, 0) < 1 <= seconds:
        raise InputError(
            f"from_s and to_s leave nothing of a recording that runs from {first_s:.0f} to {first_s + seconds:.0f} s. "
            "Correct them."
        )
    return float(np.floor(max(first, 0))), min(last, seconds)


def align(
    scorings: dict[str, Scoring], offset_s: float | None, start: datetime | None, first_s: float, seconds: float
) -> Reference:
    """The reference for a whole recording."""
    return reference_in(place(scorings, offset_s, start, first_s, seconds), (0, seconds), seconds)


def reference_in(found: Placed, span_s: tuple[float, float], whole_s: float) -> Reference:
    """The reference for a stretch of a recording that lasts `whole_s`, counted from that stretch's start."""
    notes, seconds = [*found.notes, *_misfits(found, whole_s)], span_s[1] - span_s[0]
    placed = {role: scoring.shifted(-span_s[0]) for role, scoring in found.scorings.items()}
    events = placed["events"].events if "events" in placed else None
    staged = placed.get("hypnogram") or placed.get("events")
    stages = staged.stages if staged else None
    epochs, apnea = None, np.empty(0, dtype=bool)
    if "epochs" in placed:
        epochs, apnea = placed["epochs"].epochs, placed["epochs"].epoch_apnea
    if events and stages and found.scorings.get("hypnogram") not in (None, found.scorings["events"]):
        notes += beyond_hypnogram(events, stages)
    if events is not None and seconds < whole_s:
        events = events[(events.end_s > 0) & (events.onset_s < seconds)]
    if epochs is None and events is not None:
        count = int(seconds // _EPOCH_S)
        epochs = Events(np.arange(count) * _EPOCH_S, np.full(count, _EPOCH_S))
        if stages is not None:  # The sensor may have run before and after the scored study.
            epochs = epochs[epochs.share_of(stages.mask(int(seconds))) >= 0.5]
        apnea = epochs.share_of(events.mask(int(seconds))) * _EPOCH_S >= MIN_OVERLAP_S
    return Reference(events, epochs, apnea, tuple(notes))


def _misfits(found: Placed, seconds: float) -> list[str]:
    """A recording may well outlast its scoring. Scored time that it lacks is what makes the reference wrong."""
    for role, part in (("events", "events"), ("epochs", "epochs"), ("hypnogram", "stages")):
        marks = getattr(found.scorings[role], part) if role in found.scorings else None
        if marks and np.mean((marks.end_s < 0) | (marks.onset_s > seconds)) > _MAX_OUTSIDE_SHARE:
            return [
                f"The scoring does not fit the recording: the {role} file runs from {marks.onset_s.min() / 3600:.2f} "
                f"to {marks.end_s.max() / 3600:.2f} h, and the recording from 0 to {seconds / 3600:.2f} h. "
                "Check the pairing and offset_s, or run apneakit align."
            ]
    return []


def _shift(
    scoring: Scoring, offset_s: float | None, start: datetime | None, first_s: float, seconds: float, notes: list[str]
) -> float | None:
    if offset_s is not None:
        return offset_s - first_s
    if start and scoring.start:
        apart, contradict = seconds_between(start, scoring.start, seconds)
        if contradict:
            notes.append(
                f"The recording is dated {start:%Y-%m-%d} and {scoring.name} {scoring.start:%Y-%m-%d}. "
                "They were aligned by the time of day: check that they are the same night."
            )
        if {start.utcoffset(), scoring.start.utcoffset()} == {timedelta(0), None}:
            notes.append(
                f"Of the recording and {scoring.name}, one gives UTC and the other no time zone. Both were taken "
                "as UTC: if that is wrong, set offset_s."
            )
        return apart
    if scoring.clock_times:
        notes.append(
            f"{scoring.name} gives clock times and the recording has no start time, so it counts for the AHI "
            "but labels no moment of the signal. Set offset_s to when, in the recording, its first row falls."
        )
        return None
    return -first_s
