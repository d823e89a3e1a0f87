"""A user's own methods in a comparison: a rule, an estimator, or a column of their device's estimates."""

import uuid
from functools import partial
from typing import Any

import numpy as np

from ...features.night import Night
from ...features.rule import Rule
from ...features.sensors import sensors_suiting
from ...features.severity import CLINICAL_CUTOFFS
from ...models.base import Estimator
from ...models.fitted_rule import FittedRule
from ...models.timeline import Timeline
from ...recordings.cohort import Cohort, CohortNight
from ...recordings.cohorts.reference import Reference
from ...recordings.errors import InputError
from ...recordings.scoring import MAX_AHI
from ...recordings.text import key
from ...serving.model import check_suits
from .cache import Arrays
from .extract import Extractor, estimator_rows, event_arrays

COLUMN = "column:"


def user_method_name(method: Rule | Estimator) -> str:
    return type(method).__name__ if isinstance(method, Rule) else f"{method.kind} (fitted)"


def user_method_extractor(method: Rule | Estimator, sensor: str) -> Extractor:
    """Make an extractor whose key is never used again, as the user's code may have changed since the last run."""
    sensors: Any = method.sensors
    check_suits(user_method_name(method), sensors() if callable(sensors) else sensors_suiting(sensors), sensor)
    if isinstance(method, Rule):
        return Extractor(uuid.uuid4().hex, partial(_measured, method))
    if not isinstance(method, FittedRule | Timeline):
        raise InputError(f"{method.kind} is compared by its name. Give its settings in `settings`.")
    return estimator_rows(method, uuid.uuid4().hex)


def _measured(rule: Rule, night: Night, _: Reference) -> Arrays:
    found = rule.measure(night)
    ahi, cutoffs = rule.published(found.indices)
    if night.sensor_type.refusal(night, ahi, None):
        ahi = np.nan
    return {"ahi": np.array(ahi), "cutoffs": np.array(cutoffs)} | event_arrays(found.events)


def named_column(name: str, cohort: Cohort) -> str:
    """The column that `column:NAME` means, once each of its cells is an AHI or empty."""
    columns = list(dict.fromkeys(column for night in cohort.nights for column in night.groups))
    wanted = key(name.removeprefix(COLUMN))
    column = next((column for column in columns if key(column) == wanted), None)
    if column is None:
        raise InputError(f"{cohort.name}: has no {name}. Its further columns are: {', '.join(columns) or 'none'}.")
    for night in cohort.nights:
        stated_estimate(night, column)
    return column


def stated_estimate(night: CohortNight, column: str) -> Arrays:
    cell = night.groups.get(column, "nan")
    try:
        ahi = float(cell.replace(",", "."))
    except ValueError:
        ahi = -1
    if ahi < 0 or ahi > MAX_AHI:
        raise InputError(f'{night.night}: {column} is "{cell}". Write an AHI from 0 to {MAX_AHI}, or leave it empty.')
    return {"ahi": np.array(ahi), "cutoffs": np.array(CLINICAL_CUTOFFS)}
