"""Why a night has no index, and what to bear in mind when it has one."""

import numpy as np

from ..features.gate.bridged import MAX_BRIDGED_S
from ..features.gate.converter import clipped_share
from ..features.gate.usable import MIN_HOURS, RATE_HZ
from ..features.maths.ops import NumpyOps
from ..features.night import Night, hours
from ..features.rule import CLINICAL_CUTOFFS, SEVERITIES, severity_class
from ..features.vitals import breathing_rate
from ..recordings.recording import HEART_SENSORS
from ..recordings.scoring import Events
from .estimate import Estimate
from .model import Model
from .model_file import Metadata
from .step import adapted_ahi, counted_to_ahi

SHORT_NIGHT_HOURS = 4
REASONS = {
    "missing": "missing samples or beats",
    "flat": "a flat signal",
    "saturated": "a saturated signal",
    "no_breathing": "no breathing in the signal (out of bed, sensor off, or only noise)",
    "up_and_about": "being up and about",
    "movement": "long movements and changes of posture",
    "under_noise": "breathing under the sensor's noise, or the device taken off",
    "too_regular": "beats too regular to carry the signal (a pacemaker, for example)",
    "too_irregular": "beats too irregular to carry the signal (atrial fibrillation or noise, for example)",
    "margins": "the seconds beside those stretches",
}
_WORN_ON = {"imu": "a wrist", "bed": "a bed sensor"}
_MIN_NOTED_HOURS = 0.05
_USUAL_BPM, _USUAL_BREATHS = (35, 120), (7.5, 28)
"""Half or twice a usual rate lies outside these, as from a sampling rate that is wrong by that much."""
# When a warning is given. These are our own choices, and none changes an index.
_MAX_IRREGULAR_BEATS, _MIN_USABLE_SHARE, _MAX_CLIPPED_SHARE = 0.15, 0.95, 0.01
_PAUSE_S, _MAX_PAUSES_PER_HOUR = (10, 90), 2
"""Constant stretches as long as apneas."""
_MIN_R = 0.5
_UNDER_RANGE, _OVER_RANGE = 5, 1.1
"""Events an hour under the lowest AHI trained on, and times the highest."""
_RANGE_MARGIN, _MAX_ODD_SHARE = 0.25, 0.1
"""A feature is odd this far beyond its range in training, as a share of that range."""


def excluded_hours(night: Night) -> dict[str, float]:
    """Each unusable second under the first reason that holds for it."""
    left, found = ~night.usable, {}
    reasons = {**night.excluded, "margins": left}
    if night.sensor in HEART_SENSORS:  # Beats that were set aside as irregular reach the gate as missing.
        reasons |= {"missing": reasons["missing"] & ~night.irregular, "too_irregular": night.irregular}
    for reason, seconds in reasons.items():
        found[reason], left = np.count_nonzero(left & seconds) / 3600, left & ~seconds
    return {reason: float(lost) for reason, lost in found.items() if lost}


def _exclusions(night: Night) -> str:
    return "; ".join(
        f"{h:.1f} h of {REASONS[reason]}" for reason, h in excluded_hours(night).items() if h >= _MIN_NOTED_HOURS
    )


def no_index_reason(night: Night, found: Estimate) -> str:
    if found.refusal:
        return found.refusal
    if night.recording.hours < MIN_HOURS:
        return f"No index: the recording lasts {night.recording.hours * 60:.0f} min, and at least 1 h is needed."
    if "saturated" in night.excluded and night.too_coarse:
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
    if hours(night.clear) < MIN_HOURS:
        return (
            f"No index: single breaths stand above the noise for only {hours(night.clear):.1f} h, and at least 1 h is "
            "needed. A wrist shows them when the hand lies on the body. If the device also has heartbeats, score those."
        )
    missing = ", ".join(name for name, value in found.features.items() if np.isnan(value))
    return (
        "No index: this signal lacks something that the model's own nights had, such as a channel or a higher "
        f"sampling rate. Check those, or choose another model. It does not give: {missing}."
    )


