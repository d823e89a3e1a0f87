"""Signs, in the samples themselves, that a file does not hold what its labels promise. The limits are ours."""

import re

import numpy as np

from ..lazy import LazyRecording
from ..notices import Notice
from ..recording import Floats

_BLOCK_SAMPLES, _BLOCKS = 1000, 100
"""Gravity is looked for in about so many blocks."""
_MAX_STEADY_SHARE, _MIN_WEIGHTLESS_SHARE = 0.5, 0.9
_COMPARED_S = 8 * 3600
_BREATH_S = (1, 8)
"""Breathing is what is left between the moving means over these two times."""
_MAX_SIDE_CORRELATION = 0.2
"""Two people's breathing drifts in and out of step, so over an hour it correlates by far less."""
_MIN_COMPARED_S = 3600


def check_gravity(rows: list[Floats]) -> list[Notice]:
    """With gravity, the mean of three axes over a short while is about as long as a single sample."""
    count = len(rows[0]) // _BLOCK_SAMPLES if len(rows) >= 3 else 0
    if not count:
        return []
    every = max(count // _BLOCKS, 1)
    blocks = np.nan_to_num([row[: count * _BLOCK_SAMPLES].reshape(count, -1)[::every] for row in rows[:3]])
    steady = np.linalg.norm(blocks.mean(axis=2), axis=0)
    whole = np.linalg.norm(blocks, axis=0).mean(axis=1)
    if np.sum(steady < _MAX_STEADY_SHARE * whole) <= _MIN_WEIGHTLESS_SHARE * np.count_nonzero(whole):
        return []
    sentence = (
        "Gravity has been subtracted from this acceleration, and with it the tilt that shows breathing. "
        "Phone apps call the signal with gravity total or raw acceleration."
    )
    return [Notice("gravity_removed", sentence)]


def other_side(label: str, labels: list[str]) -> str | None:
    """The label that differs from this one only by left and right."""
    without_side = {each: re.sub(r"(?i)left|right", "\0", each) for each in (label, *labels)}
    return next((each for each in labels if each != label and without_side[each] == without_side[label]), None)


def check_sides_apart(own: LazyRecording, other: LazyRecording) -> list[Notice]:
    """Warn where the breathing on one side of a bed also shows on the other."""
    if own.header.rate_hz != other.header.rate_hz or own.length != other.length or own.seconds < _MIN_COMPARED_S:
        return []
    first, second = _breathing(own), _breathing(other)
    size = np.linalg.norm(first) * np.linalg.norm(second)
    correlation = abs(float(first @ second / size)) if size else 0.0
    if correlation < _MAX_SIDE_CORRELATION:
        return []
    (label,) = other.header.channels
    sentence = (
        f"The same breathing shows in this channel and in {label} (correlation {correlation:.2f}). "
        "If two people were in the bed, one's breathing can hide the other's pauses."
    )
    return [Notice("sides_share_breathing", sentence, channel=label, correlation=correlation)]


def _breathing(side: LazyRecording) -> Floats:
    """Clipped, since a movement shakes both sides and would outweigh the breaths."""
    from scipy.ndimage import uniform_filter1d

    samples = side.cut(0, _COMPARED_S).samples[0]
    known = np.isfinite(samples)
    if not known.any():
        return np.zeros(len(samples))
    centred = np.where(known, samples - np.median(samples[known]), 0)
    rate_hz = side.header.rate_hz or 1
    smooth, level = (uniform_filter1d(centred, max(round(seconds * rate_hz), 1)) for seconds in _BREATH_S)
    usual = np.median(np.abs(smooth - level))
    clipped: Floats = np.clip(smooth - level, -2 * usual, 2 * usual)
    return clipped
