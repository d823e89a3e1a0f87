"""A column of beat times or of beat-to-beat intervals, as beat times in seconds."""

import numpy as np

from .. import limits
from ..errors import InputError
from ..recording import Floats
from ..text import key
from .timebase import named_unit_s

_USUAL_INTERVAL_S = (0.35, 2.2)


def are_times(values: Floats) -> bool:
    """Times keep rising, and intervals do not."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) and abs(np.sign(steps).mean()) > 0.8)


def first_second(beats_s: Floats) -> float:
    """Where a night starts on its beats' own axis: at 0, unless they begin far from it."""
    return float(np.floor(beats_s[0])) if len(beats_s) and not 0 <= beats_s[0] < 600 else 0.0


def beat_times(name: str, label: str, values: Floats, rate_hz: float | None, stamps: Floats | None = None) -> Floats:
    """Beat times from `values`, in s or ms, or in samples at `rate_hz`. `stamps` place the gaps."""
    if np.isfinite(values).sum() < 3:
        return np.empty(0)
    rising = are_times(values)
    values = np.unique(values[np.isfinite(values)]) if rising else np.where(values > 0, values, np.nan)
    intervals = np.diff(values) if rising else values[np.isfinite(values)]
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    if {"sample", "samples", "index"} & set(key(label).split("_")):
        units = [1 / rate_hz] if rate_hz else []
    else:
        units = [u] if (u := named_unit_s(label)) else [1 / rate_hz, 1] if rate_hz else [1, 1e-3]
    unit = next((u for u in units if _USUAL_INTERVAL_S[0] <= usual * u <= _USUAL_INTERVAL_S[1]), None)
    if unit is None:
        raise InputError(
            f"{name}: the beats{f' in {label}' if label else ''} would lie {usual:g} apart, which is no heartbeat "
            "in the column's unit. Give times or intervals in s or ms, or sample numbers with --rate."
        )
    if rising:
        times = values * unit
    else:
        steps = np.nan_to_num(values, nan=usual) * unit
        if stamps is not None:
            unexplained = np.nan_to_num(np.diff(stamps, prepend=np.nan) - steps)
            steps = steps + np.where(unexplained > 3, unexplained, 0)
            if abs(steps[1:].sum() - (span := np.nanmax(stamps) - np.nanmin(stamps))) > 0.03 * span + 5:
                raise InputError(
                    f"{name}: the intervals add up to {steps.sum():.0f} s, but the times span {span:.0f} s. "
                    "Export one row per beat."
                )
        known = np.isfinite(values)
        times = np.r_[0, np.cumsum(steps)][np.r_[known, False] | np.r_[False, known]]
    limits.check_duration(name, times[-1] - times[0])
    return times
