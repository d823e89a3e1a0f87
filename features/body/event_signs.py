"""How a breathing event shows: as a dip in breath size, a surge of the heart rate at its end, or a fall of SpO2."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...recordings.recording import Floats, Ints, Mask
from ...recordings.scoring import Events
from ..gate.usable import MAX_AXES, RATE_HZ, RIPPLE_HZ, WINDOW_S
from ..maths.dsp import bandpass, fill_gaps, moving_mean

if TYPE_CHECKING:
    from ..night import Night


DIP_REACH_S = 45
DIP_EDGE_SHARE = 0.45
"""A dip lasts while it keeps this share of its depth."""
MIN_DIP_SIDE_S = 5
"""On both sides together, the AASM's 10 s."""
BEFORE_SURGE_S = (22.0, 2.0)
"""An event of usual length, which ends just before the heart speeds up."""

EVENT_TO_LOWEST_S = 20
"""From an event's end to the lowest SpO2 after it."""


# For the cue that finds a scoring's clock offset. These were set on UCDDB's 25 nights.
_TREND_S = 121
_EVEN_OVER_S = 301
_MAX_CUE = 3.0
_CALM_WEIGHT = 0.5
"""A surge counts for this much, plus the model's probability of disturbed breathing around it."""


class _Term(NamedTuple):
    trace: str
    after_end_s: int
    averaged_s: int
    weight: float


_AROUND_AN_END = (
    _Term("interval", -10, 13, 0.45),
    _Term("interval", 5, 11, -0.23),
    _Term("breath", -9, 11, -0.32),
    _Term("breath", 4, 11, 0.25),
    _Term("speeding", -11, 11, -0.2),
    _Term("speeding", 2, 9, 0.47),
)
"""In an event the heart is slow and shows little breathing. After it, the heart speeds up and the breaths are deep."""


@dataclass(frozen=True)
class EventSigns:
    shape: Literal["dip", "surge"]
    """Whether an event lasts as long as its cue stays deep, or is of usual length and ends at the cue's peak."""
    trace: Callable[[Night], Floats]
    """At 4 Hz, the logarithm of the quantity that events change."""
    activity: Callable[[Floats], Floats]
    """From the series `[axes, samples]` to one row that is high where the sleeper stirs or recovers."""
    spans: Callable[[Ints, Floats], Events]
    """Gives events their onsets and durations, from the seconds at which they peak and a timeline's `cue`."""
    offset_cue: Callable[[Night, dict[str, Floats]], tuple[Floats, Mask]]
    """From the night and a timeline's outputs: how much each second looks like an event, and which are usable."""
    cue_peaks_at: float
    """Where in an event that cue peaks: 0.5 in its middle, 1 at its end."""


def _log_breath_size(night: Night) -> Floats:
    slopes = np.diff(night.bridged(RATE_HZ)[:MAX_AXES], prepend=0)
    power = moving_mean(np.square(slopes).sum(axis=0), 5 * RATE_HZ)
    size: Floats = 0.5 * np.log(np.maximum(power, 0) + 1e-4 * np.median(power) + 1e-300)
    return size


def _log_interval(night: Night) -> Floats:
    interval: Floats = np.log(np.maximum(fill_gaps(night.intervals_s), 1e-3))
    return interval


