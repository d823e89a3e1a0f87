"""The heart rate in a still wrist, traced through a spectrogram as in Nightbeat (Moebus et al. 2024).

Each beat makes the arm ring at 3 to 14 Hz, so the power of that band comes and goes at the heart's rate. One window
seldom shows that above the noise, but the likeliest smooth curve through all of them does. Only that idea is the
paper's. The steps and limits are ours, and were set on one real night.
"""

import numpy as np

from ...recordings.recording import Floats, Mask
from ..mat import HOP_S, WINDOW_S
from ..maths.dsp import bandpass, moving_mean, windows

RATE_HZ = 32
MIN_RATE_HZ = 15
_BANDS_HZ = ((3.0, 7.0), (5.0, 10.0), (8.0, 14.0))
_POWER_HZ = 8
"""The rate at which the ringing's power is sampled."""
_SPECTRUM_S = 60
_TREND_S = 10
_BINS_PER_BPM = 2
_MAX_POWER = 8  # Times the usual, so that a jolt does not fill the spectrum.
_BPM = np.arange(35 * _BINS_PER_BPM, 120 * _BINS_PER_BPM + 1)
_OVERTONE, _PEAK = 0.6, 3
"""A rate gains this share of the power at twice itself, and loses what stands above `_PEAK` at half itself."""
_MAX_Z = 8
_EVIDENCE_WEIGHT = 0.5  # Windows overlap, so each counts for less than one.
_DRIFT_BPM, _JUMP_CHANCE = 1.5, 1e-4
_NIGHT_SPREAD, _NIGHT_WEIGHT = 0.2, 0.15
"""How far, as a logarithm, a sleeper's rate strays from their usual one, and how much that counts in each window."""
_NEAR_BPM, _MIN_CERTAINTY = 3, 0.75
_STANDS_OUT_OVER = 21  # Windows.
_SURE_Z, _MIN_Z = 3.8, 2.2
"""How many standard deviations the curve must stand above noise: to settle the usual rate, and to give one near that.

The likeliest curve through pure noise stands at about 2.4, and reaches 3.5.
"""
_MIN_SURE_WINDOWS = 20
_MIN_STILL_SHARE = 0.8
_WINDOWS_AT_ONCE = 256
"""A whole day's spectra at once would take over 100 MB."""


def still_windows(still: Mask) -> Mask:
    return np.asarray(windows(still, WINDOW_S, HOP_S).mean(axis=1) > _MIN_STILL_SHARE)


def wrist_heart_rates(axes: Floats, highest_hz: float, still: Mask) -> Floats:
    """Beats a minute per window, NaN where unclear, from an accelerometer at `RATE_HZ` with nothing missing."""
    kept = still_windows(still)
    rates = np.full(len(kept), np.nan)
    if kept.sum() < _MIN_SURE_WINDOWS:
        return rates
    z = _spectrogram(axes, highest_hz, still, kept)
    curve, _, height = _trace(z, 0.0)
    sure = kept & (height > _SURE_Z)
    if sure.sum() < _MIN_SURE_WINDOWS:
        return rates
    unlike_the_night = np.square(np.log(_BPM / np.median(curve[sure])) / _NIGHT_SPREAD) / 2
    curve, certainty, height = _trace(z, -_NIGHT_WEIGHT * np.minimum(unlike_the_night, 4))
    return np.where(kept & (certainty > _MIN_CERTAINTY) & (height > _MIN_Z), curve / _BINS_PER_BPM, rates)


