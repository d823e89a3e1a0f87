"""A night's reference labels, on its recording's time axis."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from .clock import seconds_between
from .recording import Floats, Mask
from .scoring import Events, Scoring, beyond_hypnogram

_EPOCH_S = 60.0
MIN_OVERLAP_S = 5.0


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


def align(
    scorings: dict[str, Scoring], offset_s: float | None, start: datetime | None, first_s: float, seconds: float
) -> Reference:
    """Place the scorings (by cohort column) on a recording that begins at `start` and lasts `seconds`."""
    notes: list[str] = []
    placed: dict[str, Scoring] = {}
    for scoring in dict.fromkeys(scorings.values()):
        shift = _shift(scoring, offset_s, start, first_s, seconds, notes)
        if shift is not None:
            placed |= {role: scoring.shifted(shift) for role, used in scorings.items() if used is scoring}
    events = placed["events"].events if "events" in placed else None
    staged = placed.get("hypnogram") or placed.get("events")
    stages = staged.stages if staged else None
    epochs, apnea = None, np.empty(0, dtype=bool)
    if "epochs" in placed:
        epochs, apnea = placed["epochs"].epochs, placed["epochs"].epoch_apnea
    for what, marks in (("events", events), ("epochs", epochs), ("hypnogram", stages)):
        if marks is None or not len(marks):
            continue
        outside = np.mean((marks.end_s < 0) | (marks.onset_s > seconds))
        short = what != "events" and marks.duration_s.sum() < 0.5 * seconds
        if outside > 0.05 or short:
            notes.append(
                f"The scoring does not fit the recording: the {what} file runs from {marks.onset_s.min() / 3600:.2f} "
                f"to {marks.end_s.max() / 3600:.2f} h, and the recording from 0 to {seconds / 3600:.2f} h. "
                "Check the pairing and offset_s."
            )
    if events and stages and scorings.get("hypnogram") not in (None, scorings["events"]):
        notes += beyond_hypnogram(events, stages)
    if epochs is None and events is not None:
        count = int(seconds // _EPOCH_S)
        epochs = Events(np.arange(count) * _EPOCH_S, np.full(count, _EPOCH_S))
        if stages is not None:  # The sensor may have run before and after the scored study.
            epochs = epochs[epochs.share_of(stages.mask(int(seconds))) >= 0.5]
        apnea = epochs.share_of(events.mask(int(seconds))) * _EPOCH_S >= MIN_OVERLAP_S
    return Reference(events, epochs, apnea, tuple(notes))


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
