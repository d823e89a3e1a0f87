"""A fitted model's held-out results in the cache, so that a second comparison fits only what has changed."""

import json
from collections.abc import Sequence

import numpy as np

from ...models.folds import Fold
from ...recordings.errors import InputError
from ...recordings.notices import Notice, from_warning_fields, warning_fields
from ...recordings.scoring import Events
from .cache import Arrays, cache_folder, keep, recall
from .candidates import Candidate
from .parallel import Workers
from .study import Study
from .validation import HeldOut, Outcome, Trial, held_out, place_rule_events


def held_out_each(
    candidates: Sequence[Candidate],
    study: Study,
    folds: Sequence[Fold],
    workers: Workers,
    *,
    tune: bool,
    seed: int,
    may_skip: bool,
) -> tuple[dict[str, HeldOut], list[str]]:
    """Test each candidate on the folds, or recall its results. Return them by name, and warnings.

    With `may_skip`, a model that cannot be fitted is left out with a warning.
    """
    keys = {own.name: _key(own, study, folds, tune=tune, seed=seed) for own in candidates if own.estimator}
    tested = {}
    warnings: list[str] = []
    for candidate in candidates:
        name = candidate.name
        try:
            recalled = _recall(keys[name]) if name in keys else None
            tested[name] = recalled or held_out(candidate, study, folds, workers, tune=tune, seed=seed)
        except InputError as error:
            if not may_skip:
                raise
            warnings.append(Notice("model_left_out", f"{name} was left out: {error}", model=name))
    if not tested:
        raise InputError(" ".join(warnings))
    place_rule_events(list(tested.values()), study, folds, workers)
    for name, result in tested.items():
        warnings += result.notes
        if result.fits:
            _keep(keys[name], result)
    return tested, warnings


def _key(candidate: Candidate, study: Study, folds: Sequence[Fold], *, tune: bool, seed: int) -> str:
    """All that decides a model's held-out results, besides the code."""
    assert candidate.estimator is not None
    model = (candidate.name, candidate.extractor.key, sorted(candidate.estimator.get_params().items()), tune, seed)
    nights = [(night.span_s, night.row.sensor, night.row.rate_hz) for night in study.nights]
    splits = [(train.tolist(), test.tolist()) for train, test in folds]
    return repr(("held out", model, study.content_hash(), nights, splits, study.sites))


def _keep(key: str, tested: HeldOut) -> None:
    nights = {}
    arrays: Arrays = {}
    for at, outcome in tested.outcomes.items():
        nights[at] = (outcome.ahi, outcome.severity, outcome.interval, outcome.chance_over)
        if outcome.events is not None:
            arrays[f"events {at}"] = np.array([outcome.events.onset_s, outcome.events.duration_s])
        if outcome.probability is not None:
            arrays[f"probability {at}"] = outcome.probability
    arrays["facts"] = np.array(json.dumps([nights, tested.trials, warning_fields(tested.notes)]))
    keep(cache_folder(), key, arrays)


def _recall(key: str) -> HeldOut | None:
    arrays = recall(cache_folder(), key)
    if arrays is None:
        return None
    nights, trials, warnings = json.loads(arrays["facts"].item())
    outcomes = {}
    for at, (ahi, severity, interval, chances) in nights.items():
        events = Events(*arrays[f"events {at}"]) if f"events {at}" in arrays else None
        probability = arrays.get(f"probability {at}")
        outcomes[int(at)] = Outcome(ahi, severity, interval and tuple(interval), events, probability, chances)
    trials = [[Trial(*trial) for trial in fold] for fold in trials]
    return HeldOut(outcomes, trials, list(from_warning_fields(warnings)))
