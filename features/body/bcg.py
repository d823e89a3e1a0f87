"""Heartbeats in a bed sensor's ballistocardiogram (BCG), after the appendix of Hayano et al. 2024.

Where the paper is silent or we depart from it:

- The work is done at 50 Hz. The upper envelope is a moving maximum and then a moving mean, over 0.18 s.
- A foot point is where the pulse wave rises fastest before a peak, which noise moves less than the trough.
- Each segment's autocorrelation gives the beat period. Peaks must be 0.65 of it apart, and a segment
  with no period gives no beats.
"""

import numpy as np

from ...recordings.recording import Floats
from ..maths.dsp import (
    bandpass,
    fast_length,
    first_high_peak,
    moving_max,
    moving_mean,
    odd_size,
    peak_heights,
    refine_peak,
    windows,
)

RATE_HZ = 50
MIN_RATE_HZ = 22
BAND_HZ = (4.0, 11.0)
_SEGMENT_S, _OVERLAP_S = 50, 20
_PERIOD_S = (0.33, 1.72)
_ENVELOPE_S, _TREND_S = 0.18, 2.5
"""Shorter and longer than any beat."""
_NEAR_BEST = 0.7
"""Every multiple of the period peaks too, so the first peak that comes this near the best is taken."""
_MIN_CLARITY = 0.12
"""The autocorrelation at the period, under which a segment has none. Ours."""
_MIN_SPACING = 0.65
"""Of the period, so that a beat's own ringing is no second beat."""


def pulse_wave(signal: Floats) -> Floats:
    """The upper envelope of the logarithm of the rectified BCG band, less its slow trend."""
    size = odd_size(_ENVELOPE_S, RATE_HZ)
    magnitude = moving_max(np.abs(bandpass(signal, RATE_HZ, BAND_HZ)), size)
    magnitude += 1e-6 * magnitude.mean() + 1e-37
    wave = moving_mean(np.log(magnitude, out=magnitude), size)
    wave -= moving_mean(wave, odd_size(_TREND_S, RATE_HZ))
    return wave


def beat_periods(wave: Floats, window_s: int, hop_s: int) -> tuple[Floats, Floats]:
    """Per window, the pulse wave's period in seconds and its autocorrelation at that lag."""
    from scipy import fft

    rate = RATE_HZ // 2
    shortest, longest = (round(seconds * rate) for seconds in _PERIOD_S)
    frames = windows(wave[::2], window_s * rate, hop_s * rate)
    size = fast_length(frames.shape[1] + longest + 2)
    lags = fft.irfft(np.abs(fft.rfft(frames, size)) ** 2, size)[:, : longest + 2]
    lags /= lags[:, :1] + 1e-30
    first, height = first_high_peak(peak_heights(lags, shortest), _NEAR_BEST)
    return refine_peak(lags, first + shortest) / rate, height


def foot_points(wave: Floats) -> Floats:
    """Beat times in seconds, from 50 s segments that overlap by 20 s."""
    from scipy.signal import find_peaks

    hop_s = _SEGMENT_S - _OVERLAP_S
    margin = _OVERLAP_S * RATE_HZ // 2
    padded = np.pad(wave, (margin, margin + hop_s * RATE_HZ))
    periods, clarity = beat_periods(padded, _SEGMENT_S, hop_s)
    found = [np.empty(0, dtype=int)]
    for at in np.flatnonzero(clarity > _MIN_CLARITY):
        start = at * hop_s * RATE_HZ
        segment = padded[start : start + _SEGMENT_S * RATE_HZ]
        peaks, _ = find_peaks(segment, height=0, distance=_MIN_SPACING * periods[at] * RATE_HZ)
        found.append(start + peaks[(peaks >= margin) & (peaks < margin + hop_s * RATE_HZ)])
    before = np.concatenate(found)[:, None] + np.arange(-RATE_HZ // 3, 1)
    slopes = padded[before + 1] - padded[before - 1]
    feet: Floats = before[:, 0] + refine_peak(slopes, slopes[:, 1:-1].argmax(axis=1) + 1) - margin
    return np.unique(feet[feet >= 0]) / RATE_HZ