def _spectrogram(axes: Floats, highest_hz: float, still: Mask, kept: Mask) -> Floats:
    """`[windows, rates]`: how strongly the ringing comes and goes at each rate, in standard deviations of noise."""
    quiet = np.repeat(still, _POWER_HZ)
    known = _trend(quiet * 1.0) + 1e-9
    total = np.zeros((len(kept), 2 * _BPM[-1] + 1))
    bands = [(low_hz, high_hz) for low_hz, high_hz in _BANDS_HZ if low_hz < highest_hz - 2]
    for band in bands:
        for axis in axes:  # One at a time, since filtering a whole day takes several times its memory.
            power = np.square(bandpass(axis, RATE_HZ, band)).reshape(-1, RATE_HZ // _POWER_HZ).mean(axis=1)
            power = np.minimum(power / (power[quiet].mean() + 1e-37), _MAX_POWER)
            power = np.where(quiet, power - _trend(power * quiet) / known, 0)
            spectra = _spectra(power, len(kept))
            spectra /= np.median(spectra[:, _BPM], axis=1, keepdims=True) + 1e-30
            total += spectra / _noise_shape(spectra[kept])
    total /= np.median(total[:, _BPM[0] :], axis=1, keepdims=True) + 1e-30
    is_overtone = np.maximum(total[:, _BPM // 2] - _PEAK, 0) * (2 * _BPM[0] <= _BPM)
    both = total[:, _BPM] + _OVERTONE * total[:, 2 * _BPM] - is_overtone
    low, middle, high = np.quantile(both[kept], (0.16, 0.5, 0.84))
    z = (both - middle) / ((high - low) / 2 + 1e-9)
    excess = np.maximum(z.max(axis=1, keepdims=True) / _MAX_Z, 1)
    limited: Floats = kept[:, None] * np.maximum(z / excess, -2)
    return limited


def _spectra(power: Floats, count: int) -> Floats:
    """Of the minute around each of the first `count` windows."""
    from scipy import fft
    from scipy.signal.windows import tukey

    size = _SPECTRUM_S * _POWER_HZ
    taper = tukey(size).astype(np.float32)
    frames = windows(np.pad(power, (size - WINDOW_S * _POWER_HZ) // 2), size, HOP_S * _POWER_HZ)[:count]
    length = 60 * _BINS_PER_BPM * _POWER_HZ
    spectra = np.empty((len(frames), length // 2 + 1))
    for first in range(0, len(frames), _WINDOWS_AT_ONCE):
        part = slice(first, first + _WINDOWS_AT_ONCE)
        spectra[part] = np.abs(fft.rfft(frames[part] * taper, length)) ** 2
    return spectra


def _trend(row: Floats) -> Floats:
    """Averaged twice, since one moving mean would leave ripples in the spectrum that pass for a heart."""
    return moving_mean(moving_mean(row, _TREND_S * _POWER_HZ + 1), _TREND_S * _POWER_HZ + 1)


def _noise_shape(spectra: Floats) -> Floats:
    """The usual spectrum, under a median that is too wide to follow the heart's own peak."""
    from scipy.ndimage import median_filter

    shape: Floats = median_filter(np.quantile(spectra, 0.3, axis=0), 40 * _BINS_PER_BPM + 1, mode="mirror")
    return shape + 1e-30


def _trace(z: Floats, prior: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Per window: the likeliest rate given all windows, the chance that it is near, and how far it stands out."""
    likelihood = np.exp(_EVIDENCE_WEIGHT * z + prior)
    step = np.exp(-np.square((_BPM[:, None] - _BPM) / _BINS_PER_BPM / _DRIFT_BPM) / 2) + _JUMP_CHANCE
    chance = np.ones_like(likelihood)
    forward, backward = slice(None), slice(None, None, -1)
    for order in (forward, backward):
        belief = np.ones(len(_BPM))
        for seen, total in zip(likelihood[order], chance[order], strict=True):
            belief = step @ belief / belief.sum()
            total *= belief
            belief = belief * seen
    chance *= likelihood
    best = chance.argmax(axis=1)
    near = np.abs(_BPM - _BPM[best, None]) <= _NEAR_BPM * _BINS_PER_BPM
    height = moving_mean(z[np.arange(len(z)), best], _STANDS_OUT_OVER)
    return _BPM[best].astype(float), (chance * near).sum(axis=1) / chance.sum(axis=1), height
