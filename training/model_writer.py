"""A fitted estimator as the bytes of a model file, checked against the estimator."""

import json
from importlib.metadata import version
from typing import Any

import numpy as np
import onnx

from ..features.methods import RULES
from ..features.night import Night
from ..features.rule import severity_class
from ..models.base import Estimator, NightEstimator
from ..models.calibration import LEVEL
from ..models.timeline import Timeline
from ..recordings.errors import ApneakitError
from ..recordings.recording import Floats, Ints
from ..serving.estimate import timeline_input
from ..serving.model_file import METADATA_KEY, Metadata, checksum, lowest_format, read_metadata
from ..serving.runtime import run
from .study import Study

TOLERANCE = 1e-3
FINGERPRINT_DIGITS = 12
_CHECKED_NIGHTS = 3


def model_bytes(
    name: str, sensor: str, estimator: Estimator, study: Study, rows: Ints, table: Any, facts: Metadata
) -> bytes:
    """`rows` are the study's training nights and `table` their `X`. `facts` holds the rest of the metadata."""
    model = estimator.to_onnx()
    onnx.checker.check_model(model)
    _check(model.SerializeToString(), estimator, study, rows, table)
    ahi = study.ahi[rows][np.isfinite(study.ahi[rows])]
    seen = _seen(estimator, table)
    metadata = {
        "apneakit_version": version("apneakit"),
        "model": name,
        "sensor": sensor,
        "features": estimator.features_,
        "settings": estimator.settings(),
        "cutoffs": estimator.cutoffs_,
        "denominator": RULES[name].denominator if name in RULES else "recording",
        "cohort": {
            "nights": len(rows),
            "subjects": len(np.unique(study.people[rows])),
            "ahi_range": [float(ahi.min()), float(ahi.max())] if len(ahi) else None,
            "nights_by_severity": np.bincount([severity_class(value) for value in ahi], minlength=4).tolist()
            if len(ahi)
            else [0] * 4,
            "hash": study.content_hash(rows),
            "simulated": any(study.nights[at].row.simulated for at in rows),
            "fingerprints": sorted({study.nights[at].fingerprint[:FINGERPRINT_DIGITS] for at in rows}),
        },
        "ranges": {
            feature: [float(f"{limit(column):.6g}") for limit in (np.nanmin, np.nanmax)]
            for feature, column in zip(estimator.features_, seen.T, strict=True)
            if np.isfinite(column).any()
        },
        "importances": estimator.importances(),
        **facts,
    }
    return sealed(model, {"format_version": lowest_format(metadata), **metadata})


def with_metadata(content: bytes, changes: Metadata) -> bytes:
    """The same graph under other metadata."""
    metadata = read_metadata("model", content) | changes
    if metadata.get("carried_over"):
        metadata["format_version"] = max(metadata["format_version"], lowest_format(metadata))
    return sealed(onnx.load_from_string(content), metadata)


def sealed(model: onnx.ModelProto, metadata: Metadata) -> bytes:
    metadata["checksum"] = checksum(model.SerializeToString(), metadata)
    onnx.helper.set_model_props(model, {METADATA_KEY: json.dumps(metadata, allow_nan=False)})
    content: bytes = model.SerializeToString()
    return content


def interval_metadata(half_width: float | None) -> Metadata | None:
    return None if half_width is None else {"level": LEVEL, "half_width": half_width}


def _seen(estimator: Estimator, table: Any) -> Floats:
    """A row of features per training night. For a timeline, their means over the night."""
    if isinstance(estimator, NightEstimator):
        return estimator.inputs(table)
    return np.array(
        [night.features[night.usable > 0.5].mean(axis=0, dtype=float) for night in table if (night.usable > 0.5).any()]
    )


def _check(content: bytes, estimator: Estimator, study: Study, rows: Ints, table: Any) -> None:
    pairs = []
    if isinstance(estimator, NightEstimator):
        pairs.append((run(content, estimator.inputs(table))["ahi"], estimator.predict(table)))
    elif isinstance(estimator, Timeline):
        for at in np.unique(np.linspace(0, len(rows) - 1, _CHECKED_NIGHTS).astype(int)):
            out = run(content, timeline_input(Night(study.nights[rows[at]].row.read())))
            pairs.append((out["probability"], probability := estimator.probability(table[at])))
            if not (np.abs(probability - 0.5) < 1e-5).any():  # Such a window may round either way.
                pairs.append((out["ahi"], estimator.predict([table[at]])))
    if not all(np.allclose(got, want, rtol=0, atol=TOLERANCE, equal_nan=True) for got, want in pairs):
        raise ApneakitError(
            "The exported model does not reproduce the fitted one, so no file was written. "
            "This is a fault in apneakit: please report it, with the versions that pip freeze lists."
        )
