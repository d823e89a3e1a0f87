"""Hayano et al. 2024, "Piezoelectric rubber sheet sensor": the respiratory event index."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..recordings.recording import Floats
from ..recordings.scoring import Events
from .body import bcg
from .counting import event_weights, per_hour
from .gate.usable import RULE_RATE_HZ as RATE_HZ
from .maths.dsp import bandpass, moving_percentile, odd_size
from .night import Night, event_rate, inside
from .rule import Evidence, Measurement, Rule

BANDS_HZ = {"breathing": (0.08, 0.5), "movement": (2.0, 3.0), "ballistocardiogram": bcg.BAND_HZ}
_DROPS = [percent / 100 for percent in range(10, 71)]
_DURATIONS_S = [(low, high) for low in (10, 20, 30) for high in range(low + 10, 121, 10)]


def sheet_bands(signal: Floats, rate_hz: float) -> dict[str, Floats]:
    """A bed signal split into the paper's three bands, as far as its rate holds them."""
    return {name: bandpass(signal, rate_hz, band) for name, band in BANDS_HZ.items() if band[1] <= rate_hz / 2}


@dataclass(frozen=True)
class EnvelopeRule(Rule):
    """Events as dips of a fast envelope below a slow one.

    Where the paper is silent or we depart from it:

    - Envelopes are computed at 10 Hz rather than 100, since the band ends at 0.5 Hz.
    - The filter is a second-order Butterworth, run both ways.
    - Windows are centred and mirrored at the edges, and a percentile is the sample of the nearest rank.
    - Magnitudes get a floor of a millionth of their mean, for ln 0.
    - Unusable stretches leave both the count and the recording time.
    - The paper fits to the AHI per hour of recording. We fit to the cohort's, which is usually per hour of sleep.
    - The search spans drops of 10–70%, lower limits of 10–30 s and upper limits up to 120 s.
    """

    band_hz: tuple[float, float] = BANDS_HZ["breathing"]
    percentile: float = 95
    fast_s: float = 6
    slow_s: float = 60
    min_drop: float = 0.30
    duration_s: tuple[float, float] = (10, 70)

    sensors = ("bed", "belt")
    definitions: ClassVar = {"rei": "Dips of the fast breathing envelope below the slow one, per usable hour"}
    cutoffs = (9.0, 14.0, 24.0)
    fits_cutoffs = True

    def envelopes(self, night: Night) -> tuple[Floats, Floats]:
        """The fast and the slow upper envelope of the logarithm of the breathing."""

        def compute() -> tuple[Floats, Floats]:
            magnitude = np.abs(bandpass(night.bridged(RATE_HZ)[0], RATE_HZ, self.band_hz))
            level = np.log(magnitude + 1e-6 * magnitude.mean() + 1e-37)
            fast, slow = (odd_size(seconds, RATE_HZ) for seconds in (self.fast_s, self.slow_s))
            return moving_percentile(level, fast, self.percentile), moving_percentile(level, slow, self.percentile)

        return night.once(("envelopes", self.band_hz, self.percentile, self.fast_s, self.slow_s), compute)

    def dips(self, night: Night, drop: float) -> Events:
        """The usable stretches, of any length, in which the fast envelope lies this share below the slow one."""
        fast, slow = self.envelopes(night)
        return inside(Events.where(slow - fast > -math.log(1 - drop), RATE_HZ), night.usable)

    def measure(self, night: Night) -> Measurement:
        events = self.dips(night, self.min_drop).lasting(*self.duration_s)
        fast, slow = self.envelopes(night)
        evidence = Evidence(
            "Breath size (natural log)",
            RATE_HZ,
            {"Fast envelope": fast, "Slow envelope": slow, "Threshold": slow + math.log(1 - self.min_drop)},
            f"An event is called while the fast envelope (the size of single breaths) stays {self.min_drop:.0%} below "
            f"the slow one (their recent best) for {self.duration_s[0]:g} to {self.duration_s[1]:g} seconds.",
        )
        return Measurement({"rei": event_rate(events, night.usable)}, events, night.usable, evidence)

    def grid(self) -> list[dict[str, Any]]:
        return [{"min_drop": drop, "duration_s": limits} for drop in _DROPS for limits in _DURATIONS_S]

    def search(self, night: Night) -> Floats:
        """Find the dips once per drop, and count them under every pair of duration limits."""
        shortest_s, longest_s = np.array(_DURATIONS_S).T[:, :, None]
        counts = []
        for drop in _DROPS:
            dips = self.dips(night, drop)
            is_counted = (dips.duration_s >= shortest_s) & (dips.duration_s <= longest_s)
            counts.append(is_counted @ event_weights(dips, night.usable))
        rates: Floats = np.concatenate(counts)[:, None] * per_hour(1, night.usable)
        return rates
