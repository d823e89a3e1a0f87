"""Sadek et al. 2020, fibre-optic mat: motion and out-of-bed states, and the paper's own vital signs.

All work on 30 s windows every 15 s, and a rate is NaN unless its window is clean by the default gate.
The filter constants are from the authors' other work.
`score` takes its vitals from `vitals.py` instead, because the wavelet method doubles slow heart rates.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..recordings.recording import Floats, Mask
from .maths.dsp import bandpass, local_maxima, moving_percentile, resample, windows

WINDOW_S, HOP_S = 30, 15
BREATHING_BAND_HZ = (0.01, 0.4)
_RATE_HZ = 50
_MOTION_MADS = 4
"""The paper's."""
_USUAL_OVER_WINDOWS, _MIN_MOTION_OVER_USUAL, _EMPTY_SHARE = 41, 2, 0.1
"""Ours, as `bed_states` explains."""


@dataclass(frozen=True, eq=False)
class BedStates:
    """Per window."""

    motion: Mask
    out_of_bed: Mask

    @property
    def clean(self) -> Mask:
        return ~(self.motion | self.out_of_bed)

    @property
    def coverage(self) -> float:
        return float(self.clean.mean()) if len(self.clean) else 0.0


def bed_states(signal: Floats, rate_hz: float, *, literal: bool = False, empty_sd: float = 5.0) -> BedStates:
    """Motion and out-of-bed windows, from the standard deviation (SD) of each.

    The `literal` gate is the paper's: motion above 4 times the median absolute deviation (MAD) of all SDs,
    and out of bed below `empty_sd` (5 mV). It calls a steady night all motion and fits one device, so by
    default motion is 4 MADs above the median SD of the surrounding ten minutes and at least twice that, and
    out of bed is under a tenth of the night's median.
    """
    frames = windows(signal, round(WINDOW_S * rate_hz), round(HOP_S * rate_hz))
    sd = frames.std(axis=1)
    if not len(sd):
        return BedStates(sd > 0, sd > 0)
    median = np.median(sd)
    mad = np.median(np.abs(sd - median))
    if literal:
        return BedStates(sd > _MOTION_MADS * mad, sd < empty_sd)
    usual = moving_percentile(sd, _USUAL_OVER_WINDOWS, 50)  # Posture changes the gain.
    empty = sd <= _EMPTY_SHARE * median
    motion = sd > np.maximum(usual + _MOTION_MADS * mad, _MIN_MOTION_OVER_USUAL * usual)
    return BedStates(motion & ~empty, empty)


def mat_breathing(signal: Floats, rate_hz: float) -> Floats:
    return bandpass(signal, rate_hz, BREATHING_BAND_HZ)


def wavelet_smooth(signal: Floats, level: int = 4) -> Floats:
    """The smooth of an undecimated bior3.9 wavelet transform.

    Analysis and synthesis together are the maximally flat half-band filter of order 6, at each level.
    """
    gain = np.ones(len(signal) // 2 + 1)
    for step in range(level):
        sine = np.sin(np.pi * np.fft.rfftfreq(len(signal)) * 2**step) ** 2
        gain *= (1 - sine) ** 6 * sum(math.comb(5 + k, k) * sine**k for k in range(6))
    return np.fft.irfft(np.fft.rfft(signal) * gain, len(signal))


def mat_heart_rates(signal: Floats, rate_hz: float) -> Floats:
    """Beats a minute per window: 2.5–5 Hz Chebyshev I, then the peaks of the level-4 smooth at 50 Hz."""
    from scipy.signal import cheby1, sosfiltfilt

    signal = resample(signal, rate_hz, _RATE_HZ)
    clean = bed_states(signal, _RATE_HZ).clean
    for order, edge_hz, kind in ((2, 2.5, "highpass"), (4, 5.0, "lowpass")):
        signal = sosfiltfilt(cheby1(order, 0.5, edge_hz, kind, fs=_RATE_HZ, output="sos"), signal)
    frames = windows(wavelet_smooth(signal), WINDOW_S * _RATE_HZ, HOP_S * _RATE_HZ)
    return np.where(clean, [_per_minute(local_maxima(frame) / _RATE_HZ) for frame in frames], np.nan)


def mat_breathing_rates(signal: Floats, rate_hz: float) -> Floats:
    """Breaths a minute per window: 0.01–0.4 Hz, a cubic detrend, Savitzky–Golay (11, 3), then peaks."""
    from scipy.signal import savgol_filter

    signal = resample(signal, rate_hz, _RATE_HZ)
    breathing = mat_breathing(signal, _RATE_HZ)
    times = np.arange(WINDOW_S * _RATE_HZ) / _RATE_HZ
    rates = []
    for frame in windows(breathing, len(times), HOP_S * _RATE_HZ):
        smooth = savgol_filter(frame - np.polyval(np.polyfit(times, frame, 3), times), 11, 3)
        rates.append(_per_minute(times[local_maxima(smooth)]))
    return np.where(bed_states(signal, _RATE_HZ).clean, rates, np.nan)


def _per_minute(peaks_s: Floats) -> float:
    return float(60 / np.diff(peaks_s).mean()) if len(peaks_s) > 1 else math.nan
