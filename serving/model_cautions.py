"""What to bear in mind about a trained model: what it has not seen, and where it failed its test."""

import numpy as np

from ..features.sensors import sensor_named
from ..features.severity import SEVERITIES
from ..recordings.notices import Notice
from ..recordings.sensors import OXIMETER
from .estimate import Estimate
from .model import Model
from .model_file import Metadata

# When a warning is given. These are our own choices, and none changes an index.
_MIN_R = 0.5
_UNDER_RANGE, _OVER_RANGE = 5, 1.1
"""Events an hour under the lowest AHI trained on, and times the highest."""
_RANGE_MARGIN = 0.25
"""A feature is odd this far beyond its range in training, as a share of that range."""
_MAX_ODD_SHARE = 0.1
"""Of the features."""


def about_model(model: Model, found: Estimate) -> list[Notice]:
    if model.content is None:
        return []
    metadata = model.metadata
    warnings = []
    if metadata["cohort"]["simulated"]:
        sentence = "This model was trained on simulated nights, so its result says nothing about a real person."
        warnings.append(Notice("simulated_model", sentence))
    if metadata.get("carried_over"):
        warnings.append(_carried_over(metadata))
    failed_tests = about_skill(metadata)
    warnings += failed_tests
    if np.isnan(found.ahi):
        return warnings
    r = metadata["metrics"].get("r")
    if r and r < _MIN_R and not failed_tests:
        warnings.append(Notice("weak_correlation", f"In testing, this model barely followed the AHI (r {r:.2f}).", r=r))
    return warnings + _about_ahi_range(metadata["cohort"], found.ahi) + _about_features(metadata, found.features)


def hypopnea_rule(model: Model) -> str:
    """Say which of the AASM's hypopnea rules a model of SpO2 is nearest to. Empty for any other sensor."""
    if OXIMETER not in model.sensors:
        return ""
    if model.content is None:
        return "The estimate is nearest to the hypopnea rule with a 3% desaturation."
    percent = model.metadata.get("hypopnea_rule")
    if not isinstance(percent, int):
        return "The estimate follows the hypopnea rule of the laboratory that scored its training nights."
    return f"The estimate is nearest to the hypopnea rule with a {percent}% desaturation."


def about_skill(metadata: Metadata) -> list[Notice]:
    """Warn where a model failed its test on held-out subjects."""
    failed = metadata.get("no_better_than") or ()
    metrics = metadata["metrics"]
    warnings = []
    if "chance" in failed:
        auc = metrics.get("epoch_auc", np.nan)
        sentence = (
            f"In testing, this model did no better than chance per window (AUC {auc:.2f}), so do not rely on it. "
            "Its scorings may have been misaligned: check them with apneakit align."
        )
        warnings.append(Notice("no_better_than_chance", sentence, auc=auc))
    if "constant" in failed:
        mae, constant_mae = metrics.get("mae", np.nan), metrics.get("constant_mae", np.nan)
        sentence = (
            f"In testing, this model did no better than a constant: it was off by {mae:.1f} events/h, and giving "
            f"everyone the same AHI by {constant_mae:.1f}. Do not rely on it."
        )
        warnings.append(Notice("no_better_than_constant", sentence, mae=mae, constant_mae=constant_mae))
    return warnings


def _carried_over(metadata: Metadata) -> Notice:
    worn_on = sensor_named(metadata["sensor"]).words.worn_on
    is_adapted = "parent" in metadata
    if is_adapted:
        sentence = (
            f"This model is carried over from scored breathing belts, and was adapted to the AHI of "
            f"{metadata['cohort']['subjects']} subjects. Its events have not been validated against PSG on {worn_on}."
        )
    else:
        sentence = (
            "This model is carried over from scored breathing belts. It has not been validated against PSG on "
            f"{worn_on}, and its interval does not allow for that."
        )
    return Notice("carried_over", sentence, adapted=is_adapted)


def _about_ahi_range(cohort: Metadata, ahi: float) -> list[Notice]:
    if cohort["ahi_range"] is None:
        sentence = "This model was trained without any night's AHI, so this is its uncalibrated event count."
        return [Notice("uncalibrated", sentence)]
    warnings = []
    unseen = [name for name, nights in zip(SEVERITIES, cohort["nights_by_severity"], strict=True) if nights == 0]
    if unseen:
        sentence = f"This model was trained on no {' or '.join(unseen)} night, and may misjudge one."
        warnings.append(Notice("unseen_severities", sentence, severities=unseen))
    lowest, highest = cohort["ahi_range"]
    if not lowest - _UNDER_RANGE <= ahi <= _OVER_RANGE * highest:
        sentence = (
            f"The estimate is outside the AHI range that the model was trained on ({lowest:.0f} to {highest:.0f})."
        )
        warnings.append(Notice("outside_trained_range", sentence, lowest=lowest, highest=highest))
    return warnings


def _about_features(metadata: Metadata, features: dict[str, float]) -> list[Notice]:
    odd = 0
    for name, (lowest, highest) in metadata["ranges"].items():
        margin = (highest - lowest) * _RANGE_MARGIN
        if not lowest - margin <= features.get(name, np.nan) <= highest + margin:
            odd += 1
    if odd <= _MAX_ODD_SHARE * len(metadata["ranges"]):
        return []
    sentence = (
        "This night is unlike those the model was trained on, so the estimate is less sure. Check the sensor's "
        "placement and the channel, or adapt the model to your own nights with train --adapt."
    )
    return [Notice("unlike_training", sentence, odd_features=odd)]
