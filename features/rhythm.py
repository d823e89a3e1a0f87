"""How much of a night has the 20–80 s rhythm of recurring events. These are our own, for `boosting`."""

import numpy as np

from .gate.usable import RATE_HZ, RIPPLE_HZ
from .maths.dsp import moving_mean, windows
from .night import Night

_SEGMENT_S, _HOP_S = 300, 60
_CYCLES_HZ = (0.012, 0.05)
_MIN_SHARES = {"rhythm_30": 0.3, "rhythm_45": 0.45, "rhythm_60": 0.6}
"""By feature, the share of a segment's power that must lie in that band."""
_TREND_S = 181
_FOCUS_BINS = 9
"""0.03 Hz."""
_MIN_USABLE_SHARE = 0.8
_EVEN_KURTOSIS, _FAIRLY_EVEN_KURTOSIS = 2.6, 3.2
"""A sine wave has 1.5, and noise 3."""
_BROKEN_FOCUS, _FAIRLY_BROKEN_FOCUS = 0.4, 0.5
DEFINITIONS = {
    **{
        name: "Cycles per usable hour in the 5-minute segments with over "
        f"{share:.0%} of their power at 0.012–0.05 Hz (of beat interval, or of breath size)"
        for name, share in _MIN_SHARES.items()
    },
    "rhythm_steady": "Cycles per usable hour in the segments whose slow wave has a kurtosis under 2.6, "
    "as that of even cycles has",
    "rhythm_broken": "As rhythm_45, in the segments with no steady ripple: under 40% of the power at 0.15–0.45 Hz "
    "lies within any 0.03 Hz. Breathing goes on steadily through leg movements, but not through events",
    "rhythm_broken_steady": "As rhythm_broken with a limit of 50%, where the slow wave's kurtosis is under 3.2",
    "rhythm_share": "The mean share of a segment's power at 0.012–0.05 Hz",
    "rhythm_size": "The median root-mean-square of that band, on a logarithmic scale of the signal",
}


NOT_COUNTS = ("rhythm_30", "rhythm_share", "rhythm_size")
"""These say little of the number of events. Most segments of a healthy night have 30% of their power in that band."""


def rhythm(night: Night) -> dict[str, float]:
    """Compute the features in `DEFINITIONS`, from the night's usable 5-minute segments."""
    trace = night.sensor_type.event_signs.trace(night).reshape(-1, RATE_HZ).mean(axis=1)
    trace -= moving_mean(trace, _TREND_S)
    kept = windows(night.usable, _SEGMENT_S, _HOP_S).mean(axis=1) > _MIN_USABLE_SHARE
    if not kept.any():
        return dict.fromkeys(DEFINITIONS, np.nan)

    taper = np.hanning(_SEGMENT_S)
    hz = np.fft.rfftfreq(_SEGMENT_S)
    power = np.abs(np.fft.rfft(windows(trace, _SEGMENT_S, _HOP_S)[kept] * taper)) ** 2 + 1e-300
    in_band = (hz >= _CYCLES_HZ[0]) & (hz <= _CYCLES_HZ[1])
    cycle_power = power[:, in_band].sum(axis=1)
    share = cycle_power / power[:, 1:].sum(axis=1)
    cycles_per_hour = 3600 * (power[:, in_band] @ hz[in_band]) / cycle_power
    squares = np.square(windows(moving_mean(trace, 7), _SEGMENT_S, _HOP_S)[kept])
    kurtosis = np.square(squares).mean(axis=1) / (squares.mean(axis=1) ** 2 + 1e-300)
    ripple = np.cumsum(power[:, (hz >= RIPPLE_HZ[0]) & (hz <= RIPPLE_HZ[1])], axis=1)
    focus = (ripple[:, _FOCUS_BINS:] - ripple[:, :-_FOCUS_BINS]).max(axis=1) / ripple[:, -1]

    segments = {name: share > min_share for name, min_share in _MIN_SHARES.items()}
    segments["rhythm_steady"] = segments["rhythm_30"] & (kurtosis < _EVEN_KURTOSIS)
    segments["rhythm_broken"] = segments["rhythm_45"] & (focus < _BROKEN_FOCUS)
    fairly_broken_and_even = (focus < _FAIRLY_BROKEN_FOCUS) & (kurtosis < _FAIRLY_EVEN_KURTOSIS)
    segments["rhythm_broken_steady"] = segments["rhythm_45"] & fairly_broken_and_even
    features = {name: float(np.mean(cycles_per_hour * chosen)) for name, chosen in segments.items()}
    features["rhythm_share"] = float(share.mean())
    features["rhythm_size"] = float(np.median(np.sqrt(2 * cycle_power / _SEGMENT_S / (taper @ taper))))
    return features
