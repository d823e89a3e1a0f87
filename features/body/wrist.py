"""The breathing in a wrist's accelerometer. Written against `Ops`, so it runs in a model file too.

Breathing tilts a resting wrist by a few thousandths of gravity, along an axis that changes with each posture.
So every block of 15 s pools the blocks around it that share its posture, and takes their principal axis.
A twitch changes no posture, and so cuts nothing apart: its seconds are bridged.

The limits are ours. They were set on one real night from a wrist, and on simulated ones.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..gate.breathing import no_breathing_within
from ..gate.usable import BAND_FILTER_S, BREATH_SIZE_BAND_HZ, MIN_STRETCH_S, RATE_HZ, Gate, band_power
from ..maths.ops import Array, Ops, band_kernels, lasting, mean_where, widen
from .rest import BLOCK_S, TINY, Motion, Posture, motion, turns

WRIST_REASONS = ("missing", "flat", "up_and_about", "movement", "under_noise")


@dataclass(frozen=True)
class WristLimits:
    pooled_s: int = 615
    longest_bridged_s: int = 31
    """A longer movement could hide a whole event, and is left out."""
    settling_s: int = 300
    """Left out at the start, and after being up. Hardly anyone is asleep by then, and a fidgeting arm makes dips."""
    min_pooled_blocks: float = 2
    clear_power: float = 2.8
    """The power along the breathing axis over that of the noise, from which single breaths can be followed."""
    chance_power: float = 5
    """Divided by the number of blocks pooled, what noise alone can add to that ratio."""
    max_block_power: float = 10
    """Over the noise. No block counts for more, so that one slip of the wrist does not pass for breathing."""
    faint_s: int = 915
    faint_peak: float = 1.7
    """How far a steady rhythm must stand above the spectrum on both its sides, where single breaths are lost."""
    min_faint_blocks: int = 21
    """About five minutes. Noise seldom keeps a peak for that long."""
    min_whole_share: float = 0.8
    """Of the seconds under a spectrum, those that must be calm."""
    missing_over_s: int = 20
    max_missing_share: float = 0.3
    """Together, a gap of over 6 s."""
    flat_s: int = 11
    """Without even noise for this long, a device has stopped measuring."""
    max_noise_across: float = 2.0
    """Times the sensor's own. A wrist that circles as it breathes has breathing across the axis too."""
    min_axis_noise: float = 0.1
    """Of the noisiest axis's power, so that a stuck axis is not blown up."""


LIMITS = WristLimits()
_DETREND_S = 8
_POWER_ITERATIONS = 4
_STRONG = 100.0  # Times the noise, beyond which noise no longer matters.
_SPECTRUM_S = 48
_PEAK_REACH = 3  # Bins from a peak to the spectrum beside it.
Pool = Callable[[Array], Array]


@dataclass(frozen=True)
class _Axis:
    """Per block, the direction in which the wrist breathes, and how strongly."""

    direction: Array
    size: Array
    """The fourth root of the power along it, which averages well across events."""
    noise: Array
    power_over_noise: Array


