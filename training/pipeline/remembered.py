"""A fitted model's held-out results in the cache, so that a second comparison fits only what has changed."""

import json
from collections.abc import Sequence

import numpy as np

from ...models.folds import Fold
from ...recordings.scoring import Events
from .cache import Arrays, cache_folder, keep, recall
from .candidates import Candidate
from .study import Study
from .validation import HeldOut, Outcome


def results_key(candidate: Candidate, study: Study, folds: Sequence[Fold], *, tune: bool, seed: int) -> str:
    """All that decides them, besides the code."""
    nights = [(night.span_s, night.row.sensor, night.row.rate_hz) for night in study.nights]
    settings = sorted(candidate.estimator.get_params().items()) if candidate.estimator else None
    splits = [[side.tolist() for side in fold] for fold in folds]
    return repr(
        (
            "held out",
            candidate.name,
            candidate.extractor.key,
            settings,
            study.content_hash(),
            nights,
            splits,
            study.sites,
            tune,
            seed,
        )
    )


def remember(key: str, tested: HeldOut) -> None:
    nights = {at: (o.ahi, o.severity, o.interval, o.chance_over) for at, o in tested.outcomes.items()}
    arrays: Arrays = {"facts": np.array(json.dumps([nights, tested.trials, tested.notes]))}
    for at, outcome in tested.outcomes.items():
        if outcome.events is not None:
            arrays[f"events {at}"] = np.array([outcome.events.onset_s, outcome.events.duration_s])
        if outcome.probability is not None:
            arrays[f"probability {at}"] = outcome.probability
    keep(cache_folder(), key, arrays)


def remembered(key: str) -> HeldOut | None:
    if (arrays := recall(cache_folder(), key)) is None:
        return None
    nights, trials, notes = json.loads(arrays["facts"].item())
    outcomes = {}
    for at, (ahi, severity, interval, chances) in nights.items():
        events = Events(*arrays[f"events {at}"]) if f"events {at}" in arrays else None
        outcomes[int(at)] = Outcome(
            ahi, severity, interval and tuple(interval), events, arrays.get(f"probability {at}"), chances
        )
    return HeldOut(outcomes, trials, notes)
