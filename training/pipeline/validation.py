"""Fitting inside folds, and what each model then says of the nights that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from lightgbm.basic import LightGBMError
from sklearn.base import clone

from ...features.rule import CLINICAL_CUTOFFS, severity_class
from ...models.base import Estimator
from ...models.calibration import cautious_half_width, interval_half_width
from ...models.fitted_rule import FittedRule
from ...models.folds import Fold, subject_folds
from ...models.timeline import Timeline
from ...recordings.errors import InputError, brief
from ...recordings.recording import Floats, Ints
from ...recordings.scoring import Events
from ...serving.model_file import ahi_interval, chance_over, chance_width
from .cache import Arrays
from .candidates import Candidate
from .extract import NightData, extract, rule_events
from .parallel import Workers
from .sites import site_folds
from .study import FOLDS, Study

BASELINE = "constant"
Trials = list[tuple[dict[str, Any], float]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One model on one night. `ahi` is NaN where it gives no index."""

    ahi: float
    severity: int | None = None
    interval: tuple[float, float] | None = None
    events: Events | None = None
    probability: Floats | None = None
    chance_over: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    estimator: Estimator
    half_width: float | None
    """Of the interval, from errors out of fold within the training nights."""
    trials: Trials = field(default_factory=list)
    """Each setting that was tried, with its MAE within the training nights."""
    cautious_width: float | None = None
    """Stands in for `half_width` in the chances, where subjects are too few for that."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    outcomes: dict[int, Outcome]
    """By the night's position in the study."""
    trials: list[Trials] = field(default_factory=list)
    """Per fold."""
    notes: list[str] = field(default_factory=list)
    fits: list[Fitted] = field(default_factory=list)
    """Per fold, where they were made in this run."""


def fit(
    template: Estimator, table: Any, ahi: Floats, people: Ints, *, tune: bool, seed: int, sites: Sequence[str] = ()
) -> Fitted:
    """Everything that is learned, from these nights alone. Given several sites, the interval is that for a new one."""
    tried = []
    for settings in _trials(template) if tune else [{}]:
        estimator = _fit(clone(template).set_params(**settings), table, ahi, people)
        errors = np.abs((inner := _out_of_fold(estimator, table, ahi, people, seed)) - ahi)
        tried.append((float(np.nanmean(errors)) if np.isfinite(errors).any() else np.inf, settings, estimator, inner))
    _, _, estimator, inner = min(tried, key=lambda trial: trial[0])
    trials = [(settings, error) for error, settings, _, _ in tried] if len(tried) > 1 else []
    if len(set(sites)) > 1:
        elsewhere = _predicted(estimator, table, ahi, people, site_folds(sites, people, np.ones(len(ahi), dtype=bool)))
        inner = np.where(np.isnan(elsewhere), inner, elsewhere)
    return Fitted(
        estimator, interval_half_width(inner, ahi, people, sites), trials, cautious_half_width(inner, ahi, people)
    )


def _trials(template: Estimator) -> list[dict[str, Any]]:
    """The settings to try, without changing any that the user has set."""
    defaults, given = type(template)().get_params(), template.get_params()
    trials = [{key: value for key, value in trial.items() if given[key] == defaults[key]} for trial in template.tuning]
    return [trial for at, trial in enumerate(trials) if trial not in trials[:at]]


def _fit(estimator: Estimator, table: Any, ahi: Floats, people: Ints) -> Estimator:
    try:
        estimator.fit(table, ahi, people)
    except LightGBMError as error:
        raise InputError(f"LightGBM refuses these settings ({brief(error)}). Change them.") from error
    return estimator


def _out_of_fold(fitted: Estimator, table: Any, ahi: Floats, people: Ints, seed: int) -> Floats:
    if isinstance(fitted, Timeline):  # Its calibration has made these already.
        return fitted.held_out_
    return _predicted(fitted, table, ahi, people, subject_folds(people, ahi, FOLDS, seed))


def _predicted(fitted: Estimator, table: Any, ahi: Floats, people: Ints, folds: Sequence[Fold]) -> Floats:
    estimates = np.full(len(ahi), np.nan)
    for train, test in folds:
        try:
            estimates[test] = _fit(clone(fitted), table[train], ahi[train], people[train]).predict(table[test])
        except InputError:  # Too few nights for this inner fold.
            continue
    return estimates


