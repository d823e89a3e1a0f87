"""A wrist IMU. Its sizes follow one real night from an Empatica EmbracePlus watch."""

from dataclasses import dataclass

import numpy as np

from ..recording import Floats, Mask, runs
from .physiology import wander

IMU_AXES = ("acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z")
_NOISE_G_PER_ROOT_HZ = (0.7e-3, 1.0e-3)
_STEP_G = 1 / 2048
_SHOWN_G, _HIDDEN_G = (1.1e-3, 7e-3), (0.15e-3, 0.9e-3)
"""The size of breaths where the wrist lies on the body, and where it lies beside it."""
_HIDDEN_SHARE = (0.15, 0.55)
_SHOWN_AT_LEAST_S = 6000
_MOVEMENT_G = 0.04
_SLIPS_PER_HOUR, _SLIP_G, _SLIP_SETTLES_S = 10, 0.004, (0.3, 8)
_CREEP_G, _CREEP_S = 0.02, 40
"""After a turn the arm goes on sinking."""
_PULSE_G = 0.02
_GYROSCOPE_DPS_PER_G = 150


@dataclass(frozen=True, eq=False)
class Wearer:
    """Per sample."""

    movement: Floats
    """About 1 in a twitch, and 10 in a turn."""
    posture: Floats
    """Counts the changes of posture."""
    in_bed: Mask


def on_wrist(rng: np.random.Generator, breathing: Floats, wearer: Wearer, rate_hz: int, pulse: Floats) -> Floats:
    """Six axes, in g and degrees per second, from breaths of about size 1."""
    size, posture = len(breathing), wearer.posture.astype(int)
    seconds = np.bincount(posture) / rate_hz
    gain = _breath_sizes(rng, seconds)[posture] * wearer.in_bed
    since_turn_s = (np.arange(size) - np.r_[0, np.cumsum(np.bincount(posture))][posture]) / rate_hz
    creep = _CREEP_G * np.exp(-since_turn_s / _CREEP_S)
    down = _directions(rng, len(seconds))[:, posture] + _directions(rng, len(seconds))[:, posture] * creep
    down += _slips(rng, wearer.movement, rate_hz)
    if not wearer.in_bed.all():
        down += ~wearer.in_bed * np.array([0.6 * wander(rng, size, 4 * rate_hz) for _ in range(3)])
    down /= np.linalg.norm(down, axis=0)

    def sensed() -> Floats:
        along, beating = (_directions(rng, len(seconds))[:, posture] for _ in range(2))
        shaking = np.array([wander(rng, size, rate_hz) + wander(rng, size, rate_hz / 6) for _ in range(3)])
        hiss = rng.uniform(*_NOISE_G_PER_ROOT_HZ, (3, 1)) * np.sqrt(rate_hz / 2) * rng.standard_normal((3, size))
        busy = wearer.movement + 5 * ~wearer.in_bed
        rows: Floats = along * gain * breathing + _PULSE_G * beating * pulse + _MOVEMENT_G * busy * shaking + hiss
        return rows

    return np.vstack([np.round((down + sensed()) / _STEP_G) * _STEP_G, _GYROSCOPE_DPS_PER_G * sensed()])


def _breath_sizes(rng: np.random.Generator, seconds: Floats) -> Floats:
    """Per posture. Breathing is under the noise for a good part of the night, unless that is very short."""
    hidden_s = min(rng.uniform(*_HIDDEN_SHARE) * seconds.sum(), seconds.sum() - _SHOWN_AT_LEAST_S)
    sizes: Floats = np.exp(rng.uniform(np.log(_SHOWN_G[0]), np.log(_SHOWN_G[1]), len(seconds)))
    for at in rng.permutation(len(seconds)):
        if seconds[at] <= hidden_s:
            sizes[at] = rng.uniform(*_HIDDEN_G)
            hidden_s -= seconds[at]
    return sizes


def _slips(rng: np.random.Generator, movement: Floats, rate_hz: int) -> Floats:
    """Small lasting shifts of the arm: with each movement, and now and then without one."""
    size = len(movement)
    speed = np.zeros((3, size))
    with_movements, _ = runs(movement > 0.2)
    on_their_own = rng.integers(size, size=round(_SLIPS_PER_HOUR * size / rate_hz / 3600))
    for at in [*with_movements, *on_their_own]:
        settling_s = np.exp(rng.uniform(*np.log(_SLIP_SETTLES_S)))
        shape = np.exp(-np.arange(min(round(4 * settling_s * rate_hz), size - at)) / (settling_s * rate_hz))
        speed[:, at : at + len(shape)] += rng.normal(0, _SLIP_G * rng.lognormal(), (3, 1)) * shape / shape.sum()
    return np.cumsum(speed, axis=1)


def _directions(rng: np.random.Generator, count: int) -> Floats:
    vectors = rng.standard_normal((3, count))
    unit: Floats = vectors / np.linalg.norm(vectors, axis=0)
    return unit
