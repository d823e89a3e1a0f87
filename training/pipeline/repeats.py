"""Nights that hold the same recording, found from their content, wherever each was cut.

A night's landmarks are the moments at which its heart is fastest, or its signal moves most, for a minute on either
side. A run of spacings between them is a key. Two nights that share many keys, all at one lag, are the same night.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...features.gate.usable import MAX_AXES, RATE_HZ
from ...features.maths.dsp import fill_gaps
from ...features.night import Night
from ...recordings.recording import Floats

_SMOOTHING_S, _REACH_S = 5, 60
_SPACINGS, _SPACING_STEP_S, _MAX_STEPS = 4, 4, 256
_LAG_STEP_S = 60
"""Wide enough for two copies whose clocks differ by a part in a thousand."""
MIN_SHARED_KEYS = 6
"""Different nights of Apnea-ECG and UCDDB share at most 2 at one lag."""
_MAX_HOLDERS = 30
"""A key in more nights than this comes from the device's own rhythm."""


def landmarks_s(night: Night) -> Floats:
    rows = np.array([fill_gaps(row) for row in night.signal[:MAX_AXES]], dtype=float)
    if not rows.shape[1] > 2 * _REACH_S * RATE_HZ:
        return np.empty(0)
    trace = night.sensor_type.event_signs.activity(rows)
    for _ in range(2):
        trace = uniform_filter1d(np.nan_to_num(trace), _SMOOTHING_S * RATE_HZ)
    highest = (trace == maximum_filter1d(trace, 2 * _REACH_S * RATE_HZ + 1)) & (trace > np.roll(trace, 1))
    return np.flatnonzero(highest) / RATE_HZ


def shared_keys(landmarks: Sequence[Floats]) -> dict[tuple[int, int], int]:
    """For each pair of nights that has any, the most keys that they share at one lag."""
    table = np.concatenate([np.empty((0, 3)), *(_keys(times, at) for at, times in enumerate(landmarks))])
    keys, nights, _ = table.T
    table = table[np.lexsort((nights, keys))]
    _, firsts, counts = np.unique(np.sort(keys), return_index=True, return_counts=True)
    shared = (counts > 1) & (counts <= _MAX_HOLDERS)
    votes: Counter[tuple[int, int, int]] = Counter()
    for first, count in zip(firsts[shared], counts[shared], strict=True):
        for (_, a, a_s), (_, b, b_s) in combinations(table[first : first + count].tolist(), 2):
            votes[int(a), int(b), int((b_s - a_s) // _LAG_STEP_S)] += 1
    most: dict[tuple[int, int], int] = {}
    for (a, b, lag), count in votes.items():
        most[a, b] = max(most.get((a, b), 0), count + votes.get((a, b, lag + 1), 0))
    return most


def repeated_pairs(landmarks: Sequence[Floats]) -> list[tuple[int, int]]:
    return sorted(pair for pair, count in shared_keys(landmarks).items() if count >= MIN_SHARED_KEYS)


def _keys(times_s: Floats, night: int) -> Floats:
    """Rows of key, night and time. A key that the night holds twice says nothing, and is left out."""
    if len(times_s) <= _SPACINGS:
        return np.empty((0, 3))
    steps = np.minimum(np.diff(times_s) // _SPACING_STEP_S, _MAX_STEPS - 1)
    keys = sliding_window_view(steps, _SPACINGS) @ float(_MAX_STEPS) ** np.arange(_SPACINGS)
    keys, at, counts = np.unique(keys, return_index=True, return_counts=True)
    rows: Floats = np.column_stack([keys, np.full(len(keys), night), times_s[at]])[counts == 1]
    return rows