def held_out(
    candidate: Candidate, study: Study, folds: Sequence[Fold], workers: Workers, *, tune: bool, seed: int
) -> HeldOut:
    if (template := candidate.estimator) is None:
        return HeldOut(
            {
                at: frozen_outcome(candidate, candidate.results(study.nights[at]))
                for _, test in folds
                for at in test.tolist()
            }
        )
    if len(np.unique(study.people)) < 3 and not study.has_split:
        raise InputError(f"{candidate.name} cannot be fitted and tested on fewer than 3 subjects. Add subjects.")
    table, sites = candidate.table(study.nights), study.sites

    def run_fold(fold: Fold) -> tuple[Fitted, dict[int, Outcome]]:
        train, test = fold
        own = [sites[at] for at in train] if sites else []
        fitted = fit(template, table[train], study.ahi[train], study.people[train], tune=tune, seed=seed, sites=own)
        estimator, outcomes = fitted.estimator, {}
        for at, ahi in zip(test.tolist(), estimator.predict(table[test]).tolist(), strict=True):
            outcomes[at] = outcome_of(ahi, estimator.cutoffs_, fitted.half_width, fitted.cautious_width)
            if isinstance(estimator, Timeline):
                outcomes[at] = replace(
                    outcomes[at], events=estimator.events(table[at]), probability=estimator.probability(table[at])
                )
        return fitted, outcomes

    results = list(workers.each(f"Fitting {candidate.name}", run_fold, folds, threads=True))
    fits, outcomes = [fitted for fitted, _ in results], {at: o for _, own in results for at, o in own.items()}
    notes = list(dict.fromkeys(note for fitted in fits for note in fitted.estimator.notes_))
    return HeldOut(outcomes, [fitted.trials for fitted in fits], notes, fits)


def best_constant(study: Study, tested: Sequence[int], counted: Sequence[int]) -> HeldOut:
    """The baseline: the one AHI for all that has the lowest MAE on the `counted` nights, known in hindsight.

    Fitted per fold it would be too easy to beat, since leaving out a high night lowers the others' median.
    """
    return HeldOut(
        dict.fromkeys(tested, outcome_of(float(np.median(study.ahi[list(counted)])), CLINICAL_CUTOFFS, None))
    )


def place_rule_events(results: Sequence[HeldOut], study: Study, folds: Sequence[Fold], workers: Workers) -> None:
    """Give fitted rules their events, under the constants that each night's own fold chose."""
    wanted: dict[int, list[tuple[HeldOut, Any]]] = {}
    for result in results:
        for fitted, (_, test) in zip(result.fits, folds, strict=False):
            if isinstance(rule := fitted.estimator, FittedRule) and isinstance(rule.rule, str):
                for at in (at for at in test.tolist() if study.nights[at].reference.epochs is not None):
                    wanted.setdefault(at, []).append((result, rule_events(rule.rule, rule.settings())))
    jobs = [(study.nights[at].row, [extractor for _, extractor in pairs]) for at, pairs in wanted.items()]
    for (at, pairs), night in zip(
        wanted.items(), extract(jobs, workers, "Placing events") if jobs else [], strict=True
    ):
        if not isinstance(night, NightData):
            raise night
        for result, extractor in pairs:
            result.outcomes[at] = replace(
                result.outcomes[at], events=Events(*np.asarray(night.parts[extractor.key]["events"]))
            )


def outcome_of(
    ahi: float, cutoffs: Sequence[float], half_width: float | None, cautious: float | None = None
) -> Outcome:
    if np.isnan(ahi):
        return Outcome(ahi)
    interval = None if half_width is None else ahi_interval(ahi, half_width)
    chances = None if (width := cautious if half_width is None else half_width) is None else chance_over(ahi, width)
    return Outcome(ahi, severity_class(ahi, cutoffs) if len(cutoffs) else None, interval, chance_over=chances)


def frozen_outcome(candidate: Candidate, arrays: Arrays) -> Outcome:
    metadata = candidate.frozen.metadata if candidate.frozen else {}
    width = (metadata.get("interval") or {}).get("half_width")
    outcome = outcome_of(arrays["ahi"].item(), arrays["cutoffs"].tolist(), width, chance_width(metadata))
    events = Events(*np.asarray(arrays["events"])) if "events" in arrays else None
    return replace(
        outcome, events=events, probability=np.asarray(arrays["probability"]) if "probability" in arrays else None
    )
