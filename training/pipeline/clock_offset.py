"""Cross-correlate scored events with the signal to find the clock offset between them.

The limits are ours. They were set on UCDDB's 25 nights, each against its own scoring and against all the others.
"""

from dataclasses import dataclass, field

import numpy as np

from ...features.gate.usable import WINDOW_S
from ...features.maths.dsp import fast_length
from ...features.night import Night
from ...recordings.cohorts.reference import Reference
from ...recordings.recording import Floats, Mask
from ...recordings.scoring import Events
from ...serving.model import load_model
from ...serving.timeline_io import timeline_outputs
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
_MAX_DRIFT_PPM = 3000
_DRIFT_STEP_S = 5
"""How far one step of the search for drift moves the night's last event."""
_DRIFT_GAIN_Z = 1.0
"""A drift is believed only if it fits this much better than none."""
_MIN_LAGS = 1200
_EPOCH_LAGS_S = 3 * 3600
_EPOCH_AUC, _EPOCH_AUC_GAIN = 0.9, 0.15
"""Labels per minute are misplaced if another offset reaches this AUC, and gains this much."""
_MIN_EPOCH_WINDOWS = 60
_MAX_ON_EPOCH_SHARE = 0.9
"""Of events, those that start on a window's edge. Timed to the second, one in 30 does."""
_MIN_LABEL_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class EventCue:
    """Per second, how much the signal looks like an event."""

    cue: Floats
    usable: Mask
    peaks_at: float
    """Where in an event the cue peaks: 0.5 in its middle, 1 at its end."""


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


def event_cue(night: Night) -> EventCue:
    signs = night.sensor_type.event_signs
    cue, usable = signs.offset_cue(night, _bundled_timeline(night))
    return EventCue(cue, usable, signs.cue_peaks_at)


def _bundled_timeline(night: Night) -> dict[str, Floats]:
    model = load_model("timeline", sensor=night.sensor)
    assert model.content is not None
    return timeline_outputs(model.content, night, model.metadata["format_version"])


def match_events(signal: EventCue, events: Events, *, drift: bool = True) -> Match:
    """Find the offset, and with `drift` the clock's drift, at which the events meet the highest cue."""
    if len(events) < MIN_EVENTS:
        return Match(doubt=f"only {len(events)} events were scored, and it takes {MIN_EVENTS} or more")
    on_epoch_edge = (events.onset_s - events.onset_s[0] + 0.5) % WINDOW_S < 1
    if on_epoch_edge.mean() > _MAX_ON_EPOCH_SHARE:
        return Match(doubt="its events are timed only to the epoch, which is too coarse")
    times_s = events.onset_s + events.duration_s * signal.peaks_at
    steady = _match(signal, times_s, 0.0)
    if not drift:
        return steady
    step_ppm = 1e6 * _DRIFT_STEP_S / max(float(np.ptp(times_s)), 3600)
    steps = int(_MAX_DRIFT_PPM / step_ppm)
    drifting = [_match(signal, times_s, step * step_ppm) for step in range(-steps, steps + 1) if step]
    needed_z = max(steady.z, SURE_Z) + _DRIFT_GAIN_Z
    better = [match for match in drifting if match.doubt is None and match.z > needed_z]
    return max(better, key=lambda match: match.z, default=steady)


def _match(signal: EventCue, times_s: Floats, drift_ppm: float) -> Match:
    seconds = np.round(times_s * (1 + drift_ppm / 1e6)).astype(int)
    marks = np.bincount(seconds - seconds.min()).astype(float)
    size = fast_length(len(marks) + len(signal.cue))

    def at_each_lag(row: Floats) -> Floats:
        return np.roll(np.fft.irfft(np.fft.rfft(row, size) * np.fft.rfft(marks, size).conj(), size), len(marks))

    events_in_signal = at_each_lag(signal.usable * 1.0)
    judged = events_in_signal > max(_MIN_OVERLAP * float(events_in_signal.max()), MIN_EVENTS - 0.5)
    if np.count_nonzero(judged) < _MIN_LAGS:
        return Match(doubt="too little of the signal is usable where the events could lie")
    lags = (np.arange(size) - len(marks) - seconds.min())[judged]
    fit = (at_each_lag(signal.cue) / np.sqrt(np.maximum(events_in_signal, 1)))[judged]

    top = int(np.argmax(fit))
    apart_s = np.abs(lags - lags[top])
    others = apart_s > SAME_PLACE_S
    scatter = max(float(fit[others].std()), float(fit[others & (apart_s < _NEAR_S)].std()))
    curve = fit / (scatter + 1e-9)
    is_peak = (curve >= np.roll(curve, 1)) & (curve >= np.roll(curve, -1))
    doubt = None
    if curve[top] < SURE_Z:
        doubt = "no offset stands out: the signal may show few of these events, or the scoring is of another night"
    elif curve[top] - curve[others & is_peak].max(initial=0) < _LEAD_Z:
        doubt = "several offsets fit about as well"
    return Match(float(lags[top]), drift_ppm, float(curve[top]), doubt, lags.astype(float), curve)


def misplacement_s(night: Night, reference: Reference) -> float:
    """How far the scoring clearly lies from where it belongs, or 0. Labels per minute show only a gross error."""
    if reference.events is not None:
        match = match_events(event_cue(night), reference.events, drift=False)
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

    as_placed = fit(0)
    if not as_placed < 1 - _EPOCH_AUC_GAIN:
        return 0.0
    reach = min(_EPOCH_LAGS_S // WINDOW_S, len(labels) // 3)
    fits = np.nan_to_num([fit(windows) for windows in range(-reach, reach + 1)])
    clear = fits.max() > max(_EPOCH_AUC, as_placed + _EPOCH_AUC_GAIN)
    return float(WINDOW_S * (np.argmax(fits) - reach)) if clear else 0.0
