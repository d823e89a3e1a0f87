"""A user's own methods in a comparison: a rule, an estimator, or a column of their device's estimates."""

import uuid
from functools import partial
from typing import Any

import numpy as np

from ...features.night import Night
from ...features.rule import CLINICAL_CUTOFFS, Rule
from ...models.base import Estimator
from ...models.fitted_rule import FittedRule
from ...models.timeline import Timeline
from ...recordings.cohort import Cohort, CohortNight
from ...recordings.cohorts.reference import Reference
from ...recordings.errors import InputError
from ...recordings.scoring import MAX_AHI
from ...recordings.text import key
from ...serving.model import check_suits
from ...serving.refusals import refusal
from .cache import Arrays
from .extract import Extractor, estimator_rows, spans

COLUMN = "column:"


def own_name(method: Rule | Estimator) -> str:
    return type(method).__name__ if isinstance(method, Rule) else f"{method.kind} (fitted)"


def own_extractor(method: Rule | Estimator, sensor: str) -> Extractor:
    """Under a key that is never used again, as the user's code may have changed since the last run."""
    sensors: Any = method.sensors
    check_suits(own_name(method), sensors() if callable(sensors) else sensors, sensor)
    if isinstance(method, Rule):
        return Extractor(uuid.uuid4().hex, partial(_measured, method))
    if not isinstance(method, FittedRule | Timeline):
        raise InputError(f"{method.kind} is compared by its name. Give its settings in `settings`.")
    return estimator_rows(method, uuid.uuid4().hex)


def _measured(rule: Rule, night: Night, _: Reference) -> Arrays:
    found = rule.measure(night)
    ahi, cutoffs = rule.published(found.indices)
    return {"ahi": np.array(np.nan if refusal(night, ahi) else ahi), "cutoffs": np.array(cutoffs)} | spans(found.events)


def named_column(name: str, cohort: Cohort) -> str:
    """The column that `column:NAME` means, once each of its cells is an AHI or empty."""
    columns = list(dict.fromkeys(column for night in cohort.nights for column in night.groups))
    if (column := next((c for c in columns if key(c) == key(name.removeprefix(COLUMN))), None)) is None:
        raise InputError(f"{cohort.name}: has no {name}. Its further columns are: {', '.join(columns) or 'none'}.")
    for night in cohort.nights:
        stated_estimate(night, column)
    return column


def stated_estimate(night: CohortNight, column: str) -> Arrays:
    try:
        ahi = float((cell := night.groups.get(column, "nan")).replace(",", "."))
    except ValueError:
        ahi = -1
    if ahi < 0 or ahi > MAX_AHI:
        raise InputError(f'{night.night}: {column} is "{cell}". Write an AHI from 0 to {MAX_AHI}, or leave it empty.')
    return {"ahi": np.array(ahi), "cutoffs": np.array(CLINICAL_CUTOFFS)}