def _dips_around(peaks_s: Ints, cue: Floats) -> Events:
    around = peaks_s[:, None] + np.arange(2 * DIP_REACH_S + 1)
    is_deep = np.pad(cue, DIP_REACH_S)[around] >= DIP_EDGE_SHARE * cue[peaks_s, None]

    def unbroken_s(side: Mask) -> Ints:
        seconds: Ints = np.maximum(side.cumprod(axis=1).sum(axis=1), MIN_DIP_SIDE_S)
        return seconds

    halfway_s = np.r_[0, (peaks_s[1:] + peaks_s[:-1]) // 2, len(cue)][: len(peaks_s) + 1]
    onsets_s = np.maximum(peaks_s - unbroken_s(is_deep[:, DIP_REACH_S::-1]), halfway_s[:-1])
    ends_s = np.minimum(peaks_s + unbroken_s(is_deep[:, DIP_REACH_S:]), halfway_s[1:])
    return Events(onsets_s.astype(float), (ends_s - onsets_s).astype(float))


def _before_surges(peaks_s: Ints, cue: Floats) -> Events:
    begins_before_s, ends_before_s = BEFORE_SURGE_S
    previous_peaks_s = np.r_[0, peaks_s][:-1]
    onsets_s = np.maximum(peaks_s - begins_before_s, previous_peaks_s)
    return Events(onsets_s, np.maximum(peaks_s - ends_before_s, 1) - onsets_s)


def _dip_cue(night: Night, outputs: dict[str, Floats]) -> tuple[Floats, Mask]:
    usable = outputs["usable"] > 0
    return _evened(outputs["cue"], usable), usable


def _surge_cue(night: Night, outputs: dict[str, Floats]) -> tuple[Floats, Mask]:
    def per_second(row: Floats) -> Floats:
        means: Floats = row.reshape(-1, RATE_HZ).mean(axis=1, dtype=float)
        return means

    log_interval = _log_interval(night)
    interval = moving_mean(per_second(log_interval), 3)
    ripple_power = per_second(np.square(bandpass(log_interval, RATE_HZ, RIPPLE_HZ)))
    traces = {
        "interval": interval,
        "breath": np.log(moving_mean(ripple_power, 5) + 1e-6),
        "speeding": np.maximum(np.roll(interval, 2) - np.roll(interval, -2), 0),
    }
    evened = {name: _evened(trace, night.usable) for name, trace in traces.items()}
    cue = np.zeros(night.seconds)
    for term in _AROUND_AN_END:
        cue += term.weight * np.roll(moving_mean(evened[term.trace], term.averaged_s), -term.after_end_s)
    disturbed = np.repeat(np.nan_to_num(outputs["probability"]), WINDOW_S)[: night.seconds]
    return cue * (_CALM_WEIGHT + moving_mean(disturbed, _TREND_S)) * night.usable, night.usable


def _log_saturation(night: Night) -> Floats:
    saturation: Floats = np.log(np.repeat(np.maximum(night.gate.wave[0, : night.seconds], 1), RATE_HZ))
    return saturation


def _fall_cue(night: Night, outputs: dict[str, Floats]) -> tuple[Floats, Mask]:
    usable = outputs["usable"] > 0
    return _evened(-np.roll(outputs["trace"], -EVENT_TO_LOWEST_S), usable), usable


def _evened(trace: Floats, usable: Mask) -> Floats:
    """Remove a trace's trend and make it of one size all night, so that no restless stretch outweighs the others."""

    def around(row: Floats, seconds: int) -> Floats:
        return moving_mean(np.where(usable, row, 0.0), seconds) / (moving_mean(usable * 1.0, seconds) + 1e-9)

    trace = (trace - around(trace, _TREND_S)) * usable
    size = np.sqrt(around(np.square(trace), _EVEN_OVER_S))
    evened: Floats = np.clip(trace / (size + 1e-9), -_MAX_CUE, _MAX_CUE)
    return evened


DIPS_IN_BREATH_SIZE = EventSigns(
    shape="dip",
    trace=_log_breath_size,
    activity=lambda rows: np.abs(np.gradient(rows, axis=1)).sum(axis=0),
    spans=_dips_around,
    offset_cue=_dip_cue,
    cue_peaks_at=0.5,
)
SURGES_IN_HEART_RATE = EventSigns(
    shape="surge",
    trace=_log_interval,
    activity=lambda rows: -rows[0],
    spans=_before_surges,
    offset_cue=_surge_cue,
    cue_peaks_at=1.0,
)

FALLS_IN_SATURATION = EventSigns(
    shape="surge",
    trace=_log_saturation,
    activity=lambda rows: -rows[0],
    spans=_before_surges,
    offset_cue=_fall_cue,
    cue_peaks_at=1.0,
)
