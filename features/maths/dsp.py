"""Resampling, filters and moving windows. SciPy is imported late, as it takes longer than a night's sums."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...recordings.recording import Floats, Ints, Mask, cover, runs

SINC_LOBES = 16
_BLOCK = 1 << 15  # Samples that stay in the processor's cache.


def resample(x: Floats, rate_hz: float, to_hz: float) -> Floats:
    """Bring one row to another rate. Each new sample is the mean over its own stretch of time.

    A slower signal is interpolated first.
    """
    if rate_hz < to_hz:
        factor = to_hz / rate_hz
        factor = round(factor) if factor.is_integer() else math.ceil(2 * factor)
        x, rate_hz = _interpolate(x, factor), rate_hz * factor
    step = rate_hz / to_hz
    count = int(len(x) / step + 1e-6)
    if step == 1:
        return x
    if step.is_integer():
        return np.asarray(x[: count * int(step)].reshape(count, int(step)) @ np.full(int(step), 1 / step))
    if count == 0:
        return x[:0]
    edges = np.arange(count + 1) * step
    whole = np.minimum(edges.astype(int), len(x))
    straddling = (edges - whole) * x[np.minimum(whole, len(x) - 1)]
    means: Floats = (np.add.reduceat(x[: whole[-1]], whole[:-1]) + np.diff(straddling)) / step
    return means


def _interpolate(x: Floats, factor: int) -> Floats:
    """Raise the rate `factor` times, by Lanczos's kernel. What is missing or constant stays so."""
    filled = np.pad(fill_gaps(x), SINC_LOBES, "edge")
    lags = np.arange(factor)[:, None] / factor + np.arange(-SINC_LOBES, SINC_LOBES)
    kernels = np.sinc(lags) * np.sinc(lags / SINC_LOBES)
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
    """A Butterworth filter run forward and backward, applied as its gain to the spectra of overlapping blocks."""
    from scipy import fft

    low, high = band_hz
    length = x.shape[-1]
    margin = min(int(4 * order * rate_hz / min(low, high - low)), length - 1)
    size = fast_length(min(max(12 * margin, 2048), length + 2 * margin))
    hop = size - 2 * margin
    centred = np.subtract(x, x.mean(axis=-1, keepdims=True), out=np.empty(x.shape, dtype=np.float32))
    padded = np.pad(centred, [(0, 0)] * (x.ndim - 1) + [(margin, margin + -length % hop)], "reflect")
    hz = np.fft.rfftfreq(size, 1 / rate_hz)[1:]
    outside = np.square((hz - low * high / hz) / (high - low))
    spectra = fft.rfft(sliding_window_view(padded, size, axis=-1)[..., ::hop, :])
    spectra *= np.r_[0, 1 / (1 + outside**order)].astype(np.complex64)
    blocks: Floats = fft.irfft(spectra, size)[..., margin : margin + hop]
    return blocks.reshape(*x.shape[:-1], -1)[..., :length]


def odd_size(seconds: float, rate_hz: float) -> int:
    """The samples in a centred window."""
    return round(seconds * rate_hz) | 1


def sliding(combine: np.ufunc, x: Floats, size: int, step: int = 1) -> Floats:
    """The sum or maximum of every `step`th whole window, put together from stretches of 1, 2, 4... samples.

    That is quicker than SciPy's filters and, unlike a running sum, keeps a quiet stretch exact after a loud one.
    """
    starts = x.shape[-1] - size + 1
    out = np.empty((*x.shape[:-1], -(-starts // step)), dtype=x.dtype)
    for first in range(0, out.shape[-1], _BLOCK):
        target = out[..., first : first + _BLOCK]
        part, done = x[..., first * step : (first + _BLOCK) * step + size], 0
        for width in (1 << bit for bit in range(size.bit_length())):
            if size & width:
                stretch = part[..., done::step][..., : target.shape[-1]]
                target[:] = combine(target, stretch) if done else stretch
                done += width
            if done < size:
                part = combine(part[..., :-width], part[..., width:])
    return out


def _mirrored(x: Floats, size: int) -> Floats:
    return np.pad(x, (size // 2, (size - 1) // 2), "symmetric")


def moving_mean(x: Floats, size: int) -> Floats:
    return sliding(np.add, _mirrored(x, size), size) / size


def moving_max(x: Floats, size: int) -> Floats:
    return sliding(np.maximum, _mirrored(x, size), size)


def moving_percentile(x: Floats, size: int, percent: float) -> Floats:
    """The sample of the nearest rank in each centred window of `size` samples, with the edges mirrored."""
    from scipy.ndimage import rank_filter

    rank = round(percent / 100 * (size - 1))
    if rank == size - 1:
        return moving_max(x, size)
    ranked: Floats = rank_filter(_mirrored(x, size), rank, size)[size // 2 :][: len(x)]
    return ranked


def windows(x: Floats | Mask, size: int, hop: int) -> Floats:
    """Every whole window as a row, without copying."""
    return np.asarray(sliding_window_view(x, size)[::hop] if len(x) >= size else np.empty((0, size)))


def local_maxima(x: Floats) -> Ints:
    return np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:])) + 1


def peak_heights(rows: Floats, first: int) -> Floats:
    """From column `first` on, each row's value at its local maxima, and 0 elsewhere. The last column is dropped."""
    inner = rows[:, first:-1]
    return np.where((inner > rows[:, first - 1 : -2]) & (inner >= rows[:, first + 1 :]), inner, 0)


def first_high_peak(heights: Floats, share_of_best: float) -> tuple[Ints, Floats]:
    """Per row, the position and height of the first peak that reaches this share of the highest."""
    first = np.argmax(heights >= share_of_best * heights.max(axis=1, keepdims=True), axis=1)
    return first, heights[np.arange(len(heights)), first]


def refine_peak(rows: Floats, at: Ints) -> Floats:
    """Each row's peak position between samples, from a parabola through its neighbours."""
    before, peak, after = (np.take_along_axis(rows, (at + step)[:, None], 1)[:, 0] for step in (-1, 0, 1))
    shift: Floats = np.clip(0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-12), -0.5, 0.5)
    return at + shift
