"""One model on one night: the number, the events, and what they rest on."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..features import moments
from ..features.counting import hours
from ..features.gate.usable import MIN_HOURS, RATE_HZ
from ..features.methods import RULES
from ..features.night import Night, Verdict
from ..features.rule import Evidence, Measurement
from ..features.severity import Cutoffs
from ..features.summary import summarise
from ..recordings.errors import reading
from ..recordings.notices import Notice
from ..recordings.recording import Floats
from ..recordings.scoring import Events
from .model import Model
from .runtime import run
from .timeline_io import timeline_outputs
from .uncertainty import Doubt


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
    refusal: Notice | None = None
    refused_by_model: bool | None = None
    """The model file's own output `refused`, where it has one."""
    doubt: Doubt = field(default_factory=Doubt)
    weighs_hours: bool = False
    """Whether the AHI rests on the hours of strongest breathing."""


def estimate(model: Model, night: Night) -> Estimate:
    """Run a model on a night, and then the sensor's refusals."""
    if model.content is None:
        found = _published(model, night)
    elif model.kind == "timeline":
        with reading(model.name, "a timeline model"):
            found = _timeline(model, night)
    else:
        found = _night_level(model, night)
    refusal = night.sensor_type.refusal(found.night, found.ahi, found.refused_by_model)
    if refusal:
        return replace(found, ahi=np.nan, refusal=refusal)
    return replace(found, doubt=found.doubt._replace(rivals=night.sensor_type.rival_indices(night)))


def _published(model: Model, night: Night) -> Estimate:
    sentence = f"{model.name} uses constants fitted to its paper's device, not to this one. Fit it with apneakit train."
    notes = [Notice("published_constants", sentence, model=model.name)]
    if model.kind == "two-stage":
        sentence = (
            "The published equation holds only for nights known to be abnormal. The paper's tree for that "
            "is unpublished, so no severity is given."
        )
        notes.append(Notice("rule_caveat", sentence))
        features = summarise(night, moments.LINE_BANDS)
        ahi = float(np.maximum(moments.published_ahi(features), 0))
        return Estimate(night, ahi, None, hours(night.usable), features, notes=tuple(notes))
    rule = RULES[model.kind]
    if rule.caveat:
        notes.append(Notice("rule_caveat", rule.caveat))
    measured = rule.measure(night)
    ahi, cutoffs = rule.published(measured.indices)
    return _from_rule(night, ahi, cutoffs, replace(measured, notes=(*notes, *measured.notes)))


def _night_level(model: Model, night: Night) -> Estimate:
    """For a model file that takes one row of features: a fitted rule, `two-stage` or `boosting`."""
    names = model.metadata["features"]
    cutoffs = tuple(model.metadata["cutoffs"])

    def ahi_of(features: dict[str, float]) -> float:
        assert model.content is not None
        with reading(model.name, "a model"):
            return float(run(model.content, np.array([list(features.values())]))["ahi"].item())

    if model.kind in RULES:
        measured = RULES[model.kind].changed(model.metadata["settings"]).measure(night)
        features = {name: measured.indices.get(name, np.nan) for name in names}
        return _from_rule(night, ahi_of(features), cutoffs, replace(measured, indices=features))
    features = summarise(night, names)
    usable_hours = hours(night.usable)
    ahi = ahi_of(features) if usable_hours >= MIN_HOURS else np.nan
    return Estimate(night, ahi, cutoffs, usable_hours, features)


def _from_rule(night: Night, ahi: float, cutoffs: Cutoffs, measured: Measurement) -> Estimate:
    return Estimate(
        night,
        ahi,
        cutoffs,
        hours(measured.counted),
        measured.indices,
        measured.events,
        evidence=measured.evidence,
        notes=measured.notes,
    )


def _timeline(model: Model, night: Night) -> Estimate:
    assert model.content is not None
    format_version = model.metadata["format_version"]
    out = timeline_outputs(model.content, night, format_version)
    sensor = night.sensor_type
    verdict = _verdict(out, night, format_version)
    listed_above = model.metadata["settings"].get("listed_above", 0.5)
    evidence = Evidence(
        f"{sensor.words.trace} ({sensor.words.trace_unit})",
        1,
        {sensor.words.trace: np.where(out["usable"] > 0, out["trace"], np.nan)},
        f"An event is called at each {sensor.words.sign_of_event} "
        f"where the model puts the probability of disturbed breathing above {listed_above:.0%}.",
    )
    return Estimate(
        night.judged(verdict),
        out["ahi"].item(),
        tuple(model.metadata["cutoffs"]),
        hours(verdict.usable),
        features=dict(zip(model.metadata["features"], out["profile"].tolist(), strict=True)),
        events=sensor.event_signs.spans(np.flatnonzero(out["event_peak"]), out["cue"] * out["usable"]),
        probability=out["probability"],
        evidence=evidence,
        refused_by_model=bool(out["refused"].item()) if "refused" in out else None,
        doubt=Doubt(out["widening"].item() if "widening" in out else 1.0),
        weighs_hours="widening" in out,
    )


def _verdict(out: dict[str, Floats], night: Night, format_version: int) -> Verdict:
    """Read the verdict of a timeline's own gate from its outputs, which are padded to whole windows."""
    seconds = night.seconds
    reasons = night.sensor_type.timeline_reasons(format_version)
    return Verdict(
        usable=out["usable"][:seconds] > 0,
        excluded=dict(zip(reasons, out["excluded"][:, :seconds] > 0, strict=True)),
        clear=out.get("clear", out["usable"])[:seconds] > 0,
        breathing=out["breathing"][None, : seconds * RATE_HZ] if "breathing" in out else None,
        format_version=format_version,
    )
