"""Fitting inside folds, and what each model then says of the nights that it has not seen."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from lightgbm.basic import LightGBMError
from sklearn.base import clone

from ...features.severity import CLINICAL_CUTOFFS, severity_class
from ...models.base import Estimator
from ...models.calibration import cautious_half_width, interval_half_width
from ...models.fitted_rule import FittedRule
from ...models.folds import Fold, subject_folds
from ...models.references import Bounds, nearest_ahi
from ...models.timeline import Timeline
from ...recordings.errors import InputError, brief
from ...recordings.recording import Floats, Ints
from ...recordings.scoring import Events
from ...serving.uncertainty import Doubt, ahi_interval, chance_over, chance_width, interval_width
from .cache import Arrays
from .candidates import Candidate
from .extract import Extractor, events_in, extract, rule_events
from .parallel import Workers
from .sites import site_folds
from .study import FOLDS, Study

BASELINE = "constant"
_NO_DOUBT = Doubt()


class Trial(NamedTuple):
    """Settings that `--tune` tried, and their MAE within the training nights."""

    settings: dict[str, Any]
    mae: float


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
    trials: list[Trial] = field(default_factory=list)
    cautious_width: float | None = None
    """Stands in for `half_width` in the chances, where subjects are too few for that."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    outcomes: dict[int, Outcome]
    """By the night's position in the study."""
    trials: list[list[Trial]] = field(default_factory=list)
    """Per fold."""
    notes: list[str] = field(default_factory=list)
    fits: list[Fitted] = field(default_factory=list)
    """Per fold, where they were made in this run."""


def fit(
    template: Estimator, table: Any, bounds: Bounds, people: Ints, *, tune: bool, seed: int, sites: Sequence[str] = ()
) -> Fitted:
    """Tune, fit and find the interval, from these nights alone. With several sites, the interval is for a new one."""
    trials = []
    fits = []
    for settings in _trials(template) if tune else [{}]:
        estimator = _fit(clone(template).set_params(**settings), table, bounds, people)
        estimates = _out_of_fold(estimator, table, bounds, people, seed)
        errors = np.abs(estimates - nearest_ahi(estimates, bounds))
        trials.append(Trial(settings, float(np.nanmean(errors)) if np.isfinite(errors).any() else np.inf))
        fits.append((estimator, estimates))
    estimator, estimates = fits[int(np.argmin([trial.mae for trial in trials]))]
    if len(set(sites)) > 1:
        folds = site_folds(sites, people, may_train=np.ones(len(bounds), dtype=bool))
        from_other_sites = _predicted(estimator, table, bounds, people, folds)
        estimates = np.where(np.isnan(from_other_sites), estimates, from_other_sites)
    return Fitted(
        estimator,
        interval_half_width(estimates, bounds, people, sites),
        trials if len(trials) > 1 else [],
        cautious_half_width(estimates, bounds, people),
    )


def _trials(template: Estimator) -> list[dict[str, Any]]:
    """The settings to try, without changing any that the user has set."""
    defaults, given = type(template)().get_params(), template.get_params()
    trials = [{key: value for key, value in trial.items() if given[key] == defaults[key]} for trial in template.tuning]
    return [trial for at, trial in enumerate(trials) if trial not in trials[:at]]


def _fit(estimator: Estimator, table: Any, bounds: Bounds, people: Ints) -> Estimator:
    try:
        estimator.fit(table, bounds, people)
    except LightGBMError as error:
        raise InputError(f"LightGBM refuses these settings ({brief(error)}). Change them.") from error
    return estimator


def _out_of_fold(fitted: Estimator, table: Any, bounds: Bounds, people: Ints, seed: int) -> Floats:
    if isinstance(fitted, Timeline):  # Its calibration has made these already.
        return fitted.held_out_
    return _predicted(fitted, table, bounds, people, subject_folds(people, bounds, FOLDS, seed))


def _predicted(fitted: Estimator, table: Any, bounds: Bounds, people: Ints, folds: Sequence[Fold]) -> Floats:
    estimates = np.full(len(bounds), np.nan)
    for train, test in folds:
        try:
            estimates[test] = _fit(clone(fitted), table[train], bounds[train], people[train]).predict(table[test])
        except InputError:  # Too few nights for this inner fold.
            continue
    return estimates


