"""Why a night has no index, and what to bear in mind about its signal and its result."""

import numpy as np

from ..features.counting import hours
from ..features.gate.usable import MIN_HOURS
from ..features.maths.ops import NumpyOps
from ..features.night import Night
from ..features.severity import SEVERITIES, severity_class
from ..features.vitals import Rate
from ..recordings.notices import Notice, as_notice
from ..recordings.recording import Mask
from .calibration import adaptations, ahi_in_format_2
from .estimate import Estimate
from .model import Model

# When a warning is given. These are our own choices, and none changes an index.
SHORT_NIGHT_HOURS = 4
_MIN_NOTED_HOURS = 0.05
_MIN_USABLE_SHARE = 0.95
_USUAL_PER_MINUTE = {"heart": (35, 120), "breathing": (7.5, 28)}
"""Half or twice a usual rate lies outside these, as from a sampling rate that is wrong by that much."""
_FAR_APART_CLASSES = 2


def reason_words(night: Night) -> dict[str, str]:
    """The words for each key of `excluded_hours`."""
    return {**night.sensor_type.reasons, "margins": "the seconds beside those stretches"}


def excluded_seconds(night: Night) -> dict[str, Mask]:
    """The unusable seconds by reason. Each second counts under the first reason that holds for it."""
    unexplained = ~night.usable
    found = {}
    for reason, seconds in night.sensor_type.reported_reasons(night).items():
        found[reason] = unexplained & seconds
        unexplained = unexplained & ~seconds
    return found | {"margins": unexplained}


def excluded_hours(night: Night) -> dict[str, float]:
    return {reason: hours(seconds) for reason, seconds in excluded_seconds(night).items() if seconds.any()}


def _exclusions_in_words(night: Night) -> str:
    words = reason_words(night)
    noted = {reason: lost for reason, lost in excluded_hours(night).items() if lost >= _MIN_NOTED_HOURS}
    return "; ".join(f"{lost:.1f} h of {words[reason]}" for reason, lost in noted.items())


def no_index_reason(found: Estimate) -> Notice:
    """Explain an estimate whose AHI is NaN."""
    night = found.night
    if found.refusal:
        return found.refusal
    if night.recording.hours < MIN_HOURS:
        sentence = f"No index: the recording lasts {night.recording.hours * 60:.0f} min, and at least 1 h is needed."
        return Notice("too_short", sentence, hours=night.recording.hours)
    for note in map(as_notice, night.recording.notes):
        if note.code == "gravity_removed":
            return Notice("no_gravity", "No index: export this acceleration with gravity, and score that.")
    unusable = night.sensor_type.why_unusable(night)
    if unusable:
        return unusable
    if found.counted_hours < MIN_HOURS:
        return _too_little_usable(found)
    if hours(night.clear) < MIN_HOURS:
        sentence = (
            f"No index: single breaths stand above the noise for only {hours(night.clear):.1f} h, and at least 1 h is "
            "needed. An accelerometer shows them when it rests on the chest or the belly, or on a hand that lies "
            "there. If the device also has heartbeats, score those."
        )
        return Notice("too_little_clear", sentence, hours=hours(night.clear))
    missing = [name for name, value in found.features.items() if np.isnan(value)]
    sentence = (
        "No index: this signal lacks something that the model's own nights had, such as a channel or a higher "
        f"sampling rate. Check those, or choose another model. It does not give: {', '.join(missing)}."
    )
    return Notice("features_missing", sentence, features=missing)


def _too_little_usable(found: Estimate) -> Notice:
    night = found.night
    sentence = f"No index: {found.counted_hours:.1f} h could be analysed, and at least 1 h is needed."
    left_out = _exclusions_in_words(night)
    if left_out:
        sentence += f" Left out: {left_out}."
    way_out = night.sensor_type.words.if_unusable
    if way_out and night.recording.channels:
        sentence += f" {way_out}"
    return Notice("too_little_usable", sentence, hours=found.counted_hours)


