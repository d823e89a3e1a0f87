"""An IMU: three accelerometer axes, and three of a gyroscope if it has one. It may be on a wrist or on the chest.

The rules read its axes as they would a belt. Its `timeline` finds the breathing per posture: see body/wrist.py.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...recordings.notices import Notice
from ...recordings.recording import Floats, Mask, Recording, cover, runs
from ..body import pulse
from ..body.acceleration import accelerometer, coarse_step_g
from ..body.rest import Movement, movement_of
from ..body.wrist import WRIST_REASONS, wrist_gate
from ..gate.usable import BREATHING_REASONS, RATE_HZ, as_mask, whole_windows
from ..maths.dsp import bandpass
from ..maths.ops import NumpyOps
from ..vitals import NO_STEADY_HEARTBEAT, Rate, agreed_rate, no_heart_rate
from . import waveform
from .belt import BELT

if TYPE_CHECKING:
    from ..night import Night


_REASONS = waveform.REASONS | {
    "up_and_about": "being up and about",
    "movement": "long movements, changes of posture, and settling down",
    "under_noise": "breathing under the sensor's noise, or the device taken off",
}
_FORMAT_WITH_POSTURES = 2
"""From this model format on, a wrist's timeline finds postures, and so takes the axes with gravity left in."""
_TAKEN_OFF_S = 3 * 3600
"""A watch that shows neither movement nor breathing for this long lies on a table. Sleepers stir sooner."""
_MIN_REST_S = 1800
_MIN_HEART_RATE_SHARE = 0.05
"""Of still windows, those that must give a heart rate."""
_UNCLEAR_PLOTTED_SIZE, _LARGE_BREATH_QUANTILE = 0.25, 0.95
"""Faint and left-out stretches are drawn at most a quarter as large as clear breathing."""
_PLOTTED_BAND_HZ = (0.05, 0.7)


def acceleration(night: Night) -> Floats:
    """The accelerometer as `[3, samples]` at 4 Hz, with gravity left in."""
    return night.once_per_recording("acceleration", lambda: accelerometer(night.recording, RATE_HZ, night.seconds))


def movement(night: Night) -> Movement:
    return night.once_per_recording("movement", lambda: movement_of(acceleration(night)))


def _timeline_input(night: Night, format_version: int) -> Floats:
    return acceleration(night) if format_version >= _FORMAT_WITH_POSTURES else night.signal


def _timeline_reasons(format_version: int) -> tuple[str, ...]:
    return WRIST_REASONS if format_version >= _FORMAT_WITH_POSTURES else BREATHING_REASONS


def _refusal(night: Night, ahi: float, refused_by_model: bool | None) -> Notice | None:
    step_g = coarse_step_g(night.recording)
    if step_g is None:
        return waveform.not_steady(night, ahi, refused_by_model)
    sentence = (
        f"No index: this accelerometer's steps of 1/{1 / step_g:.0f} g are too coarse to show breathing. "
        "Score the device's heartbeats instead, with --sensor beats (an Empatica E4 has them in IBI.csv)."
    )
    return Notice("too_coarse", sentence, step_g=step_g)


def _at_rest_and_worn(night: Night) -> Mask:
    gate = wrist_gate(NumpyOps(), whole_windows(acceleration(night)))
    shows_life = movement(night).moved | as_mask(gate.usable, night.seconds)
    starts, stops = runs(~shows_life)
    long = stops - starts >= _TAKEN_OFF_S
    taken_off = cover(starts[long], stops[long], night.seconds)
    away = as_mask(gate.excluded["up_and_about"] + gate.excluded["missing"], night.seconds)
    return ~(away | taken_off)


def _heart_rate(night: Night) -> Rate:
    rate_hz = night.recording.rate_hz or 0
    if rate_hz < pulse.MIN_RATE_HZ:
        return no_heart_rate(f"it needs an IMU of at least {pulse.MIN_RATE_HZ} Hz", cause="rate_too_low")
    axes = accelerometer(night.recording, pulse.RATE_HZ, night.seconds, bridge_all=True)
    at_rest = movement(night).still & ~movement(night).up
    rates = pulse.wrist_heart_rates(np.nan_to_num(axes, copy=False), rate_hz / 2, at_rest)
    return agreed_rate(rates, pulse.still_windows(at_rest), _MIN_HEART_RATE_SHARE, NO_STEADY_HEARTBEAT)


def _device_beats(night: Night) -> Recording | None:
    """The watch's own heartbeats, over the time that its wearer was not up."""
    beats_s = night.recording.beats_s
    if beats_s is None or len(beats_s) < 2:
        return None
    is_up = movement(night).up[np.minimum(beats_s.astype(int), night.seconds - 1)]
    return replace(night.recording, sensor="beats", samples=beats_s[~is_up][None], rate_hz=None, beats_s=None)


def _plotted(night: Night) -> tuple[Floats, str]:
    if night.verdict.breathing is None:
        return waveform.plotted(night)
    hidden = np.repeat(night.excluded["up_and_about"] | night.excluded["missing"], RATE_HZ)
    wave = bandpass(night.breathing[0], RATE_HZ, _PLOTTED_BAND_HZ)
    wave = _small_where_unclear(np.where(hidden, np.nan, wave), np.repeat(night.clear, RATE_HZ))
    return wave, "Breathing movement\n(scaled per posture)"


def _small_where_unclear(wave: Floats, is_clear: Mask) -> Floats:
    """Each posture is scaled to the same size, which makes noise look like strong breathing. Undo that for the eye."""
    size = np.abs(wave)
    clear, unclear = size[is_clear & np.isfinite(size)], size[~is_clear & np.isfinite(size)]
    if not clear.any() or not unclear.any():
        return wave
    wanted = _UNCLEAR_PLOTTED_SIZE * np.quantile(clear, _LARGE_BREATH_QUANTILE)
    found = np.quantile(unclear, _LARGE_BREATH_QUANTILE)
    return np.where(is_clear, wave, wave * wanted / max(found, wanted))


WRIST = replace(
    BELT,
    name="imu",
    words=replace(
        BELT.words,
        source="an accelerometer",
        worn_on="a wrist or a chest",
        sign_of_bed="rest with the device worn",
        if_unusable="",
    ),
    family="imu",
    default_model="timeline-imu.onnx",
    input_kind="acceleration",
    timeline_input=_timeline_input,
    reasons=_REASONS,
    timeline_reasons=_timeline_reasons,
    refusal=_refusal,
    in_bed=_at_rest_and_worn,
    min_rest_s=_MIN_REST_S,
    heart_rate=_heart_rate,
    device_beats=_device_beats,
    plotted=_plotted,
)
