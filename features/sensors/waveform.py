"""What the sensors that record a breathing waveform share: belts, beds and accelerometers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...recordings.notices import Notice
from ...recordings.recording import Floats, Mask, Recording, runs
from ...recordings.scoring import Events
from ...recordings.signals.dominant_rhythm import POSSIBLE_BREATHING_HZ, dominant_hz
from ..body.intervals import Heartbeats
from ..gate.beats import beats_gate
from ..gate.bridged import MAX_BRIDGED_S, MAX_BRIDGED_SHARE
from ..gate.converter import MIN_STEPS, clipped_share, steps_per_breath
from ..gate.missing_codes import typical_value, without_codes
from ..gate.steady import no_steady_breathing
from ..gate.usable import (
    DROPOUT_MARGINS_S,
    MAX_AXES,
    MIN_HOURS,
    MIN_STRETCH_S,
    RATE_HZ,
    RULE_RATE_HZ,
    as_mask,
    whole_windows,
)
from ..maths.dsp import bandpass, fill_gaps, resample
from ..maths.ops import NumpyOps
from ..severity import MODERATE_FROM
from ..vitals import breathing_rate
from .sensor import FORMAT_THAT_STREAMS, Centred, SpectrumInput

if TYPE_CHECKING:
    from ..night import Night


REASONS = {
    "missing": "missing samples or beats",
    "flat": "a flat signal",
    "saturated": "a saturated signal",
    "no_breathing": "no breathing in the signal (out of bed, sensor off, or only noise)",
}
_PLOTTED_BAND_HZ = (0.05, 1.0)

# When a night is refused. These limits are ours.
_USUAL_BREATHING_HZ = 0.25
_MAX_OVERTONE = 3.5
"""Airflow's strongest frequency may be two or three times its breathing rate."""
_ALIAS_FROM_PER_MIN = 28
"""A rhythm ten times too fast repeats at 4 Hz as if it were breathing at this pace or more."""
_HUM_FROM_PER_MIN = 33
"""A mean of each quarter second lets a fifth of a hum at 3.3 Hz through, as 42 breaths a minute."""
HUM_BAND_HZ = (0.5, 0.8)
MIN_REAL_POWER_SHARE = 0.1
"""Of that band's power at 4 Hz, what must still be there at 10 Hz for it to be no alias."""

# When a warning is given. These too are ours, and none changes an index.
_APNEA_S = (10, 90)
_MAX_CONSTANT_STRETCHES_PER_HOUR = 2
_MAX_BRIDGED_GAPS_PER_HOUR = 1
_MAX_CLIPPED_SHARE = 0.01


def measured_rows(night: Night) -> list[Floats]:
    """The recording's channels, with NaN for a logger's codes. All NaN if no channel resolves a breath."""
    rows = _without_codes(night)
    if is_too_coarse(night):
        return [np.full(len(row), np.nan) for row in rows]
    return rows


def _without_codes(night: Night) -> list[Floats]:
    return night.once_per_recording("without codes", lambda: [without_codes(row) for row in night.recording.samples])


def is_too_coarse(night: Night) -> bool:
    """Whether breaths span too few steps of the converter, in every channel."""

    def compute() -> bool:
        steps = [steps_per_breath(row, night.recording.rate_hz or 1.0) for row in _without_codes(night)]
        return bool(np.fmax.reduce(steps) < MIN_STEPS)

    return night.once_per_recording("too coarse", compute)


def centred(night: Night) -> Centred:
    return centred_rows(measured_rows(night), night.recording.rate_hz or 1.0)


def centred_rows(rows: list[Floats], rate_hz: float) -> Centred:
    """Subtract each row's median, and bridge gaps of up to a second."""
    rows = [np.subtract(row, typical_value(row), dtype=float) for row in rows]
    rows = [fill_gaps(row, round(rate_hz)) for row in rows]
    if _is_in_pieces(rows[0], rate_hz):
        rows = [fill_gaps(row, round(MAX_BRIDGED_S * rate_hz)) for row in rows]
    return Centred(rows, rate_hz)


