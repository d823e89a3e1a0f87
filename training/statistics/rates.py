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


def vitals_to_check(night: CohortNight) -> list[Extractor]:
    """Have a night's rates computed only if the cohort states one to hold them against."""
    return [RATES] if stated_rates(night) else []


def rate_agreement(nights: Sequence[NightData]) -> dict[str, dict[str, Any]]:
    """By rate: how many nights have a reference, how many of them got a value, and the errors on those."""
    found = {}
    for name in RATE_COLUMNS:
        with_reference = [night for night in nights if name in stated_rates(night.row)]
        pairs = [(stated_rates(night.row)[name], night.parts[RATES.key][name]) for night in with_reference]
        if pairs:
            truth, guess = np.array(pairs, dtype=float).T
            relative = {
                "nmae": metrics.nmae(truth, guess),
                "nrmse": metrics.nrmse(truth, guess),
                "mape": metrics.mape(truth, guess),
            }
            counts = {"nights": len(truth), "scored": int(np.isfinite(guess).sum())}
            found[name] = counts | asdict(metrics.agreement(truth, guess)) | relative
    return found
