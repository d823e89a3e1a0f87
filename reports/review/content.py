"""What a review page shows, as the JSON that its script reads. Times are in seconds after the night's first sample."""

import base64
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...features.gate.usable import RATE_HZ, WINDOW_S
from ...features.night import Night, oximeter_of
from ...features.severity import CLINICAL_CUTOFFS, SEVERITIES
from ...recordings.clock import has_clock
from ...recordings.cohorts.reference import Reference
from ...recordings.recording import Floats
from ...recordings.scoring import Events, Scoring
from ...recordings.scorings.labels import MODEL_LABELLED, REVIEWED
from ...serving.cautions import excluded_seconds, reason_words
from ...training.metrics import event_partners

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Review:
    """One model's result for a night, and what a scorer made of the same night.

    Attributes:
        events: None where the model marks none, or gives no index.
        scorings: By cohort column, with their times counted from the night's first sample.
        saved: An earlier review to go on from, with its times counted likewise.
    """

    name: str
    model: str
    night: Night
    ahi: float | None
    interval: tuple[float, float] | None
    severity: str | None
    events: Events | None
    probability: Floats | None
    warnings: tuple[str, ...]
    simulated: bool
    scorings: dict[str, Scoring] = field(default_factory=dict)
    reference: Reference | None = None
    reference_ahi: float | None = None
    saved: Scoring | None = None


def page_content(review: Review) -> Json:
    night = review.night
    start = night.recording.start
    by_model, by_scorer = _events(review)
    content = {
        "name": review.name,
        "simulated": review.simulated,
        "seconds": night.seconds,
        "firstS": night.recording.first_s,
        "clockS": 3600 * start.hour + 60 * start.minute + start.second if start and has_clock(start) else None,
        "cutoffs": CLINICAL_CUTOFFS,
        "severities": SEVERITIES,
        "curves": _curves(review),
        "stages": _stages(review.scorings),
        "leftOut": _left_out(night),
        "modelEvents": by_model,
        "modelMarksEvents": review.events is not None,
        "scorerEvents": by_scorer,
        "scorerUnusable": _spans(review.scorings["events"].unusable if "events" in review.scorings else None),
        "scorerMinutes": _marked_minutes(review.reference),
        "saved": review.saved and _saved_marks(review.saved),
        "labels": {"model": MODEL_LABELLED, "reviewed": REVIEWED},
    }
    return content | {"storageKey": hashlib.sha256(json.dumps(content).encode()).hexdigest()}


def _spans(events: Events | None) -> list[Json]:
    if events is None:
        return []
    spans = zip(events.onset_s.tolist(), events.end_s.tolist(), strict=True)
    return [{"from": round(onset_s, 2), "to": round(end_s, 2)} for onset_s, end_s in spans]


def _events(review: Review) -> tuple[list[Json], list[Json] | None]:
    """The model's events and the scorer's, each marked as `compare` counts it."""
    found = review.events or Events()
    by_model = _spans(found)
    reference = review.reference
    if reference is None or reference.events is None:
        return by_model, None
    scoring = review.scorings["events"]
    label_at = dict(zip(scoring.events.onset_s.tolist(), scoring.event_labels, strict=False)) if scoring.events else {}
    by_scorer = _spans(reference.events)
    for event, onset_s in zip(by_scorer, reference.events.onset_s.tolist(), strict=True):
        event["label"] = label_at.get(onset_s, "")
    if review.events is None:
        return by_model, by_scorer

    judged = np.flatnonzero(reference.is_in_scored_time(found, review.night.recording.seconds))
    partners = event_partners(reference.events, found[judged])
    for at, partner in zip(judged, partners, strict=True):
        by_model[at]["match"] = "found" if partner >= 0 else "extra"
    for position, event in enumerate(by_scorer):
        event["match"] = "found" if position in partners else "missed"
    return by_model, by_scorer


def _saved_marks(saved: Scoring) -> Json:
    events = [span | {"label": label} for span, label in zip(_spans(saved.events), saved.event_labels, strict=True)]
    return {"events": events, "rejected": _spans(saved.rejected), "unusable": _spans(saved.unusable)}


def _marked_minutes(reference: Reference | None) -> list[Json] | None:
    """For a scoring that has only a label per minute."""
    if reference is None or reference.events is not None or reference.epochs is None:
        return None
    return _spans(reference.epochs[reference.epoch_apnea])


def _curve(label: str, values: Floats, rate_hz: float, height: int, limits: tuple[float, float] | None = None) -> Json:
    packed = base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()
    return {"label": label.replace("\n", " "), "values": packed, "rateHz": rate_hz, "height": height, "limits": limits}


def _curves(review: Review) -> list[Json]:
    night = review.night
    signal, label = night.sensor_type.plotted(night)
    curves = [_curve(label, signal, RATE_HZ, height=160)]
    oximeter = oximeter_of(night)
    if oximeter and oximeter is not night:
        percent, label = oximeter.sensor_type.plotted(oximeter)
        curves.append(_curve(label, percent[::RATE_HZ], 1, height=80))
    if review.probability is not None and review.events is not None:
        per_second = np.repeat(100 * review.probability, WINDOW_S)
        curves.append(_curve("Probability of disturbed breathing (%)", per_second, 1, height=64, limits=(0, 100)))
    return curves


def _stages(scorings: dict[str, Scoring]) -> list[Json]:
    staged = scorings.get("hypnogram") or scorings.get("events")
    if staged is None:
        return []
    return [span | {"stage": stage} for span, stage in zip(_spans(staged.stages), staged.stage_labels, strict=True)]


def _left_out(night: Night) -> list[Json]:
    words = reason_words(night)
    stretches = [
        span | {"reason": words[reason]}
        for reason, seconds in excluded_seconds(night).items()
        for span in _spans(Events.where(seconds, 1))
    ]
    return sorted(stretches, key=lambda stretch: stretch["from"])
