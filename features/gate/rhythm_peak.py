"""Whether a signal has a rhythm: the shape of its spectrum, and how far its best peak stands out."""

import numpy as np

from ..maths.ops import Array, Ops
from .usable import RATE_HZ, STEP_S, TINY

BINS, ANY_PACE_BINS = 21, 26
"""Of 1/32 Hz, from 0.06 Hz up to 0.7 and 0.85 Hz."""
_WINDOW_S, _LOWEST_BIN = 32, 2
_FLOOR = 1e-4
"""Of the whole power. A band with less counts as empty."""
_FIRST_BIN = 3.5
"""Stands for a pair of bins, and makes up for what removing the baseline takes from the lowest."""


def spectra(ops: Ops, wave: Array, bins: int = BINS) -> Array:
    """`[bins, steps]`: the spectrum of `wave` around each step of 15 s, as shares that sum to 1."""
    size = _WINDOW_S * RATE_HZ
    phase = 2 * np.pi * np.arange(_LOWEST_BIN, _LOWEST_BIN + bins)[:, None] * np.arange(size) / size
    parts = [ops.fir(wave, part(phase) * np.hanning(size), STEP_S * RATE_HZ) for part in (np.cos, np.sin)]
    power = ops.fold(parts[0] * parts[0] + parts[1] * parts[1], len(phase))
    return power / (ops.sum(power, 0) + TINY)


def prominence(ops: Ops, shares: Array, bins: int = BINS, *, from_first: bool = False) -> Array:
    """How far the best peak stands above the lowest point on both its sides, as a natural logarithm.

    White, pink and drifting noise have none.
    """
    pairs = shares[:-1] + shares[1:]
    if from_first:
        pairs = ops.stack([_FIRST_BIN * shares[:1], pairs])
    smooth = below = above = ops.log(pairs + _FLOOR)
    for reach in 2 ** np.arange(int(np.log2(bins - 2)) + 1):  # Running minima, in steps that double.
        below = ops.minimum(below, ops.stack([below[:reach], below[:-reach]]))
        above = ops.minimum(above, ops.stack([above[reach:], above[-reach:]]))
    return ops.max(smooth - ops.maximum(below, above), 0)
