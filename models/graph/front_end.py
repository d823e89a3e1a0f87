"""The timeline's program from the 4 Hz signal to its table of features: the parts that all sensors share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...features.gate.usable import BAND_FILTER_S, RATE_HZ, WINDOW_S, Gate
from ...features.maths.ops import Array, band_kernels
from .program import Program, Series

CYCLE_EDGES_HZ = (0.003, 0.008, 0.013, 0.018, 0.025, 0.034, 0.047, 0.07, 0.1, 0.15)
TINY = 1e-12

Features = dict[str, Series]
"""One value per row of the table. In a name, `_5w` means over five windows of 30 s, and `_90s` over, or at a lag of,
90 seconds."""


@dataclass(frozen=True)
class FrontEnd:
    gate: Gate
    rising: Features
    """Built to rise with disturbed breathing, which the trees are held to."""
    free: Features
    trace: Series
    """Per second, the curve that a reader would look at: the logarithm of breath size or of beat interval."""
    cue: Series
    """Per second, how much this moment looks like an event."""
    candidates: Series
    """Per second, 1 at the peak of each possible event."""
    indices: dict[str, Series] = field(default_factory=dict)
    """Figures of the whole night that the model file gives beside the AHI."""

    @property
    def row_s(self) -> int:
        """The table has a row for so many seconds: a window, or a whole part of one."""
        return int(self.table.period_s or 0)

    @property
    def clear(self) -> Array:
        """Per second, where single events can be seen."""
        return self.gate.usable if self.gate.clear is None else self.gate.clear

    @property
    def table(self) -> Series:
        """`[features, rows]`. A feature with no value reads 0."""
        g = self.cue.program
        rows = g.stack(list(self.features.values()))
        return g.where(g.finite(rows), rows, 0.0)

    @property
    def features(self) -> Features:
        return self.rising | self.free


def over(g: Program, x: Series, windows: int) -> Series:
    """Turn a value per second into its mean over so many windows, one per window.

    A mean over several fades at its ends, so that it does not hang on which side of a window's edge a spike falls.
    """
    if windows == 1:
        return g.mean(x, WINDOW_S, WINDOW_S)
    half_windows = g.mean(x, WINDOW_S // 2, WINDOW_S // 2)
    return g.mean(g.mean(half_windows, 4, 2), windows)


def highest_by_window(g: Program, x: Series, seconds: int = WINDOW_S + 1) -> Series:
    """Per window, the mean of a moving maximum. Unlike the window's own maximum, it hardly hangs on the edges."""
    return over(g, g.highest(x, seconds), 1)


def weighted(g: Program, x: Series, weight: Series, windows: int) -> Series:
    """As `over`, with each second counting as much as its `weight`."""
    return over(g, weight * x, windows) / (over(g, weight, windows) + TINY)


def band_powers(g: Program, x: Series) -> Series:
    """A row per band of `CYCLE_EDGES_HZ`, from one value a second to one per window."""
    rows = []
    for low, high in pairwise(CYCLE_EDGES_HZ):
        seconds = int(np.clip(round(0.05 / (high - low)) * 30, 60, 240))
        parts = g.fir(x, band_kernels((low, high), seconds, 1), 10)
        rows.append(g.sum(parts * parts, 0))
    return g.mean(g.stack(rows), WINDOW_S // 10, WINDOW_S // 10)


def correlation(g: Program, a: Series, b: Series, lag: int, windows: int) -> Series:
    """Per window, the correlation of `a` with `b` so many seconds later, over so many windows."""
    product = g.shift(a, lag // 2) * g.shift(b, lag // 2 - lag)
    return over(g, product, windows) / g.sqrt(over(g, a * a, windows + 2) * over(g, b * b, windows + 2) + 1e-20)


def likeness(g: Program, x: Series, lags: Iterable[int], windows: int, sign: float = 1.0) -> Series:
    """The highest autocorrelation among the lags or, with `sign` -1, the most negative."""
    return g.max(g.stack([correlation(g, x, x, lag, windows) for lag in lags]) * sign, 0)


class PhaseAdvance(NamedTuple):
    steadiness: Series
    """From 0 to 1."""
    cosine: Series


def phase_advance(g: Program, gate: Gate, band_hz: tuple[float, float], lag: int, windows: int) -> PhaseAdvance:
    """How steadily, and how far, the breathing's phase advances over `lag` seconds."""
    real, imaginary = (
        g.fir(gate.wave, kernel[None], RATE_HZ) / g.sqrt(gate.power + 1e-30)
        for kernel in band_kernels(band_hz, BAND_FILTER_S, RATE_HZ)
    )
    along = over(g, g.sum(real * g.shift(real, lag) + imaginary * g.shift(imaginary, lag), 0), windows)
    across = over(g, g.sum(real * g.shift(imaginary, lag) - imaginary * g.shift(real, lag), 0), windows)
    steadiness = g.sqrt(along * along + across * across + TINY)
    return PhaseAdvance(steadiness, along / steadiness)


def bands_between(low_hz: float, high_hz: float) -> slice:
    """The rows of `band_powers` from one of `CYCLE_EDGES_HZ` to another."""
    return slice(CYCLE_EDGES_HZ.index(low_hz), CYCLE_EDGES_HZ.index(high_hz))


def peaks(g: Program, x: Series, size: int) -> Series:
    """1 where `x` is the highest among the `size` samples around it."""
    return (1 - (x < g.highest(x, size))) * (x > g.shift(x, 1))
