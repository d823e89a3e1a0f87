"""What a firmware team needs: the model, its card, its contract and test vectors."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from ..features.envelope import EnvelopeRule
from ..features.methods import RULES
from ..features.sensors import sensor_named
from ..features.summary import definitions
from ..models.graph.envelope import envelope_graph
from ..models.graph.uncertainty import set_uncertainty
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..reports.style import render
from ..serving.calibration import adaptations
from ..serving.model import Model, data_credit, load_model
from ..serving.model_cautions import about_skill, hypopnea_rule
from .c_package import PREFIX, c_files, check_prefix, with_prefix
from .inputs import DEVICE_INPUTS
from .vector_nights import HOURS, recordings
from .vectors import Files, Vectors, feature_vector, signal_vector

_C_HOURS, _USUAL_HOURS = (1.5, 24.0), 10.0
_MEANINGS = {
    "signal": "The night at 4 Hz, of any length. NaN where samples are missing.",
    "features": "A row per night. NaN for a feature that is missing.",
    "ahi": "Events per hour, or NaN.",
    "analyzed_hours": "Hours of usable signal.",
    "probability": "Of disturbed breathing, per 30 s. NaN where unusable.",
    "event_peak": "Per second, 1 at the peak of each listed event.",
    "usable": "Per second, 1 where the signal was analysed.",
    "excluded": "Per second, a row for each reason to leave it out: {reasons}.",
    "trace": "Per second, for plots: SpO2, or the logarithm of breath size or of beat interval.",
    "cue": "Per second, how much the trace looks like an event.",
    "clear": "Per second, 1 where single breaths stand above the noise. An index needs an hour of that.",
    "breathing": "At 4 Hz, the breathing along each posture's axis, for plots.",
    "widening": "The factor on the interval's half-width: 1 if all the time at rest is clear, and up to 1.5.",
    "refused": "1 where the signal is long enough, but shows no steady breathing, irregular beats or spot readings.",
    "odi3": "Falls of SpO2 by 3 points or more, per usable hour.",
    "odi4": "The same for 4 points. Where the two lie in different classes, the interval covers both.",
    "ahi_interval": "The 90% interval's two ends. NaN with no `ahi`, or where the model has no interval.",
    "chance_over": "The probability of a reference AHI of 5, 15 and 30 or more. NaN with no `ahi`.",
    "profile": "The night's mean of each feature, to hold against `ranges` in metadata.json.",
}


def export(
    model: Model | PathLike,
    out: PathLike,
    *,
    sensor: str | None = None,
    c: bool = False,
    hours: float | None = None,
    prefix: str | None = None,
) -> list[Path]:
    """Write a model's package for a device into the folder `out`, and return its files.

    Args:
        c: Also write it as C source, with examples and a Makefile.
        hours: The longest night that the C function `apneakit_score` takes at once, by default 10.
        prefix: Stands for "apneakit" in the C's names and files, so that two models link into one program.
    """
    model = model if isinstance(model, Model) else load_model(model, sensor=sensor)
    if model.content is None:
        raise InputError(f"{model.name} has no model file. Fit it first: apneakit train COHORT --model {model.kind}")
    sensor_type = sensor_named(model.sensors[0])
    signal_graph = _from_signal(model, model.content)
    _check_options(model, signal_graph, c, hours, prefix)
    hours = hours or _USUAL_HOURS
    prefix = prefix or PREFIX

    files: Files = {"model.onnx": model.content, "metadata.json": json.dumps(model.metadata, indent=1)}
    by_features, by_signal = _add_vectors(files, model, signal_graph, min(hours, HOURS))
    c_facts = None
    if c and signal_graph:
        c_source, c_facts = c_files(model, signal_graph, hours, prefix, by_signal, files)
        files |= c_source

    files["LICENSE"] = render("LICENSE", "apneakit.devices") + "\n"
    reasons = sensor_type.timeline_reasons(model.metadata["format_version"])
    about_model = {"m": model.metadata, "sensor": sensor_type}
    remarks = {"doubts": about_skill(model.metadata), "hypopnea_rule": hypopnea_rule(model)}
    files["CARD.md"] = render("card.md", "apneakit.devices", **about_model, **remarks, credit=data_credit(model))
    contract = render(
        "contract.md",
        "apneakit.devices",
        **about_model,
        graphs={name: _described(own, reasons) for name, own in files.items() if name.endswith(".onnx")},
        by_features=by_features,
        by_signal=by_signal,
        c=c_facts,
        definitions=definitions(sensor_type.name),
    )
    files["CONTRACT.md"] = with_prefix(contract, prefix)
    return [write_atomic(Path(out, name), content) for name, content in files.items()]


def _add_vectors(files: Files, model: Model, signal_graph: bytes | None, hours: float) -> tuple[Vectors, Vectors]:
    """Add the test vectors to `files`. Return what is expected of the features' graph, and of the signal's."""
    assert model.content is not None
    nights = recordings(model.sensors[0], hours)
    by_features, by_signal = {}, {}
    if model.kind != "timeline":
        by_features = {name: feature_vector(model, model.content, name, own, files) for name, own in nights.items()}
        files["vectors/expected.json"] = json.dumps(by_features, indent=1, allow_nan=False)
    if signal_graph:
        device_input = DEVICE_INPUTS[sensor_named(model.sensors[0]).input_kind]
        nights |= device_input.refused_nights(np.random.default_rng(0), nights["healthy"])
        by_signal = {name: signal_vector(model, signal_graph, name, own, files) for name, own in nights.items()}
        listing = "vectors/expected-signal.json" if by_features else "vectors/expected.json"
        files[listing] = json.dumps(by_signal, indent=1, allow_nan=False)
    if signal_graph and by_features:
        files["signal.onnx"] = signal_graph
    return by_features, by_signal


def _from_signal(model: Model, content: bytes) -> bytes | None:
    """The graph that goes from the signal to the AHI, where there is one."""
    rule = RULES.get(model.kind)
    if not isinstance(rule, EnvelopeRule):
        return content if model.kind == "timeline" else None
    graph = envelope_graph(rule.changed(model.metadata["settings"]), content, adaptations(model.metadata))
    set_uncertainty(graph, model.metadata)
    return bytes(graph.SerializeToString())


def _check_options(model: Model, signal_graph: bytes | None, c: bool, hours: float | None, prefix: str | None) -> None:
    if not c:
        for flag, value in (("--hours", hours), ("--prefix", prefix)):
            if value is not None:
                raise InputError(f"{flag} is an option of the C code. Add --c, or leave it out.")
        return
    if signal_graph is None:
        raise InputError(
            f"{model.name}: {model.kind} takes a row of features, which the device must compute itself, so there is no "
            "C code for it. Export it without --c for their definitions, or use timeline or envelope."
        )
    if "refused" not in {value.name for value in onnx.load_from_string(signal_graph).graph.output}:
        raise InputError(f"{model.name}: holds its trees in a form that only ONNX Runtime runs. Train it again for C.")
    shortest, longest = _C_HOURS
    if hours is not None and not shortest <= hours <= longest:
        raise InputError(f"--hours is {hours:g}. Give {shortest:g} to {longest:g}.")
    if prefix is not None:
        check_prefix(prefix)


def _described(content: bytes | str, reasons: tuple[str, ...]) -> dict[str, Any]:
    """A graph's inputs, outputs and operators, for the contract."""
    assert isinstance(content, bytes)
    model = onnx.load_from_string(content)
    values = [
        {
            "side": side,
            "name": value.name,
            "shape": f"[{', '.join(str(dim.dim_param or dim.dim_value) for dim in value.type.tensor_type.shape.dim)}]",
            "meaning": _MEANINGS[value.name].format(reasons=", ".join(reasons)),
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
