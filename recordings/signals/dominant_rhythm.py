"""The rhythm that dominates a signal at any time scale, which tells whether its time base can be right."""

import numpy as np

from ..recording import Floats

POSSIBLE_BREATHING_HZ = (0.08, 0.8)
"""From 5 to 48 breaths a minute."""
_SEGMENTS = 8
_LONGEST_SEGMENT = 2**14
_MAX_SAMPLES = 2**21
_PEAK_WIDTH, _MIN_PEAK_SHARE = 0.25, 0.5
"""Breaths vary by about a quarter in length. Drift and noise put under half of their power in so narrow a band."""
_FIRST_BIN = 8


def dominant_hz(row: Floats, rate_hz: float) -> float | None:
    """Find the frequency of the narrow band that holds most of the power. None if no band does."""
    known = row[np.isfinite(row)][:_MAX_SAMPLES].astype(float)
    size = min(len(known) // _SEGMENTS, _LONGEST_SEGMENT)
    if size < 8 * _FIRST_BIN:
        return None
    segments = known[: len(known) // size * size].reshape(-1, size)
    segments = (segments - segments.mean(axis=1, keepdims=True)) / (np.abs(known).max() or 1)
    power = np.square(np.abs(np.fft.rfft(segments * np.hanning(size)))).mean(axis=0)

    centres = np.arange(_FIRST_BIN, len(power))
    low = (centres * (1 - _PEAK_WIDTH)).astype(int)
    high = np.minimum(centres * (1 + _PEAK_WIDTH), len(power) - 1).astype(int)
    cumulative = np.cumsum(power)
    band_power = cumulative[high] - cumulative[low]
    best = int(np.argmax(band_power))
    if not band_power[best] > _MIN_PEAK_SHARE * cumulative[-1]:
        return None
    band = np.arange(low[best] + 1, high[best] + 1)
    return float(np.average(band, weights=power[band])) * rate_hz / size