def wrist_gate(ops: Ops, acceleration: Array) -> Gate:
    """Find and judge the breathing in `[3, samples]` at 4 Hz with gravity left in, in any unit."""
    body = motion(ops, acceleration)
    wave = _even_noise(ops, body, ops.fir(body.steps, _sum_without_trend()))
    calm = (1 - widen(ops, 1 - body.still, 3)) * (1 - body.active)
    weight = ops.mean(calm, BLOCK_S, BLOCK_S)
    pool, pooled_blocks = _same_posture(ops, body.posture, weight, LIMITS.pooled_s)
    axis = _breathing_axis(ops, wave, calm, pool)

    direction = ops.repeat(axis.direction, BLOCK_S * RATE_HZ)
    gain = ops.repeat(ops.maximum(axis.size * axis.size, 0.5), BLOCK_S * RATE_HZ)
    breathing = ops.sum(direction * wave, 0) / gain
    axes = direction * breathing  # Unlike the breathing itself, this does not depend on the axis's sign.

    settled = (pooled_blocks > LIMITS.min_pooled_blocks) * 1.0
    clear = settled * (axis.power_over_noise > LIMITS.clear_power + LIMITS.chance_power / (pooled_blocks + TINY))
    clear = ops.repeat(_without_specks(ops, clear, settled), BLOCK_S)
    clear = clear * (1 - no_breathing_within(ops, axes, clear))
    shows_breathing = ops.maximum(clear, ops.repeat(_steady_rhythm(ops, wave, body.posture, weight), BLOCK_S))

    excluded = _excluded(ops, body, settled, shows_breathing)
    usable = lasting(ops, 1 - ops.max(ops.stack(list(excluded.values())), 0), MIN_STRETCH_S)
    over_noise = axis.size * axis.size * axis.size * axis.size / axis.noise
    return Gate(
        usable,
        excluded,
        wave=axes,
        power=band_power(ops, axes, BREATH_SIZE_BAND_HZ),
        known=calm * ops.repeat(settled, BLOCK_S),  # With no posture to pool over, a block's gain means nothing.
        clear=usable * clear,
        strength=ops.repeat(ops.log(ops.minimum(over_noise, _STRONG) + 1), BLOCK_S),
        at_rest=(1 - excluded["missing"]) * (1 - excluded["flat"]) * (1 - body.up),
        breathing=breathing,
    )


def _breathing_axis(ops: Ops, wave: Array, calm: Array, pool: Pool) -> _Axis:
    """Take the principal axis of the breathing band, over the blocks that share a posture."""
    kernels = band_kernels(BREATH_SIZE_BAND_HZ, BAND_FILTER_S, RATE_HZ)
    cosine, sine = (ops.fir(wave, kernel[None] / np.linalg.norm(kernels), RATE_HZ) for kernel in kernels)

    def per_block(products: Array) -> Array:
        return mean_where(ops, products, calm, BLOCK_S, BLOCK_S)

    covariance = [per_block(cosine * _row(cosine, at) + sine * _row(sine, at)) for at in range(3)]
    total = ops.sum(per_block(cosine * cosine + sine * sine), 0)
    cap = LIMITS.max_block_power / ops.maximum(total, LIMITS.max_block_power)
    pooled = [ops.stack([pool(_row(rows, at) * cap) for at in range(3)]) for rows in covariance]
    direction = _principal_axis(ops, pooled)
    along = sum(_row(direction, at) * ops.sum(direction * rows, 0) for at, rows in enumerate(covariance))
    across = ops.maximum(pool((total - along) * cap) / 2, 1.0)
    noise = ops.minimum(across, LIMITS.max_noise_across)
    size = pool(ops.sqrt(ops.sqrt(ops.maximum(along, 0.0))))
    return _Axis(direction, size, noise, pool(along * cap) / noise)


def _excluded(ops: Ops, body: Motion, settled: Array, shows_breathing: Array) -> dict[str, Array]:
    missing_share = ops.mean(1 - body.present, LIMITS.missing_over_s * RATE_HZ, RATE_HZ)
    missing = (missing_share > LIMITS.max_missing_share) * 1.0
    flat = lasting(ops, (1 - body.still) * (1 - body.moved) * (1 - missing), LIMITS.flat_s)
    restless = lasting(ops, body.moved, LIMITS.longest_bridged_s)
    unsettled = ops.maximum(lasting(ops, 1 - settled, 3), _settling(ops, body))
    movement = ops.maximum(restless, ops.repeat(unsettled, BLOCK_S))
    return dict(zip(WRIST_REASONS, (missing, flat, body.up, movement, 1 - shows_breathing), strict=True))


def _settling(ops: Ops, body: Motion) -> Array:
    """The blocks that have not yet had `settling_s` of rest before them. There is none before the recording."""
    blocks = LIMITS.settling_s // BLOCK_S
    only_before = np.r_[np.ones(blocks), np.zeros(blocks + 1)]
    at_rest = 1 - ops.mean(body.active, BLOCK_S, BLOCK_S)
    return (ops.fir(at_rest, only_before[None]) < blocks - 0.5) * 1.0


def _row(rows: Array, at: int) -> Array:
    return rows[at : at + 1]