def _is_in_pieces(row: Floats, rate_hz: float) -> bool:
    """Whether gaps come so often that the gate would leave no hour between them.

    Only then are gaps of over a second bridged for the night-level features, so that stored models keep their results.
    """
    present = ~np.isnan(row)
    if present.all():
        return False
    starts, stops = runs(present)
    stretches_s = (stops - starts) / rate_hz - DROPOUT_MARGINS_S
    usable_s = stretches_s[stretches_s >= MIN_STRETCH_S].sum()
    return bool(len(starts) > 1 and usable_s < 3600 * MIN_HOURS and present.mean() > 1 - MAX_BRIDGED_SHARE)


def series(night: Night) -> Floats:
    """The waveform at 4 Hz, scaled to lie within ±1 by a power of two, which loses no digit."""
    rows = night.waveform(RATE_HZ)
    _, exponent = np.frexp(np.nanmax(np.abs(rows), initial=0))
    scaled: Floats = np.ldexp(rows, -exponent).astype(np.float32)
    return scaled


def timeline_input(night: Night, format_version: int) -> Floats:
    """The series, with every gap of over a second left open: a device cannot know that the night will be in pieces."""
    rows = _without_codes(night)
    if format_version < FORMAT_THAT_STREAMS or not any(np.isnan(row).any() for row in rows):
        return night.signal
    rate_hz = night.recording.rate_hz or 1.0
    nan_in_gaps = resample(fill_gaps(0.0 * np.sum(rows, axis=0), round(rate_hz)), rate_hz, RATE_HZ)
    in_gap = np.flatnonzero(np.isnan(nan_in_gaps[: night.seconds * RATE_HZ]))
    signal = night.signal.copy()
    signal[:, in_gap] = np.nan
    return signal


def cut(night: Night, start_s: int, stop_s: int) -> Recording:
    recording = night.recording
    rate_hz = recording.rate_hz or 0
    return replace(recording, samples=recording.samples[:, round(start_s * rate_hz) : round(stop_s * rate_hz)])


def no_heartbeats(night: Night) -> Heartbeats:
    return night.once_per_recording("heartbeats", lambda: Heartbeats(np.empty(0), night.seconds))


def usable_beats(night: Night) -> Mask:
    """The usable seconds that have heartbeats too. Irregular ones stay, since a bed's jitter is no arrhythmia."""
    excluded = beats_gate(NumpyOps(), whole_windows(night.intervals_s[None])).excluded
    return night.usable & ~as_mask(excluded["missing"] + excluded["too_regular"], night.seconds)


def spectrum_input(night: Night, rate_hz: int = RULE_RATE_HZ) -> SpectrumInput:
    return SpectrumInput(night.bridged(rate_hz)[:MAX_AXES].sum(axis=0), rate_hz, (night.recording.rate_hz or 0) / 2)


def plotted(night: Night) -> tuple[Floats, str]:
    axes = bandpass(night.bridged(RATE_HZ)[:MAX_AXES], RATE_HZ, _PLOTTED_BAND_HZ)
    strongest = axes[np.argmax(np.median(np.abs(axes), axis=1))]
    return np.where(np.isnan(night.signal[0]), np.nan, strongest), "Breathing\n(sensor units)"


def refusal(night: Night, ahi: float, refused_by_model: bool | None) -> Notice | None:
    return _wrong_time_base(night, ahi) or not_steady(night, ahi, refused_by_model) or _only_hum(night, ahi)


def not_steady(night: Night, ahi: float, refused_by_model: bool | None) -> Notice | None:
    """Refuse a low count from a signal with no steady breathing. A model file may have made that test itself."""
    refused = refused_by_model
    if refused is None:
        refused = no_steady_breathing(NumpyOps(), night.gate.wave, night.gate.usable, ahi).item()
    if not refused:
        return None
    sentence = "No index: no steady breathing shows, so a low count would mean nothing. Check the sensor."
    return Notice("no_steady_breathing", sentence)


