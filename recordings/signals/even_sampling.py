"""Put rows with uneven times on an even grid. The limits are ours."""

import numpy as np

from .. import limits
from ..errors import InputError
from ..notices import Notice
from ..recording import Floats, Ints, cover
from .packets import centred_by_stretch, from_packets
from .rate_changes import at_slowest_rate, slowest_of_several_steps_s

_PACKET_SLACK = 10
"""Arrivals give the rate less exactly, so rounding it may move the last sample by five steps."""
_MAX_BACK_STEPS, _MAX_BACK_S = 5, 1.0
"""A stamp that runs back by less than either is jitter."""
_MIN_SPAN_SHARE = 0.01
"""Of the time that the rows would take at their usual step."""
_GAP_STEPS, _MIN_GAP_S = 4.5, 0.5
"""A step that is longer than both is a gap."""
_WHOLE_SLACK, _HOLED_SLACK = 0.3, 0.2
"""In steps, how far stamps may lie from a grid: with no row missing, and with some."""
_MAX_JITTER_S = 0.05


def regularise(
    name: str, times_s: Floats, rows: list[Floats], notes: list[Notice]
) -> tuple[list[Floats], float, float]:
    """Return evenly spaced rows with NaN in the gaps, their rate in Hz, and the time of their first sample.

    Warnings are added to `notes`.
    """
    known = np.isfinite(times_s)
    if known.sum() < 2 or np.nanmax(times_s) == np.nanmin(times_s):
        raise InputError(
            f"{name}: its time column does not advance. "
            "Name another with --time-column, or give --time-column none and --rate."
        )
    newest_first = np.mean(np.sign(np.diff(times_s[known]))) < -0.5
    if newest_first:
        times_s = times_s[::-1]
        rows = [row[::-1] for row in rows]
    if not known.all():
        times_s = _fill_stamps(times_s)
    slowest_s = slowest_of_several_steps_s(times_s)
    if slowest_s:
        return at_slowest_rate(name, times_s, rows, slowest_s, notes)
    packets = from_packets(times_s)
    if packets is None:
        return _from_sample_times(name, _spread_repeats(times_s), rows)
    last_sample = packets.sample_numbers[-1]
    limits.check_rate(name, packets.rate_hz, may_be_slow=True)
    limits.check_duration(name, last_sample / packets.rate_hz)
    limits.check_bytes(name, 8 * last_sample * len(rows))
    rate_hz = _rounded_rate(packets.rate_hz, last_sample / packets.rate_hz / _PACKET_SLACK)
    return _placed(rows, packets.sample_numbers), rate_hz, packets.first_s


def _from_sample_times(name: str, times_s: Floats, rows: list[Floats]) -> tuple[list[Floats], float, float]:
    steps_s = np.diff(times_s)
    usual_s = _checked_step_s(name, times_s, steps_s)
    first_s = float(times_s.min())
    times_s = times_s - first_s
    limits.check_duration(name, times_s.max())
    before_gaps = np.flatnonzero(steps_s > max(_GAP_STEPS * usual_s, _MIN_GAP_S))
    rate_hz, sample_numbers = _on_grid(times_s, usual_s) or _in_row_order(times_s, before_gaps)
    limits.check_rate(name, rate_hz, may_be_slow=True)
    limits.check_bytes(name, 8 * times_s.max() * rate_hz * len(rows))
    if sample_numbers is None:
        return _interpolated(rows, times_s, rate_hz, before_gaps), rate_hz, first_s
    return _placed(rows, sample_numbers), rate_hz, first_s


def _checked_step_s(name: str, times_s: Floats, steps_s: Floats) -> float:
    """Return the usual step, or raise if the times cannot be those of samples."""
    usual_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 0.0
    if usual_s == 0 or steps_s.min() < -max(_MAX_BACK_STEPS * usual_s, _MAX_BACK_S):
        raise InputError(
            f"{name}: time runs back by {-steps_s.min():g} s at data row {np.argmin(steps_s) + 2}. If the clock was "
            "reset or put back, correct the times or split the file there. If it holds several sensors, "
            "choose one with --keep-rows. Otherwise sort it by time."
        )
    if usual_s < 1e-12:
        limits.check_rate(name, 1 / usual_s)
    if np.ptp(times_s) < _MIN_SPAN_SHARE * usual_s * len(times_s):
        raise InputError(
            f"{name}: its time column keeps starting again. Export whole times, or give --time-column none and --rate."
        )
    return usual_s


