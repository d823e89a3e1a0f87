"""Movement, posture and rest, from an accelerometer at 4 Hz. Written against `Ops`, so it runs in a model file too.

The limits are ours. They were set on one real night from a wrist, and on simulated ones.
"""

from dataclasses import dataclass

import numpy as np

from ...recordings.recording import Floats, Mask
from ..gate.usable import RATE_HZ, as_mask, whole_windows
from ..maths.ops import Array, NumpyOps, Ops, lasting, mean_where, widen

BLOCK_S = 15
"""Posture is judged in blocks of this length."""
TINY = 1e-20


@dataclass(frozen=True)
class RestLimits:
    floor_quantile: float = 0.2
    """The jitter at this quantile of the recording is the sensor's own noise."""
    movement_over_floor: float = 3.5
    """Still seconds of the real night stay under three times the floor."""
    min_movement_g: float = 0.003
    """So that a very quiet sensor does not take the pulse for movement."""
    slip_over_floor: float = 3
    slip_over_usual: float = 8
    """An arm may also slide with no jitter. That moves the baseline this much more than it moves around then."""
    turn_g: float = 0.1
    """A change of gravity's direction, about 6 degrees, beyond which breathing shows along another axis."""
    min_turn_over_floor: float = 30
    min_turn_over_sway: float = 3
    """These two stand in for `turn_g` where a device has subtracted gravity."""
    over_s: int = 615
    up_moving_share: float = 0.6
    """A movement of 10 s after each of 80 events an hour stays well under this."""
    up_turning_share: float = 0.6
    """Of blocks. Someone awake keeps moving their arm, and a sleeper turns it at most once an event."""
    min_rest_s: int = 2715
    """Shorter rests between stretches of being up are someone sitting still."""


LIMITS = RestLimits()
_SLIP_S = 9
_ABOVE_1_HZ = np.array([[1, -4, 6, -4, 1]]) / np.sqrt(70)  # Passes white noise unchanged, and under 1% of a breath.


@dataclass(frozen=True)
class Posture:
    gravity: Array
    """Per block, its three components."""
    turn: Array
    """A larger change of gravity than this is a change of posture."""


@dataclass(frozen=True)
class Motion:
    present: Array
    """Per sample."""
    steps: Array
    """The change from each sample to the next, and 0 during movement and dropouts."""
    jitter: Array
    """Per second and axis, the power above 1 Hz."""
    moved: Array
    still: Array
    """Per second: there is a signal, and no movement."""
    posture: Posture
    active: Array
    """Per second: the wearer mostly moves or keeps turning."""
    up: Array
    """Per second, up and about: active, or in a short rest between two such stretches."""


@dataclass(frozen=True, eq=False)
class Movement:
    """What `Motion` says of each second, outside a graph."""

    moved: Mask
    still: Mask
    up: Mask


def movement_of(acceleration: Floats) -> Movement:
    body = motion(NumpyOps(), whole_windows(acceleration))
    seconds = acceleration.shape[1] // RATE_HZ
    return Movement(as_mask(body.moved, seconds), as_mask(body.still, seconds), as_mask(body.up, seconds))


def motion(ops: Ops, acceleration: Array) -> Motion:
    """Find movements, postures and being up, from `[3, samples]` at 4 Hz with gravity left in, in any unit."""
    present = 1 - ops.max(1 - ops.finite(acceleration), 0)
    x = ops.normalised(ops.where(present, acceleration, 0.0))
    steps = (x - ops.shift(x, 1)) * present * ops.shift(present, 1)
    fast = ops.fir(steps, np.cumsum(_ABOVE_1_HZ, axis=1)[:, :-1])
    jitter = ops.mean(fast * fast, 2 * RATE_HZ, RATE_HZ)
    activity = ops.sqrt(ops.sum(jitter, 0))
    live = (ops.mean(present, RATE_HZ, RATE_HZ) > 0.5) * (activity > 0) * 1.0

    level = ops.mean(x, RATE_HZ, RATE_HZ)
    gravity = ops.context_quantile(_length(ops, level), live, 0.5)
    floor = ops.context_quantile(activity, live, LIMITS.floor_quantile)
    limit = ops.maximum(LIMITS.movement_over_floor * floor, LIMITS.min_movement_g * gravity)
    shaken = widen(ops, (activity > limit) * 1.0, 3)
    change = ops.mean(steps, RATE_HZ, RATE_HZ) * (1 - shaken) * float(RATE_HZ)
    slide = _length(ops, ops.mean(ops.mean(change, _SLIP_S), _SLIP_S)) * float(_SLIP_S)
    slip_limit = ops.maximum(LIMITS.slip_over_floor * floor, LIMITS.slip_over_usual * ops.mean(slide, LIMITS.over_s))
    moved = ops.maximum(shaken, (slide > slip_limit) * 1.0)
    still = live * (1 - moved)

    sway = LIMITS.min_turn_over_sway * ops.context_quantile(_length(ops, change), still, 0.5)
    turn = ops.maximum(ops.maximum(LIMITS.turn_g * gravity, LIMITS.min_turn_over_floor * floor), sway) + TINY
    posture = Posture(mean_where(ops, level, still + 1e-3 * live, BLOCK_S, BLOCK_S), turn)
    quiet_steps = steps * (1 - ops.repeat(moved, RATE_HZ))
    active = _active(ops, moved, live, posture)
    up = 1 - lasting(ops, 1 - active, LIMITS.min_rest_s // BLOCK_S)
    return Motion(
        present, quiet_steps, jitter, moved, still, posture, ops.repeat(active, BLOCK_S), ops.repeat(up, BLOCK_S)
    )


def turns(ops: Ops, posture: Posture) -> Array:
    """The blocks whose posture is not that of the one before."""
    change = posture.gravity - ops.shift(posture.gravity, 1)
    return (_length(ops, change) > posture.turn) * 1.0


def _length(ops: Ops, vectors: Array) -> Array:
    return ops.sqrt(ops.sum(vectors * vectors, 0))


def _active(ops: Ops, moved: Array, live: Array, posture: Posture) -> Array:
    """The blocks around which the wearer mostly moves or keeps turning."""
    worn = (ops.mean(live, BLOCK_S, BLOCK_S) > 0.5) * 1.0
    blocks = LIMITS.over_s // BLOCK_S
    turned = turns(ops, posture) * ops.shift(worn, 1)
    moving = mean_where(ops, ops.mean(moved, BLOCK_S, BLOCK_S), worn, blocks)
    turning = mean_where(ops, turned, worn, blocks)
    return ops.maximum((moving > LIMITS.up_moving_share) * 1.0, (turning > LIMITS.up_turning_share) * 1.0)
