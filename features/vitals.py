"""Heart rate and breathing rate, in 30 s windows every 15 s, and for the night.

A window gives a rate only where one rhythm stands out, and the night only where its windows agree. The limits are ours.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..recordings.notices import Notice
from ..recordings.recording import Floats, Mask
from . import mat
from .body.fundamental import repeating_rates
from .gate.usable import MAX_AXES, RATE_HZ
from .mat import HOP_S
from .maths.dsp import fill_gaps, refine_peak, windows

if TYPE_CHECKING:
    from .night import Night


_BREATHING_SEARCH_HZ = (0.1, 0.7)
_SPECTRUM_STEP_HZ = 0.01
_SPECTRUM_HZ = np.arange(0.04, 0.8, _SPECTRUM_STEP_HZ)
_MIN_SECONDS = 20
_MIN_GATED_S = 300
"""A shorter recording is too short for a gate to judge noise, or for a wrist to show its postures."""
_SAME_RHYTHM = 0.15
_MIN_STEADY_SHARE = 0.15
"""Of windows. Noise from 0.1 to 0.5 Hz gives 0.13, and our real belts 0.38 or more."""
_PEAK_BINS, _MIN_PEAK_SHARE = 1.6, 0.5
"""A rhythm stands out where the taper's main lobe around it holds most of the power."""
_MAX_DEAD_SHARE = 0.2
"""Of a window's seconds."""
_AGREES_WITHIN, _MIN_AGREEING_SHARE = 0.25, 0.6
"""Most windows must lie this near the median, as a share of it."""


@dataclass(frozen=True, eq=False)
class Rate:
    """Per minute. `by_window` is NaN where unclear, and `reason` says why an expected `typical` is None.

    Attributes:
        absent: Whether there is a signal, but hardly a window of it shows any rhythm.
    """

    by_window: Floats
    typical: float | None = None
    reason: str | None = None
    absent: bool = False


def no_heart_rate(why: str, cause: str) -> Rate:
    return Rate(np.empty(0), reason=Notice("no_heart_rate", f"No heart rate: {why}.", cause=cause))


NOT_MEASURED = Rate(np.empty(0))
"""For a vital sign that the sensor is not expected to show."""
TOO_SHORT_FOR_HEART_RATE = no_heart_rate("the recording is too short", cause="too_short")
NO_STEADY_HEARTBEAT = Notice(
    "no_heart_rate", "No heart rate: no steady heartbeat shows in the signal.", cause="not_steady"
)
_NO_STEADY_BREATHS = Notice(
    "no_breathing_rate", "No breathing rate: no steady breathing shows in the signal.", cause="not_steady"
)


def heart_rate(night: Night) -> Rate:
    """Beats a minute, by the method that suits the sensor."""
    return night.once("heart rate", lambda: night.sensor_type.heart_rate(night))


def breathing_rate(night: Night) -> Rate:
    """Breaths a minute, from the lag at which the wave repeats and from its spectrum."""
    return night.once("breathing rate", lambda: _breathing_rate(night, fundamental=True))


def strongest_breathing_rate(night: Night) -> Rate:
    """The strongest frequency, which may be an overtone. Stored night-level models were fitted on this one."""
    return night.once("strongest breathing rate", lambda: _breathing_rate(night, fundamental=False))


def rate_window_s(night: Night) -> int | None:
    """The length of the windows that give a rate, or None if the recording is too short for any."""
    return min(mat.WINDOW_S, night.seconds) if night.seconds >= _MIN_SECONDS else None


def live_windows(night: Night, window_s: int) -> Mask:
    """The windows with enough signal to give a rate."""
    dead = ~night.clear if night.seconds >= _MIN_GATED_S else night.excluded["missing"] | night.excluded["flat"]
    return np.asarray(windows(dead, window_s, HOP_S).mean(axis=1) < _MAX_DEAD_SHARE)


