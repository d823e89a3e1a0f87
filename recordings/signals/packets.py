"""Rows that were stamped when their radio packet arrived, and not when they were sampled.

A packet can be late but never early, so the earliest arrivals show the device's own clock. Where those all move
later for good, packets were lost.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..recording import Floats

_CHUNK_ROWS, _MIN_PACKETS = 500, 20
_WITHIN_PACKET, _MIN_BURST_SHARE = 0.3, 0.45
"""Steps under this share of the mean step lie within a packet. Packets of two rows make half of all steps so."""
_WINDOW_PACKETS, _WINDOW_S = 8, 5.0
"""A link catches up within this long."""
_LOST_FROM = 0.6
"""Of a packet's length."""
_MAX_LATE_S = 30.0
_ROUNDS = 3
_NEARLY_ALL = 0.9
_SAME_TICK = 0.01
_OVER_JITTER = 1.5
"""A loss must also be this many times what the link's own jitter shows in the other direction."""


def mean_step(times: Floats) -> float:
    """From row to row, whatever the bursts, and leaving out the stretches with long gaps."""
    size = min(_CHUNK_ROWS, len(times) - 1)
    return float(np.median(np.diff(times[::size]))) / size


def lowest_ahead(values: Floats, count: int) -> Floats:
    """Of each value and those that follow it."""
    lowest: Floats = sliding_window_view(np.pad(values, (0, count - 1), "edge"), count).min(axis=1)
    return lowest


def from_packets(times: Floats) -> tuple[float, Floats, float] | None:
    """The rate, each row's place among the samples, and the first one's time. None where rows come in no bursts."""
    steps = np.diff(times)
    within = np.abs(steps) < _WITHIN_PACKET * mean_step(times)
    ends = np.r_[np.flatnonzero(~within), len(steps)]
    if within.mean() < _MIN_BURST_SHARE or len(ends) < _MIN_PACKETS or _is_coarse_clock(steps, within):
        return None
    arrivals, sizes = times[ends], np.diff(ends, prepend=-1)
    step, size = float(np.median(np.diff(arrivals) / sizes[1:])), float(np.median(sizes))
    if step <= 0:
        return None
    for _ in range(_ROUNDS):
        lost = _lost_rows(arrivals / step - ends, size, step, whole_packets=np.mean(sizes % size == 0) > _NEARLY_ALL)
        stretch = np.cumsum(lost > 0)
        row, time = (v - (np.bincount(stretch, v) / np.bincount(stretch))[stretch] for v in (ends, arrivals))
        step = float(row @ time / (row @ row)) if row @ time > 0 else step
    places = ends + np.cumsum(lost)
    step, first = np.polyfit(places, arrivals, 1)
    if step <= 0 or np.ptp(np.quantile(late := arrivals - first - step * places, [0.01, 0.99])) > _MAX_LATE_S:
        return None
    return 1 / step, np.arange(len(times)) + np.repeat(places - ends, sizes), first + float(np.quantile(late, 0.01))


def _is_coarse_clock(steps: Floats, within: np.ndarray) -> bool:
    """Rows that share a stamp because the clock ticks more slowly than they are sampled."""
    tick = np.median(steps[~within])
    return not steps[within].any() and bool(np.mean(np.abs(steps[~within] / tick - 1) < _SAME_TICK) > _NEARLY_ALL)


def _lost_rows(late: Floats, size: float, step_s: float, *, whole_packets: bool | np.bool_) -> Floats:
    """Before each packet. `late` is how far each arrived behind its last row, counted in rows."""
    window = max(_WINDOW_PACKETS, round(_WINDOW_S / (size * step_s)))
    ahead, behind = lowest_ahead(late, window), lowest_ahead(late[::-1], window)[::-1]
    shifts = ahead[1:] - behind[:-1]
    limit = max(_LOST_FROM * size, -_OVER_JITTER * float(np.quantile(shifts, 0.001)))
    lost = np.zeros(len(late))
    for at in np.flatnonzero(shifts[: -window // 2] > limit) + 1:
        since = np.cumsum(lost[max(at - window, 0) : at + 1][::-1])[:-1][::-1]
        if (shift := ahead[at] - (late[max(at - window, 0) : at] + since).min()) > limit:
            lost[at] = size * round(shift / size) if whole_packets else round(shift)
    return lost
