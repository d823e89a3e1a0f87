"""The breathing rate of a wave of any shape, from the lag at which it repeats.

Airflow and nasal pressure are far from a sine wave, and their strongest frequency may be twice the breathing's.
"""

from functools import lru_cache

import numpy as np

from ...recordings.recording import Floats
from ..gate.usable import RATE_HZ
from ..maths.dsp import fill_gaps, first_high_peak, moving_mean, peak_heights, refine_peak, windows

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
    to_spectrum, to_lags, overlaps = _transforms(size, lag_count)
    trend_size = _TREND_S * RATE_HZ + 1
    products: Floats = np.zeros((1, 1), dtype=np.float32)
    energy: Floats = np.zeros((1, 1), dtype=np.float32)
    for row in rows:
        wave = moving_mean(fill_gaps(row), 3)
        wave = wave - moving_mean(moving_mean(wave, trend_size), trend_size)
        frames = np.ascontiguousarray(windows(wave, size, hop), dtype=np.float32)
        products = products + np.square(frames @ to_spectrum) @ to_lags
        energy = energy + np.square(frames) @ overlaps
    scaled: Floats = 2 * products / (energy + np.finfo(np.float32).tiny)
    return scaled


@lru_cache(maxsize=4)
def _transforms(size: int, lag_count: int) -> tuple[Floats, Floats, Floats]:
    """Three matrices. At this size, products with them are quicker than fast Fourier transforms.

    Returns:
        From a window to the cosine and sine parts of its spectrum; from their squares to the sum of products at each
        lag; and from the window's squares to the energy of its early and its late part at each lag.
    """
    length = (size + lag_count) | 1  # Long enough that no lag wraps around, and odd so that every cycle has a twin.
    cycles = np.arange(length // 2 + 1)
    samples, lags = np.arange(size)[:, None], np.arange(lag_count)
    phase = 2 * np.pi * samples * cycles / length
    to_spectrum = np.hstack([np.cos(phase), np.sin(phase)])
    with_twin = np.where(cycles == 0, 1, 2)[:, None]
    to_lags = np.tile(with_twin * np.cos(2 * np.pi * cycles[:, None] * lags / length) / length, (2, 1))
    overlaps = 1.0 * (samples < size - lags) + (samples >= lags)
    return to_spectrum.astype(np.float32), to_lags.astype(np.float32), overlaps.astype(np.float32)
