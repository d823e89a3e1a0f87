"""The seconds in which a waveform is flat, or saturated at the ends of its range."""

from dataclasses import dataclass

from ..maths.ops import LARGEST_SAMPLE, Array, Ops, lasting, mean_where, widen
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


@dataclass(frozen=True)
class Changes:
    """How a waveform changes from sample to sample: what both reasons rest on."""

    # Per sample.
    present: Array
    same: Array
    """It repeats the sample before."""
    small: Array
    """It differs from the sample before, but by little."""
    at_rail: Array
    """It lies at an end of the signal's range."""
    moving: Array
    """It lies in no constant run."""
    # Per second.
    rail_share: Array
    in_short_run: Array
    in_long_run: Array
    """It lies in a constant run of at least `flat_s`, and of at least `coarse_flat_s`."""


def changes_in(ops: Ops, x: Array, present: Array) -> Changes:
    """`x` is `[axes, samples]` at 4 Hz, and 0 where it is not `present`."""
    step = ops.sum(abs(x - ops.shift(x, 1)), 0)
    per_second = mean_where(ops, step, present * ops.shift(present, 1), RATE_HZ, RATE_HZ)
    usual_step = ops.context_quantile(per_second, (per_second > 0) * 1.0, 0.5)
    tolerance = LIMITS.same_over_usual_step * usual_step + TINY
    same = (step < tolerance) * present
    constant = (ops.mean(same, RATE_HZ, RATE_HZ) > LIMITS.whole_share) * 1.0
    in_short_run = lasting(ops, constant, LIMITS.flat_s)

    def at_top(rows: Array) -> Array:
        top = ops.context_max(ops.where(present, rows, -LARGEST_SAMPLE))
        return (rows > top - tolerance) * 1.0

    at_rail = ops.max(ops.maximum(at_top(x), at_top(0 - x)), 0) * present
    return Changes(
        present,
        same,
        small=(1 - same) * (step < LIMITS.small_step_over_same * tolerance),
        at_rail=at_rail,
        moving=present * (1 - ops.repeat(widen(ops, in_short_run, LIMITS.flat_s), RATE_HZ)),
        rail_share=ops.mean(at_rail, RATE_HZ, RATE_HZ),
        in_short_run=in_short_run,
        in_long_run=lasting(ops, constant, LIMITS.coarse_flat_s),
    )


def flat(ops: Ops, changes: Changes) -> Array:
    """The seconds of a dropout. In a coarsely quantised file, short constant runs count only on a rail."""

    def often_repeats(among: Array) -> Array:
        return ops.context_sum(changes.same * among) / (ops.context_sum(among) + 1) > LIMITS.coarse_repeat_share

    moving = changes.moving
    no_small_steps = ops.context_sum(moving * changes.small) < LIMITS.min_small_step_share * ops.context_sum(moving)
    is_coarse = often_repeats(moving * (1 - changes.at_rail)) + often_repeats(moving) * no_small_steps
    pinned = changes.in_short_run * (changes.rail_share > LIMITS.whole_share)
    return ops.where(is_coarse, ops.maximum(changes.in_long_run, pinned), changes.in_short_run)


def saturated(ops: Ops, changes: Changes, is_flat: Array) -> Array:
    """The seconds that lie mostly on a rail, or all seconds if the baseline keeps leaving the range."""
    briefly_pinned = changes.in_short_run * (1 - changes.in_long_run) * (changes.rail_share > LIMITS.whole_share)
    present_s = ops.context_sum(changes.present) / RATE_HZ
    often_pinned = ops.context_sum(briefly_pinned) > LIMITS.max_pinned_share * present_s
    clipped_samples = ops.context_sum(changes.at_rail * changes.moving)
    often_clipped = clipped_samples > LIMITS.max_clipped_share * ops.context_sum(changes.moving)
    mostly_on_rail = ops.mean(changes.rail_share * (1 - is_flat), LIMITS.rail_over_s) > LIMITS.max_rail_share
    return ops.maximum(widen(ops, mostly_on_rail * 1.0, LIMITS.rail_over_s), often_pinned * often_clipped * 1.0)
