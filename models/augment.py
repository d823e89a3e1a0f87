"""Altered copies of each training night, so that a timeline carries over to other people and devices."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..features.body.intervals import interval_series
from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.maths.dsp import fill_gaps, moving_mean, odd_size
from ..features.night import Night
from ..recordings.recording import Floats, Ints, Mask
from ..recordings.scoring import Events
from .planting import mishaps, planted_events, restless_spells, tensings

_SOFTENING = (0.35, 0.0, 0.0)
"""Per copy: shallower events and gentler recoveries, as when the chest keeps moving against a closed airway."""
_NOISE = 0.25
"""At most, as a share of the usual breath."""
_BLUNTING = (0.4, 1.0)
"""What is left of all the heart's variation."""
_RIPPLE = (0.2, 1.0)
"""And of that, what is left of the fast part."""
_BEAT_JITTER_S = (0.002, 0.008)
_MISSED_BEATS = 0.02
_MOVING_OVER_NOISE = 4
_TENSING_AT_WRIST = 0.7

_OXIMETER_AVERAGING_S = (1, 9)
_OXIMETER_STEP_S = (1, 2, 4)
_OXIMETER_NOISE = 0.3
"""At most, in points."""


@dataclass(frozen=True, eq=False)
class Copy:
    signal: Floats
    labels: Floats
    """Per window, as for the night itself."""
    planted: Events = field(default_factory=Events)

    def labels_at(self, peaks_s: Ints) -> Floats:
        """The labels, with 1 where a possible event peaks inside a planted one, and NaN in the rest of its windows."""
        labels = self.labels.copy()
        planted = self.planted.mask(len(labels) * WINDOW_S)
        labels[planted.reshape(-1, WINDOW_S).any(axis=1)] = np.nan
        labels[peaks_s[planted[peaks_s]] // WINDOW_S] = 1
        return labels


def other_chests(night: Night, signal: Floats, labels: Floats, plantable: Mask) -> Iterator[Copy]:
    """Copy a breathing waveform, with softer events, mishaps, and events planted in its calm `plantable` windows."""
    rng = _own_rng(night, signal)
    calm = labels == 0
    for softening in _softenings(plantable):
        restless = restless_spells(rng, calm)
        events, gain = planted_events(rng, calm & ~restless & plantable, signal.shape[1])
        yield Copy(_other_chest(rng, signal[0], gain, events, restless, softening)[None], labels, events)


def other_wrists(night: Night, signal: Floats, labels: Floats, plantable: Mask) -> Iterator[Copy]:
    """Copy a wrist's three axes, with events planted in its calm `plantable` windows."""
    rng = _own_rng(night, signal)
    calm = labels == 0
    for _ in _softenings(plantable):
        restless = restless_spells(rng, calm)
        events, gain = planted_events(rng, calm & ~restless & plantable, signal.shape[1])
        yield Copy(_other_wrist(rng, signal, gain, restless), labels, events)


def other_hearts(night: Night, signal: Floats, labels: Floats, plantable: Mask) -> Iterator[Copy]:
    """Copy a night's heartbeats once. Nothing is planted in them."""
    yield Copy(_other_heart(np.random.default_rng(night.seconds), signal[0].astype(float)), labels)


def other_oximeters(night: Night, signal: Floats, labels: Floats, plantable: Mask) -> Iterator[Copy]:
    """Copy a night's SpO2 as a ring would give it: averaged, a little noisy, in whole percents and less often."""
    rng = _own_rng(night, signal)
    usable = np.repeat(night.usable, RATE_HZ)
    percent = fill_gaps(np.where(usable, signal[0], np.nan).astype(float))
    percent = moving_mean(percent, odd_size(rng.uniform(*_OXIMETER_AVERAGING_S), RATE_HZ))
    step = rng.choice(_OXIMETER_STEP_S) * RATE_HZ
    readings = percent[::step] + rng.uniform(-1, 0)
    readings += rng.uniform(0, _OXIMETER_NOISE) * rng.standard_normal(len(readings))
    held = np.repeat(np.round(readings).clip(max=100), step)[: len(usable)]
    yield Copy(np.where(usable, held, np.nan)[None], labels)


def _own_rng(night: Night, signal: Floats) -> np.random.Generator:
    """The same night always gives the same copies."""
    return np.random.default_rng([night.seconds, int(np.count_nonzero(np.diff(signal[0]) > 0))])


def _softenings(plantable: Mask) -> tuple[float, ...]:
    return _SOFTENING if plantable.any() else _SOFTENING[:1]


def _baseline(row: Floats) -> Floats:
    return moving_mean(moving_mean(row, 33), 33)


def _other_chest(
    rng: np.random.Generator, row: Floats, gain: Floats, events: Events, restless: Mask, softening: float
) -> Floats:
    """Multiply the breaths by `gain`, even out their sizes by `softening`, and add noise and mishaps."""
    filled = fill_gaps(row.astype(float))
    baseline = _baseline(filled)
    wave = filled - baseline
    size = np.sqrt(np.maximum(moving_mean(moving_mean(np.square(wave), 21), 13), 1e-30))
    usual = np.exp(moving_mean(np.log(size), 481))
    breaths = wave * gain * (size / usual) ** -softening + (1 - softening) * baseline * np.minimum(gain, 1)
    breaths += (1 - softening) * _baseline(_baseline(baseline)) * (1 - np.minimum(gain, 1))
    breaths += rng.uniform(0, _NOISE) * np.median(size) * rng.standard_normal(len(row))
    repeats = np.diff(row, prepend=np.nan) == 0
    is_dropout = np.isnan(row) | (moving_mean(repeats * 1.0, 21) > 0.9)
    return np.where(is_dropout, np.nan, mishaps(rng, breaths, usual, events, restless))


def _other_wrist(rng: np.random.Generator, axes: Floats, gain: Floats, restless: Mask) -> Floats:
    """Events shrink the breaths, and leave the sensor's noise and the wearer's movements as they were."""
    rows = np.array([fill_gaps(row) for row in axes.astype(float)])
    jitter = np.abs(np.diff(rows, 4, prepend=rows[:, :2], append=rows[:, -2:])) / np.sqrt(70)
    noise = 1.4826 * np.median(jitter, axis=1, keepdims=True)
    moving = moving_mean(1.0 * (jitter.sum(axis=0) > _MOVING_OVER_NOISE * noise.sum()), 65) > 0
    gain = np.where(moving, 1, gain)
    wave = rows - np.array([_baseline(row) for row in rows])
    breaths = np.array([moving_mean(moving_mean(row, 3), 3) for row in wave])
    shrunk = np.minimum(gain, 1)
    refill = np.sqrt(1 - shrunk**2) * noise * rng.standard_normal(rows.shape)
    with_events = rows + (shrunk - 1) * wave + (gain - shrunk) * breaths + refill
    # A hand on the body follows that body's tensing, along the axis on which it breathes.
    usual = np.sqrt(np.array([moving_mean(np.where(moving, 0, np.square(row)), 481) for row in breaths]).clip(0))
    tensing = tensings(rng, restless, len(gain)) * _TENSING_AT_WRIST
    return np.where(np.isnan(axes), np.nan, with_events + usual * (tensing - _baseline(tensing)))


def _other_heart(rng: np.random.Generator, intervals_s: Floats) -> Floats:
    """A heart that varies less, as an older one does, through a detector with jitter and misses."""
    intervals = fill_gaps(intervals_s)
    usual = moving_mean(intervals, 301 * RATE_HZ)
    slow = moving_mean(moving_mean(intervals, 21), 17)
    intervals = usual + rng.uniform(*_BLUNTING) * (slow - usual + rng.uniform(*_RIPPLE) * (intervals - slow))
    count = np.cumsum(1 / RATE_HZ / np.maximum(intervals, 0.25))
    beats = np.interp(np.arange(1, count[-1]), count, np.arange(len(count)) / RATE_HZ)
    beats = np.sort(beats + rng.normal(0, rng.uniform(*_BEAT_JITTER_S), len(beats)))
    beats = beats[rng.random(len(beats)) > _MISSED_BEATS]
    return np.where(np.isnan(intervals_s), np.nan, interval_series(beats, len(count), RATE_HZ))[None]