def held_out(
    candidate: Candidate, study: Study, folds: Sequence[Fold], workers: Workers, *, tune: bool, seed: int
) -> HeldOut:
    """Give each test night an outcome, from a fit on its fold's training nights or from a frozen model."""
    template = candidate.estimator
    if template is None:
        rows = [at for _, test in folds for at in test.tolist()]
        return HeldOut({at: frozen_outcome(candidate, candidate.results(study.nights[at])) for at in rows})
    if len(np.unique(study.people)) < 3 and not study.has_split:
        raise InputError(f"{candidate.name} cannot be fitted and tested on fewer than 3 subjects. Add subjects.")
    table = candidate.table(study.nights)

    def run_fold(fold: Fold) -> tuple[Fitted, dict[int, Outcome]]:
        train, test = fold
        bounds, people, sites = study.bounds[train], study.people[train], study.sites_of(train)
        fitted = fit(template, table[train], bounds, people, tune=tune, seed=seed, sites=sites)
        return fitted, dict(zip(test.tolist(), _outcomes(fitted, table[test]), strict=True))

    fits = []
    outcomes: dict[int, Outcome] = {}
    for fitted, of_fold in workers.each(f"Folds of {candidate.name}", run_fold, folds, threads=True):
        fits.append(fitted)
        outcomes |= of_fold
    notes = list(dict.fromkeys(note for fitted in fits for note in fitted.estimator.notes_))
    return HeldOut(outcomes, [fitted.trials for fitted in fits], notes, fits)


def _outcomes(fitted: Fitted, table: Any) -> Iterator[Outcome]:
    estimator = fitted.estimator
    for night, ahi in zip(table, estimator.predict(table).tolist(), strict=True):
        doubt = Doubt(float(night.widening), night.rivals.tolist()) if isinstance(estimator, Timeline) else Doubt()
        outcome = outcome_of(ahi, estimator.cutoffs_, fitted.half_width, fitted.cautious_width, doubt)
        if isinstance(estimator, Timeline):
            outcome = replace(outcome, events=estimator.events(night), probability=estimator.probability(night))
        yield outcome


def best_constant(study: Study, tested: Sequence[int], counted: Sequence[int]) -> HeldOut:
    """The baseline: the one AHI for all that has the lowest MAE on the `counted` nights, known in hindsight.

    Fitted per fold it would be too easy to beat, since leaving out a high night lowers the others' median.
    """
    median = float(np.median(study.ahi[list(counted)]))
    return HeldOut(dict.fromkeys(tested, outcome_of(median, CLINICAL_CUTOFFS, None)))


def place_rule_events(results: Sequence[HeldOut], study: Study, folds: Sequence[Fold], workers: Workers) -> None:
    """Give fitted rules their events, under the constants that each night's own fold chose."""
    wanted: dict[int, list[tuple[HeldOut, Extractor]]] = defaultdict(list)
    for result in results:
        for fitted, (_, test) in zip(result.fits, folds, strict=False):
            rule = fitted.estimator
            if not (isinstance(rule, FittedRule) and isinstance(rule.rule, str)):
                continue
            for at in test.tolist():
                if study.nights[at].reference.epochs is not None:
                    wanted[at].append((result, rule_events(rule.rule, rule.settings())))
    if not wanted:
        return
    jobs = [(study.nights[at].row, [extractor for _, extractor in wanted[at]]) for at in wanted]
    for at, night in zip(wanted, extract(jobs, workers, "Listing each night's events"), strict=True):
        if isinstance(night, InputError):
            raise night
        for result, extractor in wanted[at]:
            result.outcomes[at] = replace(result.outcomes[at], events=events_in(night.parts[extractor.key]))


def outcome_of(
    ahi: float,
    cutoffs: Sequence[float],
    half_width: float | None,
    cautious: float | None = None,
    doubt: Doubt = _NO_DOUBT,
) -> Outcome:
    """Add the class, the interval and the chances to an AHI. `cautious` gives chances where there is no interval."""
    if np.isnan(ahi):
        return Outcome(ahi)
    for_chances = cautious if half_width is None else half_width
    return Outcome(
        ahi,
        severity=severity_class(ahi, cutoffs) if len(cutoffs) else None,
        interval=None if half_width is None else ahi_interval(ahi, doubt.around(ahi, half_width)),
        chance_over=None if for_chances is None else chance_over(ahi, doubt.around(ahi, for_chances)),
    )


def frozen_outcome(candidate: Candidate, arrays: Arrays) -> Outcome:
    metadata = candidate.frozen.metadata if candidate.frozen else {}
    ahi, cutoffs = arrays["ahi"].item(), arrays["cutoffs"].tolist()
    outcome = outcome_of(ahi, cutoffs, interval_width(metadata), chance_width(metadata), doubt_in(arrays))
    probability = np.asarray(arrays["probability"]) if "probability" in arrays else None
    return replace(outcome, events=events_in(arrays), probability=probability)


def doubt_in(arrays: Arrays) -> Doubt:
    """What widens a frozen model's interval for one night."""
    return Doubt(float(arrays.get("widening", 1.0)), np.asarray(arrays.get("rivals", ())).tolist())
