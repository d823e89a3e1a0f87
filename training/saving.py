"""An estimator that was fitted by hand, as a model file."""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..features.summary import definitions
from ..models.base import Estimator
from ..models.calibration import cautious_half_width, interval_half_width
from ..models.timeline import Timeline
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..recordings.sensors import check_sensor
from ..serving.model import check_suits, from_bytes, model_names
from .model_writer import ahi_facts, file_bytes, interval_metadata


def save_model(estimator: Any, out: PathLike, *, sensor: str | None = None, simulated: bool | None = None) -> Path:
    """Write a fitted estimator, or a search's best one, as a model file. Only `train` adds held-out figures.

    Args:
        sensor: Needed where it was fitted on a table, which does not say.
        simulated: Whether its nights were. A table does not say that either, unless it has such a column.
    """
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Estimator):
        raise InputError(f"{type(estimator).__name__} is not an estimator of apneakit.models. Pass one of those.")
    check_is_fitted(estimator)
    kind, training = estimator.kind, estimator.training_
    if kind not in model_names():
        raise InputError(f"{kind} is your own code, which a model file cannot hold. Compare it with apneakit.compare.")
    sensor = sensor or training.sensor
    if sensor is None:
        raise InputError(f"{out}: this estimator was fitted on a table. Pass the sensor that its nights came from.")
    sensor = check_sensor(sensor)
    facts: dict[str, Any] = {"interval": None}
    if isinstance(estimator, Timeline):
        errors = (estimator.held_out_, training.ahi, training.subjects)
        facts["interval"] = interval_metadata(interval_half_width(*errors))
        facts["cautious_half_width"] = cautious_half_width(*errors)
    else:
        _check_features(out, estimator.features_, sensor)
    check_suits(kind, estimator.sensors(), sensor)

    facts |= {"metrics": {}, "no_better_than": [], "validation": "no test", "mlflow_run_id": None}
    cohort = ahi_facts(training.ahi, len(np.unique(training.subjects)))
    cohort |= {"hash": None, "simulated": training.simulated if simulated is None else simulated, "fingerprints": []}
    content = file_bytes(kind, sensor, estimator, estimator.to_onnx(), cohort, facts)
    from_bytes(str(out), content)  # Raises if the file would not load.
    return write_atomic(out, content)


def _check_features(out: PathLike, features: list[str], sensor: str) -> None:
    known = definitions(sensor)
    for name in features:
        if name not in known:
            raise InputError(
                f"{out}: {name} is no feature of a {sensor} night, so a file could not compute it. Fit without it."
            )
