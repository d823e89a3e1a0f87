"""Each model's estimate for each night, as rows and as warnings."""

from dataclasses import asdict

from ..features.severity import CLINICAL_CUTOFFS
from ..recordings.files import csv_text
from ..recordings.notices import Notice
from ..serving.rows import ends
from .results import ModelResult, NightResult

ByModel = dict[str, list[NightResult]]


def nights_by_model(results: dict[str, ModelResult]) -> ByModel:
    return {model: result.nights for model, result in results.items()}


def prediction_rows(nights: ByModel, simulated: bool) -> list[dict[str, object]]:
    rows = []
    for model, results in nights.items():
        for night in results:
            values = asdict(night)
            interval = values.pop("interval")
            chances = values.pop("chance_over") or {}
            stated_range = values.pop("reference_range")
            row = {"model": model, **values, **ends("interval", interval), "simulated": simulated}
            row |= {f"chance_over_{ahi:g}": chances.get(f"{ahi:g}") for ahi in CLINICAL_CUTOFFS}
            rows.append(row | {"reference_range": stated_range})
    return rows


def predictions_csv(nights: ByModel, simulated: bool) -> str:
    return csv_text(prediction_rows(nights, simulated))


def unscored_nights(nights: ByModel) -> dict[str, list[str]]:
    """By model, the nights for which it gave no index. Models that scored all are left out."""
    missing = {model: [night.night for night in results if night.estimate is None] for model, results in nights.items()}
    return {model: names for model, names in missing.items() if names}


def about_unscored(nights: ByModel) -> list[Notice]:
    return [
        Notice("nights_unscored", f"{model} gives no index for: {', '.join(names)}.", model=model, nights=names)
        for model, names in unscored_nights(nights).items()
    ]
