"""Heartbeats, given as their times or found in an ECG lead. Models read the time from each beat to the next."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...recordings.errors import InputError
from ...recordings.notices import Notice
from ...recordings.recording import Floats, Mask, Recording, cover
from ..body.event_signs import SURGES_IN_HEART_RATE
from ..body.intervals import Heartbeats, r_peaks
from ..counting import hours
from ..gate.beats import MAX_IRREGULAR_SHARE, beats_gate
from ..gate.usable import BEATS_REASONS, MIN_HOURS, RATE_HZ, WINDOW_S
from ..mat import HOP_S
from ..maths.dsp import fill_gaps, windows
from ..vitals import TOO_SHORT_FOR_HEART_RATE, Rate, agreed_rate, rate_window_s
from . import waveform
from .sensor import FORMAT_THAT_STREAMS, Sensor, SpectrumInput, Words

if TYPE_CHECKING:
    from ..night import Night


_REASONS = {
    "missing": "missing samples or beats",
    "too_regular": "beats too regular to carry the signal (a pacemaker, for example)",
    "too_irregular": "beats too irregular to carry the signal (atrial fibrillation or noise, for example)",
}
_MIN_ECG_HZ = 64
_SPECTRUM_ENDS_HZ = 0.5
"""Half of a slow heart's rate."""
BEAT_GAP_S = (4.0, 20.0)
"""A shorter interval is a few missed beats, and a longer one a sensor that was off."""
MAX_GAP_SHARE = 0.17
"""Of the time. Beyond it, bridging such gaps adds 2 events an hour or more to the error: see docs/accuracy.md."""
_WARN_FROM_SET_ASIDE = 0.15
"""Of the beats. Ours."""
_MIN_HEART_RATE_SHARE = 0.1
"""Of windows, those that must give a heart rate."""


def _given_beats(night: Night) -> Heartbeats:
    times_s = np.asarray(night.recording.samples[0], dtype=float)
    return night.once_per_recording("heartbeats", lambda: Heartbeats(times_s, night.seconds))


def _beats_in_ecg(night: Night) -> Heartbeats:
    def find() -> Heartbeats:
        return Heartbeats(r_peaks(night.recording.samples[0], night.recording.rate_hz or 0), night.seconds)

    return night.once_per_recording("heartbeats", find)


def _check_ecg(recording: Recording) -> None:
    if (recording.rate_hz or 0) < _MIN_ECG_HZ:
        raise InputError(
            f"{recording.name}: at {recording.rate_hz:g} Hz an ECG does not show its beats. "
            f"Choose a lead of at least {_MIN_ECG_HZ} Hz with --channel."
        )


def _cleaned_for(night: Night, format_version: int) -> Heartbeats:
    """The beats, cleaned as they are for a model file of that format."""
    if format_version < FORMAT_THAT_STREAMS:
        return night.heartbeats
    return night.once_per_recording("device's beats", lambda: replace(night.heartbeats, as_on_a_device=True))


def _as_judged(night: Night) -> Heartbeats:
    return _cleaned_for(night, night.verdict.format_version)


def _timeline_start_s(night: Night, format_version: int) -> int:
    if format_version < FORMAT_THAT_STREAMS or not len(night.beats_s):
        return 0
    return min(int(night.beats_s[0]), night.seconds - 1)


def _timeline_input(night: Night, format_version: int) -> Floats:
    """The intervals at 4 Hz. A device is given no clock, so from format 3 on they start at the first beat."""
    if format_version < FORMAT_THAT_STREAMS or not len(night.beats_s):
        return night.signal
    skipped_s = _timeline_start_s(night, format_version) // WINDOW_S * WINDOW_S
    size = (night.seconds - skipped_s) * RATE_HZ
    return _cleaned_for(night, format_version).series_from_first_beat(size)[None].astype(np.float32)


def _cut(night: Night, start_s: int, stop_s: int) -> Recording:
    beats_s = night.beats_s[(night.beats_s >= start_s) & (night.beats_s < stop_s)] - start_s
    return replace(night.recording, sensor="beats", samples=beats_s[None], rate_hz=None)


def _irregular(night: Night) -> Mask:
    """The seconds whose beats scatter in no pattern, whether the gate saw that or they never reached it."""
    return night.once("irregular", lambda: _as_judged(night).patternless | night.excluded["too_irregular"])


def _reported_reasons(night: Night) -> dict[str, Mask]:
    """Beats that were set aside as irregular reach the gate as missing."""
    irregular = _irregular(night)
    return night.excluded | {"missing": night.excluded["missing"] & ~irregular, "too_irregular": irregular}


def _refusal(night: Night, ahi: float, refused_by_model: bool | None) -> Notice | None:
    return _mostly_irregular(night, bool(refused_by_model)) or _frequent_gaps(night)


