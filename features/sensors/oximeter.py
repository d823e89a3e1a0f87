"""A pulse oximeter: the blood's oxygen saturation (SpO2), every 4 s or oftener."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...recordings.notices import Notice
from ...recordings.recording import Floats, Mask
from ..body.desaturations import Oximetry, desaturation_indices, fall_depths, is_low
from ..body.event_signs import FALLS_IN_SATURATION
from ..counting import hours
from ..gate.saturation import LIMITS, SATURATION_REASONS, holds_spot_readings, saturation_gate
from ..gate.usable import MIN_HOURS, RATE_HZ, WINDOW_S, Gate
from ..maths.dsp import fill_gaps
from ..maths.ops import LARGEST_SAMPLE, Array, NumpyOps, Ops
from ..severity import MODERATE_FROM, SEVERITIES, severity_class
from ..vitals import NOT_MEASURED
from . import waveform
from .sensor import Sensor, SpectrumInput, Words

if TYPE_CHECKING:
    from ..night import Night

MAX_STEP_S = 4.2
"""From one reading to the next. A ring's 4 s, with room for its clock."""
FRACTIONS = (0.5, 1.005)
"""A night with more values in here than at 100 times that is given in fractions."""
_SPECTRUM_ENDS_HZ = 0.12
_REASONS = {
    "missing": "missing readings",
    "no_reading": "the oximeter's code for no reading",
    "probe_off": "a probe that was off",
    "impossible_jump": "jumps faster than the blood's oxygen can change",
    "flat": "a value that was stuck",
}


def _in_percent(values: Floats) -> Floats:
    low, high = FRACTIONS
    fractions = np.count_nonzero((values > low) & (values < high))
    percents = np.count_nonzero((values > 100 * low) & (values < 100 * high))
    return 100 * values if fractions > percents else values


def _series(night: Night) -> Floats:
    """In percent at 4 Hz. Each reading holds until the next, so that no code is averaged into its neighbours."""
    values = night.recording.samples[0]
    middles_s = (np.arange(night.seconds * RATE_HZ) + 0.5) / RATE_HZ
    rows = (middles_s * (night.recording.rate_hz or 1)).astype(int)
    held = values.take(rows, mode="clip") if len(values) else np.full(len(rows), np.nan)
    held = np.where(np.abs(held) < LARGEST_SAMPLE, held, np.nan)
    return _in_percent(held)[None].astype(np.float32)


def _gate(ops: Ops, percent: Array) -> Gate:
    """A model file's gate sees the night end in a dropout, and so does this one."""
    after_the_night = np.full((1, WINDOW_S * RATE_HZ), np.nan)
    return saturation_gate(ops, np.hstack([percent, after_the_night]))


def depths(night: Night) -> Floats:
    """Per second: at the lowest point of each fall its depth in points, and elsewhere 0."""
    padded: Floats = night.once_per_recording("falls", lambda: fall_depths(NumpyOps(), night.gate))
    return padded[0, : night.seconds]


def _reading_every_s(night: Night) -> float:
    """The usual time between readings, whether the rows between them are absent or empty."""
    values = night.recording.samples[0]
    read = np.flatnonzero(_is_possible(_in_percent(values)))
    rows = np.median(np.diff(read)) if len(read) > 1 else 1
    return float(rows / (night.recording.rate_hz or 1))


def _spot_readings(night: Night) -> Notice | None:
    every_s = _reading_every_s(night)
    if every_s > MAX_STEP_S:
        fault = f"SpO2 was read only about every {every_s:.0f} s"
    elif holds_spot_readings(NumpyOps(), night.gate).item():
        fault = "SpO2 changes only once a minute or less often"
    else:
        return None
    sentence = (
        f"No index: {fault}, as a watch's spot readings do. The fall after an event lasts about half a minute, so "
        "most would be missed. Use an oximeter that records every 4 s or oftener."
    )
    return Notice("spot_readings", sentence, every_s=every_s)


