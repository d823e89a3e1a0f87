"""What every gate shares. A gate says which seconds of a night can be trusted.

Every test is relative to the night itself, so units and gain change nothing. The limits are ours: no paper gives any.
"""

from dataclasses import dataclass

import numpy as np

from ...recordings.recording import Floats
from ..maths.ops import Array

RATE_HZ = 4
WINDOW_S = 30
"""Signals are padded with NaN to whole windows."""
MIN_HOURS = 1.0

MIN_STRETCH_S = 61
"""A shorter stretch between dropouts cannot show an event with breaths on both its sides."""
DROPOUT_MARGINS_S = 10
"""Left out around each dropout, on both sides together."""
BREATHING_HZ = (0.1, 0.42)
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
    """Per second, except for `wave`."""

    usable: Array
    excluded: dict[str, Array]
    """Why seconds are not usable. Several reasons may hold at once."""
    wave: Array
    """The signal at 4 Hz without its offset, and 0 in dropouts."""
    power: Array
    """Of the breathing band."""


def whole_windows(rows: Floats) -> Floats:
    return np.pad(rows.astype(float), [(0, 0), (0, -rows.shape[1] % (WINDOW_S * RATE_HZ))], constant_values=np.nan)


def steps(seconds: int) -> int:
    return seconds // STEP_S
