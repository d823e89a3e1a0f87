"""The breathing rate of a wave of any shape, from the lag at which it repeats.

Airflow and nasal pressure are far from a sine wave, and their strongest frequency may be twice the breathing's.
"""

import numpy as np

from ...recordings.recording import Floats
from ..gate.usable import RATE_HZ
from ..maths.dsp import fast_length, fill_gaps, first_high_peak, moving_mean, peak_heights, refine_peak, windows

_PERIOD_S = (1.3, 11.5)
"""From 46 down to about 5 breaths a minute."""
_TREND_S = 11
_MIN_LIKENESS = 0.55
"""The correlation of one breath with the next. Noise in the breathing band seldom reaches it."""
_NEAR_BEST = 0.8
"""Every multiple of the period peaks too, so the first peak that comes this near the best is taken."""


def repeating_rates(rows: Floats, window_s: int, hop_s: int) -> Floats:
    """Breaths a minute per window, NaN where the wave does not repeat. `rows` are at 4 Hz."""
    size = window_s * RATE_HZ
    shortest, longest = (round(seconds * RATE_HZ) for seconds in _PERIOD_S)
    likeness = _autocorrelation(rows, size, hop_s * RATE_HZ, lag_count=min(longest + 2, size // 2))
    has_been_negative = np.minimum.accumulate(likeness, axis=1)[:, shortest:-1] < 0
    first, height = first_high_peak(np.where(has_been_negative, peak_heights(likeness, shortest), 0), _NEAR_BEST)
    rates = 60 * RATE_HZ / refine_peak(likeness, first + shortest)
    return np.where(height > _MIN_LIKENESS, rates, np.nan)


def _autocorrelation(rows: Floats, size: int, hop: int, lag_count: int) -> Floats:
    """`[windows, lags]` over all rows, each lag scaled by the energy of the two parts that overlap at it."""
    length = fast_length(size + lag_count)
    trend_size = _TREND_S * RATE_HZ + 1
    products = energy = np.zeros((1, 1))
    for row in rows:
        wave = moving_mean(fill_gaps(row), 3)
        wave = wave - moving_mean(moving_mean(wave, trend_size), trend_size)
        frames = windows(wave, size, hop).astype(float)
        spectra = np.fft.rfft(frames, length)
        products = products + np.fft.irfft(spectra.real**2 + spectra.imag**2, length)[:, :lag_count]
        energy = energy + np.cumsum(np.square(frames), axis=1)
    lags = np.arange(lag_count)
    early_energy = energy[:, size - 1 - lags]
    late_energy = energy[:, -1:] - np.pad(energy, [(0, 0), (1, 0)])[:, lags]
    scaled: Floats = 2 * products / (early_energy + late_energy + 1e-300)
    return scaled