def oximetry(night: Night) -> Oximetry | None:
    """None where no second is usable, and for spot readings."""

    def compute() -> Oximetry | None:
        gate = night.gate
        usable = gate.usable[0] > 0
        if not usable.any() or _spot_readings(night):
            return None
        percent = gate.wave[0, usable]
        indices = desaturation_indices(NumpyOps(), gate, depths(night)[None])
        odi3, odi4 = (round(index.item(), 3) if hours(usable) >= MIN_HOURS else None for index in indices.values())
        t90 = 100 * float(is_low(percent).mean())
        return Oximetry(odi3, odi4, round(t90, 2), round(float(percent.mean()), 2), round(float(percent.min()), 1))

    return night.once_per_recording("oximetry", compute)


def _rival_indices(night: Night) -> tuple[float, ...]:
    found = oximetry(night)
    if found is None or found.odi3 is None or found.odi4 is None:
        return ()
    return found.odi3, found.odi4


def _about_index(night: Night, ahi: float) -> list[Notice]:
    warnings = []
    if ahi < MODERATE_FROM:
        sentence = (
            "Apnea without desaturation is not ruled out: SpO2 shows only the events that lower the blood's oxygen."
        )
        warnings.append(Notice("apnea_without_desaturation", sentence))
    indices = _rival_indices(night)
    if len(set(map(severity_class, indices))) > 1:
        odi3, odi4 = indices
        by_3, by_4 = (SEVERITIES[severity_class(index)] for index in indices)
        sentence = (
            f"The class depends on the hypopnea rule. Desaturations of 3% come {odi3:.1f} times an hour ({by_3}), "
            f"and those of 4% {odi4:.1f} times ({by_4})."
        )
        warnings.append(Notice("odi_classes_differ", sentence, odi3=odi3, odi4=odi4))
    return warnings


def _is_possible(percent: Floats) -> Mask:
    lowest_possible, highest_possible = LIMITS.possible
    return (percent >= lowest_possible) & (percent <= highest_possible)


def _plotted(night: Night) -> tuple[Floats, str]:
    percent = night.signal[0]
    return np.where(_is_possible(percent), percent, np.nan), "SpO2 (%)"


def _spectrum_input(night: Night) -> SpectrumInput:
    percent, _ = _plotted(night)
    usable = np.where(np.repeat(night.usable, RATE_HZ), percent, np.nan)
    return SpectrumInput(fill_gaps(usable), RATE_HZ, _SPECTRUM_ENDS_HZ)


OXIMETER = Sensor(
    name="spo2",
    words=Words(
        source="pulse oximetry",
        worn_on="an oximeter",
        trace="SpO2",
        trace_unit="%",
        sign_of_event="fall of SpO2 by 4 points, and at one by 3",
        sign_of_bed="readings",
        limit="It cannot see apnea without desaturation, so a low result does not rule that out.",
    ),
    family="spo2",
    default_model="timeline-spo2.onnx",
    input_kind="saturation",
    centred=lambda night: waveform.centred_rows([_plotted(night)[0]], RATE_HZ),
    series=_series,
    timeline_input=lambda night, format_version: night.signal,
    cut=waveform.cut,
    gate=_gate,
    reasons=_REASONS,
    timeline_reasons=lambda format_version: SATURATION_REASONS,
    refusal=lambda night, ahi, refused_by_model: _spot_readings(night),
    about_index=_about_index,
    rival_indices=_rival_indices,
    in_bed=lambda night: night.usable,
    shows_breathing=False,
    heartbeats=waveform.no_heartbeats,
    usable_beats=waveform.usable_beats,
    heart_rate=lambda night: NOT_MEASURED,
    event_signs=FALLS_IN_SATURATION,
    spectrum_input=_spectrum_input,
    spectrum_ends_hz=_SPECTRUM_ENDS_HZ,
    plotted=_plotted,
)
