"""Hayano et al. 2024, "Quantitative detection of sleep apnea ... wristwatch wearable devices"."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..recordings.notices import Notice
from ..recordings.recording import Floats, Mask, runs
from ..recordings.scoring import Events
from .counting import hours
from .gate.breathing import breathing_gate
from .gate.usable import MIN_HOURS, as_mask, whole_windows
from .gate.usable import RULE_RATE_HZ as RATE_HZ
from .maths.dsp import bandpass, moving_max, moving_mean, odd_size
from .maths.ops import NumpyOps
from .night import Night, event_rate, inside
from .rule import Evidence, Measurement, Rule
from .sensors.wrist import movement
from .severity import CLINICAL_CUTOFFS, Cutoffs
from .vitals import breathing_rate

_ACCELEROMETER, _GYROSCOPE = 0, 3  # The first of each one's three rows.
_BESIDE_S = 15  # Half of the slow trend's window.
_MAX_SHARE_BESIDE_MOVEMENT = 0.5
_MAX_BREATHS_PER_MIN = 21
"""Twice this is the top of the paper's band."""


@dataclass(frozen=True)
class AreaRatioRule(Rule):
    """Events as drops of a fast trend that enclose enough of the area under a slow one.

    Where the paper is silent or we depart from it:

    - The work is done at 10 Hz, with second-order Butterworth filters run both ways.
    - The upper envelope is the moving maximum over 3 s.
    - A drop lasts from where the fast trend crosses below the slow one to where it crosses back.
    - A single channel needs no norm, and so no second filter.
    - The norm doubles the breathing frequency, which leaves the band above 21 breaths a minute: we warn.
    - RES is never below 0. Without a working gyroscope, the accelerometer's REI is given instead, with the
      clinical cutoffs, since the paper's are for RES. So is a belt's or a bed's.
    - The paper fits to the AHI per hour of recording. We fit to the cohort's, which is usually per hour of sleep.
    - The paper has no cutoff for mild apnea, so we use the clinical 5.
    - Unusable stretches leave both the count and the recording time.
    """

    band_hz: tuple[float, float] = (0.13, 0.70)
    envelope_s: float = 3
    fast_s: float = 3
    slow_s: float = 30
    min_ratio: float = 0.35
    duration_s: tuple[float, float] = (10, 90)

    sensors = ("imu", "belt", "bed")
    definitions: ClassVar = {
        "area_rei": "Drops of the breathing amplitude (an IMU's accelerometer) by the area ratio, per usable hour",
        "area_rei_gyroscope": "The same from an IMU's gyroscope",
    }
    cutoffs = (5.0, 10.0, 20.0)
    fits_cutoffs = True
    caveat = "The paper's cutoffs are for RES, and for moderate and severe only. Elsewhere the clinical ones are used."

    def trends(self, night: Night, first_axis: int) -> tuple[Floats, Floats]:
        """The fast and the slow trend of the breathing's envelope, at 10 Hz, from three rows or a single one."""

        def compute() -> tuple[Floats, Floats]:
            axes = bandpass(night.bridged(RATE_HZ)[first_axis : first_axis + 3], RATE_HZ, self.band_hz).astype(float)
            breathing = axes[0] if len(axes) == 1 else bandpass(np.linalg.norm(axes, axis=0), RATE_HZ, self.band_hz)
            envelope = moving_max(np.abs(breathing, dtype=float), odd_size(self.envelope_s, RATE_HZ))
            fast, slow = (odd_size(seconds, RATE_HZ) for seconds in (self.fast_s, self.slow_s))
            return moving_mean(envelope, fast), moving_mean(envelope, slow)

        return night.once(("trends", first_axis, self.band_hz, self.envelope_s, self.fast_s, self.slow_s), compute)

    def detect(self, fast: Floats, slow: Floats) -> Events:
        starts, stops = runs(fast < slow)
        between, under = (np.r_[0, np.cumsum(curve)] for curve in (slow - fast, slow))
        deep = between[stops] - between[starts] > self.min_ratio * (under[stops] - under[starts])
        return Events(starts / RATE_HZ, (stops - starts) / RATE_HZ)[deep].lasting(*self.duration_s)

    def measure(self, night: Night) -> Measurement:
        fast, slow = self.trends(night, _ACCELEROMETER)
        events = inside(self.detect(fast, slow), night.usable)
        indices = {"area_rei": event_rate(events, night.usable)}
        gyroscope_usable = _usable_gyroscope(night)
        if gyroscope_usable is not None:
            in_gyroscope = inside(self.detect(*self.trends(night, _GYROSCOPE)), gyroscope_usable)
            indices["area_rei_gyroscope"] = event_rate(in_gyroscope, gyroscope_usable)
        notes = []
        if night.sensor_type.input_kind == "acceleration":
            notes = _about_imu(night, events, has_gyroscope=gyroscope_usable is not None)
        evidence = Evidence(
            "Breath size (sensor units)",
            RATE_HZ,
            {"Fast trend": fast, "Slow trend": slow},
            f"An event is a drop of the fast trend below the slow one, {self.duration_s[0]:g} to "
            f"{self.duration_s[1]:g} seconds long, that cuts out over {self.min_ratio:.0%} of the area "
            "under the slow one.",
        )
        return Measurement(indices, events, night.usable, evidence, tuple(notes))

    def published(self, indices: dict[str, float]) -> tuple[float, Cutoffs]:
        if "area_rei_gyroscope" not in indices:
            return indices["area_rei"], CLINICAL_CUTOFFS
        return max(1.3 * indices["area_rei"] + 1.3 * indices["area_rei_gyroscope"] - 19.2, 0), self.cutoffs

    def grid(self) -> list[dict[str, Any]]:
        """The thresholds of the paper's Table 2."""
        return [{"min_ratio": percent / 100} for percent in (10, 20, 25, 30, 35, 40, 45, 50, 60)]


def _about_imu(night: Night, events: Events, *, has_gyroscope: bool) -> list[Notice]:
    notes = []
    if not has_gyroscope:
        sentence = "Without a working gyroscope, RES is not available: only the accelerometer's REI is."
        notes.append(Notice("no_gyroscope", sentence))
    takes_norm = len(night.signal) > 1
    if takes_norm and (breathing_rate(night).typical or 0) > _MAX_BREATHS_PER_MIN:
        sentence = "Above 21 breaths a minute the wrist method's filter weakens the breathing it looks for."
        notes.append(Notice("breathing_too_fast_for_rule", sentence, per_minute=breathing_rate(night).typical))
    # A movement raises the slow trend, so the quiet before and after it reads as a drop.
    around = Events(events.onset_s - _BESIDE_S, events.duration_s + 2 * _BESIDE_S)
    share = np.mean(around.share_of(movement(night).moved) > 0) if events else 0
    if share > _MAX_SHARE_BESIDE_MOVEMENT:
        sentence = (
            f"{share:.0%} of these events lie beside a movement, which this rule takes for a drop in breathing. "
            "The index may be far too high: compare it with the default model."
        )
        notes.append(Notice("events_beside_movement", sentence, share=share))
    return notes


def _usable_gyroscope(night: Night) -> Mask | None:
    """The seconds in which the gyroscope is usable too. None if there is none, or it fails for half the night."""
    if len(night.signal) < _GYROSCOPE + 3:
        return None

    def judge() -> Mask:
        gate = breathing_gate(NumpyOps(), whole_windows(night.signal[_GYROSCOPE:]))
        return night.usable & as_mask(gate.usable, night.seconds)

    seconds = night.once("gyroscope", judge)
    return seconds if hours(seconds) >= max(0.5 * hours(night.usable), MIN_HOURS) else None
