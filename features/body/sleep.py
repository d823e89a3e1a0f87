"""Sleep and wake per 30 s, from movement, the heart and the steadiness of breathing.

Davidovich et al. name these three signs but not their detector, so this one is ours. Each sign that the
sensor has votes between -1 (asleep) and 1 (awake).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...recordings.recording import Floats, Mask
from ..gate.usable import MAX_AXES, RATE_HZ
from ..maths.dsp import fill_gaps, moving_mean, moving_percentile
from ..vitals import strongest_breathing_rate

if TYPE_CHECKING:
    from ..night import Night


EPOCH_S = 30
_MIN_EPOCHS = 20
_VOTE_EPOCHS = 9
_JOLT_OVER_USUAL, _AWAKE_MOVING_SHARE = 2.5, 0.25
_UNCLEAR_CHANGE, _AWAKE_CHANGE = 0.12, 0.07
_AWAKE_RISE = 0.05
"""Each vote turns at its `_AWAKE` value. Changes and rises are natural logarithms. None was fitted."""


def asleep(night: Night) -> Mask:
    """Estimate which seconds are sleep. False where the signal is unusable."""
    return night.once("asleep", lambda: _asleep(night))


def _asleep(night: Night) -> Mask:
    epochs = night.seconds // EPOCH_S
    if epochs < _MIN_EPOCHS:
        return night.usable
    votes = []
    if night.sensor_type.shows_breathing:
        votes += [_movement(night, epochs), _unsteady_breathing(night, epochs)]
    if night.usable_beats.any():
        votes.append(_heart(night, epochs))
    awake = np.mean(votes, axis=0) > 0 if votes else np.zeros(epochs, dtype=bool)
    seconds: Mask = ~np.pad(np.repeat(awake, EPOCH_S), (0, night.seconds % EPOCH_S), "edge") & night.usable
    return seconds


def _by_epoch(x: Floats, epochs: int) -> Floats:
    return x[: epochs * EPOCH_S * RATE_HZ].reshape(epochs, -1)


def _movement(night: Night, epochs: int) -> Floats:
    """Epochs with jolts well beyond those of the surrounding half hour, so that recovery breaths do not count."""
    jolts = np.pad(np.linalg.norm(np.diff(night.bridged(RATE_HZ)[:MAX_AXES], 2), axis=0), 1)
    largest = _by_epoch(jolts, epochs).max(axis=1)
    moved = largest > _JOLT_OVER_USUAL * moving_percentile(largest, 61, 30)
    return np.tanh(5 * (moving_mean(moved * 1.0, _VOTE_EPOCHS) - _AWAKE_MOVING_SHARE))


def _unsteady_breathing(night: Night, epochs: int) -> Floats:
    """The rate's relative change from window to window. No clear rate counts as a large change."""
    change = np.abs(np.diff(np.log(strongest_breathing_rate(night).by_window)))
    change = np.pad(np.fmin(change, _UNCLEAR_CHANGE), (1, 2), "edge")[: 2 * epochs : 2]
    return np.tanh(25 * (moving_mean(change, _VOTE_EPOCHS) - _AWAKE_CHANGE))


def _heart(night: Night, epochs: int) -> Floats:
    """A heart that stays faster than in the surrounding two hours, even at its slowest in each epoch."""
    slowest = np.log(np.quantile(_by_epoch(fill_gaps(night.intervals_s), epochs), 0.75, axis=1))
    rise = moving_mean(moving_percentile(slowest, 241, 60) - slowest, 5)
    return np.tanh(20 * (rise - _AWAKE_RISE))
