"""What an estimator takes as `X` and `y`, with a clear error for what it does not."""

import os
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..features.night import Night
from ..recordings.cohort import Cohort, CohortNight, open_night, placed_on
from ..recordings.cohorts.reference import Reference, TimeAxis, reference_in
from ..recordings.errors import InputError, brief
from ..recordings.read import open_recording
from ..recordings.recording import Floats, Recording
from .references import Bounds, as_bounds

Row = TypeVar("Row")
_NIGHT_TYPES = (CohortNight, Recording, Night, str, os.PathLike)
_ROWS: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()
"""By night, so that each fold of a cross-validation does not read it again."""


def as_nights(X: Any) -> list[Any] | None:
    """`X` as a list, if it holds nights and not rows of numbers."""
    if isinstance(X, Cohort):
        return list(X.nights)
    is_flat_array = getattr(X, "dtype", None) is not None and len(getattr(X, "shape", ())) == 1
    if not (isinstance(X, list | tuple) or is_flat_array) or not len(X):
        return None
    return list(X) if all(isinstance(night, _NIGHT_TYPES) for night in X) else None


def rows_of(
    nights: Sequence[Any], sensors: Sequence[str], key: Hashable, row: Callable[[Night, Reference | None], Row]
) -> list[Row]:
    """Compute `row` for each night, or reuse it. `key` names `row` and its settings."""
    found = []
    for night in nights:
        known = {} if isinstance(night, str | os.PathLike) else _ROWS.setdefault(night, {})
        if key not in known:
            own, reference = _opened(night, sensors)
            if own.sensor not in sensors:
                raise InputError(
                    f"{own.recording.name}: is a {own.sensor} night, and this estimator reads {' or '.join(sensors)}."
                )
            known[key] = row(own, reference)
        found.append(known[key])
    return found


def _opened(night: Any, sensors: Sequence[str]) -> tuple[Night, Reference | None]:
    if isinstance(night, CohortNight):
        lazy = open_night(night)
        placed, span_s = placed_on(night, TimeAxis.of(lazy))
        return Night(lazy.read_span(*span_s)), reference_in(placed, span_s, lazy.seconds)
    if isinstance(night, Night):
        return night, None
    if isinstance(night, Recording):
        return Night(night), None
    return Night(open_recording(night, model_sensors=sensors).cut()), None


def column_names(X: Any) -> list[str] | None:
    """Of a data frame, or of a list of dicts."""
    if isinstance(X, Sequence) and X and isinstance(X[0], dict):
        return list(X[0])
    names = list(getattr(X, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def named_columns(X: Any, wanted: Sequence[str]) -> Floats:
    have = set(column_names(X) or ())
    missing = [name for name in wanted if name not in have]
    if missing:
        raise InputError(f"X lacks {len(missing)} features, such as {missing[0]}. Pass the rows of night_features.")
    if isinstance(X, Sequence):
        X = {name: [row.get(name) for row in X] for name in wanted}
    return np.column_stack([numbers(X[name], name, 1) for name in wanted])


def numbers(values: Any, name: str, dimensions: int) -> Floats:
    if hasattr(values, "toarray"):
        raise InputError(f"{name} is sparse, which is not supported. Pass a dense array.")
    try:
        array = np.asarray(values)
        if np.iscomplexobj(array):
            raise ValueError("Complex data not supported")
        array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} holds something other than numbers ({brief(error)}). Correct it.") from error
    if array.ndim != dimensions or not array.size:
        raise InputError(
            f"{name} has the shape {array.shape}. Reshape your data to {dimensions} dimensions, with a row per night."
        )
    return array


def targets(y: Any, groups: Any, count: int, nights: Sequence[Any]) -> tuple[Bounds, Any]:
    """The reference and the subject of each night. A cohort's nights give their own."""
    from_cohort = bool(nights) and all(isinstance(night, CohortNight) for night in nights)
    if y is None and not from_cohort:
        raise InputError("This estimator requires y to be passed, but the target y is None. Pass each night's AHI.")
    bounds = _bounds([night.ahi_bounds for night in nights] if y is None else y)
    if groups is None:
        groups = [night.subject for night in nights] if from_cohort else np.arange(count)
    if not len(bounds) == np.size(groups) == count:
        raise InputError(
            f"X has {count} nights, y has {len(bounds)} and groups {np.size(groups)}. Give one of each per night."
        )
    return bounds, np.asarray(groups)


def _bounds(y: Any) -> Bounds:
    """From an AHI per night, or from the two ends of a range per night."""
    given = np.asarray(y)
    if given.shape[1:] == (1,):
        given = given[:, 0]
    bounds = as_bounds(numbers(given, "y", 2 if given.shape[1:] == (2,) else 1))
    low, high = bounds.T
    if np.isinf(low).any():
        raise InputError("y holds infinity. Write NaN for an AHI that is unknown.")
    if (low > high).any() or (np.isnan(low) != np.isnan(high)).any():
        raise InputError("y has two columns that are not ranges. Give each night's lowest AHI, and then its highest.")
    return bounds
