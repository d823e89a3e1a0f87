"""An estimator that was fitted by hand, as a model file."""

from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..features.methods import RULES
from ..features.summary import definitions
from ..models.base import Estimator
from ..models.calibration import cautious_half_width, interval_half_width
from ..models.fitted_rule import FittedRule
from ..models.timeline import Timeline
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..recordings.recording import check_sensor
from ..serving.model import check_suits, from_bytes
from .model_writer import ahi_facts, file_bytes, interval_metadata


def save_model(estimator: Any, out: PathLike, *, sensor: str | None = None, simulated: bool | None = None) -> Path:
    """Write a fitted estimator, or a search's best one, as a model file. Only `train` adds held-out figures.

    Args:
        sensor: Needed where it was fitted on a table, which does not say.
        simulated: Whether its nights were. A table does not say that either, unless it has such a column.
    """
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Estimator):
        raise InputError(f"{type(estimator).__name__} is no estimator of apneakit.models. Pass one of those.")
    check_is_fitted(estimator)
    if (kind := estimator.kind) not in (*RULES, "timeline", "boosting", "two-stage"):
        raise InputError(f"{kind} is your own code, which a model file cannot hold. Compare it with apneakit.compare.")
    if (sensor := sensor or estimator.training_.sensor) is None:
        raise InputError(f"{out}: this estimator was fitted on a table. Pass the sensor that its nights came from.")
    sensor, training, width = check_sensor(sensor), estimator.training_, dict[str, Any](interval=None)
    if isinstance(estimator, Timeline):
        check_suits(kind, estimator.sensors(), sensor)
        errors = (estimator.held_out_, training.ahi, training.subjects)
        width = {
            "interval": interval_metadata(interval_half_width(*errors)),
            "cautious_half_width": cautious_half_width(*errors),
        }
    elif foreign := [name for name in estimator.features_ if name not in definitions(sensor)]:
        raise InputError(
            f"{out}: {foreign[0]} is no feature of a {sensor} night, so a file could not compute it. Fit without it."
        )
    elif isinstance(estimator, FittedRule):
        check_suits(kind, estimator.sensors(), sensor)
    cohort = ahi_facts(training.ahi, len(np.unique(training.subjects)))
    cohort |= {"hash": None, "simulated": training.simulated if simulated is None else simulated, "fingerprints": []}
    facts: dict[str, Any] = width | {
        "metrics": {},
        "no_better_than": [],
        "validation": "no test",
        "mlflow_run_id": None,
    }
    from_bytes(str(out), content := file_bytes(kind, sensor, estimator, estimator.to_onnx(), cohort, facts))
    return write_atomic(out, content)
