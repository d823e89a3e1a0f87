"""A night's reference labels, on its recording's time axis."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from ..clock import assumed_zone, seconds_between
from ..errors import InputError
from ..lazy import LazyRecording, Span
from ..notices import Notice
from ..recording import Floats, Mask
from ..scoring import Events, Scoring, beyond_hypnogram
from .columns import SCORINGS

_EPOCH_S = 60.0
MIN_OVERLAP_S = 5.0
_SPAN_SLACK_S = 300
"""A scoring that ends this near its recording's end is taken to cover it."""
_UNPLACED_SPARE_S = 1800
_MAX_OUTSIDE_SHARE = 0.2


@dataclass(frozen=True)
class TimeAxis:
    """A recording's clock time at its first sample, what its own seconds read there, and how long it lasts."""

    start: datetime | None
    first_s: float
    seconds: float

    @staticmethod
    def of(lazy: LazyRecording) -> "TimeAxis":
        return TimeAxis(lazy.header.start, lazy.header.first_s, lazy.seconds)


@dataclass(frozen=True, eq=False)
class Reference:
    """Seconds count from the recording's first sample. Epochs are derived from events where not scored."""

    events: Events | None
    epochs: Events | None
    epoch_apnea: Mask
    notes: tuple[str, ...]

    def is_in_scored_time(self, found: Events, seconds: float) -> Mask:
        """Which of a model's events the scorer could have marked, in a night that lasts so many `seconds`."""
        if self.epochs is None:
            return np.zeros(len(found), dtype=bool)
        return found.share_of(self.epochs.mask(round(seconds))) > 0

    def window_labels(self, count: int, window_s: float, reach_s: tuple[float, float] = (0, 0)) -> Floats:
        """Per window, 1 for disturbed breathing, 0 for none, and NaN where nothing was scored.

        A scored event also marks the windows that it reaches, so many seconds before and after.
        """
        windows = Events(np.arange(count) * window_s, np.full(count, window_s))
        if self.epochs is None:
            return np.full(count, np.nan)
        size = round(count * window_s)
        if self.events is not None:
            before_s, _ = reach_s
            reached = Events(self.events.onset_s - before_s, self.events.duration_s + sum(reach_s))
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

    def span_s(self) -> Span | None:
        """The time that was scored, where a file shows it. A list of events alone does not."""
        candidates = [_scored_stages(self.scorings.get("hypnogram")), _scored_stages(self.scorings.get("events"))]
        candidates += [scoring.period for scoring in self.scorings.values()]
        if "epochs" in self.scorings:
            candidates.append(self.scorings["epochs"].epochs)
        for marks in candidates:
            if marks:
                return float(marks.onset_s.min()), float(marks.end_s.max())
        for column, scoring in self.scorings.items():
            if scoring.seconds:
                return self.shifts_s[column], self.shifts_s[column] + scoring.seconds
        return None


def _scored_stages(scoring: Scoring | None) -> Events | None:
    if scoring is None or not scoring.stages:
        return None
    return scoring.stages[np.array(scoring.stage_labels) != "unscored"]


def place(scorings: dict[str, Scoring], offset_s: float | None, axis: TimeAxis, drift_ppm: float = 0.0) -> Placed:
    """Put scorings on a recording's time axis. `offset_s` replaces what the start times say."""
    notes: list[Notice] = []
    moved, shifts_s = {}, {}
    leading = scorings.get("events") or scorings.get("epochs")
    for scoring in dict.fromkeys(scorings.values()):
        shift_s = _shift_s(scoring, offset_s, axis, notes)
        if shift_s is None:
            continue
        if offset_s is not None and leading and leading.start and scoring.start:
            after_leading_s, _ = seconds_between(leading.start, scoring.start, axis.seconds)
            shift_s += after_leading_s  # The two share the laboratory's clock.
        shifted = scoring.shifted(shift_s, 1 + drift_ppm / 1e6)
        for column in scorings:
            if scorings[column] is scoring:
                moved[column], shifts_s[column] = shifted, shift_s
    placed = Placed(moved, shifts_s, tuple(notes))
    if (
        offset_s is None
        and leading
        and not (axis.start and leading.start)
        and not (leading.clock_times or leading.period)
    ):
        return replace(placed, notes=(*notes, *_may_begin_later(placed.span_s(), axis.seconds)))
    return placed


def _may_begin_later(scored: Span | None, seconds: float) -> list[Notice]:
    """Warn of a scoring that nothing ties to its recording, and that is much shorter."""
    if scored is None:
        return []
    from_s, to_s = scored
    spare_s = seconds - (to_s - from_s)
    if spare_s <= _UNPLACED_SPARE_S or from_s >= _UNPLACED_SPARE_S:
        return []
    sentence = (
        f"The scoring is {spare_s / 3600:.1f} h shorter than the recording, and no start times tie the two. It was "
        "placed at the recording's start, but such files often begin at lights-off. "
        "Set offset_s, or run apneakit align."
    )
    return [Notice("scoring_not_tied", sentence, spare_hours=spare_s / 3600)]


