"""Why a night has no index, and what to bear in mind when it has one."""

import numpy as np

from ..features.converter import clipped_share
from ..features.intervals import clean_intervals
from ..features.night import Night
from ..features.rule import CLINICAL_CUTOFFS, SEVERITIES, severity_class
from ..features.usable import MIN_HOURS, RATE_HZ
from ..features.vitals import breathing_rate
from ..recordings.recording import HEART_SENSORS
from ..recordings.scoring import Events
from .estimate import Estimate
from .model import Model

SHORT_NIGHT_HOURS = 4
REASONS = {
    "missing": "missing samples or beats",
    "flat": "a flat signal",
    "saturated": "a saturated signal",
    "no_breathing": "no breathing in the signal (out of bed, sensor off, or only noise)",
    "too_regular": "beats too regular to carry the signal (a pacemaker, for example)",
    "too_irregular": "beats too irregular to carry the signal (atrial fibrillation or noise, for example)",
    "margins": "the seconds beside those stretches",
}


def excluded_hours(night: Night) -> dict[str, float]:
    """Each unusable second under the first reason that holds for it."""
    left, found = ~night.usable, {}
    for reason, seconds in {**night.excluded, "margins": left}.items():
        found[reason], left = np.count_nonzero(left & seconds) / 3600, left & ~seconds
    return {reason: float(hours) for reason, hours in found.items() if hours}


def _exclusions(night: Night) -> str:
    hours = excluded_hours(night)
    return "; ".join(f"{h:.1f} h of {REASONS[reason]}" for reason, h in hours.items() if h >= 0.05)


def no_index_reason(night: Night, found: Estimate) -> str:
    if night.recording.hours < MIN_HOURS:
        return f"No index: the recording lasts {night.recording.hours * 60:.0f} min, and at least 1 h is needed."
    if night.too_coarse:
        return (
            "No index: the signal moves by only a step or two of its converter, so it is saturated, dead or too "
            "coarse to show breathing. Check the sensor, its gain and the digits that were exported."
        )
    if found.counted_hours < MIN_HOURS:
        lost = f" Left out: {_exclusions(night)}." if _exclusions(night) else ""
        other = " If the file has another channel, try that." * bool(
            night.recording.channels and night.sensor == "belt"
        )
        return f"No index: {found.counted_hours:.1f} h could be analysed, and at least 1 h is needed.{lost}{other}"
    if breathing_rate(night).absent:
        return "No index: no steady breathing shows, so a low count would mean nothing. Check the sensor."
    missing = ", ".join(name for name, value in found.features.items() if np.isnan(value))
    return f"No index: the model needs {missing}, which this signal does not give. Check its channels and rate."


def about_signal(night: Night, found: Estimate) -> list[str]:
    notes = []
    if night.recording.simulated:
        notes.append("This night is simulated.")
    intervals = clean_intervals(night.beats_s) if night.sensor in HEART_SENSORS else np.empty(0)
    if len(intervals) and (dropped := np.isnan(intervals).mean()) > 0.15:
        notes.append(
            f"{dropped:.0%} of the beats are irregular and were set aside. Atrial fibrillation, ectopic "
            "beats or poor beat detection make an estimate from heartbeats unreliable."
        )
    if np.isfinite(found.ahi):
        if found.counted_hours < SHORT_NIGHT_HOURS:
            notes.append(f"Only {found.counted_hours:.1f} h could be analysed. Under 4 h may not represent the night.")
        pauses = Events.where(night.excluded["flat"], 1).lasting(10, 90) if "flat" in night.excluded else Events()
        if len(pauses) > 2 * night.recording.hours:
            notes.append(
                f"{len(pauses)} short, exactly constant stretches were left out as dropouts. If this device "
                "writes a constant during apneas, the estimate is too low."
            )
        if night.sensor not in HEART_SENSORS:
            notes += _about_waveform(night)
        if night.usable.mean() < 0.95:
            notes.append(f"Left out: {_exclusions(night) or 'several short stretches'}.")
    return notes


def _about_waveform(night: Night) -> list[str]:
    notes = []
    if breathing_rate(night).absent:
        notes.append("Hardly any steady breathing shows, so these events may be noise. Check the sensor.")
    if clipped_share(night.signal[:3], np.repeat(night.usable, RATE_HZ)) > 0.01:
        notes.append("Breaths are often clipped, which hides events: the estimate may be too low. Lower the gain.")
    return notes


def about_model(model: Model, found: Estimate) -> list[str]:
    """Where this night, or this result, lies outside what a trained model has seen."""
    if model.content is None:
        return []
    cohort, notes = model.metadata["cohort"], []
    if cohort["simulated"]:
        notes.append("This model was trained on simulated nights, so its result says nothing about a real person.")
    if np.isnan(found.ahi):
        return notes
    if (model.metadata["metrics"].get("r") or 1) < 0.5:
        notes.append(f"In testing, this model barely followed the AHI (r {model.metadata['metrics']['r']:.2f}).")
    if cohort["ahi_range"] is None:
        notes.append("This model was trained without any night's AHI, so this is its uncalibrated event count.")
    else:
        if unseen := [name for name, n in zip(SEVERITIES, cohort["nights_by_severity"], strict=True) if n == 0]:
            notes.append(f"This model was trained on no {' or '.join(unseen)} night, and may misjudge one.")
        low, high = cohort["ahi_range"]
        if not low - 5 <= found.ahi <= 1.1 * high:
            notes.append(
                f"The estimate is outside the AHI range that the model was trained on ({low:.0f} to {high:.0f})."
            )
    ranges = model.metadata["ranges"]
    odd = [
        name
        for name, (low, high) in ranges.items()
        if not low - (high - low) / 4 <= found.features.get(name, np.nan) <= high + (high - low) / 4
    ]
    if len(odd) > 0.1 * len(ranges):
        notes.append(
            f"This night is unlike those the model was trained on: {len(odd)} of {len(ranges)} features lie "
            f"outside their range ({', '.join(odd[:3])})."
        )
    return notes


def about_cutoffs(found: Estimate) -> list[str]:
    if found.cutoffs is None or severity_class(found.ahi, found.cutoffs) == severity_class(found.ahi, CLINICAL_CUTOFFS):
        return []
    cutoffs = ", ".join(f"{cutoff:.3g}" for cutoff in found.cutoffs)
    return [f"The severity follows this model's own cutoffs ({cutoffs}), not the clinical 5, 15 and 30."]