def _wrong_time_base(night: Night, ahi: float) -> Notice | None:
    """Refuse a signal that one rhythm fills, but at a pace that no breathing has."""
    rate_hz = night.recording.rate_hz
    if not rate_hz or is_too_coarse(night):
        return None
    breaths = breathing_rate(night)
    if breaths.typical and breaths.typical < _ALIAS_FROM_PER_MIN:
        return None
    rhythm_hz = dominant_hz(night.recording.samples[0], rate_hz)
    slowest_hz, fastest_hz = POSSIBLE_BREATHING_HZ
    fastest_hz = max(fastest_hz, _MAX_OVERTONE * (breaths.typical or 0) / 60)
    if rhythm_hz is None or slowest_hz <= rhythm_hz <= fastest_hz:
        return None
    if ahi >= MODERATE_FROM and not breaths.absent:  # The rhythm may be the cycle of a severe night's events.
        return None
    likely_hz = rate_hz * _USUAL_BREATHING_HZ / rhythm_hz
    sentence = (
        f"No index: there is no breathing in the signal, whose one rhythm comes {60 * rhythm_hz:.3g} times a minute. "
        f"If that is the breathing, the time base is wrong, and the rate is nearer {likely_hz:.3g} "
        f"than {rate_hz:.3g} Hz. Check the time column or --rate."
    )
    return Notice("wrong_time_base", sentence, per_minute=60 * rhythm_hz, likely_rate_hz=likely_hz)


def _only_hum(night: Night, ahi: float) -> Notice | None:
    """Refuse fast "breathing" that is only the alias of a faster hum: it is there at 4 Hz, and gone at 10 Hz."""
    if np.isnan(ahi) or (breathing_rate(night).typical or 0) < _HUM_FROM_PER_MIN:
        return None

    def power_at(rate_hz: int) -> float:
        return float(np.median(np.square(bandpass(night.bridged(rate_hz)[0], rate_hz, HUM_BAND_HZ))))

    if power_at(RULE_RATE_HZ) >= MIN_REAL_POWER_SHARE * power_at(RATE_HZ):
        return None
    sentence = "No index: there is no breathing in the signal, only a hum that is far faster. Check the sensor."
    return Notice("only_hum", sentence)


def why_unusable(night: Night) -> Notice | None:
    if "saturated" not in night.excluded or not is_too_coarse(night):
        return None
    sentence = (
        "No index: the signal moves by only a step or two of its converter, so it is saturated, dead or too "
        "coarse to show breathing. Check the sensor, its gain and the digits that were exported."
    )
    return Notice("too_coarse", sentence)


def about_index(night: Night, ahi: float) -> list[Notice]:
    warnings = _about_constant_stretches(night) + _about_bridged_gaps(night)
    if breathing_rate(night).absent:
        sentence = "Hardly any steady breathing shows, so these events may be noise. Check the sensor."
        warnings.append(Notice("events_may_be_noise", sentence))
    clipped = clipped_share(night.breathing, np.repeat(night.usable, RATE_HZ))
    if clipped > _MAX_CLIPPED_SHARE:
        sentence = "Breaths are often clipped, which hides events: the estimate may be too low. Lower the gain."
        warnings.append(Notice("clipped", sentence, share=clipped))
    return warnings


def _about_constant_stretches(night: Night) -> list[Notice]:
    if "saturated" not in night.excluded:  # A wrist's own gate, to which "flat" means that the device stopped.
        return []
    count = len(Events.where(night.excluded["flat"], 1).lasting(*_APNEA_S))
    if count <= _MAX_CONSTANT_STRETCHES_PER_HOUR * night.recording.hours:
        return []
    sentence = (
        f"{count} short, exactly constant stretches were left out as dropouts. If this device "
        "writes a constant during apneas, the estimate is too low."
    )
    return [Notice("constant_stretches", sentence, stretches=count)]


def _about_bridged_gaps(night: Night) -> list[Notice]:
    recording = night.recording
    missing = np.isnan(recording.samples[0])
    if not missing.any():
        return []
    gaps = Events.where(missing, recording.rate_hz or 1).lasting(1.01, MAX_BRIDGED_S)
    gaps = gaps[gaps.share_of(night.usable) > 0]
    if len(gaps) <= _MAX_BRIDGED_GAPS_PER_HOUR * recording.hours:
        return []
    longest_s = gaps.duration_s.max()
    sentence = f"Left out and bridged: {len(gaps)} gaps of up to {longest_s:.0f} s, too short to hide events."
    return [Notice("gaps_bridged", sentence, gaps=len(gaps), longest_s=longest_s)]
