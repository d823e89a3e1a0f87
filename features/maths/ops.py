"""The few array operations that the gates and the timeline's features are written in.

The rules run a gate in NumPy. A `timeline` records the same code as a `Program`, from which both its ONNX graph and
its streaming C are made. Arrays are `[rows, samples]`, and masks are numbers: 1 or 0.

The three `context_` operations give a level to hold a sample against. In NumPy the context is the whole night.
A stream has not seen the whole night, so in a `Program` it is the last four hours and the next few minutes.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...recordings.recording import Floats
from .dsp import sliding

LARGEST_SAMPLE = 1e15
"""Anything larger counts as missing, since float32 could not hold its power."""

Array = Any
"""A NumPy array or a node of a graph. Both take + - * / < > abs() and a slice of rows."""


class Arithmetic(Protocol):
    """The operations on single values."""

    def finite(self, x: Array) -> Array:
        """1 where `x` is a number under `LARGEST_SAMPLE` in size."""

    def where(self, mask: Array, a: Array, b: Array) -> Array: ...

    def sigmoid(self, x: Array) -> Array: ...

    def log(self, x: Array) -> Array: ...

    def exp(self, x: Array) -> Array: ...

    def sqrt(self, x: Array) -> Array: ...

    def maximum(self, a: Array, b: Array) -> Array: ...

    def minimum(self, a: Array, b: Array) -> Array: ...


class Ops(Arithmetic, Protocol):
    def matmul(self, matrix: Floats, x: Array) -> Array:
        """Mix the rows of `x` by a constant matrix."""

    def stack(self, rows: Sequence[Array]) -> Array: ...

    def sum(self, x: Array, axis: int) -> Array:
        """Over the rows (axis 0), or over the night (axis 1). The reduced axis stays, with length 1."""

    def max(self, x: Array, axis: int) -> Array: ...

    def fold(self, x: Array, rows: int) -> Array:
        """The sum of consecutive groups of `rows` rows."""

    def normalised(self, x: Array) -> Array:
        """`x` within ±1, where the whole night is known. A stream relies on its input being of a sensible size."""

    def context_sum(self, x: Array) -> Array: ...

    def context_max(self, x: Array) -> Array: ...

    def context_quantile(self, x: Array, mask: Array, q: float, ahead_s: int = 0) -> Array:
        """Of one row, over the samples that `mask` keeps. 0 where it keeps none. A stream looks `ahead_s` ahead."""

    def mean(self, x: Array, size: int, step: int = 1) -> Array:
        """A moving mean centred on each block of `step` samples. Windows shrink at the edges."""

    def highest(self, x: Array, size: int, step: int = 1) -> Array:
        """A moving maximum, placed as `mean` is."""

    def fir(self, x: Array, kernels: Floats, step: int = 1) -> Array:
        """Each row against each kernel, as `[rows × kernels, samples / step]`. Zeros lie beyond the edges."""

    def shift(self, x: Array, by: int) -> Array:
        """Later by `by` samples, repeating the edge."""

    def repeat(self, x: Array, times: int) -> Array: ...


def margins(size: int, step: int) -> tuple[int, int]:
    """The padding before and after that centres a window of `size` on a block of `step`."""
    before = (size - step) // 2
    return before, size - step - before


class NumpyOps:
    def finite(self, x: Array) -> Array:
        return (np.abs(x) < LARGEST_SAMPLE) * 1.0

    def where(self, mask: Array, a: Array, b: Array) -> Array:
        return np.where(mask, a, b)

    def matmul(self, matrix: Floats, x: Array) -> Array:
        return matrix @ x

    def sigmoid(self, x: Array) -> Array:
        from scipy.special import expit

        return expit(x)

    def log(self, x: Array) -> Array:
        return np.log(x)

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def sqrt(self, x: Array) -> Array:
        return np.sqrt(x)

    def maximum(self, a: Array, b: Array) -> Array:
        return np.maximum(a, b)

    def minimum(self, a: Array, b: Array) -> Array:
        return np.minimum(a, b)

    def stack(self, rows: Sequence[Array]) -> Array:
        return np.concatenate(rows)

    def sum(self, x: Array, axis: int) -> Array:
        return x.sum(axis, keepdims=True)

    def max(self, x: Array, axis: int) -> Array:
        return x.max(axis, keepdims=True)

    def fold(self, x: Array, rows: int) -> Array:
        return x.reshape(-1, rows, x.shape[1]).sum(0)

    def normalised(self, x: Array) -> Array:
        return x / (np.abs(x).max() + 1e-37)

    def context_sum(self, x: Array) -> Array:
        return self.sum(x, 1)

    def context_max(self, x: Array) -> Array:
        return self.max(x, 1)

    def context_quantile(self, x: Array, mask: Array, q: float, ahead_s: int = 0) -> Array:
        kept = x[mask > 0]
        return np.quantile(kept, q, method="lower") if len(kept) else 0.0

    def mean(self, x: Array, size: int, step: int = 1) -> Array:
        if size == step:
            return x.reshape(len(x), -1, step) @ np.full(step, 1 / step)
        sums = sliding(np.add, np.pad(x, [(0, 0), margins(size, step)]), size, step)
        return sums / _window_sizes(x.shape[1], size, step)

    def highest(self, x: Array, size: int, step: int = 1) -> Array:
        return sliding(np.maximum, np.pad(x, [(0, 0), margins(size, step)], "edge"), size, step)

    def fir(self, x: Array, kernels: Floats, step: int = 1) -> Array:
        size = kernels.shape[1]
        frames = sliding_window_view(np.pad(x, [(0, 0), margins(size, step)]), size, axis=1)[:, ::step]
        return np.concatenate([kernels @ np.ascontiguousarray(row).T for row in frames])

    def shift(self, x: Array, by: int) -> Array:
        later, earlier = max(by, 0), max(-by, 0)
        return np.pad(x, [(0, 0), (later, earlier)], "edge")[:, earlier : earlier + x.shape[1]]

    def repeat(self, x: Array, times: int) -> Array:
        return np.repeat(x, times, axis=1)


def _window_sizes(length: int, size: int, step: int) -> Floats:
    sizes = np.full(length // step, float(size))
    for side, margin in zip((sizes, sizes[::-1]), margins(size, step), strict=True):
        beyond = np.arange(margin, 0, -step)[: len(sizes)]
        side[: len(beyond)] -= beyond
    return sizes


def widen(ops: Ops, mask: Array, size: int) -> Array:
    """1 wherever a centred window of `size` holds a 1."""
    return (ops.mean(mask, size) > 0.5 / size) * 1.0


def lowest(ops: Ops, x: Array, size: int) -> Array:
    """A moving minimum."""
    return 0 - ops.highest(0 - x, size)


def lasting(ops: Ops, mask: Array, size: int) -> Array:
    """Only the runs of at least `size` (odd) samples."""
    return widen(ops, (ops.mean(mask, size) > 1 - 0.5 / size) * 1.0, size)


def mean_where(ops: Ops, x: Array, mask: Array, size: int, step: int = 1) -> Array:
    """A moving mean of `x` in which each sample weighs as much as its `mask`."""
    return ops.mean(x * mask, size, step) / (ops.mean(mask, size, step) + 1e-9)


def band_kernels(band_hz: tuple[float, float], seconds: float, rate_hz: float) -> Floats:
    """A band-pass filter and its twin a quarter cycle later: their squares add up to the squared envelope."""
    low_hz, high_hz = band_hz
    size = round(seconds * rate_hz)
    times_s = (np.arange(size) - (size - 1) / 2) / rate_hz
    taper = np.hanning(size + 2)[1:-1]
    lowpass = np.sinc((high_hz - low_hz) * times_s) * taper
    phase = np.pi * (low_hz + high_hz) * times_s
    kernels = np.array([np.cos(phase), np.sin(phase)]) * 2 * lowpass / lowpass.sum()
    without_offset: Floats = kernels - kernels.sum(axis=1, keepdims=True) * taper / taper.sum()
    return without_offset


def ramp(ops: Arithmetic, x: Array, zero_at: float, one_at: float) -> Array:
    """0 on one side of a stretch of `x`, 1 on the other, and a straight line between."""
    return ops.minimum(ops.maximum((x - zero_at) / (one_at - zero_at), 0.0), 1.0)
