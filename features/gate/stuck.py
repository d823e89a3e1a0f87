"""The seconds in which a waveform is flat, or saturated at the ends of its range."""

from dataclasses import dataclass

from ..maths.ops import Array, Ops, lasting, mean_where, widen
from .usable import RATE_HZ, TINY


@dataclass(frozen=True)
class StuckLimits:
    """Our own choices. The tests hold them against belts that were clipped, quantised and interrupted."""

    same_over_usual_step: float = 1e-4
    """Two samples this close are the same one."""
    whole_share: float = 0.9
    """Of a second: all four of its samples."""
    flat_s: int = 5
    """No living body holds a fine sensor still for this long."""
    coarse_flat_s: int = 121
    """In a coarsely quantised file an apnea may be constant, but hardly one lasts this long."""
    coarse_repeat_share: float = 0.01
    """A file is coarse where this share of samples repeat during breathing."""
    small_step_over_same: float = 500
    min_small_step_share: float = 0.002
    """Repeats on the rails alone are clipping, unless the file has no steps under a twentieth of the usual."""
    rail_over_s: int = 61
    max_rail_share: float = 0.6
    max_pinned_share: float = 0.02
    max_clipped_share: float = 0.06
    """Beyond both, the baseline keeps leaving the range. It is then the events that go missing, all night."""


LIMITS = StuckLimits()
_BELOW_ANY_SAMPLE = -2.0


@dataclass(frozen=True)
class Steps:
    """What both reasons rest on. Per sample, except for the last three."""

    present: Array
    same: Array
    small: Array
    at_rail: Array
    moving: Array
    on_rail: Array
    short: Array
    long: Array
    """The seconds in constant runs of `flat_s`, and of `coarse_flat_s`."""


def steps_of(ops: Ops, x: Array, present: Array) -> Steps:
    """`x` lies between -1 and 1."""
    step = ops.sum(abs(x - ops.shift(x, 1)), 0)
    per_second = mean_where(ops, step, present * ops.shift(present, 1), RATE_HZ, RATE_HZ)
    tolerance = LIMITS.same_over_usual_step * ops.quantile(per_second, (per_second > 0) * 1.0, 0.5) + TINY
    same = (step < tolerance) * present
    still = (ops.mean(same, RATE_HZ, RATE_HZ) > LIMITS.whole_share) * 1.0
    top, bottom = (ops.max(ops.where(present, side, _BELOW_ANY_SAMPLE), 1) for side in (x, 0 - x))
    at_rail = ops.max(ops.maximum((x > top - tolerance) * 1.0, (0 - x > bottom - tolerance) * 1.0), 0) * present
    short, long = lasting(ops, still, LIMITS.flat_s), lasting(ops, still, LIMITS.coarse_flat_s)
    moving = present * (1 - ops.repeat(widen(ops, short, LIMITS.flat_s), RATE_HZ))
    small = (1 - same) * (step < LIMITS.small_step_over_same * tolerance)
    return Steps(present, same, small, at_rail, moving, ops.mean(at_rail, RATE_HZ, RATE_HZ), short, long)


def flat(ops: Ops, s: Steps) -> Array:
    inner, repeats = (
        ops.sum(s.same * kept, 1) / (ops.sum(kept, 1) + 1) for kept in (s.moving * (1 - s.at_rail), s.moving)
    )
    no_small_steps = ops.sum(s.moving * s.small, 1) < LIMITS.min_small_step_share * ops.sum(s.moving, 1)
    coarse = (inner > LIMITS.coarse_repeat_share) + (repeats > LIMITS.coarse_repeat_share) * no_small_steps
    return ops.where(coarse, ops.maximum(s.long, s.short * (s.on_rail > LIMITS.whole_share)), s.short)


def saturated(ops: Ops, s: Steps, is_flat: Array) -> Array:
    pinned_s = ops.sum(s.short * (1 - s.long) * (s.on_rail > LIMITS.whole_share), 1)
    pinned = pinned_s > LIMITS.max_pinned_share / RATE_HZ * ops.sum(s.present, 1)
    all_night = pinned * (ops.sum(s.at_rail * s.moving, 1) > LIMITS.max_clipped_share * ops.sum(s.moving, 1))
    mostly = (ops.mean(s.on_rail * (1 - is_flat), LIMITS.rail_over_s) > LIMITS.max_rail_share) * 1.0
    return ops.maximum(widen(ops, mostly, LIMITS.rail_over_s), all_night * 1.0)
