"""Nights that get no index from any model, though its gate may have left an hour of them."""

import numpy as np

from ..features.body.acceleration import coarse_step_g
from ..features.gate.usable import MIN_HOURS, RATE_HZ
from ..features.maths.dsp import bandpass
from ..features.night import BREATHING_RATE_HZ, Night, hours
from ..features.rule import CLINICAL_CUTOFFS
from ..features.vitals import breathing_rate
from ..recordings.recording import HEART_SENSORS, cover
from ..recordings.signals.scale import BREATHING_HZ, dominant_hz

MAX_IRREGULAR_SHARE = 0.5
"""Our scored nights in sinus rhythm reach 0.41, and the two records in fibrillation are at 0.8 or more."""
_HUM_FROM_PER_MIN, _MIN_SLOW_POWER = 33, 0.1
"""A mean of each quarter second lets a fifth of a hum at 3.3 Hz through, as 42 breaths a minute."""
_USUAL_HZ = 0.25
_MAX_OVERTONE = 3.5
"""Airflow's strongest frequency may be two or three times its breathing rate."""
_ALIAS_FROM_PER_MIN = 28
"""A rhythm ten times too fast repeats at 4 Hz as if it were breathing at this pace or more."""
_BEAT_GAP_S = (4.0, 20.0)
_MAX_GAP_SHARE = 0.17
"""Of the time. Beyond it, bridging such gaps adds 2 events an hour or more to the error: see docs/accuracy.md."""
_NOT_STEADY = "No index: no steady breathing shows, so a low count would mean nothing. Check the sensor."
_FAST_BREATHING_HZ = (0.5, 0.8)


def refusal(night: Night, ahi: float, by_graph: bool | None = None) -> str | None:
    """Why `ahi` must not be given, or the cause where it is NaN for one of these reasons.

    Args:
        by_graph: A timeline's output `refused`, where it has one. It replaces our own test of steady breathing.
    """
    if night.sensor in HEART_SENSORS:
        return _mostly_irregular(night, bool(by_graph)) or _beats_in_pieces(night)
    unsteady = _no_steady_breathing(night, ahi) if by_graph is None else by_graph
    return _too_coarse(night) or _wrong_time_base(night, ahi) or (_NOT_STEADY if unsteady else _only_hum(night, ahi))


def _mostly_irregular(night: Night, by_graph: bool) -> str | None:
    """The hour or two that slip through the gate are either irregular too, or unlike the rest of the night."""
    beats = night.beats_s
    unbroken = np.diff(beats) < _BEAT_GAP_S[0]
    beating = cover(beats[:-1][unbroken].astype(int), beats[1:][unbroken].astype(int), night.seconds)
    if hours(beating) < MIN_HOURS:
        return None
    set_aside = np.isnan(night.clean_intervals_s)[unbroken].mean()
    if (share := max(night.irregular[beating].mean(), set_aside)) <= MAX_IRREGULAR_SHARE and not by_graph:
        return None
    return (
        f"No index: the heartbeats are irregular in {share:.0%} of the recording, which hides the heart's answer to "
        "breathing events. An irregular rhythm such as atrial fibrillation does this, and so does poor beat detection: "
        "this is no diagnosis. Use a breathing sensor instead."
    )


def _beats_in_pieces(night: Night) -> str | None:
    gaps = (intervals := np.diff(night.beats_s))[(intervals >= _BEAT_GAP_S[0]) & (intervals <= _BEAT_GAP_S[1])]
    worn_s = intervals[intervals <= _BEAT_GAP_S[1]].sum()
    if worn_s < 3600 * MIN_HOURS or gaps.sum() <= _MAX_GAP_SHARE * worn_s:
        return None
    return (
        f"No index: the beats have a gap of about {np.median(gaps):.0f} s in every {worn_s / len(gaps):.0f} s. "
        "Gaps that frequent look like events themselves, and bridging them makes the estimate too high. "
        "Record with a device or link that loses fewer beats."
    )


def _too_coarse(night: Night) -> str | None:
    if night.sensor != "imu" or (step_g := coarse_step_g(night.recording)) is None:
        return None
    return (
        f"No index: this accelerometer's steps of 1/{1 / step_g:.0f} g are too coarse to show breathing. "
        "Score the device's heartbeats instead, with --sensor beats (an Empatica E4 has them in IBI.csv)."
    )


def _wrong_time_base(night: Night, ahi: float) -> str | None:
    """One rhythm fills the signal, but at a pace that no breathing has."""
    recording = night.recording
    if night.sensor == "imu" or not recording.rate_hz or night.too_coarse:
        return None
    if ((typical := breathing_rate(night).typical) or np.inf) < _ALIAS_FROM_PER_MIN:
        return None
    hz = dominant_hz(recording.samples[0], recording.rate_hz)
    if hz is None or BREATHING_HZ[0] <= hz <= max(BREATHING_HZ[1], _MAX_OVERTONE * (typical or 0) / 60):
        return None
    if ahi >= CLINICAL_CUTOFFS[1] and not breathing_rate(night).absent:  # Such as the cycle of a severe night's events.
        return None
    return (
        f"No index: there is no breathing in the signal, whose one rhythm comes {60 * hz:.3g} times a minute. "
        f"If that is the breathing, the time base is wrong, and the rate "
        f"is nearer {recording.rate_hz * _USUAL_HZ / hz:.3g} "
        f"than {recording.rate_hz:.3g} Hz. Check the time column or --rate."
    )


def _no_steady_breathing(night: Night, ahi: float) -> bool:
    """Filtered noise can pass the gate. A night with few events would show steady breathing, and it does not."""
    return ahi < CLINICAL_CUTOFFS[1] and breathing_rate(night).absent


def _only_hum(night: Night, ahi: float) -> str | None:
    if np.isnan(ahi) or night.sensor == "imu" or (breathing_rate(night).typical or 0) < _HUM_FROM_PER_MIN:
        return None
    slow, fast = (
        np.median(np.square(bandpass(night.bridged(rate_hz)[0], rate_hz, _FAST_BREATHING_HZ)))
        for rate_hz in (RATE_HZ, BREATHING_RATE_HZ)
    )
    hum = "No index: there is no breathing in the signal, only a hum that is far faster. Check the sensor."
    return hum if fast < _MIN_SLOW_POWER * slow else None
