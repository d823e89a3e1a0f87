"""From a model's name and settings to something that can be fitted or scored on a cohort."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...features.methods import RULES
from ...features.night import Night
from ...features.rule import Rule
from ...features.sensors import sensor_named, sensors_suiting
from ...features.summary import definitions
from ...models.base import Estimator
from ...models.boosting import Boosting
from ...models.fitted_rule import FittedRule
from ...models.timeline import Timeline, Windows
from ...models.two_stage import TwoStage, TwoStageAll
from ...recordings.cohort import Cohort
from ...recordings.errors import InputError
from ...recordings.files import PathLike, existing
from ...recordings.signals.source import distinct as numbered
from ...recordings.simulator.physiology import draw_night, draw_person
from ...recordings.simulator.sensors import record
from ...recordings.text import read_document
from ...serving.model import LEARNED, Model, check_suits, model_names
from ..tracking import resolve_model
from .cache import Arrays
from .extract import NOTHING, SUMMARY, Extractor, NightData, estimator_rows, frozen_results
from .user_methods import COLUMN, named_column, stated_estimate, user_method_extractor, user_method_name

Settings = Mapping[str, Any]

_ON_NIGHT_FEATURES: dict[str, type[TwoStage | Boosting]] = {own.kind: own for own in (TwoStage, TwoStageAll, Boosting)}

_MAY_BE_ZERO = ("seed", "ridge")

_WEIGHTS = ("marked_minute_weight",)


@dataclass(frozen=True, eq=False)
class Candidate:
    """An estimator to fit, or something that gives estimates as it stands."""

    name: str
    extractor: Extractor
    estimator: Estimator | None = None
    frozen: Model | None = None
    column: str | None = None
    """Of the cohort, where that holds the estimates."""
    is_rule: bool | None = None
    """False for a learned model, and None where that is not known."""

    def results(self, night: NightData) -> Arrays:
        """A night's estimate and events, from a candidate that is not fitted."""
        return stated_estimate(night.row, self.column) if self.column else night.parts[self.extractor.key]

    def table(self, nights: Sequence[NightData]) -> Any:
        """The estimator's `X`."""
        parts = [night.parts[self.extractor.key] for night in nights]
        if isinstance(self.estimator, Timeline):
            return np.array([Windows(**part) for part in parts], dtype=object)
        return np.array([np.asarray(part["row"]) for part in parts])


def cohort_sensor(cohort: Cohort) -> str:
    sensors = sorted({night.sensor for night in cohort.nights})
    if len({sensor_named(sensor).family for sensor in sensors}) > 1:
        raise InputError(
            f"{cohort.name}: mixes the sensors {' and '.join(sensors)}. A model reads one: split the cohort."
        )
    return sensors[0]


def trainable(cohort: Cohort) -> list[str]:
    """The models that suit a cohort's sensor and its kind of reference."""
    has_ahi = any(night.has_ahi for night in cohort.nights)
    has_labels = any(night.has_labels for night in cohort.nights)
    return [name for name in model_names(cohort_sensor(cohort)) if (has_labels if name == "timeline" else has_ahi)]


