"""What a converter did to a waveform: how coarse its steps are, and how often it clipped."""

import numpy as np

from ...recordings.recording import Floats, Mask
from ..maths.dsp import windows

MIN_STEPS = 2.5
"""With fewer steps to a breath, a drift across one of them looks like an event."""
WINDOW_S, _WINDOWS = 6, 100
MIN_REPEAT_SHARE = 0.2
"""Where fewer samples repeat the one before, the steps are too fine to matter."""
LARGER_BREATHS = 0.75
"""A quantile above the median, as a severe night spends half its time in events."""


def steps_per_breath(row: Floats, rate_hz: float) -> float:
    """How many of the signal's smallest steps its larger breaths span. NaN if it never moves."""
    size = round(WINDOW_S * rate_hz)
    frames = windows(row, size, max(len(row) // _WINDOWS, size)).astype(float)
    frames = frames[np.isfinite(frames).all(axis=1)]
    frames = frames[np.ptp(frames, axis=1) > 0]
    if not len(frames):
        return np.nan
    steps = np.abs(np.diff(frames))
    if np.mean(steps == 0) < MIN_REPEAT_SHARE:
        return np.inf
    return float(np.quantile(np.ptp(frames, axis=1), LARGER_BREATHS) / steps[steps > 0].min())


def clipped_share(rows: Floats, counted: Mask) -> float:
    """Of the `counted` samples, those that lie, with both neighbours, at an end of a row's range."""
    extreme = (rows == np.fmax.reduce(rows, axis=1)[:, None]) | (rows == np.fmin.reduce(rows, axis=1)[:, None])
    extreme &= ~extreme.all(axis=1, keepdims=True)
    held = (extreme[:, :-2] & extreme[:, 1:-1] & extreme[:, 2:]).any(axis=0)
    return float(held[counted[1:-1]].mean()) if counted[1:-1].any() else 0.0
