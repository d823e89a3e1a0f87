"""What every gate shares. A gate says which seconds of a night can be trusted.

Every test is relative to the night itself, so units and gain change nothing. The limits are ours: no paper gives any.
"""

from dataclasses import dataclass

import numpy as np

from ...recordings.recording import Floats, Mask
from ..maths.ops import Array, Ops, band_kernels

RATE_HZ = 4
"""Of the series that the gates and the timeline read."""
RULE_RATE_HZ = 10
"""Of the waveform that the published breathing rules read."""
MAX_AXES = 3
"""An IMU's accelerometer. The rows after these are its gyroscope's, which only one rule reads."""
WINDOW_S = 30
"""Signals are padded with NaN to whole windows."""
MIN_HOURS = 1.0
"""Of usable signal, under which there is no index."""

MIN_STRETCH_S = 61
"""A shorter stretch between dropouts cannot show an event with breaths on both its sides."""
DROPOUT_MARGINS_S = 10
"""Left out around each dropout, on both sides together."""
BREATH_SIZE_BAND_HZ = (0.1, 0.42)
"""Ends below 0.5 Hz, so that a belt gives the same answer at 1 Hz as at 200."""
RIPPLE_HZ = (0.15, 0.45)
"""Where breathing shows in the beat-to-beat interval."""
BAND_FILTER_S = 16
"""The length of the filter for either band: about four breaths."""
STEP_S = 15
"""Slow tests are made once in this long."""
MIN_JUDGED_SHARE = 0.05
"""A stretch with less intact signal than this is not judged."""
BREATHING_REASONS = ("missing", "flat", "saturated", "no_breathing")
BEATS_REASONS = ("missing", "too_regular", "too_irregular")
TINY = 1e-20


@dataclass(frozen=True)
class Gate:
    """What a gate found. Each array is `[rows, time]`, and has a value per second unless it says otherwise."""

    usable: Array
    excluded: dict[str, Array]
    """By reason, the seconds that are not usable. Several reasons may hold at once."""
    wave: Array
    """At 4 Hz, a row per axis: the signal without its offset, and 0 in dropouts."""
    power: Array
    """Of the band in which breathing shows."""
    known: Array = None
    """Where gaps are bridged: 0 while breathing is hidden for a moment, so that its size must be bridged too."""
    clear: Array = None
    """Where that differs from `usable`: the seconds in which single breaths stand above the noise."""
    strength: Array = None
    """Where the noise is known: the logarithm of the breathing's power over it."""
    at_rest: Array = None
    """With `clear`: the seconds in which the sensor measures and its wearer is not up."""
    breathing: Array = None
    """Where the breathing had to be found among several axes: its one row at 4 Hz."""


def whole_windows(rows: Floats) -> Floats:
    """Pad rows at 4 Hz with NaN to a whole number of windows."""
    lacking = -rows.shape[1] % (WINDOW_S * RATE_HZ)
    return np.pad(rows.astype(float), [(0, 0), (0, lacking)], constant_values=np.nan)


def as_mask(row: Floats, seconds: int) -> Mask:
    """Turn a gate's `[1, padded seconds]` of 1 and 0 into a mask of the night's own length."""
    return row[0, :seconds] > 0


def steps(seconds: int) -> int:
    """How many of the slow tests' steps fit in so many seconds."""
    return seconds // STEP_S


def band_power(ops: Ops, wave: Array, band_hz: tuple[float, float]) -> Array:
    """Per second, the squared envelope of a band of `wave`, summed over its rows."""
    parts = ops.fir(wave, band_kernels(band_hz, BAND_FILTER_S, RATE_HZ), RATE_HZ)
    return ops.sum(parts * parts, 0)
