"""How much each part of a night counts, where breathing is sometimes too faint to show an event.

The limits are ours. They follow the share of planted events that is found at each strength of breathing, in belts
mixed into a real wrist: a tenth at 3 times the noise's power, 40% at 6, and two thirds from 25 on.
"""

import math

from ...features.gate.usable import Gate
from ...features.maths.ops import Array, Ops, ramp

_COUNTS_OVER_NOISE = (3, 12)
"""The breathing's power over the noise's, from which time counts in part, and fully."""
_WEIGHT_IF_CLEAR, _WEIGHT_IF_FAINT = 0.05, 0.002
"""The least that time counts for, so that a night with no strong breathing still has an index."""
_LONE_BONUS = 0.45
"""In weak breathing, each lone event that is found stands for so many more that were missed."""
_BONUS_OVER_NOISE = (39, 5)
"""The power at which that bonus begins, and that at which it is whole."""
_LONE_PER_HOUR = (40, 20)
"""Runs of events show even in weak breathing. So the bonus fades out between these rates."""
_AROUND_S = 915
_MIN_VISIBLE_HOURS = 1.5
"""With fewer, the rate moves toward the plain one of all hours. A few restless minutes must not speak for a night."""
_WIDENING_IF_NONE_CLEAR = 0.5


def row_visibility(ops: Ops, gate: Gate, row_s: int) -> Array:
    """`[2, rows]`: the weight of each row's time, and the bonus for a lone event in it."""
    strength = ops.mean(gate.strength, row_s, row_s)
    least = ops.mean(gate.clear, row_s, row_s) * _WEIGHT_IF_CLEAR + _WEIGHT_IF_FAINT
    weight = ops.maximum(ramp(ops, strength, *map(math.log1p, _COUNTS_OVER_NOISE)), least)
    bonus = ramp(ops, strength, *map(math.log1p, _BONUS_OVER_NOISE)) * _LONE_BONUS
    return ops.stack([weight, bonus])


def per_visible_hour(ops: Ops, counts: Array, usable: Array, visibility: Array, row_s: int) -> Array:
    """Events per hour, from `[1, rows]` of counts and of usable shares. Faint hours do not dilute it."""
    weight, bonus = visibility[0:1], visibility[1:2]
    rows_per_hour = 3600 / row_s
    rate_around = ops.mean(counts, _AROUND_S // row_s) * rows_per_hour
    stands_for = bonus * ramp(ops, rate_around, *_LONE_PER_HOUR) + 1.0
    visible_hours = ops.sum(usable * weight, 1) / rows_per_hour + 1e-9
    weighted_rate = ops.sum(counts * stands_for * weight, 1) / visible_hours
    plain_rate = ops.sum(counts, 1) * rows_per_hour / (ops.sum(usable, 1) + 1e-9)
    trust = ramp(ops, visible_hours, 0, _MIN_VISIBLE_HOURS)
    return plain_rate + trust * (weighted_rate - plain_rate)


def interval_widening(ops: Ops, gate: Gate) -> Array:
    """The factor on the interval's half-width: 1 if all the time at rest is clear, and 1.5 if none is."""
    clear_share = ops.sum(gate.clear, 1) / ops.maximum(ops.sum(gate.at_rest, 1), 1.0)
    return (1.0 - clear_share) * _WIDENING_IF_NONE_CLEAR + 1.0
