"""An accelerometer's samples as they were measured, with gravity left in."""

import numpy as np

from ...recordings.recording import Floats, Recording
from ..maths.dsp import fill_gaps, resample

MAX_STEP_G = 1 / 100
"""Breathing moves a wrist by 1 to 5 thousandths of gravity. Noise carries that across steps of 1/256 g, not of 1/64."""
MAX_G = 50
"""No wearable measures more, so a larger value is a logger's code."""
_PROBED_SAMPLES = 200_000
MAX_LENGTH_SPREAD = 0.15
"""Of the usual length. Gravity keeps it far steadier than noise and movement alone do."""


def accelerometer(recording: Recording, rate_hz: int, seconds: int, *, bridge_all: bool = False) -> Floats:
    """Resample to float32 `[3, samples]`, NaN where missing for over a second. One channel gets two rows of zeros."""
    axes = recording.samples[:3]
    own_hz = recording.rate_hz or 1.0
    gravity = _gravity(axes)
    measured = (np.abs(axes) <= MAX_G * max(gravity, _largest(axes))).all(axis=0)
    all_zero = ~axes.any(axis=0)
    if len(axes) == 3 and all_zero.any() and _shows_gravity(axes):
        measured &= ~all_zero  # ActiGraph's software writes zeros for the time that a device slept.
    _, exponent = np.frexp(gravity)
    scale = np.float64(2.0**-exponent)  # A power of two loses no digit.
    longest_gap = None if bridge_all else round(own_hz)
    out = np.zeros((3, seconds * rate_hz), dtype=np.float32)
    for target, axis in zip(out, axes, strict=False):
        row = fill_gaps(np.where(measured, axis, np.nan) * scale, longest_gap)
        row = resample(row, own_hz, rate_hz)[: len(target)]
        target[: len(row)] = row
        target[len(row) :] = np.nan
    return out


def coarse_step_g(recording: Recording) -> float | None:
    """The accelerometer's smallest step, where that is too large to show breathing."""
    axes = recording.samples[:3]
    if len(axes) < 3 or not _shows_gravity(axes):
        return None
    steps = np.diff(np.unique(_probe(axes)))
    step = float(steps.min()) / _gravity(axes) if len(steps) > 2 else 0.0
    return step if step > MAX_STEP_G else None


def _probe(axes: Floats) -> Floats:
    probe = axes[:, :: axes.shape[1] // _PROBED_SAMPLES | 1].astype(float)
    kept = probe[:, (np.abs(probe) < 1e30).all(axis=0) & probe.any(axis=0)]
    return kept if kept.size else np.zeros((len(axes), 1))


def _gravity(axes: Floats) -> float:
    return float(np.median(np.linalg.norm(_probe(axes), axis=0)))


def _largest(axes: Floats) -> float:
    """Where a device has subtracted gravity, its movements give the scale."""
    return float(np.quantile(np.linalg.norm(_probe(axes), axis=0), 0.95))


def _shows_gravity(axes: Floats) -> bool:
    """Whether most samples have the same length, as they do unless gravity was subtracted."""
    lengths = np.linalg.norm(_probe(axes), axis=0)
    return bool(np.median(np.abs(lengths - np.median(lengths))) < MAX_LENGTH_SPREAD * np.median(lengths))
