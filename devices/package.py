"""What a firmware team needs: the model, its card, its contract and test vectors."""

import json
from pathlib import Path
from typing import Any

import onnx

from ..features.envelope import EnvelopeRule
from ..features.methods import RULES
from ..features.summary import definitions
from ..models.graph.device import set_uncertainty
from ..models.graph.envelope import envelope_graph
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..reports.style import render
from ..serving.cautions import about_skill
from ..serving.estimate import timeline_reasons
from ..serving.model import Model, data_credit, load_model
from ..serving.model_file import chance_width
from .c_package import c_files
from .vectors import HOURS, Files, feature_vector, recordings, refused_recordings, signal_vector

_C_HOURS, _USUAL_HOURS = (1.5, 24.0), 10.0
_MEANINGS = {
    "signal": "The night at 4 Hz, of any length. NaN where samples are missing.",
    "features": "A row per night. NaN for a feature that is missing.",
    "ahi": "Events per hour, or NaN.",
    "analyzed_hours": "Hours of usable signal.",
    "probability": "Of disturbed breathing, per 30 s. NaN where unusable.",
    "event_peak": "Per second, 1 at the peak of each counted event.",
    "usable": "Per second, 1 where the signal was analysed.",
    "excluded": "Per second, a row for each reason to leave it out: {reasons}.",
    "trace": "Per second, the logarithm of breath size or of beat interval, for plots.",
    "cue": "Per second, how much the trace looks like an event.",
    "clear": "Per second, 1 where single breaths stand above the noise. An index needs an hour of that.",
    "breathing": "At 4 Hz, the breathing along each posture's axis, for plots.",
    "refused": "1 where the signal is long enough, but shows no steady breathing or mostly irregular beats.",
    "ahi_interval": "The 90% interval's two ends. NaN with no `ahi`, or where the model has no interval.",
    "chance_over": "The probability of a reference AHI of 5, 15 and 30 or more. NaN with no `ahi`.",
    "profile": "The night's mean of each feature, to hold against `ranges` in metadata.json.",
}


def export(
    model: Model | PathLike, out: PathLike, *, sensor: str | None = None, c: bool = False, hours: float | None = None
) -> list[Path]:
    """Write a model's package for a device into the folder `out`, and return its files.

    Args:
        c: Also write it as C source, with an example and a Makefile.
        hours: The longest night that the C code takes, by default 10. Its memory and time grow with this.
    """
    model = model if isinstance(model, Model) else load_model(model, sensor=sensor)
    if model.content is None:
        raise InputError(f"{model.name} has no model file. Fit it first: apneakit train COHORT --model {model.kind}")
    sensor, whole = model.sensors[0], _from_signal(model, model.content)
    hours = _checked_hours(model, whole, c, hours)
    files: Files = {"model.onnx": model.content, "metadata.json": json.dumps(model.metadata, indent=1)}
    nights, by_features, by_signal = recordings(sensor, min(hours, HOURS)), {}, {}
    if model.kind != "timeline":
        by_features = {name: feature_vector(model, model.content, name, own, files) for name, own in nights.items()}
        files["vectors/expected.json"] = json.dumps(by_features, indent=1, allow_nan=False)
    if whole:
        nights |= refused_recordings(nights["healthy"])
        by_signal = {name: signal_vector(model, whole, name, own, files) for name, own in nights.items()}
        files[f"vectors/expected{'-signal' * bool(by_features)}.json"] = json.dumps(
            by_signal, indent=1, allow_nan=False
        )
        files |= {"signal.onnx": whole} if by_features else {}
    source, facts = c_files(whole, model.metadata, hours, by_signal, files) if c and whole else ({}, None)
    files["CARD.md"] = render(
        "card.md", "apneakit.devices", m=model.metadata, credit=data_credit(model), doubts=about_skill(model.metadata)
    )
    files["CONTRACT.md"] = render(
        "contract.md",
        "apneakit.devices",
        m=model.metadata,
        graphs={name: _described(own, sensor) for name, own in files.items() if name.endswith(".onnx")},
        by_features=by_features,
        by_signal=by_signal,
        c=facts,
        definitions=definitions(sensor),
    )
    return [write_atomic(Path(out, name), content) for name, content in (files | source).items()]


def _from_signal(model: Model, content: bytes) -> bytes | None:
    """The graph that goes from the signal to the AHI, where there is one."""
    if not isinstance(rule := RULES.get(model.kind), EnvelopeRule):
        return content if model.kind == "timeline" else None
    graph = envelope_graph(rule.changed(model.metadata["settings"]), content)
    set_uncertainty(graph, (model.metadata["interval"] or {}).get("half_width"), chance_width(model.metadata))
    return bytes(graph.SerializeToString())


def _checked_hours(model: Model, whole: bytes | None, c: bool, hours: float | None) -> float:
    if not c and hours is not None:
        raise InputError("--hours sets the longest night of the C code. Add --c, or leave it out.")
    if c and whole is None:
        raise InputError(
            f"{model.name}: {model.kind} takes a row of features, which the device must compute itself, so there is no "
            "C code for it. Export it without --c for their definitions, or use timeline or envelope."
        )
    if c and "refused" not in {value.name for value in onnx.load_from_string(whole or b"").graph.output}:
        raise InputError(f"{model.name}: holds its trees in a form that only ONNX Runtime runs. Train it again for C.")
    if hours is not None and not _C_HOURS[0] <= hours <= _C_HOURS[1]:
        raise InputError(f"--hours is {hours:g}. Give {_C_HOURS[0]:g} to {_C_HOURS[1]:g}.")
    return hours or _USUAL_HOURS


def _described(content: bytes | str, sensor: str) -> dict[str, Any]:
    assert isinstance(content, bytes)
    model = onnx.load_from_string(content)
    reasons = ", ".join(timeline_reasons(sensor, wrist=any(value.name == "clear" for value in model.graph.output)))
    values = [
        {
            "side": side,
            "name": value.name,
            "shape": f"[{', '.join(str(dim.dim_param or dim.dim_value) for dim in value.type.tensor_type.shape.dim)}]",
            "meaning": _MEANINGS[value.name].format(reasons=reasons),
        }
        for side, listed in (("input", model.graph.input), ("output", model.graph.output))
        for value in listed
    ]
    return {
        "opsets": ", ".join(f"{opset.domain or 'ai.onnx'} {opset.version}" for opset in model.opset_import),
        "ir_version": model.ir_version,
        "operators": sorted({node.op_type for node in model.graph.node}),
        "tensors": values,
    }
