"""How much of a night has the 20–80 s rhythm of recurring events. These are our own, for `boosting`."""

import numpy as np

from ..recordings.recording import HEART_SENSORS
from .gate.usable import RATE_HZ, RIPPLE_HZ
from .maths.dsp import fill_gaps, moving_mean, windows
from .night import Night

_SEGMENT_S, _HOP_S = 300, 60
_CYCLES_HZ = (0.012, 0.05)
_SHARES = (0.3, 0.45, 0.6)
_MIN_USABLE_SHARE = 0.8
_EVEN_KURTOSIS, _FAIRLY_EVEN_KURTOSIS = 2.6, 3.2
"""A sine wave has 1.5, and noise 3."""
_BROKEN_FOCUS, _FAIRLY_BROKEN_FOCUS = 0.4, 0.5
DEFINITIONS = {
    **{
        f"rhythm_{share:.0%}".rstrip("%"): "Cycles per usable hour in the 5-minute segments with over "
        f"{share:.0%} of their power at 0.012–0.05 Hz (of beat interval, or of breath size)"
        for share in _SHARES
    },
    "rhythm_steady": "Cycles per usable hour in the segments whose slow wave has a kurtosis under 2.6, "
    "as that of even cycles has",
    "rhythm_broken": "As rhythm_45, in the segments with no steady ripple: under 40% of the power at 0.15–0.45 Hz "
    "lies within any 0.03 Hz. Breathing goes on steadily through leg movements, but not through events",
    "rhythm_broken_steady": "As rhythm_broken with a limit of 50%, where the slow wave's kurtosis is under 3.2",
    "rhythm_share": "The mean share of a segment's power at 0.012–0.05 Hz",
    "rhythm_size": "The median root-mean-square of that band, on a logarithmic scale of the signal",
}


def rhythm(night: Night) -> dict[str, float]:
    if night.sensor in HEART_SENSORS:
        trace = np.log(np.maximum(fill_gaps(night.intervals_s), 1e-3))
    else:
        slopes = np.diff(night.bridged(RATE_HZ)[:3], prepend=0)
        power = moving_mean(np.square(slopes).sum(axis=0), 5 * RATE_HZ)
        trace = 0.5 * np.log(np.maximum(power, 0) + 1e-4 * np.median(power) + 1e-300)
    trace = trace.reshape(-1, RATE_HZ).mean(axis=1)
    trace -= moving_mean(trace, 181)
    kept = windows(night.usable, _SEGMENT_S, _HOP_S).mean(axis=1) > _MIN_USABLE_SHARE
    if not kept.any():
        return dict.fromkeys(DEFINITIONS, np.nan)
    taper, hz = np.hanning(_SEGMENT_S), np.fft.rfftfreq(_SEGMENT_S)
    power = np.abs(np.fft.rfft(windows(trace, _SEGMENT_S, _HOP_S)[kept] * taper)) ** 2 + 1e-300
    band = (hz >= _CYCLES_HZ[0]) & (hz <= _CYCLES_HZ[1])
    inside = power[:, band].sum(axis=1)
    share, per_hour = inside / power[:, 1:].sum(axis=1), 3600 * (power[:, band] @ hz[band]) / inside
    slow = np.square(windows(moving_mean(trace, 7), _SEGMENT_S, _HOP_S)[kept])
    kurtosis = np.square(slow).mean(axis=1) / (slow.mean(axis=1) ** 2 + 1e-300)
    ripple = np.cumsum(power[:, (hz >= RIPPLE_HZ[0]) & (hz <= RIPPLE_HZ[1])], axis=1)
    focus = (ripple[:, 9:] - ripple[:, :-9]).max(axis=1) / ripple[:, -1]
    weak, clear, strong = (share > limit for limit in _SHARES)
    chosen = (
        weak,
        clear,
        strong,
        weak & (kurtosis < _EVEN_KURTOSIS),
        clear & (focus < _BROKEN_FOCUS),
        clear & (focus < _FAIRLY_BROKEN_FOCUS) & (kurtosis < _FAIRLY_EVEN_KURTOSIS),
    )
    rates = [np.mean(per_hour * segments) for segments in chosen]
    size = np.median(np.sqrt(2 * inside / _SEGMENT_S / (taper @ taper)))
    return dict(zip(DEFINITIONS, map(float, [*rates, share.mean(), size]), strict=True))