def about_signal(night: Night, found: Estimate) -> list[str]:
    notes = []
    if night.recording.simulated:
        notes.append("This night is simulated.")
    intervals = night.clean_intervals_s if night.sensor in HEART_SENSORS else np.empty(0)
    if len(intervals) and (dropped := np.isnan(intervals).mean()) > _MAX_IRREGULAR_BEATS:
        notes.append(
            f"{dropped:.0%} of the beats are irregular and were set aside. Atrial fibrillation, ectopic "
            "beats or poor beat detection make an estimate from heartbeats unreliable."
        )
    if np.isfinite(found.ahi):
        if found.counted_hours < SHORT_NIGHT_HOURS:
            notes.append(f"Only {found.counted_hours:.1f} h could be analysed. Under 4 h may not represent the night.")
        flat = Events.where(night.excluded["flat"], 1) if "saturated" in night.excluded else Events()
        if len(pauses := flat.lasting(*_PAUSE_S)) > _MAX_PAUSES_PER_HOUR * night.recording.hours:
            notes.append(
                f"{len(pauses)} short, exactly constant stretches were left out as dropouts. If this device "
                "writes a constant during apneas, the estimate is too low."
            )
        if night.sensor not in HEART_SENSORS:
            notes += _about_waveform(night)
        if night.usable.mean() < _MIN_USABLE_SHARE:
            notes.append(f"Left out: {_exclusions(night) or 'several short stretches'}.")
    return notes


def _about_waveform(night: Night) -> list[str]:
    notes, rate_hz = [], night.recording.rate_hz or 1
    gaps = Events.where(np.isnan(night.recording.samples[0]), rate_hz).lasting(1.01, MAX_BRIDGED_S)
    if len(gaps := gaps[gaps.share_of(night.usable) > 0]) > night.recording.hours:
        notes.append(
            f"Left out and bridged: {len(gaps)} gaps of up to {gaps.duration_s.max():.0f} s, too short to hide events."
        )
    if breathing_rate(night).absent:
        notes.append("Hardly any steady breathing shows, so these events may be noise. Check the sensor.")
    if clipped_share(night.breathing, np.repeat(night.usable, RATE_HZ)) > _MAX_CLIPPED_SHARE:
        notes.append("Breaths are often clipped, which hides events: the estimate may be too low. Lower the gain.")
    return notes


def about_model(model: Model, found: Estimate) -> list[str]:
    """Where this night, or this result, lies outside what a trained model has seen."""
    if model.content is None:
        return []
    cohort, notes = model.metadata["cohort"], []
    if cohort["simulated"]:
        notes.append("This model was trained on simulated nights, so its result says nothing about a real person.")
    if model.metadata.get("carried_over"):
        notes.append(_carried_over(model.metadata))
    notes += (skill := about_skill(model.metadata))
    if np.isnan(found.ahi):
        return notes
    if (model.metadata["metrics"].get("r") or 1) < _MIN_R and not skill:
        notes.append(f"In testing, this model barely followed the AHI (r {model.metadata['metrics']['r']:.2f}).")
    if cohort["ahi_range"] is None:
        notes.append("This model was trained without any night's AHI, so this is its uncalibrated event count.")
    else:
        if unseen := [name for name, n in zip(SEVERITIES, cohort["nights_by_severity"], strict=True) if n == 0]:
            notes.append(f"This model was trained on no {' or '.join(unseen)} night, and may misjudge one.")
        low, high = cohort["ahi_range"]
        if not low - _UNDER_RANGE <= found.ahi <= _OVER_RANGE * high:
            notes.append(
                f"The estimate is outside the AHI range that the model was trained on ({low:.0f} to {high:.0f})."
            )
    ranges = model.metadata["ranges"]
    odd = [name for name, seen in ranges.items() if _is_odd(found.features.get(name, np.nan), *seen)]
    if len(odd) > _MAX_ODD_SHARE * len(ranges):
        notes.append(
            "This night is unlike those the model was trained on, so the estimate is less sure. Check the sensor's "
            "placement and the channel, or adapt the model to your own nights with train --adapt."
        )
    return notes


