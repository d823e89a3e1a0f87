"""One model on one night: the number, the events, and what they rest on."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..features import moments
from ..features.body.wrist import WRIST_REASONS
from ..features.gate import usable
from ..features.methods import RULES
from ..features.night import Night, hours
from ..features.rule import Cutoffs, Evidence, Measurement
from ..features.summary import summarise
from ..recordings.errors import reading
from ..recordings.recording import HEART_SENSORS, Floats, Ints
from ..recordings.scoring import Events
from .model import Model
from .model_file import FORMAT_VERSION
from .refusals import refusal
from .runtime import run

_REACH_S = 45
_NOT_CALIBRATED = "{} uses constants fitted to its paper's device, not to this one. Fit it with apneakit train."
_EDGE_DEPTH, _MIN_SIDE_S = 0.45, 5
"""A dip lasts while it keeps this share of its depth, and at least the AASM's 10 s."""
_BEFORE_SURGE_S = (22.0, 2.0)
"""An event of usual length, which ends just before the heart speeds up."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """`ahi` is NaN where the night supports none. Only some models place events.

    Attributes:
        night: As the model saw it, with its gate's verdict.
        refusal: Why there is no `ahi`, where the model itself gave one or cannot tell why not.
    """

    night: Night
    ahi: float
    cutoffs: Cutoffs | None
    counted_hours: float
    features: dict[str, float] = field(default_factory=dict)
    events: Events | None = None
    probability: Floats | None = None
    evidence: Evidence | None = None
    notes: tuple[str, ...] = ()
    refusal: str | None = None
    refused: bool | None = None
    """By the graph itself, where it can."""


def estimate(model: Model, night: Night) -> Estimate:
    found = _estimate(model, night)
    reason = refusal(found.night, found.ahi, found.refused)
    return replace(found, ahi=np.nan, refusal=reason) if reason else found


def _estimate(model: Model, night: Night) -> Estimate:
    if model.content is None:
        return _published(model, night)
    cutoffs, names = tuple(model.metadata["cutoffs"]), model.metadata["features"]
    if model.kind == "timeline":
        with reading(model.name, "a timeline model"):
            out = run(model.content, timeline_input(night, model.metadata["format_version"]))
            return _timeline(out, night, cutoffs, names)
    found = RULES[model.kind].changed(model.metadata["settings"]).measure(night) if model.kind in RULES else None
    features = {name: found.indices.get(name, np.nan) for name in names} if found else summarise(night, names)
    with reading(model.name, "a model"):
        ahi = run(model.content, np.array([list(features.values())]))["ahi"].item()
    if found:
        return _from_rule(night, ahi, cutoffs, found, features)
    usable_hours = hours(night.usable)
    return Estimate(night, ahi if usable_hours >= usable.MIN_HOURS else np.nan, cutoffs, usable_hours, features)


def _published(model: Model, night: Night) -> Estimate:
    notes = [_NOT_CALIBRATED.format(model.name)]
    if model.kind == "two-stage":
        features = summarise(night, moments.LINE_BANDS)
        notes.append(
            "The published equation holds only for nights known to be abnormal. The paper's tree for that "
            "is unpublished, so no severity is given."
        )
        ahi = float(np.maximum(moments.published_ahi(features), 0))
        return Estimate(night, ahi, None, hours(night.usable), features, notes=tuple(notes))
    rule = RULES[model.kind]
    found = rule.measure(night)
    ahi, cutoffs = rule.published(found.indices)
    return _from_rule(night, ahi, cutoffs, found, found.indices, *notes, *filter(None, [rule.caveat]))


def _from_rule(
    night: Night, ahi: float, cutoffs: Cutoffs, found: Measurement, features: dict[str, float], *notes: str
) -> Estimate:
    notes = (*notes, *found.notes)
    return Estimate(night, ahi, cutoffs, hours(found.counted), features, found.events, None, found.evidence, notes)


def timeline_reasons(sensor: str, *, wrist: bool) -> tuple[str, ...]:
    """The rows of a timeline's `excluded`. `wrist` is whether the graph looks for the breathing in one."""
    return WRIST_REASONS if wrist else usable.BEATS_REASONS if sensor in HEART_SENSORS else usable.BREATHING_REASONS


def _timeline(out: dict[str, Floats], night: Night, cutoffs: Cutoffs, names: list[str]) -> Estimate:
    heart, wrist, seconds = night.sensor in HEART_SENSORS, "clear" in out, night.seconds
    excluded = dict(zip(timeline_reasons(night.sensor, wrist=wrist), out["excluded"][:, :seconds] > 0, strict=True))
    clear = out["clear"][:seconds] > 0 if wrist else None
    breathing = out["breathing"][None, : seconds * usable.RATE_HZ] if wrist else None
    seen = night.judged((out["usable"][:seconds] > 0, excluded), breathing, clear)
    evidence = Evidence(
        f"{'Time between beats' if heart else 'Breath size'} (natural log)",
        1,
        {"Time between beats" if heart else "Breath size": np.where(out["usable"] > 0, out["trace"], np.nan)},
        f"An event is called at each {'sudden speeding of the heart' if heart else 'dip in breath size'} "
        "where the model puts the probability of disturbed breathing above 50%.",
    )
    events = Events(*timeline_spans(np.flatnonzero(out["event_peak"]), out["cue"] * out["usable"], heart=heart).T)
    features = dict(zip(names, out["profile"].tolist(), strict=True))
    refused = bool(out["refused"].item()) if "refused" in out else None
    return Estimate(
        seen,
        out["ahi"].item(),
        cutoffs,
        hours(seen.usable),
        features,
        events,
        out["probability"],
        evidence,
        refused=refused,
    )


def timeline_input(night: Night, format_version: int = FORMAT_VERSION) -> Floats:
    """From format 2 on, a wrist's graph finds postures, and so needs gravity left in."""
    return night.acceleration if night.sensor == "imu" and format_version > 1 else night.signal


def timeline_spans(peaks_s: Ints, cue: Floats, *, heart: bool) -> Floats:
    """An onset and a duration per event: the dip around its peak, or the 20 s before the heart speeds up."""
    if heart:
        onsets = np.maximum(peaks_s - _BEFORE_SURGE_S[0], np.r_[0, peaks_s][:-1])
        return np.column_stack([onsets, np.maximum(peaks_s - _BEFORE_SURGE_S[1], 1) - onsets])
    around = peaks_s[:, None] + np.arange(-_REACH_S, _REACH_S + 1)
    deep = np.pad(cue, _REACH_S)[around + _REACH_S] >= _EDGE_DEPTH * cue[peaks_s, None]
    before, after = (
        np.maximum(side.cumprod(axis=1).sum(axis=1), _MIN_SIDE_S)
        for side in (deep[:, _REACH_S::-1], deep[:, _REACH_S:])
    )
    bounds = np.r_[0, (peaks_s[1:] + peaks_s[:-1]) // 2, len(cue)]
    onsets = np.maximum(peaks_s - before, bounds[:-1])
    return np.column_stack([onsets, np.minimum(peaks_s + after, bounds[1:]) - onsets]).astype(float)
