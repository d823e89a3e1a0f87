"""Where a scoring's events fit a signal: the lag at which they meet the most signs of an event.

The limits are ours. They were set on UCDDB's 25 nights, each against its own scoring and against all the others.
"""

from dataclasses import dataclass, field

import numpy as np

from ...features.gate.usable import RATE_HZ, RIPPLE_HZ, WINDOW_S
from ...features.maths.dsp import bandpass, fast_length, fill_gaps, moving_mean
from ...features.night import Night
from ...recordings.cohorts.reference import Reference
from ...recordings.recording import HEART_SENSORS, Floats, Mask
from ...recordings.scoring import Events
from ...serving.estimate import timeline_input
from ...serving.model import load_model
from ...serving.runtime import run
from ..metrics import auc

SAME_PLACE_S = 15
MIN_EVENTS = 20
SURE_Z = 5.5
"""Standard deviations above the other lags. Another person's scoring reaches 5.1, in 600 pairs at any lag."""
_LEAD_Z = 1.0
"""Over the next peak. Events in a run also fit one cycle early or late."""
_MIN_OVERLAP = 0.5
_NEAR_S = 1200
"""Lags this near the best lay the same runs of events on each other, so they may scatter more than the rest."""
_AT_AN_END = (
    ("interval", -10, 13, 0.45),
    ("interval", 5, 11, -0.23),
    ("breath", -9, 11, -0.32),
    ("breath", 4, 11, 0.25),
    ("speeding", -11, 11, -0.2),
    ("speeding", 2, 9, 0.47),
)
"""A trace, the seconds after an event's end, the seconds averaged, and a weight. In an event the heart is slow and
shows little breathing. After it, the heart speeds up and the breaths are deep."""
_CALM_WEIGHT = 0.5
"""A surge counts for this much, plus the bundled model's probability of disturbed breathing around it."""
_EVEN_OVER_S, _TREND_S, _MAX_CUE = 301, 121, 3.0
_MAX_DRIFT_PPM, _DRIFT_STEP_S, _DRIFT_GAIN_Z = 3000, 5, 1.0
_MIN_LAGS = 1200
_EPOCH_LAGS_S, _EPOCH_AUC, _EPOCH_AUC_GAIN, _MIN_EPOCH_WINDOWS = 3 * 3600, 0.9, 0.15, 60
_MAX_ON_EPOCH_SHARE = 0.9
"""Of events, those that start on a window's edge. Timed to the second, one in 30 does."""
_MIN_LABEL_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Clues:
    """Per second, how much the signal looks like an event: like its end for a heart, else like its middle."""

    cue: Floats
    usable: Mask
    heart: bool


@dataclass(frozen=True, eq=False)
class Match:
    """`shift_s` is to be added to the events' times, after those are stretched by `drift_ppm`."""

    shift_s: float = 0.0
    drift_ppm: float = 0.0
    z: float = 0.0
    doubt: str | None = None
    lags_s: Floats = field(default_factory=lambda: np.empty(0))
    curve: Floats = field(default_factory=lambda: np.empty(0))
    """The fit at each lag, in standard deviations."""


def clues(night: Night) -> Clues:
    if night.sensor not in HEART_SENSORS:
        out = _bundled_timeline(night)
        return Clues(_evened(out["cue"], usable := out["usable"] > 0), usable, False)

    def per_second(row: Floats) -> Floats:
        means: Floats = row.reshape(-1, RATE_HZ).mean(axis=1, dtype=float)
        return means

    logarithm = np.log(np.maximum(fill_gaps(night.intervals_s), 1e-3))
    interval = moving_mean(per_second(logarithm), 3)
    traces = {
        "interval": interval,
        "breath": np.log(moving_mean(per_second(np.square(bandpass(logarithm, RATE_HZ, RIPPLE_HZ))), 5) + 1e-6),
        "speeding": np.maximum(np.roll(interval, 2) - np.roll(interval, -2), 0),
    }
    evened = {name: _evened(trace, night.usable) for name, trace in traces.items()}
    cue = sum(weight * np.roll(moving_mean(evened[name], over_s), -at_s) for name, at_s, over_s, weight in _AT_AN_END)
    disturbed = np.repeat(np.nan_to_num(_bundled_timeline(night)["probability"]), WINDOW_S)[: night.seconds]
    return Clues(cue * (_CALM_WEIGHT + moving_mean(disturbed, _TREND_S)) * night.usable, night.usable, True)


def _bundled_timeline(night: Night) -> dict[str, Floats]:
    model = load_model("timeline", sensor=night.sensor)
    return run(model.content or b"", timeline_input(night, model.metadata["format_version"]))


