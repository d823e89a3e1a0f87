"""The evidence behind a model, in one line."""

from pathlib import Path

from ..features.severity import SEVERITIES
from .model import Model


def evidence(model: Model) -> str:
    name = Path(model.name).name
    if model.content is None:
        return f"Model: {name}, a published rule that was not fitted to this sensor."
    cohort = model.metadata["cohort"]
    who = "simulated people" if cohort["simulated"] else "people"
    counts = cohort.get("nights_by_severity") if cohort["ahi_range"] else None
    unseen = [severity for severity, nights in zip(SEVERITIES, counts or (), strict=False) if nights == 0]
    learned_from = f"{cohort['subjects']} {who}"
    if unseen:
        learned_from += f", with no {' or '.join(unseen)} night"
    if not model.metadata.get("carried_over"):
        return f"Model: {name}, trained on {learned_from}."
    if "parent" in model.metadata:
        return (
            f"Model: {name}, trained on belts and adapted to {learned_from}. "
            "Its events have not been validated against PSG on this sensor."
        )
    return f"Model: {name}, trained on belts of {learned_from}. It has not been validated against PSG on this sensor."