def used_span(placed: Placed, from_s: float | None, to_s: float | None, axis: TimeAxis) -> Span:
    """Find the span to use: `from_s` and `to_s`, which are on the file's own axis, or else what was scored."""
    seconds = axis.seconds
    first, last = placed.span_s() or (0.0, seconds)
    misses_the_recording = min(last, seconds) - max(first, 0) < _SPAN_SLACK_S  # That has its own warning.
    if from_s is not None:
        first = from_s - axis.first_s
    elif misses_the_recording or first <= _SPAN_SLACK_S:
        first = 0.0
    if to_s is not None:
        last = to_s - axis.first_s
    elif misses_the_recording or last >= seconds - _SPAN_SLACK_S:
        last = seconds
    if min(last, seconds) - max(first, 0) < 1 <= seconds:
        raise InputError(
            f"from_s and to_s leave nothing of a recording that runs from {axis.first_s:.0f} to "
            f"{axis.first_s + seconds:.0f} s. Correct them."
        )
    return float(np.floor(max(first, 0))), min(last, seconds)


def reference_in(placed: Placed, span_s: Span, whole_s: float) -> Reference:
    """Make the reference for a span of a recording that lasts `whole_s`, counted from that span's start."""
    from_s, to_s = span_s
    seconds = to_s - from_s
    notes = [*placed.notes, *_misfits(placed, whole_s)]
    scorings = {column: scoring.shifted(-from_s) for column, scoring in placed.scorings.items()}
    events = scorings["events"].events if "events" in scorings else None
    staged = scorings.get("hypnogram") or scorings.get("events")
    stages = staged.stages if staged else None
    if events and stages and placed.scorings.get("hypnogram") not in (None, placed.scorings["events"]):
        notes += beyond_hypnogram(events, stages)
    if events is not None and seconds < whole_s:
        events = events[(events.end_s > 0) & (events.onset_s < seconds)]

    epochs, apnea = None, np.empty(0, dtype=bool)
    if "epochs" in scorings:
        epochs, apnea = scorings["epochs"].epochs, scorings["epochs"].epoch_apnea
    if epochs is None and events is not None:
        epochs, apnea = _epochs_from_events(events, stages, scorings["events"].unusable, seconds)
    return Reference(events, epochs, apnea, tuple(notes))


def _epochs_from_events(
    events: Events, stages: Events | None, unusable: Events | None, seconds: float
) -> tuple[Events, Mask]:
    count = int(seconds // _EPOCH_S)
    epochs = Events(np.arange(count) * _EPOCH_S, np.full(count, _EPOCH_S))
    if stages is not None:  # The sensor may have run before and after the scored study.
        epochs = epochs[epochs.share_of(stages.mask(int(seconds))) >= 0.5]
    if unusable:
        epochs = epochs[epochs.share_of(unusable.mask(int(seconds))) < 0.5]
    return epochs, epochs.share_of(events.mask(int(seconds))) * _EPOCH_S >= MIN_OVERLAP_S


def _misfits(placed: Placed, seconds: float) -> list[Notice]:
    """Warn if much of a scoring lies outside the recording. A recording may well outlast its scoring."""
    for column, part in SCORINGS.items():
        marks = getattr(placed.scorings.get(column), part, None)
        if marks and np.mean((marks.end_s < 0) | (marks.onset_s > seconds)) > _MAX_OUTSIDE_SHARE:
            from_h, to_h = marks.onset_s.min() / 3600, marks.end_s.max() / 3600
            sentence = (
                f"The scoring does not fit the recording: the {column} file runs from {from_h:.2f} "
                f"to {to_h:.2f} h, and the recording from 0 to {seconds / 3600:.2f} h. "
                "Check the pairing and offset_s, or run apneakit align."
            )
            return [Notice("scoring_outside_recording", sentence, column=column, from_hours=from_h, to_hours=to_h)]
    return []


def _shift_s(scoring: Scoring, offset_s: float | None, axis: TimeAxis, notes: list[Notice]) -> float | None:
    """What to add to a scoring's times, or None if it cannot be placed. Warnings are added to `notes`."""
    if offset_s is not None:
        return offset_s - axis.first_s
    if axis.start and scoring.start:
        apart_s, dates_contradict = seconds_between(axis.start, scoring.start, axis.seconds)
        if dates_contradict:
            sentence = (
                f"The recording is dated {axis.start:%Y-%m-%d} and {scoring.name} {scoring.start:%Y-%m-%d}. "
                "They were aligned by the time of day: check that they are the same night."
            )
            notes.append(Notice("dates_differ", sentence, recording=axis.start.date(), scoring=scoring.start.date()))
        notes += assumed_zone(axis.start, scoring.start, scoring.name)
        return apart_s
    if scoring.clock_times:
        sentence = (
            f"{scoring.name} gives clock times and the recording has no start time, so it counts for the AHI "
            "but labels no moment of the signal. Set offset_s to when, in the recording, its first row falls."
        )
        notes.append(Notice("scoring_not_placed", sentence, file=scoring.name))
        return None
    return -axis.first_s
