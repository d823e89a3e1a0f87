"""One model's result for one night, with its vitals and its warnings."""

from dataclasses import replace

import numpy as np

from ..features import moments
from ..features.night import Night, hours
from ..features.rule import SEVERITIES, severity_class
from ..features.vitals import breathing_rate, heart_rate
from ..recordings.clock import has_clock, iso
from ..recordings.recording import Recording
from ..recordings.tape import Tape
from . import cautions
from .estimate import Estimate, estimate
from .model import Model, load_model
from .model_file import ahi_interval, chance_over, chance_width
from .scoring import Analysis, Event, FromBeats, Score
from .spans.chosen import Span


def night_result(model: Model, recording: Recording, *, windowed: bool = False) -> Analysis:
    found = estimate(model, night := Night(recording))
    if windowed and np.isfinite(found.ahi):
        parts = (night.part(at, at + moments.WINDOW_S) for at in moments.window_starts(night.seconds))
        found = replace(found, ahi=moments.mean_without_outliers(np.array([estimate(model, p).ahi for p in parts])))
    result = _score(model, found, windowed)
    return Analysis(_with_beats(result, found.night) if recording.sensor == "imu" else result, found.night, found)


def several_nights_result(model: Model, tape: Tape, span: Span) -> Analysis:
    """No index, and no sample read: one figure for them all would hide a bad night among calm ones."""
    found = estimate(model, Night(tape.cut(span[0], span[0] + 1)))
    recording, long_h = found.night.recording, (span[1] - span[0]) / 3600
    reason = (
        f"No index: these {long_h:.0f} h hold several nights, and one figure would hide a bad night among calm ones. "
        "Use --nights (score_nights in Python), or choose one with --from and --to."
    )
    result = replace(
        _score(model, replace(found, ahi=np.nan, refusal=reason), False),
        recording_hours=round(long_h, 4),
        span_s=(round(recording.first_s, 3), round(tape.outline.first_s + span[1], 3)),
        excluded_hours={},
        probability=None,
        warnings=(reason, *recording.notes),
    )
    return Analysis(result, found.night, found)


def _score(model: Model, found: Estimate, windowed: bool) -> Score:
    night = found.night
    recording, vitals = night.recording, (heart_rate(night), breathing_rate(night))
    reason = cautions.no_index_reason(night, found) if np.isnan(found.ahi) else None
    found = replace(found, ahi=round(found.ahi, 3))
    width = None if reason or windowed else (model.metadata.get("interval") or {}).get("half_width")
    spread = None if reason or windowed else chance_width(model.metadata)
    low, high = ahi_interval(found.ahi, width or 0)
    warnings = [reason, *recording.notes, *cautions.about_signal(night, found), *found.notes]
    warnings += [
        *cautions.about_faint_hours(model, found),
        *cautions.about_model(model, found),
        *cautions.about_cutoffs(found),
        *cautions.about_pace(*(v.typical for v in vitals)),
        *(v.reason for v in vitals),
    ]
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
        start=iso(recording.start) if has_clock(recording.start) else None,
        span_s=(round(recording.first_s, 3), round(recording.first_s + recording.seconds, 3)),
        carried_over=bool(model.metadata.get("carried_over")),
        faint_hours=round(hours(night.usable & ~night.clear), 4),
        probability=found.probability,
        chance_over=None if spread is None else chance_over(found.ahi, spread),
    )


def _with_beats(result: Score, night: Night) -> Score:
    """A second estimate from the device's own heartbeats, over the time that its wearer was not up."""
    if (beats := night.recording.beats_s) is None or len(beats) < 2:
        return result
    resting = beats[~night.movement.up[np.minimum(beats.astype(int), night.seconds - 1)]]
    heart = replace(night.recording, sensor="beats", samples=resting[None], rate_hz=None, beats_s=None)
    other = night_result(load_model("timeline", sensor="beats"), heart).score
    second = FromBeats(other.ahi, other.ahi_interval, other.severity, other.analyzed_hours)
    notes = cautions.about_disagreement(result.severity, other.severity, other.ahi)
    return replace(result, from_beats=second, warnings=(*result.warnings, *notes))
