"""A second, altered copy of each training night, so that a timeline carries over to other people and devices."""

import numpy as np

from ..features.dsp import fill_gaps, moving_mean
from ..features.intervals import interval_series
from ..features.night import Night
from ..features.usable import RATE_HZ, WINDOW_S
from ..recordings.recording import HEART_SENSORS, Floats

_SOFTENING = 0.35
_PLANTED_PER_HOUR = 15
_BLUNTING, _RIPPLE = (0.4, 1.0), (0.2, 1.0)  # What is left of all variation, and of that the fast part.


def altered(night: Night, labels: Floats, *, plant: bool) -> tuple[Floats, Floats]:
    """The copy's 4 Hz signal and window labels. The same night always gives the same copy."""
    rng = np.random.default_rng(night.seconds)
    if night.sensor in HEART_SENSORS:
        return _other_heart(rng, night), labels
    signal = np.array([fill_gaps(row) for row in night.signal[:3].astype(float)])
    baseline = np.array([moving_mean(moving_mean(row, 33), 33) for row in signal])
    size = np.sqrt(np.maximum(moving_mean(moving_mean(np.square(signal - baseline).sum(axis=0), 21), 13), 1e-30))
    # Shallower events and gentler recoveries, as when the chest keeps moving against a closed airway.
    gain: Floats = (size / np.exp(moving_mean(np.log(size), 481))) ** -_SOFTENING
    if plant:
        gain, labels = _plant(rng, gain, labels)
    softened = (signal - baseline) * gain + (1 - _SOFTENING) * baseline
    softened += rng.uniform(0, 0.2) * np.median(size) * rng.standard_normal(signal.shape)
    return np.where(np.repeat(night.usable, RATE_HZ), softened, np.nan), labels


def _other_heart(rng: np.random.Generator, night: Night) -> Floats:
    """A heart that varies less, as an older one does, through a detector with jitter and misses."""
    intervals = fill_gaps(night.intervals_s)
    usual, slow = moving_mean(intervals, 301 * RATE_HZ), moving_mean(moving_mean(intervals, 21), 17)
    intervals = usual + rng.uniform(*_BLUNTING) * (slow - usual + rng.uniform(*_RIPPLE) * (intervals - slow))
    count = np.cumsum(1 / RATE_HZ / np.maximum(intervals, 0.25))
    beats = np.interp(np.arange(1, count[-1]), count, np.arange(len(count)) / RATE_HZ)
    beats = np.sort(beats + rng.normal(0, rng.uniform(0.002, 0.008), len(beats)))[rng.random(len(beats)) > 0.02]
    return np.where(np.isnan(night.intervals_s), np.nan, interval_series(beats, len(count), RATE_HZ))[None]


def _plant(rng: np.random.Generator, gain: Floats, labels: Floats) -> tuple[Floats, Floats]:
    """Lone events in calm stretches. Labels per minute come mostly from long runs, and hardly teach those."""
    shape, labels = np.ones(len(gain)), labels.copy()
    for at in rng.permutation(np.arange(5, len(labels) - 5))[: len(labels) * WINDOW_S * _PLANTED_PER_HOUR // 3600]:
        if (labels[at - 3 : at + 4] == 0).all():
            middle, half = (
                round((at + rng.uniform(0.2, 0.8)) * WINDOW_S * RATE_HZ),
                round(rng.uniform(7, 18) * RATE_HZ),
            )
            shape[middle - half : middle + half] = rng.uniform(0.05, 0.5)
            shape[middle + half : middle + half + 8 * RATE_HZ] = rng.uniform(1, 1.8)
            labels[at - 1 : at + 2] = np.nan, 1, np.nan
    return gain * moving_mean(shape, 3 * RATE_HZ), labels
