"""Heart rate and breathing rate, in 30 s windows every 15 s, and for the night.

A window gives a rate only where one rhythm stands out, and the night only where its windows agree. The limits are ours.
"""

from dataclasses import dataclass

import numpy as np

from ..recordings.recording import HEART_SENSORS, Floats, Mask
from .body import bcg, pulse
from .body.acceleration import accelerometer
from .body.fundamental import repeating_rates
from .gate.usable import RATE_HZ
from .mat import HOP_S, WINDOW_S, bed_states
from .maths.dsp import fill_gaps, refine_peak, windows
from .night import Night

_BREATHING_HZ = (0.1, 0.7)
_MIN_SECONDS = 20
_MIN_GATED_S = 300
"""A shorter recording is too short for a gate to judge noise, or for a wrist to show its postures."""
_SAME_RHYTHM = 0.15
_MIN_STEADY_SHARE = 0.15
"""Of windows. Noise from 0.1 to 0.5 Hz gives 0.13, and our real belts 0.38 or more."""
_NO_BREATHING = "No breathing rate: no steady breathing shows in the signal."
_NO_HEARTBEAT = "No heart rate: no steady heartbeat shows in the signal."
_MIN_BED_SHARE, _MIN_BEATS_SHARE, _MIN_WRIST_SHARE = 0.3, 0.1, 0.05
"""Of windows, those that must give a heart rate."""
_MIN_PULSE_CLARITY = 0.3
"""The autocorrelation of a bed's pulse wave at the beat period."""
_PEAK_BINS, _MIN_PEAK_SHARE = 1.6, 0.5
"""A rhythm stands out where the taper's main lobe around it holds most of the power."""
_MAX_DEAD_SHARE = 0.2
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


def heart_rate(night: Night) -> Rate:
    return night.once("heart rate", lambda: _heart_rate(night))


def breathing_rate(night: Night) -> Rate:
    return night.once("breathing rate", lambda: _breathing_rate(night, fundamental=True))


def strongest_breathing_rate(night: Night) -> Rate:
    """The strongest frequency, which may be an overtone. Stored night-level models were fitted on this one."""
    return night.once("strongest breathing rate", lambda: _breathing_rate(night, fundamental=False))


def _heart_rate(night: Night) -> Rate:
    if night.sensor == "belt":
        return Rate(np.empty(0))
    if night.sensor == "imu":
        return _wrist_heart_rate(night)
    if night.sensor == "bed" and not night.has_bcg:
        return Rate(np.empty(0), reason=f"No heart rate: it needs a bed signal of at least {bcg.MIN_RATE_HZ} Hz.")
    if (size := min(WINDOW_S, night.seconds)) < _MIN_SECONDS:
        return Rate(np.empty(0), reason="No heart rate: the recording is too short.")
    if night.sensor == "bed":
        periods, clarity = bcg.beat_periods(night.pulse_wave, size, HOP_S)
        rates = np.where(clarity > _MIN_PULSE_CLARITY, 60 / periods, np.nan)
        if len(rates) == len(clean := bed_states(night.bridged(RATE_HZ)[0], RATE_HZ).clean):
            rates[~clean] = np.nan
        return _agreed(rates, _live(night, size), _MIN_BED_SHARE, _NO_HEARTBEAT)
    frames = windows(night.intervals_s, size * RATE_HZ, HOP_S * RATE_HZ)
    known = np.isfinite(frames).sum(axis=1)
    rates = np.where(known > frames.shape[1] / 2, 60 * known / (np.nansum(frames, axis=1) + 1e-9), np.nan)
    if night.sensor == "ecg":  # A detector finds "beats" in noise too.
        rates[windows(night.excluded["too_irregular"], size, HOP_S).any(axis=1)] = np.nan
    return _agreed(rates, np.ones(len(rates), dtype=bool), _MIN_BEATS_SHARE, "No heart rate: too few believable beats.")