def _is_odd(value: float, low: float, high: float) -> bool:
    margin = (high - low) * _RANGE_MARGIN
    return not low - margin <= value <= high + margin


def _carried_over(metadata: Metadata) -> str:
    worn = _WORN_ON.get(metadata["sensor"], "this sensor")
    if "parent" in metadata:
        return (
            f"This model is carried over from scored breathing belts, and was adapted to the AHI of "
            f"{metadata['cohort']['subjects']} subjects. Its events have not been validated against PSG on {worn}."
        )
    return (
        "This model is carried over from scored breathing belts. It has not been validated against PSG on "
        f"{worn}, and its interval does not allow for that."
    )


def about_skill(metadata: Metadata) -> list[str]:
    """Where a model failed its test on held-out subjects."""
    failed, notes = metadata.get("no_better_than") or (), []
    auc, mae, constant = (metadata["metrics"].get(name, np.nan) for name in ("epoch_auc", "mae", "constant_mae"))
    if "chance" in failed:
        notes.append(
            f"In testing, this model did no better than chance per window (AUC {auc:.2f}), so do not rely on it. "
            "Its scorings may have been misaligned: check them with apneakit align."
        )
    if "constant" in failed:
        notes.append(
            f"In testing, this model did no better than a constant: it was off by {mae:.1f} events/h, and giving "
            f"everyone the same AHI by {constant:.1f}. Do not rely on it."
        )
    return notes


def about_faint_hours(model: Model, found: Estimate) -> list[str]:
    night, settings = found.night, model.metadata.get("settings", {})
    if found.events is None or np.isnan(found.ahi) or (faint := hours(night.usable & ~night.clear)) < _MIN_NOTED_HOURS:
        return []
    rate = np.count_nonzero(found.events.share_of(night.clear) > 0.5) / hours(night.clear)
    alone = max(counted_to_ahi(NumpyOps(), rate, settings["slope"], settings["intercept"], settings.get("lift", 0)), 0)
    for gain, shift in model.metadata.get("adapted", ()):
        alone = adapted_ahi(NumpyOps(), alone, gain, shift)
    return [
        f"For {faint:.1f} h of the {found.counted_hours:.1f} analysed, breathing was steady but too faint to show lone "
        f"events. The other {hours(night.clear):.1f} h alone give an AHI of {alone:.1f}."
    ]


def about_disagreement(by_movement: str | None, by_beats: str | None, beats_ahi: float | None) -> list[str]:
    if by_movement is None or by_beats is None or abs(SEVERITIES.index(by_movement) - SEVERITIES.index(by_beats)) < 2:
        return []
    return [
        f"The wrist's movement reads as {by_movement}, but the same device's heartbeats read as {by_beats} "
        f"({beats_ahi:.0f} an hour). At least one is far off: trust neither."
    ]


def about_cutoffs(found: Estimate) -> list[str]:
    if found.cutoffs is None or severity_class(found.ahi, found.cutoffs) == severity_class(found.ahi, CLINICAL_CUTOFFS):
        return []
    cutoffs = ", ".join(f"{cutoff:.3g}" for cutoff in found.cutoffs)
    return [f"The severity follows this model's own cutoffs ({cutoffs}), not the clinical 5, 15 and 30."]


def about_pace(heart_bpm: float | None, breaths_per_min: float | None) -> list[str]:
    return [
        f"A {name} rate of {rate:.0f} a minute is rare in a sleeping adult. Check the time column or --rate."
        for name, rate, (low, high) in (
            ("heart", heart_bpm, _USUAL_BPM),
            ("breathing", breaths_per_min, _USUAL_BREATHS),
        )
        if rate and not low <= rate <= high
    ]