def agreed_rate(rates: Floats, live: Mask, min_share: float, reason: Notice) -> Rate:
    """Give the windows' median if `min_share` of the `live` ones have a rate and most agree, or else the `reason`."""
    rates = np.where(live, rates, np.nan)
    known = rates[np.isfinite(rates)]
    absent = bool(len(known) < min_share * live.sum())
    if len(known) and not absent:
        median = float(np.median(known))
        if np.mean(np.abs(known / median - 1) < _AGREES_WITHIN) >= _MIN_AGREEING_SHARE:
            return Rate(rates, median)
    return Rate(np.full(len(rates), np.nan), reason=reason, absent=absent)


def _breathing_rate(night: Night, *, fundamental: bool) -> Rate:
    if not night.sensor_type.shows_breathing:
        return NOT_MEASURED
    window_s = rate_window_s(night)
    if window_s is None:
        reason = Notice("no_breathing_rate", "No breathing rate: the recording is too short.", cause="too_short")
        return Rate(np.empty(0), reason=reason)
    rows = night.breathing if night.seconds >= _MIN_GATED_S else night.signal[:MAX_AXES]
    rates = night.once("strongest frequency", lambda: _strongest_rates(rows, window_s))
    live = live_windows(night, window_s)
    if fundamental:
        repeating = repeating_rates(rows, window_s, HOP_S)
        # Noise passes each of the two methods at times, so one of them alone must find enough windows.
        most_windows = max(np.isfinite(rates[live]).sum(), np.isfinite(repeating[live]).sum())
        if most_windows < _MIN_STEADY_SHARE * live.sum():
            return Rate(np.full(len(rates), np.nan), reason=_NO_STEADY_BREATHS, absent=True)
        # The spectrum is the more exact of the two, where it has found the same rhythm.
        same_rhythm = np.abs(rates / repeating - 1) < _SAME_RHYTHM
        rates = np.where(np.isnan(repeating) | same_rhythm, rates, repeating)
    return agreed_rate(rates, live, _MIN_STEADY_SHARE, _NO_STEADY_BREATHS)


def _strongest_rates(rows: Floats, window_s: int) -> Floats:
    """Per window, the spectrum's peak in cycles a minute. NaN where no peak stands out."""
    hz = _SPECTRUM_HZ
    power = _spectra(rows, window_s * RATE_HZ)
    slowest_hz, fastest_hz = _BREATHING_SEARCH_HZ
    in_band = (hz >= slowest_hz) & (hz <= fastest_hz)
    peak = np.argmax(power * in_band, axis=1).clip(1, len(hz) - 2)
    are_near = np.abs(hz - hz[:, None]) <= _PEAK_BINS / window_s
    stands_out = np.einsum("ij,ij->i", power, are_near[peak]) > _MIN_PEAK_SHARE * power.sum(axis=1)
    within_band = in_band[peak - 1] & in_band[peak + 1]
    peak_hz = hz[0] + _SPECTRUM_STEP_HZ * refine_peak(power, peak)
    return np.where(stands_out & within_band, 60 * peak_hz, np.nan)


def _spectra(rows: Floats, size: int) -> Floats:
    """`[windows, frequencies]`: the power of the rows' slopes, over the frequency.

    Slopes are taken because drift would swamp the slowest breaths.
    """
    power: Floats = np.zeros((1, 1), dtype=np.float32)
    for axis in rows:
        slope = np.diff(fill_gaps(axis), prepend=np.float32(0))
        frames = np.ascontiguousarray(windows(slope, size, HOP_S * RATE_HZ))
        for waves in _tapered_waves(size):
            power = power + np.square(frames @ waves)
    power /= _SPECTRUM_HZ.astype(np.float32)
    return power


@lru_cache(maxsize=4)
def _tapered_waves(size: int) -> list[Floats]:
    """The cosines and the sines of `_SPECTRUM_HZ`, each as `[size, frequencies]`."""
    phase = 2 * np.pi * np.arange(size)[:, None] / RATE_HZ * _SPECTRUM_HZ
    taper = np.hanning(size)[:, None]
    return [(wave(phase) * taper).astype(np.float32) for wave in (np.cos, np.sin)]
