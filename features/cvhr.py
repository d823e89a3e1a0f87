"""Hayano et al. 2024, "Piezoelectric rubber sheet sensor": cyclic variation of heart rate."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..recordings.notices import Notice
from ..recordings.recording import Floats, Ints, Mask
from ..recordings.scoring import Events
from .envelope import EnvelopeRule
from .gate.usable import RATE_HZ as SERIES_RATE_HZ
from .maths.dsp import fill_gaps, moving_percentile, odd_size
from .night import Night, event_rate, inside
from .rule import Evidence, Measurement, Rule

RATE_HZ = 2
_COMPARED_S = 30
"""On each side of a dip's lowest point."""
_EVENT_S = 20.0


@dataclass(frozen=True)
class CvhrRule(Rule):
    """Fcv: dips in the beat-to-beat interval that resemble their neighbours and recur evenly.

    The paper cites its detector (ACAT) without giving it. These constants are second-hand, so this
    follows the idea and is not that program. Our choices:

    - Intervals are joined by lines rather than steps, after missed and extra beats are cleaned.
    - A dip's depth is its prominence within 130 s, and its width is taken two thirds of the way up.
    - Dips are compared by the 60 s around their lowest points.
    - Any four dips in a row whose three cycles are even enough all count.
    - A dip marks the arousal after an event, so the event shown is the 20 s before the dip begins.
    """

    smoothing_s: float = 20
    width_s: tuple[float, float] = (10, 120)
    min_slope_ms_per_s: float = 0.7
    span_s: float = 130
    min_depth_of_span: float = 0.4
    min_correlation: float = 0.4
    cycle_s: tuple[float, float] = (25, 130)
    min_evenness: float = 0.8

    sensors = ("beats", "ecg", "bed")
    definitions: ClassVar = {"fcv": "Cycles of heart rate variation per hour of usable heartbeats"}
    caveat = "The paper gives no cutoffs for Fcv, so the clinical ones are used. Leg movements inflate it."

    def dips(self, smooth_ms: Floats, span_ms: Floats) -> tuple[Ints, Floats]:
        """The lowest point and the start of each dip that is wide, steep and deep enough."""
        from scipy.signal import find_peaks

        at, found = find_peaks(
            -smooth_ms,
            prominence=1e-6,
            width=tuple(seconds * RATE_HZ for seconds in self.width_s),
            wlen=odd_size(self.span_s, RATE_HZ),
            rel_height=2 / 3,
        )
        depth, width_s = found["prominences"], found["widths"] / RATE_HZ
        kept = (depth / width_s > self.min_slope_ms_per_s) & (depth > self.min_depth_of_span * span_ms[at])
        return at[kept], found["left_ips"][kept]

    def alike(self, smooth_ms: Floats, at: Ints) -> Mask:
        """Whether each dip correlates well enough, on average, with the two before it and the two after."""
        around = at[:, None] + np.arange(-_COMPARED_S * RATE_HZ, _COMPARED_S * RATE_HZ + 1)
        shapes = smooth_ms[np.clip(around, 0, len(smooth_ms) - 1)]
        shapes = shapes - shapes.mean(axis=1, keepdims=True)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        total, count = np.zeros(len(at)), np.zeros(len(at))
        for apart in (1, 2):
            correlation = (shapes[apart:] * shapes[:-apart]).sum(axis=1)
            for side in (slice(apart, None), slice(None, -apart)):
                total[side] += correlation
                count[side] += 1
        return total > self.min_correlation * count

    def cyclic(self, times_s: Floats) -> Mask:
        """Whether each dip is one of four in a row with even cycles."""
        if len(times_s) < 4:
            return np.zeros(len(times_s), dtype=bool)
        cycles = np.lib.stride_tricks.sliding_window_view(np.diff(times_s), 3)
        evenness = np.prod(3 - 2 * cycles / cycles.mean(axis=1, keepdims=True), axis=1)
        in_range = ((cycles >= self.cycle_s[0]) & (cycles <= self.cycle_s[1])).all(axis=1)
        return np.convolve(in_range & (evenness > self.min_evenness), np.ones(4)) > 0

    def measure(self, night: Night) -> Measurement:
        from scipy.signal import savgol_filter

        usable = night.usable_beats
        intervals_ms = 1000 * fill_gaps(night.intervals_s)[:: SERIES_RATE_HZ // RATE_HZ]
        smooth = savgol_filter(intervals_ms, odd_size(self.smoothing_s, RATE_HZ), 2, mode="nearest")
        low, high = (moving_percentile(smooth, odd_size(self.span_s, RATE_HZ), percent) for percent in (5, 95))
        at, begins = self.dips(smooth, high - low)
        kept = self.alike(smooth, at)
        begins_s = begins[kept][self.cyclic(at[kept] / RATE_HZ)] / RATE_HZ
        events = inside(Events(begins_s - _EVENT_S, np.full(len(begins_s), _EVENT_S)), usable)
        evidence = Evidence(
            "Time between beats (ms)",
            RATE_HZ,
            {"Smoothed": smooth, "Recent low": low, "Recent high": high},
            "The heart speeds up after each event. An event is called before each dip that is deep, "
            "resembles its neighbours and recurs evenly.",
        )
        notes: tuple[Notice, ...] = ()
        if night.sensor == "bed" and not usable.any():
            notes = (Notice("no_usable_beats", "No usable heartbeat was found in the bed signal."),)
        return Measurement({"fcv": event_rate(events, usable)}, events, usable, evidence, notes)


@dataclass(frozen=True)
class EnvelopeCvhrRule(Rule):
    """REI and Fcv together, for the paper's multiple regression. It gives no coefficients, so this must be fitted."""

    sensors = ("bed",)
    definitions: ClassVar = EnvelopeRule.definitions | CvhrRule.definitions
    is_published = False

    def measure(self, night: Night) -> Measurement:
        breathing, heart = EnvelopeRule().measure(night), CvhrRule().measure(night)
        indices = breathing.indices | heart.indices
        return Measurement(indices, breathing.events, breathing.counted, breathing.evidence, heart.notes)