def about_signal(found: Estimate) -> list[Notice]:
    night = found.night
    warnings = []
    if night.recording.simulated:
        warnings.append(Notice("simulated_night", "This night is simulated."))
    warnings += night.sensor_type.about_signal(night)
    if np.isnan(found.ahi):
        return warnings
    if found.counted_hours < SHORT_NIGHT_HOURS:
        sentence = f"Only {found.counted_hours:.1f} h could be analysed. Under 4 h may not represent the night."
        warnings.append(Notice("short_night", sentence, hours=found.counted_hours))
    warnings += night.sensor_type.about_index(night, found.ahi)
    if night.usable.mean() < _MIN_USABLE_SHARE:
        sentence = f"Left out: {_exclusions_in_words(night) or 'several short stretches'}."
        warnings.append(Notice("time_left_out", sentence, hours=hours(~night.usable)))
    return warnings


def about_faint_hours(model: Model, found: Estimate) -> list[Notice]:
    """Warn of hours that would show only runs of events."""
    night = found.night
    faint_hours = hours(night.usable & ~night.clear)
    if found.events is None or np.isnan(found.ahi) or faint_hours < _MIN_NOTED_HOURS:
        return []
    clear_hours = hours(night.clear)
    sentence = (
        f"For {faint_hours:.1f} h of the {found.counted_hours:.1f} analysed, breathing was steady but too faint to "
        "show lone events. "
    )
    if found.weighs_hours:
        clear_ahi = found.ahi
        sentence += f"The AHI rests on the other {clear_hours:.1f} h, and its interval is wider for that."
    else:
        per_hour = np.count_nonzero(found.events.share_of(night.clear) > 0.5) / clear_hours
        clear_ahi = ahi_in_format_2(per_hour, model.metadata["settings"])
        for adaptation in adaptations(model.metadata):
            clear_ahi = float(adaptation.ahi(NumpyOps(), clear_ahi))
        sentence += f"The other {clear_hours:.1f} h alone give an AHI of {clear_ahi:.1f}."
    return [Notice("faint_hours", sentence, hours=faint_hours, clear_hours=clear_hours, clear_ahi=clear_ahi)]


def about_disagreement(by_movement: str | None, by_beats: str | None, beats_ahi: float | None) -> list[Notice]:
    """Warn if a watch's movement and its heartbeats give severities that are far apart."""
    if by_movement is None or by_beats is None:
        return []
    if abs(SEVERITIES.index(by_movement) - SEVERITIES.index(by_beats)) < _FAR_APART_CLASSES:
        return []
    sentence = (
        f"The accelerometer reads as {by_movement}, but the same device's heartbeats read as {by_beats} "
        f"({beats_ahi:.0f} an hour). At least one is far off: trust neither."
    )
    return [Notice("beats_disagree", sentence, by_movement=by_movement, by_beats=by_beats)]


def about_cutoffs(found: Estimate) -> list[Notice]:
    if found.cutoffs is None or severity_class(found.ahi, found.cutoffs) == severity_class(found.ahi):
        return []
    cutoffs = ", ".join(f"{cutoff:.3g}" for cutoff in found.cutoffs)
    sentence = f"The severity follows this model's own cutoffs ({cutoffs}), not the clinical 5, 15 and 30."
    return [Notice("own_cutoffs", sentence, cutoffs=found.cutoffs)]


def about_vitals(heart: Rate, breathing: Rate) -> list[str]:
    """Warn of a rate that is rare in sleep, and say why one is missing."""
    warnings: list[str] = []
    for vital, rate in (("heart", heart.typical), ("breathing", breathing.typical)):
        lowest, highest = _USUAL_PER_MINUTE[vital]
        if rate and not lowest <= rate <= highest:
            sentence = (
                f"A {vital} rate of {rate:.0f} a minute is rare in a sleeping adult. Check the time column or --rate."
            )
            warnings.append(Notice("unusual_rate", sentence, vital=vital, per_minute=rate))
    return warnings + [rate.reason for rate in (heart, breathing) if rate.reason]
