"""Mosquera-Lopez et al. 2019, load cells: the spectral moments, the published equation and the 3-hour windows.

The two fitted stages are in `models/two_stage.py`. Where the paper is silent or we depart from it:

- The band is 0.02–5 Hz, and the spectrum is taken at 10 Hz after unusable stretches are cut out.
- Kurtosis is excess kurtosis and both moments are the biased ones, as in SciPy, which the authors used.
- A band above the file's Nyquist frequency is missing, not zero.
- Other sensors stand in for the summed cells: a belt, the sum of an accelerometer's axes, or the beat-to-beat
  interval, which holds nothing above 0.5 Hz.
- Windows start every 30 minutes. An outlier lies over 3 scaled MADs, and over 1 event/h, from the
  rolling median of five.
"""

import numpy as np

from ..recordings.recording import HEART_SENSORS, Floats
from .body import bcg
from .gate import usable
from .maths.dsp import bandpass, fill_gaps, resample, windows
from .night import BREATHING_RATE_HZ, Night

BAND_WIDTH_HZ = 0.02
_LOW_EDGES_HZ = np.arange(1, 250) * BAND_WIDTH_HZ
DEFINITIONS = {
    f"{moment}_{low:.2f}": f"{title} of the Fourier magnitudes from {low:.2f} to {low + BAND_WIDTH_HZ:.2f} Hz"
    for moment, title in (("skewness", "Skewness"), ("kurtosis", "Excess kurtosis"))
    for low in _LOW_EDGES_HZ
}
TREE_BANDS = ("kurtosis_0.06", "kurtosis_1.18", "skewness_1.68")  # X1, X4, X6
LINE_BANDS = ("skewness_0.36", "skewness_0.96", "kurtosis_1.40")  # X2, X3, X5
WINDOW_S, _HOP_S = 3 * 3600, 1800
_OUTLIER_SDS, _SD_PER_MAD = 3, 1.4826
"""Hampel's usual limit."""


def band_moments(signal: Floats, rate_hz: float, highest_hz: float) -> dict[str, float]:
    """Skewness and kurtosis of the z-scored signal's Fourier magnitudes, in each band up to `highest_hz`."""
    magnitude = np.abs(np.fft.rfft((signal - signal.mean()) / (signal.std() + 1e-300)))
    edges = np.ceil(np.r_[_LOW_EDGES_HZ, 5] * len(signal) / rate_hz - 1e-6).astype(int)
    values = np.full((2, len(_LOW_EDGES_HZ)), np.nan)
    for at in np.flatnonzero(highest_hz + 1e-6 >= _LOW_EDGES_HZ + BAND_WIDTH_HZ):
        deviation = magnitude[edges[at] : edges[at + 1]] - magnitude[edges[at] : edges[at + 1]].mean()
        square = deviation * deviation
        if (variance := square.mean()) > 0:
            values[:, at] = ((square * deviation).mean() / variance**1.5, (square * square).mean() / variance**2 - 3)
    return dict(zip(DEFINITIONS, values.ravel().tolist(), strict=True))


def spectral_moments(night: Night) -> dict[str, float]:
    if night.sensor in HEART_SENSORS:
        signal, rate, highest = fill_gaps(night.intervals_s), usable.RATE_HZ, 0.5
    else:
        rate = bcg.RATE_HZ if night.has_bcg else BREATHING_RATE_HZ
        signal, highest = night.bridged(rate)[:3].sum(axis=0), (night.recording.rate_hz or 0) / 2
    filtered = bandpass(signal, rate, (BAND_WIDTH_HZ, 5), order=4)[np.repeat(night.usable, rate)].astype(float)
    if rate > BREATHING_RATE_HZ:
        filtered, rate = resample(filtered, rate, BREATHING_RATE_HZ), BREATHING_RATE_HZ
    return band_moments(filtered, rate, highest)


def published_ahi(moments: dict[str, float]) -> float:
    """The paper's equation 1, which it applies only to nights that its decision tree calls abnormal."""
    x2, x3, x5 = (moments[name] for name in LINE_BANDS)
    return 11.94 + 23.06 * x2**2 + 8.74 * x3 - 15.04 * x5


def window_starts(seconds: int) -> range:
    return range(0, max(seconds - WINDOW_S, 0) + 1, _HOP_S)


def mean_without_outliers(estimates: Floats) -> float:
    """One AHI from the windows' estimates, in time order."""
    if not len(estimates := estimates[np.isfinite(estimates)]):
        return float("nan")
    off = np.abs(estimates - np.median(windows(np.pad(estimates, 2, "reflect"), 5, 1), axis=1))
    return float(estimates[off <= max(_OUTLIER_SDS * _SD_PER_MAD * np.median(off), 1)].mean())
