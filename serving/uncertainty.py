"""An estimate's 90% interval, and the chance that the reference AHI reaches each clinical cutoff."""

import math

from ..features.severity import CLINICAL_CUTOFFS
from .model_file import Metadata


def on_error_scale(ahi: float) -> float:
    """√(AHI + 1). Errors grow with the AHI about as a count's do, and are of one size on this scale."""
    return math.sqrt(ahi + 1)


def ahi_interval(ahi: float, half_width: float) -> tuple[float, float]:
    """`half_width` is on the error scale."""
    centre = on_error_scale(ahi)
    return max(centre - half_width, 1) ** 2 - 1, (centre + half_width) ** 2 - 1


def chance_scale(half_width: float) -> float:
    """The scale of the logistic distribution whose middle 90% is the interval."""
    return max(half_width, 1e-6) / math.log(19)


def chance_over(ahi: float, half_width: float) -> dict[str, float]:
    """By clinical cutoff, the probability that the reference AHI is that or more."""
    chances = {}
    for cutoff in CLINICAL_CUTOFFS:
        logit = (on_error_scale(ahi) - on_error_scale(cutoff)) / chance_scale(half_width)
        chances[f"{cutoff:g}"] = round((1 + math.tanh(logit / 2)) / 2, 4)
    return chances


def shown_chance(chance: float) -> str:
    """As a percentage from 1% to 99%, since no model here can claim more."""
    return f"{min(max(chance, 0.01), 0.99):.0%}"


def interval_width(metadata: Metadata) -> float | None:
    """The half-width of a model's interval, if it has one."""
    interval = metadata.get("interval")
    return interval["half_width"] if interval else None


def chance_width(metadata: Metadata) -> float | None:
    """The half-width behind a model's chances. One of too few subjects for an interval has a cautious one for this."""
    width = interval_width(metadata)
    if width is None:
        width = metadata.get("cautious_half_width")
    return float(width) if isinstance(width, int | float) and math.isfinite(width) else None