def _evened(trace: Floats, usable: Mask) -> Floats:
    """Without its trend and of one size all night, so that no restless stretch outweighs the others."""

    def around(row: Floats, seconds: int) -> Floats:
        return moving_mean(np.where(usable, row, 0.0), seconds) / (moving_mean(usable * 1.0, seconds) + 1e-9)

    trace = (trace - around(trace, _TREND_S)) * usable
    evened: Floats = np.clip(trace / (np.sqrt(around(np.square(trace), _EVEN_OVER_S)) + 1e-9), -_MAX_CUE, _MAX_CUE)
    return evened


def match_events(found: Clues, events: Events, *, drift: bool = True) -> Match:
    if len(events) < MIN_EVENTS:
        return Match(doubt=f"only {len(events)} events were scored, and it takes {MIN_EVENTS} or more")
    if np.mean((events.onset_s - events.onset_s[0] + 0.5) % WINDOW_S < 1) > _MAX_ON_EPOCH_SHARE:
        return Match(doubt="its events are timed only to the epoch, which is too coarse")
    times = events.end_s if found.heart else events.onset_s + events.duration_s / 2
    best = _match(found, times, 0.0)
    step_ppm = 1e6 * _DRIFT_STEP_S / max(float(np.ptp(times)), 3600)
    steps = int(_MAX_DRIFT_PPM / step_ppm) if drift else 0
    drifting = [_match(found, times, at * step_ppm) for at in range(-steps, steps + 1) if at]
    better = [m for m in drifting if m.doubt is None and m.z > max(best.z, SURE_Z) + _DRIFT_GAIN_Z]
    return max(better, key=lambda m: m.z, default=best)


def _match(found: Clues, times_s: Floats, drift_ppm: float) -> Match:
    at = np.round(times_s * (1 + drift_ppm / 1e6)).astype(int)
    marks = np.bincount(at - at.min()).astype(float)
    size = fast_length(len(marks) + len(found.cue))
    total, count = (
        np.roll(np.fft.irfft(np.fft.rfft(row, size) * np.fft.rfft(marks, size).conj(), size), len(marks))
        for row in (found.cue, found.usable * 1.0)
    )
    judged = count > max(_MIN_OVERLAP * float(count.max()), MIN_EVENTS - 0.5)
    if np.count_nonzero(judged) < _MIN_LAGS:
        return Match(doubt="too little of the signal is usable where the events could lie")
    lags, fit = (np.arange(size) - len(marks) - at.min())[judged], (total / np.sqrt(np.maximum(count, 1)))[judged]
    top = int(np.argmax(fit))
    apart = np.abs(lags - lags[top])
    others = apart > SAME_PLACE_S
    scatter = max(float(fit[kept].std()) for kept in (others, others & (apart < _NEAR_S)))
    curve = fit / (scatter + 1e-9)
    next_peak = curve[others & (curve >= np.roll(curve, 1)) & (curve >= np.roll(curve, -1))].max(initial=0)
    doubt = None
    if curve[top] < SURE_Z:
        doubt = "no offset stands out: the signal may show few of these events, or the scoring is of another night"
    elif curve[top] - next_peak < _LEAD_Z:
        doubt = "several offsets fit about as well"
    return Match(float(lags[top]), drift_ppm, float(curve[top]), doubt, lags.astype(float), curve)


def misplacement_s(night: Night, reference: Reference) -> float:
    """How far the scoring clearly lies from where it belongs, or 0. Labels per minute show only a gross error."""
    if reference.events is not None:
        match = match_events(clues(night), reference.events, drift=False)
        return match.shift_s if match.doubt is None and abs(match.shift_s) > SAME_PLACE_S else 0.0
    if reference.epochs is None:
        return 0.0
    probability = _bundled_timeline(night)["probability"]
    labels = reference.window_labels(len(probability), WINDOW_S)

    def fit(windows: int) -> float:
        first, last = max(-windows, 0), len(labels) - max(windows, 0)
        truth, guess = labels[first:last], probability[first + windows : last + windows]
        known = np.isfinite(truth + guess)
        rarer = min(np.sum(truth[known] == label) for label in (0, 1))
        enough = rarer >= max(_MIN_EPOCH_WINDOWS, _MIN_LABEL_SHARE * len(labels))
        return (auc(truth[known], guess[known]) or np.nan) if enough else np.nan

    if not (as_placed := fit(0)) < 1 - _EPOCH_AUC_GAIN:
        return 0.0
    reach = min(_EPOCH_LAGS_S // WINDOW_S, len(labels) // 3)
    fits = np.nan_to_num([fit(windows) for windows in range(-reach, reach + 1)])
    clear = fits.max() > max(_EPOCH_AUC, as_placed + _EPOCH_AUC_GAIN)
    return float(WINDOW_S * (np.argmax(fits) - reach)) if clear else 0.0