def read_settings(settings: Settings | PathLike | None) -> dict[str, Any]:
    if settings is None or isinstance(settings, Mapping):
        return dict(settings or {})
    try:
        return tomllib.loads(read_document(existing(settings)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{settings}: is not TOML ({error}). Write lines such as: trees = 300") from error


def settings_for(name: str, settings: Settings, *, alone: bool) -> dict[str, Any]:
    """A model's own table, over the top-level settings where it is the only model."""
    loose = {key: value for key, value in settings.items() if not isinstance(value, Mapping)}
    unknown = [key for key in settings if key not in loose and key not in model_names()]
    if unknown or (loose and not alone):
        key = (unknown or list(loose))[0]
        raise InputError(f'Setting "{key}" names no model. Write it as MODEL.KEY, such as timeline.trees=300.')
    return loose | dict(settings.get(name, {}))


def to_fit(name: str, cohort: Cohort, settings: Settings, seed: int) -> Candidate:
    """Make the estimator for a model's bare name, if the cohort and the settings suit it."""
    sensor = cohort_sensor(cohort)
    if name not in model_names():
        raise InputError(f'No model "{name}" to fit. Models for {sensor}: {", ".join(model_names(sensor))}.')
    if name in RULES:
        check_suits(name, sensors_suiting(RULES[name].sensors), sensor)
    possible = trainable(cohort)
    if name not in possible:
        needs = "scored events or epochs" if name == "timeline" else "each night's AHI or scored events"
        way_out = f"It can train: {', '.join(possible)}." if possible else "Add a column ahi, events or epochs."
        raise InputError(f"{cohort.name}: {name} needs {needs}, which this cohort lacks. {way_out}")
    if name in RULES:
        _check_settings(name, settings, asdict(RULES[name]))
        if settings:
            _try_out(name, dict(settings), sensor)
        rule = FittedRule(name, dict(settings) or None)
        return Candidate(name, estimator_rows(rule, f"search {name} {sorted(settings.items())}"), rule, is_rule=True)
    estimator: Estimator
    if name == "timeline":
        estimator = Timeline(sensor, seed=seed)
        extractor = estimator_rows(estimator, "timeline")
    else:
        estimator = _ON_NIGHT_FEATURES[name](list(definitions(sensor)), seed=seed)
        extractor = SUMMARY
    _check_settings(name, settings, Estimator.settings(estimator))
    return Candidate(name, extractor, estimator.set_params(**settings), is_rule=False)


def to_compare(name: object, cohort: Cohort, settings: Settings, seed: int, with_test: Cohort) -> Candidate:
    """Make a candidate from anything that `compare` takes as a model. `with_test` includes the test nights."""
    sensor = cohort_sensor(cohort)
    if isinstance(name, Rule | Estimator):
        estimator = None if isinstance(name, Rule) else name
        is_rule = isinstance(name, Rule | FittedRule)
        return Candidate(user_method_name(name), user_method_extractor(name, sensor), estimator, is_rule=is_rule)
    if not isinstance(name, str | Model):
        raise InputError(
            f"{name!r} is not a model. Pass a name, a file, a Model, or an instance of Rule or FittedRule."
        )
    if isinstance(name, str) and name.startswith(COLUMN):
        return Candidate(name, NOTHING, column=named_column(name, with_test))
    if isinstance(name, Model):
        model, name = name, name.name
    elif name in (*RULES, *LEARNED):
        return to_fit(name, cohort, settings, seed)
    else:
        model = resolve_model(name, sensor)
    check_suits(name, model.sensors, sensor)
    return Candidate(name, frozen_results(model), frozen=model, is_rule=model.kind in RULES)


def distinctly_named(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Two variants of one rule, or two files of one name, become NAME and NAME#2."""
    names = numbered(candidate.name for candidate in candidates)
    return [replace(candidate, name=name) for candidate, name in zip(candidates, names, strict=True)]


def _check_settings(name: str, settings: Settings, defaults: Settings) -> None:
    for key, value in settings.items():
        if key not in defaults:
            raise InputError(f'{name} has no setting "{key}". It has: {", ".join(defaults)}.')
        if not _is_like(value, defaults[key], key, whole=name not in RULES):
            raise InputError(f"{name}: {key} cannot be {value!r}. Give a value like its default, {defaults[key]!r}.")


def _try_out(name: str, constants: dict[str, Any], sensor: str) -> None:
    """Constants of the right type can still be impossible, such as a drop of 150%."""
    rng = np.random.default_rng(0)
    body = draw_night(rng, draw_person(rng, ahi=30), hours=0.2)
    night = Night(record(rng, body, sensor_named(sensor).borrows_rules_of or sensor))
    try:
        RULES[name].changed(constants).measure(night)
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{name} cannot work with the settings {constants}. Stay nearer its defaults.") from error


def _is_like(value: Any, default: Any, key: str, *, whole: bool) -> bool:
    """Whether a setting is of its default's kind. With `whole`, a count takes no fraction."""
    if isinstance(default, tuple):
        if not isinstance(value, list | tuple) or len(value) != 2:
            return False
        low, high = value
        return all(_is_like(end, 1.0, key, whole=whole) for end in value) and low < high
    if isinstance(default, bool | str) or isinstance(value, bool | str):
        return type(value) is type(default)
    kinds = int if whole and isinstance(default, int | None) and key not in _WEIGHTS else (int, float)
    return isinstance(value, kinds) and (0 < value < 1e9 or (value == 0 and key in _MAY_BE_ZERO))
