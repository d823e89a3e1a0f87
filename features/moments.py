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

from typing import NamedTuple

import numpy as np

from ..recordings.recording import Floats
from .gate.usable import RULE_RATE_HZ
from .maths.dsp import bandpass, resample, windows
from .night import Night

BAND_WIDTH_HZ = 0.02
_TOP_HZ = 5
_LOW_EDGES_HZ = np.arange(1, 250) * BAND_WIDTH_HZ


class BandMoment(NamedTuple):
    moment: str
    low_hz: float
    high_hz: float


BANDS = {
    f"{moment}_{low_hz:.2f}": BandMoment(moment, round(low_hz, 2), round(low_hz + BAND_WIDTH_HZ, 2))
    for moment in ("skewness", "kurtosis")
    for low_hz in _LOW_EDGES_HZ.tolist()
}
"""By feature name."""
_TITLES = {"skewness": "Skewness", "kurtosis": "Excess kurtosis"}
DEFINITIONS = {
    name: f"{_TITLES[band.moment]} of the Fourier magnitudes from {band.low_hz:.2f} to {band.high_hz:.2f} Hz"
    for name, band in BANDS.items()
}
TREE_BANDS = ("kurtosis_0.06", "kurtosis_1.18", "skewness_1.68")  # X1, X4, X6
LINE_BANDS = ("skewness_0.36", "skewness_0.96", "kurtosis_1.40")  # X2, X3, X5
WINDOW_S, _HOP_S = 3 * 3600, 1800
_OUTLIER_SDS, _SD_PER_MAD = 3, 1.4826
"""Hampel's usual limit."""


def band_moments(signal: Floats, rate_hz: float, highest_hz: float) -> dict[str, float]:
    """Skewness and kurtosis of the z-scored signal's Fourier magnitudes, in each band up to `highest_hz`."""
    magnitude = np.abs(np.fft.rfft((signal - signal.mean()) / (signal.std() + 1e-300)))
    edges = np.ceil(np.r_[_LOW_EDGES_HZ, _TOP_HZ] * len(signal) / rate_hz - 1e-6).astype(int)
    skewness, kurtosis = np.full((2, len(_LOW_EDGES_HZ)), np.nan)
    for at in np.flatnonzero(highest_hz + 1e-6 >= _LOW_EDGES_HZ + BAND_WIDTH_HZ):
        in_band = magnitude[edges[at] : edges[at + 1]]
        deviation = in_band - in_band.mean()
        square = deviation * deviation
        variance = square.mean()
        if variance > 0:
            skewness[at] = (square * deviation).mean() / variance**1.5
            kurtosis[at] = (square * square).mean() / variance**2 - 3
    return dict(zip(BANDS, skewness.tolist() + kurtosis.tolist(), strict=True))


def spectral_moments(night: Night) -> dict[str, float]:
    """The band moments of a night's usable seconds."""
    signal, rate_hz, highest_hz = night.sensor_type.spectrum_input(night)
    filtered = bandpass(signal, rate_hz, (BAND_WIDTH_HZ, _TOP_HZ), order=4)
    filtered = filtered[np.repeat(night.usable, rate_hz)].astype(float)
    if rate_hz > RULE_RATE_HZ:
        return band_moments(resample(filtered, rate_hz, RULE_RATE_HZ), RULE_RATE_HZ, highest_hz)
    return band_moments(filtered, rate_hz, highest_hz)


def published_ahi(moments: dict[str, float]) -> float:
    """The paper's equation 1, which it applies only to nights that its decision tree calls abnormal."""
    x2, x3, x5 = (moments[name] for name in LINE_BANDS)
    return 11.94 + 23.06 * x2**2 + 8.74 * x3 - 15.04 * x5


def window_starts(seconds: int) -> range:
    return range(0, max(seconds - WINDOW_S, 0) + 1, _HOP_S)


def mean_without_outliers(estimates: Floats) -> float:
    """One AHI from the windows' estimates, in time order."""
    estimates = estimates[np.isfinite(estimates)]
    if not len(estimates):
        return float("nan")
    rolling_median = np.median(windows(np.pad(estimates, 2, "reflect"), 5, 1), axis=1)
    distance = np.abs(estimates - rolling_median)
    limit = max(_OUTLIER_SDS * _SD_PER_MAD * np.median(distance), 1)
    return float(estimates[distance <= limit].mean())
