"""Whether a night shows steady breathing. Filtered noise can pass the gate, and would then read as a healthy night."""

import numpy as np

from ...recordings.recording import Floats
from ..maths.ops import Array, Ops
from ..severity import MODERATE_FROM
from .usable import RATE_HZ, WINDOW_S

_SPECTRUM_HZ = np.arange(0.04, 0.81, 0.02)
_PEAK_SEARCH_HZ = (0.1, 0.74)
_PEAK_REACH_HZ = 0.05
_MIN_PEAK_SHARE = 0.5
_BREATH_LENGTHS_S = np.arange(1, 11.6, 0.25)
_MIN_AUTOCORRELATION = 0.75
_UNDONE_FADING = 0.75
"""The taper makes long lags look less alike. Undoing all of that would let noise pass."""
_MIN_LIVE_SHARE = 0.8
"""Of a window's seconds, for the window to be judged."""
MIN_STEADY_SHARE = 0.25
"""Of windows. Noise from 0.1 to 0.5 Hz gives up to 0.15, and our real nights 0.48 or more."""


def no_steady_breathing(ops: Ops, wave: Array, live: Array, ahi: Array) -> Array:
    """1 for a night to refuse: one with few events would show steady breathing, and this one does not."""
    return (steady_share(ops, wave, live) < MIN_STEADY_SHARE) * (ahi < MODERATE_FROM)


def steady_share(ops: Ops, wave: Array, live: Array) -> Array:
    """The share of live windows in which one rhythm stands out of the spectrum, or the wave repeats.

    Args:
        wave: `[axes, samples]` at 4 Hz.
        live: Per second, 1 where it may be judged.
    """
    size = WINDOW_S * RATE_HZ
    taper = np.hanning(size)
    phase = 2 * np.pi * _SPECTRUM_HZ[:, None] * np.arange(size) / RATE_HZ
    parts = ops.fir(wave, np.vstack([np.cos(phase), np.sin(phase)]) * taper, size)
    power = ops.fold(parts * parts, len(_SPECTRUM_HZ))
    is_steady = ops.maximum(_has_peak(ops, power), _repeats(ops, power, taper))
    judged = ops.mean(live, WINDOW_S, WINDOW_S) > _MIN_LIVE_SHARE
    return ops.sum(is_steady * judged, 1) / ops.maximum(ops.sum(judged, 1), 1.0)


def _has_peak(ops: Ops, power: Array) -> Array:
    """Power is weighted by its frequency, so that drift does not swamp the breathing."""
    slowest_hz, fastest_hz = _PEAK_SEARCH_HZ
    peaks_hz = _SPECTRUM_HZ[(slowest_hz < _SPECTRUM_HZ) & (fastest_hz > _SPECTRUM_HZ), None]
    is_near = np.abs(_SPECTRUM_HZ - peaks_hz) <= _PEAK_REACH_HZ
    near_each_peak = ops.matmul(is_near * _SPECTRUM_HZ, power)
    return ops.max(near_each_peak, 0) > _MIN_PEAK_SHARE * ops.matmul(_SPECTRUM_HZ[None], power)


def _repeats(ops: Ops, power: Array, taper: Floats) -> Array:
    """The autocorrelation is the spectrum's cosine transform."""
    lags = (_BREATH_LENGTHS_S * RATE_HZ).astype(int)
    fading = np.correlate(taper, taper, "full")[len(taper) - 1 + lags, None] / (taper @ taper)
    transform = np.cos(2 * np.pi * _BREATH_LENGTHS_S[:, None] * _SPECTRUM_HZ) / fading**_UNDONE_FADING
    autocorrelation = ops.matmul(transform, power)
    inner = autocorrelation[1:-1]
    is_peak = inner > ops.maximum(autocorrelation[:-2], autocorrelation[2:])
    return ops.max(inner * is_peak, 0) > _MIN_AUTOCORRELATION * ops.sum(power, 0)
