"""The rhythm that dominates a signal at any time scale, which tells whether its time base can be right."""

import numpy as np

from ..recording import Floats

BREATHING_HZ = (0.08, 0.8)
_SEGMENTS, _LONGEST_SEGMENT = 8, 2**14
_PEAK_WIDTH, _MIN_PEAK_SHARE = 0.25, 0.5
"""Breaths vary by about a quarter in length. Drift and noise put under half of their power in so narrow a band."""
_FIRST_BIN = 8


def dominant_hz(row: Floats, rate_hz: float) -> float | None:
    """None where no narrow band holds most of the power."""
    known = row[np.isfinite(row)][: 2**21].astype(float)
    if (size := min(len(known) // _SEGMENTS, _LONGEST_SEGMENT)) < 8 * _FIRST_BIN:
        return None
    segments = known[: len(known) // size * size].reshape(-1, size)
    segments = (segments - segments.mean(axis=1, keepdims=True)) / (np.abs(known).max() or 1)
    power = np.square(np.abs(np.fft.rfft(segments * np.hanning(size)))).mean(axis=0)
    total, bins = np.cumsum(power), np.arange(_FIRST_BIN, len(power))
    low, high = (np.minimum(bins * (1 + side * _PEAK_WIDTH), len(power) - 1).astype(int) for side in (-1, 1))
    best = int(np.argmax(shares := total[high] - total[low]))
    if not shares[best] > _MIN_PEAK_SHARE * total[-1]:
        return None
    band = np.arange(low[best] + 1, high[best] + 1)
    return float(np.average(band, weights=power[band])) * rate_hz / size
