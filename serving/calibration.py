"""The steps from a count to the AHI that scoring has to know. Each is written once, for NumPy and for the graph."""

from typing import NamedTuple

from ..features.maths.ops import Arithmetic, Array
from ..features.severity import MILD_FROM
from .model_file import Metadata

FLOOR_SHARE = 0.5
"""A line with a negative intercept would read 0 for a night with a few events. It stops at this share of them."""
_HIGHEST_FLOOR = 1.0
"""In events an hour."""

ADAPTED_PREFIX = "adapted"
"""Of the names of the nodes that adapting adds to a graph."""

_LIFT_FROM, _LIFT_PEAK, _LIFT_TO = MILD_FROM, 22.0, 45.0


class Adaptation(NamedTuple):
    """What `train --adapt` adds to a model: a line on the scale of √(AHI + 1), where errors are of one size."""

    gain: float
    shift: float
    floor_share: float = FLOOR_SHARE

    def ahi(self, ops: Arithmetic, before: Array) -> Array:
        """NaN stays NaN."""
        root = ops.sqrt(before + 1.0) * self.gain + self.shift
        after = ops.where(root < 1.0, 0.0, root * root - 1.0)
        return with_floor(ops, after, before, self.floor_share)


def adaptations(metadata: Metadata) -> list[Adaptation]:
    """A model's adaptations, oldest first. Those of a file without `adapted_floors` have no floor."""
    lines = metadata.get("adapted", ())
    floors = metadata.get("adapted_floors", [0.0] * len(lines))
    return [Adaptation(gain, shift, floor) for (gain, shift), floor in zip(lines, floors, strict=True)]


def with_floor(ops: Arithmetic, ahi: Array, uncalibrated: Array, share: float) -> Array:
    """Keep an AHI above 0 for as long as what it was made from is. NaN stays NaN."""
    if not share:
        return ahi
    floor = ops.minimum(uncalibrated * share, _HIGHEST_FLOOR)
    return ops.where(ahi < floor, floor, ahi)


def ahi_in_format_2(per_hour: float, settings: Metadata) -> float:
    """The calibration of a wrist's timeline in model format 2: a line, made steeper by `lift` in the mild range."""
    line = per_hour * settings["slope"] + settings["intercept"]
    rising = line - _LIFT_FROM
    falling = (_LIFT_TO - line) * ((_LIFT_PEAK - _LIFT_FROM) / (_LIFT_TO - _LIFT_PEAK))
    return float(max(line + max(min(rising, falling), 0) * settings.get("lift", 0), 0))
