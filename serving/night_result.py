"""One model's result for one night, with its vitals and its warnings."""

from dataclasses import replace

import numpy as np

from ..features import moments
from ..features.counting import hours
from ..features.night import Night, oximeter_of
from ..features.sensors.oximeter import oximetry
from ..features.severity import SEVERITIES, severity_class
from ..features.vitals import breathing_rate, heart_rate
from ..recordings.clock import has_clock, iso
from ..recordings.lazy import LazyRecording, Span
from ..recordings.notices import Notice, notices_of, warning_fields
from ..recordings.recording import Recording
from . import cautions
from .count_to_ahi import count_to_ahi
from .estimate import Estimate, estimate
from .model import Model, load_model
from .model_cautions import about_model, hypopnea_rule
from .model_file import Metadata
from .scoring import Analysis, Event, FromBeats, Score
from .uncertainty import ahi_interval, chance_over, chance_width, interval_width


def night_result(model: Model, recording: Recording, *, windowed: bool = False) -> Analysis:
    """Score one night. With `windowed`, its AHI is the mean over 3-hour windows, without the outliers."""
    night = Night(recording)
    found = estimate(model, night)
    if windowed and np.isfinite(found.ahi):
        parts = (night.part(start_s, start_s + moments.WINDOW_S) for start_s in moments.window_starts(night.seconds))
        each_part = np.array([estimate(model, part).ahi for part in parts])
        found = replace(found, ahi=moments.mean_without_outliers(each_part))
    score = _with_device_beats(_score(model, found, windowed=windowed), found.night)
    counting = count_to_ahi(model, score, weighs_hours=found.weighs_hours, windowed=windowed)
    return Analysis(score, found.night, found, counting, hypopnea_rule(model), model.metadata.get("explanation", ()))


def several_nights_result(model: Model, lazy: LazyRecording, span: Span) -> Analysis:
    """Give no index, and read only a second: one figure for several nights would hide a bad one among calm ones."""
    from_s, to_s = span
    found = estimate(model, Night(lazy.cut(from_s, from_s + 1)))
    recording = found.night.recording
    span_hours = (to_s - from_s) / 3600
    sentence = (
        f"No index: these {span_hours:.0f} h hold several nights, and one figure would hide a bad night among calm "
        "ones. Use --nights (score_nights in Python), or choose one with --from and --to."
    )
    reason = Notice("several_nights", sentence, hours=span_hours)
    score = replace(
        _score(model, replace(found, ahi=np.nan, refusal=reason), windowed=False),
        recording_hours=round(span_hours, 4),
        span_s=(round(recording.first_s, 3), round(lazy.header.first_s + to_s, 3)),
        excluded_hours={},
        probability=None,
        oximetry=None,
        **warning_fields((reason, *recording.notes), tuple),
    )
    return Analysis(score, found.night, found)


def _score(model: Model, found: Estimate, *, windowed: bool) -> Score:
    found = replace(found, ahi=round(found.ahi, 3))
    night = found.night
    recording = night.recording
    heart, breathing = heart_rate(night), breathing_rate(night)
    reason = cautions.no_index_reason(found) if np.isnan(found.ahi) else None
    warnings = [
        *filter(None, [reason]),
        *recording.notes,
        *cautions.about_signal(found),
        *found.notes,
        *cautions.about_faint_hours(model, found),
        *about_model(model, found),
        *cautions.about_cutoffs(found),
        *cautions.about_vitals(heart, breathing),
    ]
    oximeter = oximeter_of(night)
    per_hour_of = model.metadata["denominator"]
    without_index = Score(
        file=recording.name,
        model=model.name,
        sensor=recording.sensor,
        channels=recording.channels,
        ahi=None,
        ahi_interval=None,
        severity=None,
        denominator=per_hour_of,
        recording_hours=round(recording.hours, 4),
        analyzed_hours=round(hours(night.usable), 4),
        sleep_hours=round(found.counted_hours, 4) if per_hour_of == "sleep" else None,
        excluded_hours={why: round(lost, 4) for why, lost in cautions.excluded_hours(night).items()},
        events=None,
        heart_rate_bpm=heart.typical and round(heart.typical, 1),
        breathing_rate_per_min=breathing.typical and round(breathing.typical, 1),
        reason=reason and str(reason),
        simulated=recording.simulated or model.metadata.get("cohort", {}).get("simulated", False),
        start=iso(recording.start) if has_clock(recording.start) else None,
        span_s=(round(recording.first_s, 3), round(recording.first_s + recording.seconds, 3)),
        carried_over=bool(model.metadata.get("carried_over")),
        faint_hours=round(hours(night.usable & ~night.clear), 4),
        probability=found.probability,
        oximetry=oximetry(oximeter) if oximeter else None,
        **warning_fields(warnings, tuple),
    )
    if reason:
        return without_index
    score = replace(without_index, ahi=found.ahi, severity=_severity(found), events=_listed_events(found))
    if score.events is not None:
        score = replace(score, events_per_hour=round(len(score.events) / hours(night.usable), 3))
    if windowed:  # The model's errors were measured on whole nights.
        return score
    return _with_uncertainty(score, found, model.metadata)


def _severity(found: Estimate) -> str | None:
    return SEVERITIES[severity_class(found.ahi, found.cutoffs)] if found.cutoffs else None


def _listed_events(found: Estimate) -> tuple[Event, ...] | None:
    """The events on the file's own time axis."""
    if found.events is None:
        return None
    events = found.events.shifted(found.night.recording.first_s)
    return tuple(map(Event, events.onset_s.round(2).tolist(), events.duration_s.round(2).tolist()))


def _with_uncertainty(score: Score, found: Estimate, metadata: Metadata) -> Score:
    half_width = interval_width(metadata)
    if half_width is not None:
        low, high = ahi_interval(found.ahi, found.doubt.around(found.ahi, half_width))
        score = replace(score, ahi_interval=(round(low, 3), round(high, 3)))
    half_width = chance_width(metadata)
    if half_width is not None:
        score = replace(score, chance_over=chance_over(found.ahi, found.doubt.around(found.ahi, half_width)))
    return score


def _with_device_beats(score: Score, night: Night) -> Score:
    """Add a second estimate, where the device found heartbeats beside the signal that was scored."""
    beats = night.sensor_type.device_beats(night)
    if beats is None:
        return score
    second = night_result(load_model("timeline", sensor=beats.sensor), beats).score
    warnings = notices_of(score) + cautions.about_disagreement(score.severity, second.severity, second.ahi)
    from_beats = FromBeats(second.ahi, second.ahi_interval, second.severity, second.analyzed_hours)
    return replace(score, from_beats=from_beats, **warning_fields(warnings, tuple))
