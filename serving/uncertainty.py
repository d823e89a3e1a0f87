"""An estimate's 90% interval, and the chance that the reference AHI reaches each clinical cutoff."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..features.maths.ops import Arithmetic, Array, NumpyOps
from ..features.severity import CLINICAL_CUTOFFS
from .model_file import Metadata

RIVAL_OUTPUTS = ("odi3", "odi4")
"""The outputs of a model file that hold `Doubt.rivals`."""
_PAST_A_RIVAL = 0.01
"""On the error scale, so that rounding leaves it inside the interval."""


class Doubt(NamedTuple):
    """What makes one night's interval wider than its model's. It is written once, for numbers and for the graph."""

    widening: Array = 1.0
    """A factor, above 1 where part of the night was too faint to show events."""
    rivals: Sequence[Array] = ()
    """Two indices that laboratories' rules would give. Where their classes differ, the interval covers both."""

    def half_width(self, ops: Arithmetic, ahi: Array, of_model: float) -> Array:
        widened = self.widening * of_model
        if not len(self.rivals):
            return widened
        first, second = self.rivals
        classes_apart = sum(abs((first < cutoff) * 1.0 - (second < cutoff) * 1.0) for cutoff in CLINICAL_CUTOFFS)
        distances = [abs(ops.sqrt(rival + 1.0) - ops.sqrt(ahi + 1.0)) for rival in self.rivals]
        return ops.maximum(ops.where(classes_apart, ops.maximum(*distances) + _PAST_A_RIVAL, 0.0), widened)

    def around(self, ahi: float, of_model: float) -> float:
        """`half_width`, for numbers."""
        return float(self.half_width(NumpyOps(), ahi, of_model))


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
