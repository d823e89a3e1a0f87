"""Resampling, filters and moving windows. SciPy is imported late, as it takes longer than a night's sums."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..recordings.recording import Floats, Ints, Mask, cover, runs

_SINC_LOBES = 16


def resample(x: Floats, rate_hz: float, to_hz: float) -> Floats:
    """Each new sample is the mean over its own stretch of time. Slower signals are interpolated first."""
    if rate_hz < to_hz:
        factor = to_hz / rate_hz
        factor = round(factor) if factor.is_integer() else math.ceil(2 * factor)
        x, rate_hz = _interpolate(x, factor), rate_hz * factor
    step = rate_hz / to_hz
    count = int(len(x) / step + 1e-6)
    if step.is_integer():
        return x[: count * int(step)].reshape(count, int(step)) @ np.full(int(step), 1 / step) if step > 1 else x
    if count == 0:
        return x[:0]
    edges = np.arange(count + 1) * step
    whole = np.minimum(edges.astype(int), len(x))
    straddling = (edges - whole) * x[np.minimum(whole, len(x) - 1)]
    means: Floats = (np.add.reduceat(x[: whole[-1]], whole[:-1]) + np.diff(straddling)) / step
    return means


def _interpolate(x: Floats, factor: int) -> Floats:
    """Band-limited, except that missing stretches stay missing and constant ones constant."""
    filled = np.pad(fill_gaps(x), _SINC_LOBES, "edge")
    lags = np.arange(factor)[:, None] / factor + np.arange(-_SINC_LOBES, _SINC_LOBES)
    kernels = np.sinc(lags) * np.sinc(lags / _SINC_LOBES)
    out = np.stack([np.convolve(filled, kernel / kernel.sum(), "valid")[1:] for kernel in kernels], axis=1)
    same = np.diff(x, append=np.nan) == 0
    held = (same & (np.roll(same, 1) | np.roll(same, -1))) | np.isnan(x)
    out[held] = x[held, None]
    return out.ravel()


def fill_gaps(x: Floats, longest: int | None = None) -> Floats:
    """Bridge runs of NaN with straight lines: all of them, or those of up to `longest` samples."""
    missing = np.isnan(x)
    if not missing.any():
        return x
    if missing.all():
        return np.zeros_like(x) if longest is None else x
    starts, stops = runs(missing)
    anchors = np.unique(np.r_[starts - 1, stops])
    anchors = anchors[(anchors >= 0) & (anchors < len(x))]
    if longest is not None:
        short = stops - starts <= longest
        missing = cover(starts[short], stops[short], len(x))
    filled = x.copy()
    filled[missing] = np.interp(np.flatnonzero(missing), anchors, x[anchors])
    return filled


def fast_length(size: int) -> int:
    """The next length with only small prime factors."""
    return min(odd << math.ceil(math.log2(max(size / odd, 1))) for odd in (1, 3, 5, 9, 15, 25, 27, 45, 75))


def bandpass(x: Floats, rate_hz: float, band_hz: tuple[float, float], order: int = 2) -> Floats:
    """A Butterworth filter run forward and backward, applied as its gain in the frequency domain."""
    from scipy import fft

    low, high = band_hz
    margin = min(int(5 * rate_hz / low), x.shape[-1] - 1)
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(margin, margin)], "reflect")
    padded = (padded - padded.mean(axis=-1, keepdims=True)).astype(np.float32)
    size = fast_length(padded.shape[-1])
    hz = np.fft.rfftfreq(size, 1 / rate_hz)[1:]
    outside = np.square((hz - low * high / hz) / (high - low))
    spectrum = fft.rfft(padded, size)
    spectrum[..., 0] = 0
    spectrum[..., 1:] /= (1 + outside**order).astype(np.float32)
    filtered: Floats = fft.irfft(spectrum, size)[..., margin : margin + x.shape[-1]]
    return filtered


def odd_size(seconds: float, rate_hz: float) -> int:
    """The samples in a centred window."""
    return round(seconds * rate_hz) | 1


def moving_mean(x: Floats, size: int) -> Floats:
    from scipy.ndimage import uniform_filter1d

    mean: Floats = uniform_filter1d(x, size, mode="reflect")
    return mean


def moving_max(x: Floats, size: int) -> Floats:
    from scipy.ndimage import maximum_filter1d

    highest: Floats = maximum_filter1d(x, size, mode="reflect")
    return highest


def moving_percentile(x: Floats, size: int, percent: float) -> Floats:
    """The sample of the nearest rank in each centred window."""
    from scipy.ndimage import rank_filter

    rank = round(percent / 100 * (size - 1))
    if rank == size - 1:
        return moving_max(x, size)
    ranked: Floats = rank_filter(np.pad(x, size // 2, "symmetric"), rank, size)[size // 2 :][: len(x)]
    return ranked


def windows(x: Floats | Mask, size: int, hop: int) -> Floats:
    """Every whole window as a row, without copying."""
    return np.asarray(sliding_window_view(x, size)[::hop] if len(x) >= size else np.empty((0, size)))


def local_maxima(x: Floats) -> Ints:
    return np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])) + 1


def refine_peak(rows: Floats, at: Ints) -> Floats:
    """Each row's peak position between samples, from a parabola through its neighbours."""
    before, peak, after = (np.take_along_axis(rows, (at + step)[:, None], 1)[:, 0] for step in (-1, 0, 1))
    shift: Floats = np.clip(0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-12), -0.5, 0.5)
    return at + shift
