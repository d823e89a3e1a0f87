"""Turn a reader's list of labelled marks into a scoring."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import InputError
from ..notices import Notice
from ..recording import Floats, Mask
from ..scoring import Events, Scoring, beyond_hypnogram
from ..text import key
from .labels import COUNTED, MODEL_LABELLED, REJECTED, SCORED_PERIOD, STAGES, UNUSABLE, Labels, collisions, meaning_of

EPOCH_S = 30.0
_SNORE = re.compile(r"snor|schnarch|ronfl", re.IGNORECASE)
_MAX_HEALTHY_DESATURATIONS = 5
"""An hour. With more and no event, the breathing was probably left out of the export."""
_USUAL_EVENT_S = (5, 180)
_LISTED_LABELS = 20


@dataclass(frozen=True)
class Marks:
    """What a format's reader found, before the labels are understood."""

    format: str
    onset_s: Floats | Sequence[float]
    duration_s: Floats | Sequence[float]
    labels: Sequence[str]
    start: datetime | None = None
    clock_times: bool = False
    lists_events: bool = False
    """Whether the file is a list of respiratory events, so that an empty one means none."""
    notes: tuple[str, ...] = ()
    seconds: float | None = None
    not_breathing: frozenset[str] = frozenset()
    """The labels that the file itself puts in a family other than breathing or sleep."""

    @staticmethod
    def from_rows(format: str, rows: Sequence[tuple[float, float, str]], start: datetime | None = None) -> "Marks":
        onsets_s, durations_s, labels = zip(*rows, strict=True) if rows else ((), (), ())
        return Marks(format, onsets_s, durations_s, labels, start)


def interpret(name: str, marks: Marks, table: Labels) -> Scoring:
    """Sort the marks into events and stages by what their labels mean, and warn of what looks wrong."""
    known = {label: meaning_of(label, table) for label in dict.fromkeys(marks.labels)}
    known |= {label: "ignore" for label in marks.not_breathing if known[label] in (None, *STAGES)}
    meanings = np.array([known[label] or "" for label in marks.labels], dtype=str)
    unknown = Counter(label.strip() or "(blank)" for label in marks.labels if known[label] is None)
    is_event = np.isin(meanings, COUNTED)
    is_stage = np.isin(meanings, STAGES)
    times = _checked_times(name, marks, np.isin(meanings, (*COUNTED, UNUSABLE, SCORED_PERIOD)), is_stage)
    in_order = np.argsort(times.onset_s, kind="stable")
    event_rows = in_order[is_event[in_order]]
    stage_rows = in_order[is_stage[in_order]]
    events, stages = times[event_rows], times[stage_rows]

    notes = [*marks.notes, *collisions([label for label, meaning in known.items() if meaning])]
    if events and stages:
        notes += beyond_hypnogram(events, stages)
    if events or unknown:
        scores_breathing = bool(events)
    elif marks.lists_events or np.isin(meanings, ("other breathing", REJECTED, SCORED_PERIOD)).any():
        scores_breathing = True
    else:
        scores_breathing, doubts = _is_healthy_night(marks, stages)
        notes += doubts
    notes += _about_unknown(unknown) + _about_events(events) + _about_model_labels(meanings[event_rows])
    return Scoring(
        name,
        marks.format,
        events=events if scores_breathing else None,
        event_labels=tuple(meanings[event_rows].tolist()),
        stages=stages or None,
        stage_labels=tuple(meanings[stage_rows].tolist()),
        start=marks.start,
        clock_times=marks.clock_times,
        unknown_labels=dict(unknown),
        notes=tuple(notes),
        seconds=marks.seconds if marks.seconds and 0 < marks.seconds < np.inf else None,
        unusable=times[meanings == UNUSABLE],
        period=times[meanings == SCORED_PERIOD] or None,
        rejected=times[meanings == REJECTED] or None,
    )


def _checked_times(name: str, marks: Marks, is_event: Mask, is_stage: Mask) -> Events:
    """Every mark's onset and duration. A stage with no duration lasts until the next."""
    onsets = np.array(marks.onset_s, dtype=float)
    durations = np.array(marks.duration_s, dtype=float)
    timed_stage = is_stage & np.isfinite(onsets)
    changes = np.unique(onsets[timed_stage])
    until_next = np.diff(changes, append=changes[-1:] + EPOCH_S)
    open_ended = timed_stage & ~(durations > 0)
    durations[open_ended] = until_next[np.searchsorted(changes, onsets[open_ended])]
    durations[np.isnan(durations)] = 0

    is_used = is_event | is_stage
    is_bad = is_used & ~(np.isfinite(onsets) & (durations >= 0))
    if is_bad.any():
        at = int(np.argmax(is_bad))
        raise InputError(
            f'{name}: entry {at + 1} ("{marks.labels[at]}") has no readable time, or a negative duration. Correct it.'
        )
    limits.check_duration(name, (np.abs(onsets) + durations)[is_used].max(initial=0))
    return Events(onsets, durations)


def _is_healthy_night(marks: Marks, stages: Events) -> tuple[bool, list[Notice]]:
    """Tell a full scoring of a night with no event from an export that leaves the breathing out."""
    desaturations = sum("desat" in key(label) for label in marks.labels)
    has_other_events = desaturations > 0 or any(not _SNORE.search(label) for label in marks.not_breathing)
    few_desaturations = desaturations <= _MAX_HEALTHY_DESATURATIONS * stages.duration_s.sum() / 3600
    if has_other_events and stages and few_desaturations:
        sentence = "It has stages and other events but no apnea or hypopnea, and was read as an AHI of 0."
        return True, [Notice("read_as_no_events", sentence)]
    if desaturations or any(map(_SNORE.search, marks.labels)):
        sentence = "Its AHI is unknown: nothing shows that apneas and hypopneas were exported. Export them too."
        return False, [Notice("events_not_exported", sentence)]
    return False, []


def _about_model_labels(event_labels: NDArray[np.str_]) -> list[Notice]:
    by_model = int(np.count_nonzero(event_labels == MODEL_LABELLED))
    if not by_model:
        return []
    sentence = (
        f"{by_model} of its {len(event_labels)} events were labelled by a model, and no person has confirmed them. "
        "Training or testing on them only measures agreement with that model."
    )
    return [Notice("model_labelled", sentence, model_labelled=by_model, events=len(event_labels))]


def _about_unknown(unknown: Counter[str]) -> list[Notice]:
    if not unknown:
        return []
    listed = ", ".join(f'"{label}" ({count})' for label, count in unknown.most_common(_LISTED_LABELS))
    sentence = f"Unknown labels count as neither events nor sleep: {listed}. Say what they mean with --labels."
    return [Notice("unknown_labels", sentence, labels=list(unknown)[:_LISTED_LABELS])]


def _about_events(events: Events) -> list[Notice]:
    if not events:
        return []
    notes = []
    overlaps = np.count_nonzero(np.diff(events.onset_s) < events.duration_s[:-1] / 2)
    if overlaps:
        sentence = f"{overlaps} events lie mostly on top of another, and may be duplicates. All were counted."
        notes.append(Notice("events_overlap", sentence, events=overlaps))
    usual_s = np.median(events.duration_s)
    shortest_s, longest_s = _USUAL_EVENT_S
    if not shortest_s <= usual_s <= longest_s:
        sentence = f"The events typically last {usual_s:g} s. Check that the times are in seconds."
        notes.append(Notice("odd_event_length", sentence, seconds=usual_s))
    return notes
