"""Heart rate and breathing rate against the cohort's own columns, one value per night."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...features.night import Night
from ...features.vitals import breathing_rate, heart_rate
from ...recordings.cohort import CohortNight
from ...recordings.cohorts.reference import Reference
from .. import metrics
from ..pipeline.cache import Arrays
from ..pipeline.extract import Extractor, NightData

RATE_COLUMNS = {
    "heart_rate_bpm": ("heart_rate_bpm", "heart_rate"),
    "breathing_rate_per_min": ("breathing_rate_per_min", "breathing_rate"),
}


def _rates(night: Night, _: Reference) -> Arrays:
    found = (heart_rate(night).typical, breathing_rate(night).typical)
    return {name: np.array(rate, dtype=float) for name, rate in zip(RATE_COLUMNS, found, strict=True)}


RATES = Extractor("rates", _rates)


def stated_rates(night: CohortNight) -> dict[str, float]:
    """A cell that holds no rate, such as "high", is only a subgroup."""
    found = {}
    for name, columns in RATE_COLUMNS.items():
        cell = next((night.groups[column] for column in columns if column in night.groups), "").replace(",", ".")
        if cell.replace(".", "", 1).isdecimal() and float(cell) > 0:
            found[name] = float(cell)
    return found


def rate_agreement(nights: Sequence[NightData]) -> dict[str, dict[str, Any]]:
    """By rate: how many nights have a reference, how many of them got a value, and the errors on those."""
    found = {}
    for name in RATE_COLUMNS:
        pairs = [(stated[name], n.parts[RATES.key][name]) for n in nights if name in (stated := stated_rates(n.row))]
        if pairs:
            truth, guess = np.array(pairs, dtype=float).T
            relative = {f.__name__: f(truth, guess) for f in (metrics.nmae, metrics.nrmse, metrics.mape)}
            counts = {"nights": len(truth), "scored": int(np.isfinite(guess).sum())}
            found[name] = counts | asdict(metrics.agreement(truth, guess)) | relative
    return found
