"""A device that changes its sampling rate within a file. The limits are ours."""

import numpy as np

from .. import limits
from ..notices import Notice
from ..recording import Floats

_BLOCK_ROWS = 200
_STEADY_WITHIN, _MIN_STEADY_SHARE = 0.3, 0.8
"""A block has a rate if that share of its steps lies so close to their median."""
_MIN_TIME_SHARE = 0.05
"""A rate counts if it holds for that much of the time."""
_MIN_RATIO = 1.4
_MAX_STEP_S = 0.5
_GAP_STEPS = 4.5


def slowest_of_several_steps_s(times_s: Floats) -> float | None:
    """The step of the slowest rate, if the rows have more than one."""
    steps_s = np.diff(times_s)
    blocks = steps_s[: len(steps_s) // _BLOCK_ROWS * _BLOCK_ROWS].reshape(-1, _BLOCK_ROWS)
    if len(blocks) < 2 or steps_s.min() < 0:
        return None
    usual_s = np.median(blocks, axis=1)
    is_usual = np.abs(blocks - usual_s[:, None]) < _STEADY_WITHIN * usual_s[:, None]
    is_steady = (is_usual.mean(axis=1) > _MIN_STEADY_SHARE) & (usual_s <= _MAX_STEP_S)
    steady_s = np.sort(np.mean(blocks[is_steady], axis=1, where=is_usual[is_steady]))
    if len(steady_s) < 2:
        return None
    time_share = np.cumsum(steady_s) / steady_s.sum()
    fastest_s, slowest_s = steady_s[np.searchsorted(time_share, [_MIN_TIME_SHARE, 1 - _MIN_TIME_SHARE])]
    return float(slowest_s) if slowest_s > _MIN_RATIO * fastest_s else None


def at_slowest_rate(
    name: str, times_s: Floats, rows: list[Floats], step_s: float, notes: list[Notice]
) -> tuple[list[Floats], float, float]:
    """Return what `regularise` does. Faster stretches are averaged down, so that their noise does not fold in."""
    rate_hz = round(1 / step_s, 2)
    since_first_s = times_s - times_s[0]
    limits.check_duration(name, since_first_s[-1])
    limits.check_bytes(name, 8 * since_first_s[-1] * rate_hz * len(rows))
    nearest = np.round(since_first_s * rate_hz).astype(int)
    grid = np.arange(nearest[-1] + 1)
    even = []
    for row in rows:
        known = np.isfinite(row)
        counts = np.bincount(nearest[known], minlength=len(grid))
        filled = np.flatnonzero(counts)
        if not len(filled):
            even.append(np.full(len(grid), np.nan))
            continue
        means = np.bincount(nearest[known], row[known])[filled] / counts[filled]
        next_filled = np.searchsorted(filled, grid).clip(max=len(filled) - 1)
        in_gap = (counts == 0) & (np.diff(filled, prepend=-_GAP_STEPS - 1)[next_filled] > _GAP_STEPS)
        even.append(np.where(in_gap, np.nan, np.interp(grid, filled, means, right=np.nan)))
    sentence = f"The sampling rate changes within the file. All of it was read at the slowest, {rate_hz:g} Hz."
    notes.append(Notice("rate_changes", sentence, rate_hz=rate_hz))
    return even, rate_hz, float(times_s[0])
