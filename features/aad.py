"""Sadek et al. 2020, "A new approach for detecting sleep apnea using a contactless bed sensor"."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..recordings.cohorts.reference import Reference
from ..recordings.recording import Floats, Mask, runs
from ..recordings.scoring import Events
from . import mat
from .counting import per_hour
from .gate.usable import RULE_RATE_HZ as RATE_HZ
from .maths.dsp import windows
from .night import Night
from .rule import Evidence, Measurement, Rule


def average_absolute_deviation(frames: Floats) -> Floats:
    deviation: Floats = np.abs(frames - frames.mean(axis=-1, keepdims=True)).mean(axis=-1)
    return deviation


@dataclass(frozen=True)
class AadRule(Rule):
    """Windows in which one third varies far more than the other two, by average absolute deviation (AAD).

    Where the paper is silent or we depart from it:

    - The breathing signal is the 0.01–0.4 Hz band at 10 Hz. Motion is left in, as in the paper.
    - The histogram has 100 bins from 0 to the 99th percentile, so that one jolt cannot stretch them,
      and a bin's AAD is its centre.
      Of bins that are equally full, the lower one ranks first.
    - The paper has no index. Ours is runs of apneic windows per hour of usable windows.
    - Both constants are searched together. Without scored events, the search is for correlation with AHI.
    """

    window_s: int = 60
    bins: int = 100
    bin_rank: int = 6
    fraction: float = 0.45

    sensors = ("bed", "belt")
    definitions: ClassVar = {"aad_runs": "Runs of windows that the AAD test calls apneic, per usable hour"}
    caveat = "In its own paper this rule did no better than chance, and its index is ours: do not read it as an AHI."

    def _breathing(self, night: Night) -> Floats:
        return night.once("mat breathing", lambda: mat.mat_breathing(night.bridged(RATE_HZ)[0], RATE_HZ))

    def threshold(self, night: Night) -> float:
        """The AAD of the histogram's bin of rank `bin_rank`."""

        def ranked() -> Floats:
            frames = windows(self._breathing(night), mat.WINDOW_S * RATE_HZ, mat.HOP_S * RATE_HZ)
            aad = average_absolute_deviation(frames)[_whole(night, mat.WINDOW_S, mat.HOP_S)]
            top = float(np.quantile(aad, 0.99)) + 1e-30 if len(aad) else 1
            counts, edges = np.histogram(aad, self.bins, (0, top))
            centres: Floats = (edges[:-1] + edges[1:]) / 2
            return centres[np.argsort(-counts, kind="stable")]

        return float(night.once(("aad bins", self.bins), ranked)[self.bin_rank - 1])

    def contrast(self, night: Night) -> Floats:
        """Per window, how far the largest AAD of its three slices exceeds the second. NaN where unusable."""

        def compute() -> Floats:
            frames = windows(self._breathing(night), self.window_s * RATE_HZ, self.window_s * RATE_HZ // 2)
            slices = frames.reshape(len(frames), 3, frames.shape[1] // 3)
            _, second, largest = np.sort(average_absolute_deviation(slices), axis=1).T
            return np.where(_whole(night, self.window_s, self.window_s // 2), largest - second, np.nan)

        return night.once(("aad contrast", self.window_s), compute)

    def apneic(self, night: Night) -> Mask:
        return self.contrast(night) > self.fraction * self.threshold(night)

    def measure(self, night: Night) -> Measurement:
        hop_s = self.window_s / 2
        starts, stops = runs(self.apneic(night))
        events = Events(starts * hop_s, (stops - starts + 1) * hop_s)
        contrast = np.r_[np.nan, self.contrast(night)]
        evidence = Evidence(
            "Deviation (sensor units)",
            1 / hop_s,
            {"Contrast": contrast, "Threshold": np.full(len(contrast), self.fraction * self.threshold(night))},
            f"A {self.window_s} s window is called when one third of it varies more than the others by the threshold.",
        )
        # A run is seen to begin only where the window before it was judged too.
        paired = np.isfinite(contrast[:-1] + contrast[1:])
        judged = Events.where(paired, 1 / hop_s).mask(night.seconds)
        return Measurement({"aad_runs": per_hour(int(paired[starts].sum()), judged)}, events, judged, evidence)

    def grid(self) -> list[dict[str, Any]]:
        return [{"bin_rank": rank, "fraction": step / 20} for rank in range(2, 17) for step in range(4, 20)]

    def merit(self, night: Night, reference: Reference) -> Floats | None:
        """Each grid point's windows as true and false positives, then false and true negatives."""
        if reference.epochs is None:
            return None
        marked = reference.epochs[reference.epoch_apnea] if reference.events is None else reference.events
        size, hop = self.window_s, self.window_s // 2
        truth = np.asarray(windows(marked.mask(night.seconds), size, hop).any(axis=1))
        judged = windows(reference.epochs.mask(night.seconds), size, hop).all(axis=1) & _whole(night, size, hop)
        called = np.array([self.changed(point).apneic(night) for point in self.grid()])[:, judged]
        truth = truth[judged]
        outcomes = (called & truth, called & ~truth, ~called & truth, ~called & ~truth)
        return np.array([outcome.sum(axis=1) for outcome in outcomes], dtype=float).T


def _whole(night: Night, size_s: int, hop_s: int) -> Mask:
    """The windows that are usable throughout."""
    return np.asarray(windows(night.usable, size_s, hop_s).all(axis=1))
