"""Davidovich et al., "Sleep apnea screening with a contact-free under-the-mattress sensor"."""

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ..recordings.recording import Floats
from ..recordings.scoring import Events
from .body.sleep import asleep
from .counting import event_weights, per_hour
from .gate.usable import RULE_RATE_HZ as RATE_HZ
from .maths.dsp import bandpass, fill_gaps, local_maxima, moving_max, moving_mean, odd_size, windows
from .night import Night, inside
from .rule import Evidence, Measurement, Rule

_FILTER_BAND_HZ = (0.1, 0.7)
_FLOOR_REACH = 1.5
"""A peak is held against the median of the spectrum up to this many times the band's top."""
_DENSE_OF, _MIN_DENSE = 7, 3
"""Half segments. A rhythm counts where it holds in this many of those around it."""


@dataclass(frozen=True)
class PeriodicityRule(Rule):
    """Recurring events, found in the spectrum and in the envelope, per hour of estimated sleep.

    The paper fixes the rate of 10 Hz, the 5-minute segments, the band, the 3 s and 15 s windows and the
    10 s of reduction. Every other value here is ours, and so are these choices:

    - The spectrum is that of the envelope's logarithm, since a linear sensor has little power at the event rate.
    - Segments overlap by half, and each answers for its middle half.
    - The 3 s running window takes the maximum of the rectified 0.1–0.7 Hz band.
    - Each segment counts the larger of the two paths, so that no event counts twice. The events listed
      are the time path's, as the frequency path gives only a number.
    - A segment with events is sleep, whatever `sleep.py` says: their arousals look like waking.
    """

    segment_s: int = 300
    band_hz: tuple[float, float] = (0.009, 0.062)
    min_peak_ratio: float = 4
    min_modulation: float = 0.15
    max_drift: float = 0.3
    window_s: float = 3
    average_s: float = 15
    min_reduction: float = 0.3
    min_reduction_s: float = 10
    spacing_s: tuple[float, float] = (18, 102)
    max_spacing_change: float = 2
    max_roughness: float = 1.5

    sensors = ("bed", "belt")
    definitions: ClassVar = {"periodic_index": "Recurring dips of the breathing envelope per hour of estimated sleep"}
    denominator = "sleep"
    caveat = "The paper withholds its thresholds and its sleep detector, so these are ours."

    def envelope(self, night: Night) -> Floats:
        """The size of breaths, one value a second."""
        breathing = np.abs(bandpass(night.bridged(RATE_HZ)[0], RATE_HZ, _FILTER_BAND_HZ), dtype=float)
        running = moving_max(breathing, odd_size(self.window_s, RATE_HZ))
        return np.maximum(moving_mean(running, odd_size(self.average_s, RATE_HZ))[::RATE_HZ], 1e-30)

    def frequency_path(self, envelope: Floats) -> Floats:
        """Per half segment, the frequency of recurring events in Hz, or 0."""
        hop = self.segment_s // 2
        level = np.pad(np.log(envelope), (hop // 2, hop // 2 + -len(envelope) % hop), "symmetric")
        frames = windows(level, self.segment_s, hop)
        frames = frames - frames.mean(axis=1, keepdims=True)
        taper = np.hanning(self.segment_s)
        hz = np.fft.rfftfreq(1024)
        size = np.abs(np.fft.rfft(frames * taper, 1024)) * 2 / taper.sum()
        is_peak = (size > np.roll(size, 1, axis=1)) & (size >= np.roll(size, -1, axis=1))
        peaks = size * is_peak * ((hz >= self.band_hz[0]) & (hz <= self.band_hz[1]))
        height, found = peaks.max(axis=1), hz[peaks.argmax(axis=1)]
        around = np.median(size[:, hz <= _FLOOR_REACH * self.band_hz[1]], axis=1)
        candidate = (height > self.min_peak_ratio * around) & (height > self.min_modulation)
        drift = np.abs(np.diff(np.log(np.maximum(found, 1e-9))))
        holds = candidate[1:] & candidate[:-1] & (drift < self.max_drift)
        stable = np.r_[holds, False] | np.r_[False, holds]
        dense = np.convolve(stable, np.ones(_DENSE_OF))[_DENSE_OF // 2 : -(_DENSE_OF // 2)] >= _MIN_DENSE
        return np.where(stable & dense, found, 0)

    def time_path(self, envelope: Floats) -> Events:
        """Find the smooth dips between two peaks of the envelope that have a like dip beside them."""
        shortest_s, longest_s = self.spacing_s
        peaks = local_maxima(envelope)
        peaks = peaks[envelope[peaks] >= moving_max(envelope, odd_size(shortest_s, 1))[peaks]]
        found = []
        for peak, following in pairwise(peaks):
            cycle = envelope[peak : following + 1]
            reduced = np.flatnonzero(cycle < (1 - self.min_reduction) * min(cycle[0], cycle[-1]))
            down_and_up = cycle[0] + cycle[-1] - 2 * cycle.min()
            is_smooth = np.abs(np.diff(cycle)).sum() <= self.max_roughness * down_and_up
            if len(reduced) >= self.min_reduction_s and is_smooth and shortest_s <= following - peak <= longest_s:
                found.append((peak + reduced[0], reduced[-1] - reduced[0] + 1, following - peak))
        onset, duration, spacing = np.array(found, dtype=float).reshape(-1, 3).T
        is_regular = np.abs(np.diff(np.log(spacing))) <= np.log(self.max_spacing_change)
        like_the_next = is_regular & (np.diff(onset) <= 2 * longest_s)
        has_neighbour = np.r_[like_the_next, False] | np.r_[False, like_the_next]
        return Events(onset, duration)[has_neighbour[: len(onset)]]

    def measure(self, night: Night) -> Measurement:
        hop = self.segment_s // 2
        envelope = np.maximum(fill_gaps(np.where(night.usable, self.envelope(night), np.nan)), 1e-30)
        events = inside(self.time_path(envelope), night.usable)
        usable_s = np.add.reduceat(night.usable * 1.0, np.arange(0, night.seconds, hop))
        by_time = np.bincount(events.onset_s.astype(int) // hop, event_weights(events, night.usable), len(usable_s))
        counts = np.maximum(self.frequency_path(envelope) * usable_s, by_time)
        sleep = asleep(night) | (np.repeat(counts > 0, hop)[: night.seconds] & night.usable)
        evidence = Evidence(
            "Breath size (sensor units)",
            1,
            {"Envelope": envelope},
            f"An event is a dip of {self.min_reduction:.0%} between two peaks of the envelope, in a regular run "
            "of such dips. Stretches with a steady rhythm in the spectrum add to the count without being marked.",
        )
        return Measurement({"periodic_index": per_hour(counts.sum(), sleep)}, events, sleep, evidence)