def _mostly_irregular(night: Night, refused_by_model: bool) -> Notice | None:
    """Refuse the whole night: the hour or two that slip through the gate are irregular too, or unlike the rest."""
    beats_s = night.beats_s
    gap_from_s, _ = BEAT_GAP_S
    unbroken = np.diff(beats_s) < gap_from_s
    beating = cover(beats_s[:-1][unbroken].astype(int), beats_s[1:][unbroken].astype(int), night.seconds)
    if hours(beating) < MIN_HOURS:
        return None
    set_aside = np.isnan(_as_judged(night).clean_intervals_s)[unbroken].mean()
    share = max(_irregular(night)[beating].mean(), set_aside)
    if share <= MAX_IRREGULAR_SHARE and not refused_by_model:
        return None
    sentence = (
        f"No index: the heartbeats are irregular in {share:.0%} of the recording, which hides the heart's answer to "
        "breathing events. An irregular rhythm such as atrial fibrillation does this, and so does poor beat detection: "
        "this is no diagnosis. Use a breathing sensor instead."
    )
    return Notice("mostly_irregular", sentence, share=share)


def _frequent_gaps(night: Night) -> Notice | None:
    shortest_s, longest_s = BEAT_GAP_S
    intervals_s = np.diff(night.beats_s)
    intervals_s = intervals_s[intervals_s <= longest_s]
    gaps_s = intervals_s[intervals_s >= shortest_s]
    worn_s = intervals_s.sum()
    if worn_s < 3600 * MIN_HOURS or gaps_s.sum() <= MAX_GAP_SHARE * worn_s:
        return None
    gap_s, every_s = np.median(gaps_s), worn_s / len(gaps_s)
    sentence = (
        f"No index: the beats have a gap of about {gap_s:.0f} s in every {every_s:.0f} s. "
        "Gaps that frequent look like events themselves, and bridging them makes the estimate too high. "
        "Record with a device or link that loses fewer beats."
    )
    return Notice("frequent_gaps", sentence, gap_s=gap_s, every_s=every_s)


def _about_signal(night: Night) -> list[Notice]:
    set_aside = np.isnan(_as_judged(night).clean_intervals_s)
    if not len(set_aside) or set_aside.mean() <= _WARN_FROM_SET_ASIDE:
        return []
    sentence = (
        f"{set_aside.mean():.0%} of the beats are irregular and were set aside. Atrial fibrillation, ectopic "
        "beats or poor beat detection make an estimate from heartbeats unreliable."
    )
    return [Notice("irregular_beats", sentence, share=set_aside.mean())]


def _heart_rate(night: Night, *, may_be_noise: bool = False) -> Rate:
    """With `may_be_noise`, irregular beats give no rate, since a detector finds "beats" in noise too."""
    window_s = rate_window_s(night)
    if window_s is None:
        return TOO_SHORT_FOR_HEART_RATE
    frames = windows(night.intervals_s, window_s * RATE_HZ, HOP_S * RATE_HZ)
    known = np.isfinite(frames).sum(axis=1)
    rates = np.where(known > frames.shape[1] / 2, 60 * known / (np.nansum(frames, axis=1) + 1e-9), np.nan)
    if may_be_noise:
        rates[windows(night.excluded["too_irregular"], window_s, HOP_S).any(axis=1)] = np.nan
    reason = Notice("no_heart_rate", "No heart rate: too few believable beats.", cause="not_steady")
    return agreed_rate(rates, np.ones(len(rates), dtype=bool), _MIN_HEART_RATE_SHARE, reason)


BEATS = Sensor(
    name="beats",
    words=Words(
        source="the times of heartbeats",
        worn_on="heartbeats",
        trace="Time between beats",
        sign_of_event="sudden speeding of the heart",
        limit="Atrial fibrillation, pacing and periodic leg movements mislead a model that reads heartbeats.",
    ),
    family="beats",
    default_model="timeline-beats.onnx",
    input_kind="intervals",
    centred=lambda night: waveform.centred_rows(list(night.recording.samples), night.recording.rate_hz or 1.0),
    series=lambda night: night.intervals_s[None].astype(np.float32),
    timeline_input=_timeline_input,
    timeline_start_s=_timeline_start_s,
    cut=_cut,
    gate=beats_gate,
    reasons=_REASONS,
    timeline_reasons=lambda format_version: BEATS_REASONS,
    reported_reasons=_reported_reasons,
    refusal=_refusal,
    about_signal=_about_signal,
    in_bed=None,
    shows_breathing=False,
    heartbeats=_given_beats,
    usable_beats=lambda night: night.usable,
    heart_rate=_heart_rate,
    event_signs=SURGES_IN_HEART_RATE,
    spectrum_input=lambda night: SpectrumInput(fill_gaps(night.intervals_s), RATE_HZ, _SPECTRUM_ENDS_HZ),
    spectrum_ends_hz=_SPECTRUM_ENDS_HZ,
    plotted=lambda night: (1000 * night.intervals_s, "Time between\nbeats (ms)"),
)

ECG = replace(
    BEATS,
    name="ecg",
    words=replace(BEATS.words, source="an electrocardiogram"),
    borrows_rules_of="beats",
    check=_check_ecg,
    heartbeats=_beats_in_ecg,
    heart_rate=partial(_heart_rate, may_be_noise=True),
)
