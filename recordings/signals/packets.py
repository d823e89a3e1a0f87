"""Rows that were stamped when their radio packet arrived, and not when they were sampled.

A packet can be late but never early, so the earliest arrivals show the device's own clock. Where those all move
later for good, packets were lost.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..recording import Floats, Ints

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
    """The mean time from row to row, whatever the bursts, and leaving out the stretches with long gaps."""
    size = min(_CHUNK_ROWS, len(times) - 1)
    return float(np.median(np.diff(times[::size]))) / size


class EvenSampling(NamedTuple):
    rate_hz: float
    sample_numbers: Floats
    """Per row, its place among the evenly spaced samples. Lost rows leave gaps."""
    first_s: float


def lowest_ahead(values: Floats, count: int) -> Floats:
    """The minimum of each value and the `count` - 1 that follow it."""
    lowest: Floats = sliding_window_view(np.pad(values, (0, count - 1), "edge"), count).min(axis=1)
    return lowest


def centred_by_stretch(values: Floats | Ints, stretch: Ints) -> Floats:
    """Subtract from each value the mean of its own stretch. `stretch` numbers them from 0."""
    means = np.bincount(stretch, values) / np.bincount(stretch)
    centred: Floats = values - means[stretch]
    return centred


def from_packets(times: Floats) -> EvenSampling | None:
    """Recover the device's even sampling from times of arrival, in seconds. None if rows come in no bursts."""
    steps = np.diff(times)
    within = np.abs(steps) < _WITHIN_PACKET * mean_step(times)
    last_rows = np.r_[np.flatnonzero(~within), len(steps)]
    if within.mean() < _MIN_BURST_SHARE or len(last_rows) < _MIN_PACKETS or _is_coarse_clock(steps, within):
        return None
    arrivals = times[last_rows]
    sizes = np.diff(last_rows, prepend=-1)
    usual_size = float(np.median(sizes))
    whole_packets = np.mean(sizes % usual_size == 0) > _NEARLY_ALL
    step_s = float(np.median(np.diff(arrivals) / sizes[1:]))
    if step_s <= 0:
        return None
    for _ in range(_ROUNDS):  # Losses are found with the step, and the step is refitted between the losses.
        lost = _lost_rows(arrivals / step_s - last_rows, usual_size, step_s, whole_packets=whole_packets)
        stretch = np.cumsum(np.where(lost > 0, 1, 0))
        row = centred_by_stretch(last_rows, stretch)
        time = centred_by_stretch(arrivals, stretch)
        if row @ time > 0:
            step_s = float(row @ time / (row @ row))

    places = last_rows + np.cumsum(lost)
    step_s, first_s = np.polyfit(places, arrivals, 1)
    earliest_s, latest_s = np.quantile(arrivals - first_s - step_s * places, [0.01, 0.99])
    if step_s <= 0 or latest_s - earliest_s > _MAX_LATE_S:
        return None
    sample_numbers = np.arange(len(times)) + np.repeat(places - last_rows, sizes)
    return EvenSampling(1 / step_s, sample_numbers, first_s + float(earliest_s))


def _is_coarse_clock(steps: Floats, within: np.ndarray) -> bool:
    """Rows that share a stamp because the clock ticks more slowly than they are sampled."""
    tick = np.median(steps[~within])
    return not steps[within].any() and bool(np.mean(np.abs(steps[~within] / tick - 1) < _SAME_TICK) > _NEARLY_ALL)


def _lost_rows(late: Floats, size: float, step_s: float, *, whole_packets: bool | np.bool_) -> Floats:
    """Count the rows lost before each packet. `late` is how far each arrived behind its last row, in rows."""
    window = max(_WINDOW_PACKETS, round(_WINDOW_S / (size * step_s)))
    ahead = lowest_ahead(late, window)
    behind = lowest_ahead(late[::-1], window)[::-1]
    shifts = ahead[1:] - behind[:-1]
    limit = max(_LOST_FROM * size, -_OVER_JITTER * float(np.quantile(shifts, 0.001)))
    lost = np.zeros(len(late))
    for at in np.flatnonzero(shifts[: -window // 2] > limit) + 1:
        first = max(at - window, 0)
        lost_since = np.cumsum(lost[first : at + 1][::-1])[:-1][::-1]
        shift = ahead[at] - (late[first:at] + lost_since).min()
        if shift > limit:
            lost[at] = size * round(shift / size) if whole_packets else round(shift)
    return lost