def _placed(rows: list[Floats], sample_numbers: Floats) -> list[Floats]:
    even = np.full((len(rows), int(sample_numbers.max()) + 1), np.nan)
    even[:, sample_numbers.astype(int)] = rows
    return list(even)


def _interpolated(rows: list[Floats], times_s: Floats, rate_hz: float, before_gaps: Ints) -> list[Floats]:
    grid_s = np.arange(round(times_s.max() * rate_hz) + 1) / rate_hz
    gap_starts = np.ceil(times_s[before_gaps] * rate_hz).astype(int)
    gap_stops = np.ceil(times_s[before_gaps + 1] * rate_hz).astype(int)
    in_gap = cover(gap_starts, gap_stops, len(grid_s))
    order = np.argsort(times_s, kind="stable")
    return [np.where(in_gap, np.nan, np.interp(grid_s, times_s[order], row[order])) for row in rows]


def _fill_stamps(times_s: Floats) -> Floats:
    """Give a time to the rows that have none."""
    stamped = np.flatnonzero(np.isfinite(times_s))
    rows = np.arange(len(times_s))
    step_s = np.median(np.diff(times_s[stamped]) / np.diff(stamped))
    rows_beyond_the_stamps = rows - np.clip(rows, stamped[0], stamped[-1])
    filled: Floats = np.interp(rows, stamped, times_s[stamped]) + step_s * rows_beyond_the_stamps
    return filled


def _spread_repeats(times_s: Floats) -> Floats:
    """Space out rows that share a stamp because the clock is coarser than the sampling."""
    starts = np.flatnonzero(np.diff(times_s, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(times_s))
    usual_count = float(np.median(counts))
    if usual_count < 2:
        return times_s
    within_tick = np.arange(len(times_s)) - np.repeat(starts, counts)
    within_tick[: counts[0]] += max(round(usual_count) - counts[0], 0)  # The first tick was joined part-way.
    tick_s = np.median(np.diff(times_s[starts]))
    spread: Floats = times_s + tick_s * within_tick / np.maximum(np.repeat(counts, counts), usual_count)
    return spread


def _rounded_rate(rate_hz: float, seconds: float) -> float:
    """Round a rate to few digits, where that moves no sample by half a step within `seconds`."""
    for rounded in (round(rate_hz), round(rate_hz, 2)):
        if abs(rounded - rate_hz) * seconds < 0.5:
            return float(rounded)
    return rate_hz


def _on_grid(times_s: Floats, usual_s: float) -> tuple[float, Floats] | None:
    """The rate and each row's sample number, if stamps sit on a regular grid with some rows dropped or doubled."""
    steps_s = np.diff(times_s)
    short_s = steps_s[np.abs(steps_s) < _GAP_STEPS * usual_s]
    if not short_s.sum() > 0:
        return None
    # Rounded stamps make uneven steps, as 0.2 and 0.3 s at 4 Hz do, so first try that no row is missing.
    none_missing = (len(short_s), _WHOLE_SLACK)
    some_missing = (np.round(short_s / usual_s).sum(), _HOLED_SLACK)
    for samples, slack in (none_missing, some_missing):
        rate_hz = _rounded_rate(float(samples / short_s.sum()), times_s.max())
        sample_numbers = np.round(times_s * rate_hz)
        if rate_hz and np.quantile(np.abs(times_s * rate_hz - sample_numbers), 0.99) < slack:
            return rate_hz, sample_numbers
    return None


def _in_row_order(times_s: Floats, before_gaps: Ints) -> tuple[float, Floats | None]:
    """The same for even sampling under jittered stamps. No sample numbers if the sampling itself is uneven."""
    starts = np.r_[0, before_gaps + 1]
    stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(times_s)))
    row = centred_by_stretch(np.arange(len(times_s)), stretch)
    time = centred_by_stretch(times_s, stretch)
    rate_hz = _rounded_rate(float(row @ row) / max(float(row @ time), 1e-300), times_s.max())
    if not rate_hz or np.abs(time - row / rate_hz).max() > max(1 / rate_hz, _MAX_JITTER_S):
        return rate_hz, None
    sample_numbers = np.round((times_s - time) * rate_hz + row + 1e-6)
    return rate_hz, sample_numbers - sample_numbers.min()