def _sum_without_trend() -> Array:
    """The kernel that adds steps up again, less their slow trend. A step that was zeroed is gone for good."""
    size = _DETREND_S * RATE_HZ + 1
    box = np.ones(size) / size
    highpass = np.eye(2 * size - 1)[size - 1] - np.convolve(box, box)
    return np.cumsum(highpass[::-1])[::-1][None]


def _even_noise(ops: Ops, body: Motion, wave: Array) -> Array:
    """Each axis in units of its own noise, so that the noisiest does not pass for the breathing axis."""
    at_rest = body.still * (1 - body.active)
    noise = ops.context_sum(body.jitter * at_rest) / (ops.context_sum(at_rest) + 1)
    return wave / ops.sqrt(ops.maximum(noise, LIMITS.min_axis_noise * ops.max(noise, 0)) + TINY)


def _same_posture(ops: Ops, posture: Posture, weight: Array, seconds: int) -> tuple[Pool, Array]:
    """How to average a row over the blocks around each that share its posture, and how many those are."""
    around = np.eye(seconds // BLOCK_S)
    apart = [ops.fir(_row(posture.gravity, at), around) - _row(posture.gravity, at) for at in range(3)]
    same = (sum(row * row for row in apart) < posture.turn * posture.turn) * ops.fir(weight, around)
    count = ops.sum(same, 0)
    return lambda row: ops.sum(ops.fir(row, around) * same, 0) / (count + 1e-6), count


def _principal_axis(ops: Ops, rows: list[Array]) -> Array:
    """Of a 3 × 3 matrix per block. Squaring it again and again leaves the largest eigenvector in each row."""
    for _ in range(_POWER_ITERATIONS):
        trace = sum(row[at : at + 1] for at, row in enumerate(rows)) + 1e-9
        rows = [row / trace for row in rows]
        rows = [sum(row[at : at + 1] * other for at, other in enumerate(rows)) for row in rows]
    axis = rows[0]
    for row in rows[1:]:
        axis = ops.where(ops.sum(row * row - axis * axis, 0) > 0, row, axis)
    return axis / ops.sqrt(ops.sum(axis * axis, 0) + TINY)


def _without_specks(ops: Ops, clear: Array, settled: Array) -> Array:
    """The blocks of a turn belong to no posture, and count as clear between two that are."""
    return ops.maximum(clear, (1 - settled) * (1 - lasting(ops, 1 - clear, 3)))


def _steady_rhythm(ops: Ops, wave: Array, posture: Posture, weight: Array) -> Array:
    """The blocks around which one axis keeps a narrow peak at a breathing rate."""
    size = _SPECTRUM_S * RATE_HZ
    first, last = (round(hz * _SPECTRUM_S) for hz in BREATH_SIZE_BAND_HZ)
    bins = np.arange(first - _PEAK_REACH, last + _PEAK_REACH + 1)
    phase = 2 * np.pi * bins[:, None] * np.arange(size) / size
    whole = (ops.mean(weight, 3) > LIMITS.min_whole_share) * (1 - widen(ops, turns(ops, posture), 3))
    blocks = LIMITS.faint_s // BLOCK_S
    peaks = []
    for at in range(3):
        cosine = ops.fir(_row(wave, at), np.cos(phase) * np.hanning(size), BLOCK_S * RATE_HZ)
        sine = ops.fir(_row(wave, at), np.sin(phase) * np.hanning(size), BLOCK_S * RATE_HZ)
        power = cosine * cosine + sine * sine
        spectrum = mean_where(ops, power / (ops.sum(power, 0) + TINY), whole, blocks)
        below = spectrum[: len(bins) - 2 * _PEAK_REACH]
        middle = spectrum[_PEAK_REACH : len(bins) - _PEAK_REACH]
        above = spectrum[2 * _PEAK_REACH : len(bins)]
        beside = ops.maximum(ops.maximum(below, above), 1 / len(bins))
        peaks.append(ops.max(middle / (beside + TINY), 0))
    steady = (ops.max(ops.stack(peaks), 0) > LIMITS.faint_peak) * (ops.mean(whole, blocks) > 0.5)
    return lasting(ops, steady * 1.0, LIMITS.min_faint_blocks)
