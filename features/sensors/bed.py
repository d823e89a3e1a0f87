"""A piezo sheet, a fibre-optic mat or load cells. It is a belt whose channels are summed, and that feels the heart."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...recordings.recording import Floats
from ..body import bcg
from ..body.intervals import Heartbeats
from ..gate.usable import RATE_HZ, RULE_RATE_HZ
from ..mat import HOP_S, bed_states
from ..maths.dsp import resample
from ..vitals import (
    NO_STEADY_HEARTBEAT,
    TOO_SHORT_FOR_HEART_RATE,
    Rate,
    agreed_rate,
    live_windows,
    no_heart_rate,
    rate_window_s,
)
from . import waveform
from .belt import BELT
from .sensor import Centred, SpectrumInput

if TYPE_CHECKING:
    from ..night import Night


_MIN_PULSE_CLARITY = 0.3
"""The autocorrelation of the pulse wave at the beat period, from which a window gives a heart rate."""
_MIN_HEART_RATE_SHARE = 0.3
"""Of windows, those that must give one."""


def _centred(night: Night) -> Centred:
    first, *others = waveform.measured_rows(night)
    total = first.astype(float) if others else first
    for row in others:
        total += row
    centred = waveform.centred_rows([total], night.recording.rate_hz or 1.0)
    if centred.rate_hz <= bcg.RATE_HZ:
        return centred
    return Centred([resample(centred.rows[0], centred.rate_hz, bcg.RATE_HZ)], bcg.RATE_HZ)


def _shows_heartbeats(night: Night) -> bool:
    return (night.recording.rate_hz or 0) >= bcg.MIN_RATE_HZ


def _pulse_wave(night: Night) -> Floats:
    return night.once("pulse wave", lambda: bcg.pulse_wave(night.bridged(bcg.RATE_HZ)[0]))


def _heartbeats(night: Night) -> Heartbeats:
    if not _shows_heartbeats(night):
        return waveform.no_heartbeats(night)
    return night.once("heartbeats", lambda: Heartbeats(bcg.foot_points(_pulse_wave(night)), night.seconds))


def _heart_rate(night: Night) -> Rate:
    if not _shows_heartbeats(night):
        return no_heart_rate(f"it needs a bed signal of at least {bcg.MIN_RATE_HZ} Hz", cause="rate_too_low")
    window_s = rate_window_s(night)
    if window_s is None:
        return TOO_SHORT_FOR_HEART_RATE
    periods_s, clarity = bcg.beat_periods(_pulse_wave(night), window_s, HOP_S)
    rates = np.where(clarity > _MIN_PULSE_CLARITY, 60 / periods_s, np.nan)
    clean = bed_states(night.bridged(RATE_HZ)[0], RATE_HZ).clean
    if len(clean) == len(rates):
        rates[~clean] = np.nan
    return agreed_rate(rates, live_windows(night, window_s), _MIN_HEART_RATE_SHARE, NO_STEADY_HEARTBEAT)


def _spectrum_input(night: Night) -> SpectrumInput:
    return waveform.spectrum_input(night, bcg.RATE_HZ if _shows_heartbeats(night) else RULE_RATE_HZ)


BED = replace(
    BELT,
    name="bed",
    words=replace(BELT.words, source="a bed sensor", worn_on="a bed sensor", if_unusable=""),
    family="bed",
    default_model="timeline-bed.onnx",
    centred=_centred,
    heartbeats=_heartbeats,
    heart_rate=_heart_rate,
    spectrum_input=_spectrum_input,
)
