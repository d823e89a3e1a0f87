"""Falls of SpO2, and a night's oximetry. Written against `Ops`, so that a model file counts the same falls.

A fall of k points goes down by k from the highest level of the two minutes before, and then comes back by k − 1 within
two minutes. Neither search goes past a lower point, or into a dropout.

The level before is a mean over 11 s, so that flicker does not raise it, and the lowest must last 3 s.
Of nine such choices, this gave the most alike counts at one reading in 1 s and in 4 s.
"""

from dataclasses import dataclass

from ..gate.usable import Gate
from ..maths.ops import Array, Ops, lowest

ROUNDING = 0.5
"""Most oximeters give whole percents. So that decimals give the same figures, 2.5 points count as 3, and 89.5 as 90."""
_LEVEL_OVER_S, _LOWEST_HELD_S = 11, 3
_SEARCH_STEP_S = 5
_REACH_S = 120
_UNRECOVERED = 1
_LOW_PERCENT = 90


@dataclass(frozen=True)
class Oximetry:
    """A night's SpO2, over its usable time.

    Attributes:
        odi3: The oxygen desaturation index: falls of 3 points or more, per hour. None with under an hour.
        odi4: The same for 4 points.
        t90: The time under 90%, in percent.
    """

    odi3: float | None
    odi4: float | None
    t90: float
    mean: float
    lowest: float


def fall_depths(ops: Ops, gate: Gate) -> Array:
    """Per second: at the lowest point of each fall its depth in points, and elsewhere 0."""
    top = ops.minimum(ops.mean(gate.wave, _LEVEL_OVER_S), gate.wave) * gate.known
    bottom = ops.highest(gate.wave, _LOWEST_HELD_S) * gate.known
    down = _highest_beside(ops, top, bottom, before=True) - bottom
    up = _highest_beside(ops, top, bottom, before=False) - bottom
    depth = ops.minimum(down, up + _UNRECOVERED)
    return ops.maximum(depth, 0.0) * gate.usable


def _highest_beside(ops: Ops, top: Array, bottom: Array, *, before: bool) -> Array:
    """The highest level on one side, up to the next lower point. Of equal lowest points, only the first has both."""
    block_top = ops.highest(top, _SEARCH_STEP_S)
    block_bottom = lowest(ops, bottom, _SEARCH_STEP_S)
    highest, is_open = 0.0, 1.0
    for distance_s in range(_SEARCH_STEP_S // 2 + 1, _REACH_S, _SEARCH_STEP_S):
        by = distance_s if before else -distance_s
        beside = ops.shift(block_bottom, by)
        is_open = (beside > bottom if before else 1 - (beside < bottom)) * is_open
        highest = ops.maximum(ops.shift(block_top, by) * is_open, highest)
    return highest


def falls_of(depths: Array, points: float) -> Array:
    """1 at the lowest point of each fall of so many points or more."""
    return (depths > points - ROUNDING) * 1.0


def desaturation_indices(ops: Ops, gate: Gate, depths: Array) -> dict[str, Array]:
    """The falls of 3 and of 4 points, per usable hour."""
    hours = ops.maximum(ops.sum(gate.usable, 1), 1.0) / 3600.0
    return {f"odi{points}": ops.sum(falls_of(depths, points), 1) / hours for points in (3, 4)}


def is_low(percent: Array) -> Array:
    return percent < _LOW_PERCENT - ROUNDING
