"""A fitted estimator as the bytes of a model file, checked against the estimator."""

import json
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import onnx

from ..features.methods import RULES
from ..features.severity import SEVERITIES
from ..models.base import Estimator, NightEstimator
from ..models.calibration import LEVEL
from ..models.graph.uncertainty import set_uncertainty
from ..models.references import as_bounds, settled_class
from ..models.timeline import Timeline
from ..recordings.errors import ApneakitError
from ..recordings.recording import Floats, Ints
from ..serving.model_file import FORMAT_WITH_CARRYING, METADATA_KEY, Metadata, checksum, lowest_format, read_metadata
from ..serving.runtime import run
from ..serving.timeline_io import timeline_outputs
from .pipeline.extract import used_night
from .pipeline.seen import recognition_marks
from .pipeline.study import Study
from .pipeline.validation import Trial
from .results import ModelResult

TOLERANCE = 1e-3
_CHECKED_NIGHTS = 3
_CHANCE_AUC = 0.62
"""Labels that are minutes off still reach about 0.6, as events come in long runs. Our cohorts give 0.8 or more."""
_CONSTANT_SHARE = 0.95


@dataclass(frozen=True)
class Fitting:
    """A model file, with its figures on held-out subjects and, if it was adapted, those of its parent."""

    content: bytes
    result: ModelResult
    notes: list[str]
    trials: list[list[Trial]] = field(default_factory=list)
    before: ModelResult | None = None


def held_out_facts(
    result: ModelResult, half_width: float | None, validation: str, run_id: str | None, *, per_window: bool
) -> Metadata:
    """The metadata on a model's test. `no_better_than` lists `chance` per window, or a `constant` per night."""
    scored = [night for night in result.nights if night.estimate is not None]
    references = np.array([night.reference for night in scored if night.reference is not None])
    metrics = result.scalars()
    no_better_than = []
    if per_window and result.epoch_auc is not None and result.epoch_auc < _CHANCE_AUC:
        no_better_than.append("chance")
    if len(references) > 1:
        metrics["constant_mae"] = float(np.abs(references - np.median(references)).mean())
        if (result.mae or 0) >= _CONSTANT_SHARE * metrics["constant_mae"]:
            no_better_than.append("constant")
    return {
        "interval": interval_metadata(half_width),
        "metrics": metrics,
        "no_better_than": no_better_than,
        "validation": validation,
        "mlflow_run_id": run_id,
    }


def model_bytes(
    name: str, sensor: str, estimator: Estimator, study: Study, rows: Ints, table: Any, facts: Metadata
) -> bytes:
    """`rows` are the study's training nights and `table` their `X`. `facts` holds the rest of the metadata."""
    model = estimator.to_onnx()
    onnx.checker.check_model(model)
    _check(model.SerializeToString(), estimator, study, rows, table)
    return file_bytes(name, sensor, estimator, model, cohort_facts(study, rows), facts)


def file_bytes(
    name: str, sensor: str, estimator: Estimator, graph: onnx.ModelProto, cohort: Metadata, facts: Metadata
) -> bytes:
    seen = estimator.training_.features
    metadata = {
        "apneakit_version": version("apneakit"),
        "model": name,
        "sensor": sensor,
        "features": estimator.features_,
        "settings": estimator.settings(),
        "cutoffs": estimator.cutoffs_,
        "denominator": RULES[name].denominator if name in RULES else "recording",
        "cohort": cohort,
        "ranges": {
            feature: [float(f"{limit(column):.6g}") for limit in (np.nanmin, np.nanmax)]
            for feature, column in zip(estimator.features_, seen.T, strict=True)
            if np.isfinite(column).any()
        },
        "importances": estimator.importances(),
        "explanation": estimator.explanation(),
        **facts,
    }
    return sealed(graph, {"format_version": lowest_format(metadata), **metadata})


def ahi_facts(each_night: Floats, subjects: int) -> Metadata:
    """`each_night` holds AHIs or `Bounds`. A range counts for a class only if it settles it."""
    bounds = as_bounds(each_night)
    ends = bounds[np.isfinite(bounds)]
    classes = settled_class(bounds)
    return {
        "nights": len(bounds),
        "subjects": subjects,
        "ahi_range": [float(ends.min()), float(ends.max())] if len(ends) else None,
        "nights_by_severity": [int((classes == at).sum()) for at in range(len(SEVERITIES))],
    }


def cohort_facts(study: Study, rows: Ints) -> Metadata:
    return ahi_facts(study.bounds[rows], len(np.unique(study.people[rows]))) | {
        "hash": study.content_hash(rows),
        "simulated": any(study.nights[at].row.simulated for at in rows),
        **recognition_marks([study.nights[at] for at in rows]),
    }


def with_metadata(content: bytes, changes: Metadata) -> bytes:
    """The same graph under other metadata."""
    metadata = read_metadata("model", content) | changes
    if metadata.get("carried_over"):
        metadata["format_version"] = max(metadata["format_version"], FORMAT_WITH_CARRYING)
    return sealed(onnx.load_from_string(content), metadata)


def sealed(model: onnx.ModelProto, metadata: Metadata) -> bytes:
    """Serialise a graph with its metadata and their checksum."""
    if metadata["model"] == "timeline":
        set_uncertainty(model, metadata)
    metadata["checksum"] = checksum(model.SerializeToString(), metadata)
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(metadata, allow_nan=False)})
    content: bytes = model.SerializeToString()
    return content


def interval_metadata(half_width: float | None) -> Metadata | None:
    return None if half_width is None else {"level": LEVEL, "half_width": half_width}


def _check(content: bytes, estimator: Estimator, study: Study, rows: Ints, table: Any) -> None:
    """Raise unless the graph gives what the estimator gives."""
    pairs = []
    if isinstance(estimator, NightEstimator):
        pairs.append((run(content, estimator.inputs(table))["ahi"], estimator.predict(table)))
    elif isinstance(estimator, Timeline):
        for at in np.unique(np.linspace(0, len(rows) - 1, _CHECKED_NIGHTS).astype(int)):
            out = timeline_outputs(content, used_night(study.nights[rows[at]]))
            probability = estimator.probability(table[at])
            pairs.append((out["probability"], probability))
            may_round_either_way = (np.abs(probability - estimator.settings()["listed_above"]) < 1e-5).any()
            if not (out["refused"] or may_round_either_way):
                pairs.append((out["ahi"], estimator.predict([table[at]])))
    if not all(np.allclose(got, want, rtol=0, atol=TOLERANCE, equal_nan=True) for got, want in pairs):
        raise ApneakitError(
            "The exported model does not reproduce the fitted one, so no file was written. "
            "This is a fault in apneakit: please report it, with the versions that pip freeze lists."
        )