def _wrist_heart_rate(night: Night) -> Rate:
    if (rate_hz := night.recording.rate_hz or 0) < pulse.MIN_RATE_HZ:
        return Rate(np.empty(0), reason=f"No heart rate: it needs an IMU of at least {pulse.MIN_RATE_HZ} Hz.")
    axes = np.nan_to_num(accelerometer(night.recording, pulse.RATE_HZ, night.seconds, bridge_all=True), copy=False)
    at_rest = night.movement.still & ~night.movement.up
    rates = pulse.wrist_heart_rates(axes, rate_hz / 2, at_rest)
    return _agreed(rates, pulse.still_windows(at_rest), _MIN_WRIST_SHARE, _NO_HEARTBEAT)


def _breathing_rate(night: Night, *, fundamental: bool) -> Rate:
    if night.sensor in HEART_SENSORS:
        return Rate(np.empty(0))
    if (size := min(WINDOW_S, night.seconds)) < _MIN_SECONDS:
        return Rate(np.empty(0), reason="No breathing rate: the recording is too short.")
    gated = night.seconds >= _MIN_GATED_S
    rows = night.breathing if gated else night.signal[:3]
    rates = night.once("strongest frequency", lambda: _strongest_rates(rows, size))
    live = _live(night, size)
    if fundamental:
        repeating = repeating_rates(rows, size, HOP_S)
        if max(np.isfinite(found[live]).sum() for found in (rates, repeating)) < _MIN_STEADY_SHARE * live.sum():
            return Rate(np.full(len(rates), np.nan), reason=_NO_BREATHING, absent=True)  # Noise passes each at times.
        # The spectrum is the more exact of the two, where it has found the same rhythm.
        rates = np.where(np.isnan(repeating) | (np.abs(rates / repeating - 1) < _SAME_RHYTHM), rates, repeating)
    return _agreed(rates, live, _MIN_STEADY_SHARE, _NO_BREATHING)


def _strongest_rates(rows: Floats, size: int) -> Floats:
    hz = np.arange(0.04, 0.8, 0.01)
    phase = 2 * np.pi * np.arange(size * RATE_HZ)[:, None] / RATE_HZ * hz
    basis = (np.hstack([np.cos(phase), np.sin(phase)]) * np.hanning(len(phase))[:, None]).astype(np.float32)
    power = np.zeros((1, 1))
    for axis in rows:
        slope = np.diff(fill_gaps(axis), prepend=np.float32(0))  # Drift would swamp the slowest breaths.
        parts = np.square(windows(slope, len(phase), HOP_S * RATE_HZ) @ basis)
        power = power + (parts[:, : len(hz)] + parts[:, len(hz) :]) / hz
    band = (hz >= _BREATHING_HZ[0]) & (hz <= _BREATHING_HZ[1])
    peak = np.argmax(power * band, axis=1).clip(1, len(hz) - 2)
    near = np.abs(hz - hz[peak][:, None]) <= _PEAK_BINS / size
    clear = (power * near).sum(axis=1) > _MIN_PEAK_SHARE * power.sum(axis=1)
    return np.where(clear & band[peak - 1] & band[peak + 1], 60 * (hz[0] + 0.01 * refine_peak(power, peak)), np.nan)


def _live(night: Night, size_s: int) -> Mask:
    """The windows that may give a rate."""
    dead = ~night.clear if night.seconds >= _MIN_GATED_S else night.excluded["missing"] | night.excluded["flat"]
    return np.asarray(windows(dead, size_s, HOP_S).mean(axis=1) < _MAX_DEAD_SHARE)


def _agreed(rates: Floats, live: Mask, min_share: float, reason: str) -> Rate:
    rates = np.where(live, rates, np.nan)
    clear = rates[np.isfinite(rates)]
    absent = bool(len(clear) < min_share * live.sum())
    if len(clear) and not absent:
        median = float(np.median(clear))
        if np.mean(np.abs(clear / median - 1) < _AGREES_WITHIN) >= _MIN_AGREEING_SHARE:
            return Rate(rates, median)
    return Rate(np.full(len(rates), np.nan), reason=reason, absent=absent)
