"""The breathing rate of a wave of any shape, from the lag at which it repeats.

Airflow and nasal pressure are far from a sine wave, and their strongest frequency may be twice the breathing's.
"""

import numpy as np

from ...recordings.recording import Floats
from ..gate.usable import RATE_HZ
from ..maths.dsp import fast_length, fill_gaps, moving_mean, refine_peak, windows

_PERIOD_S = (1.3, 11.5)
"""From 46 down to about 5 breaths a minute."""
_TREND_S = 11
_MIN_LIKENESS = 0.55
"""The correlation of one breath with the next. Noise in the breathing band seldom reaches it."""
_NEAR_BEST = 0.8
"""Every multiple of the period peaks too, so the first peak that comes this near the best is taken."""


def repeating_rates(rows: Floats, window_s: int, hop_s: int) -> Floats:
    """Breaths a minute per window, NaN where the wave does not repeat. `rows` are at 4 Hz."""
    size, (shortest, longest) = window_s * RATE_HZ, (round(seconds * RATE_HZ) for seconds in _PERIOD_S)
    longest = min(longest, size // 2 - 2)
    length = fast_length(size + longest + 2)
    products, energy = np.zeros((1, 1)), np.zeros((1, 1))
    for row in rows:
        wave = moving_mean(fill_gaps(row), 3)
        wave = wave - moving_mean(moving_mean(wave, _TREND_S * RATE_HZ + 1), _TREND_S * RATE_HZ + 1)
        frames = windows(wave, size, hop_s * RATE_HZ).astype(float)
        spectra = np.fft.rfft(frames, length)
        products = products + np.fft.irfft(spectra.real**2 + spectra.imag**2, length)[:, : longest + 2]
        energy = energy + np.cumsum(np.square(frames), axis=1)
    lags = np.arange(longest + 2)
    early, late = energy[:, size - 1 - lags], energy[:, -1:] - np.pad(energy, [(0, 0), (1, 0)])[:, lags]
    likeness = 2 * products / (early + late + 1e-300)
    inner = likeness[:, shortest:-1]
    is_peak = (inner > likeness[:, shortest - 1 : -2]) & (inner >= likeness[:, shortest + 1 :])
    has_dipped = np.minimum.accumulate(likeness, axis=1)[:, shortest:-1] < 0
    peaks = np.where(is_peak & has_dipped, inner, 0)
    first = np.argmax(peaks >= _NEAR_BEST * peaks.max(axis=1, keepdims=True), axis=1)
    rates = 60 * RATE_HZ / refine_peak(likeness, first + shortest)
    return np.where(peaks[np.arange(len(peaks)), first] > _MIN_LIKENESS, rates, np.nan)
