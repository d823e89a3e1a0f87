"""The timeline's features for heartbeats, all from the logarithm of the beat-to-beat interval.

Two things show in it: the slow wave of each event, and the fast ripple of breathing (sinus arrhythmia).
"""

from ...features.gate.beats import beats_gate
from ...features.gate.usable import RATE_HZ, RIPPLE_HZ, WINDOW_S
from ...features.maths.ops import lowest, mean_where
from .front_end import (
    CYCLE_EDGES_HZ,
    TINY,
    Features,
    FrontEnd,
    band_powers,
    bands_between,
    correlation,
    highest_by_window,
    likeness,
    over,
    peaks,
    phase_advance,
    weighted,
)
from .program import Program, Series

_CYCLES = bands_between(0.008, 0.047)
_FAST_CYCLES = bands_between(0.013, 0.047)
_REFLEX = bands_between(0.07, 0.15)
"""The baroreflex's own rhythm."""
_MIN_SURGE_SHARE, _SURGES_OVER_S = 0.35, 91
"""Of the largest surge nearby. A smaller one is part of that cycle."""
_MIN_DEPTH_SHARE, _DEPTH_OVER_S = 0.3, 61
"""A long cycle may speed up in two steps. Only the one that ends well below the usual interval counts."""

_USUAL_AHEAD_S = 1200
"""A feature named `_vs_4h` is held against the median of the last four hours, and of so long ahead."""


def heart_front_end(g: Program, signal: Series) -> FrontEnd:
    """Build the gate, the features and the possible events from one row of intervals at 4 Hz."""
    gate = beats_gate(g, signal)
    usable = gate.usable
    kept = g.mean(usable, WINDOW_S, WINDOW_S) > 0.5
    x = g.mean(gate.wave, RATE_HZ, RATE_HZ) * usable
    wave = g.mean(g.mean(x, 5), 3)
    breath = 0.5 * g.log(g.mean(gate.power, 7) + 1e-6)
    breath = (breath - mean_where(g, breath, usable, 121)) * usable
    cue = g.shift(g.mean(x, 13), 7) - g.shift(g.mean(x, 9), -5)  # The heart speeds up as an event ends.
    candidates = peaks(g, cue, 25) * (cue > _MIN_SURGE_SHARE * g.highest(cue, _SURGES_OVER_S)) * usable
    candidates = candidates * (g.shift(lowest(g, wave, 13), -6) < _MIN_DEPTH_SHARE * lowest(g, wave, _DEPTH_OVER_S))

    found = _powers(g, x, breath, over(g, gate.power * usable, 1), kept) | _shapes(g, wave, breath)
    found |= _surges(g, wave, breath, cue, candidates)
    # Leg movements speed the heart up rhythmically too, but breathing goes on steadily through them.
    for lag in (1, 5, 10, 20):
        steadiness = phase_advance(g, gate, RIPPLE_HZ, lag, 3).steadiness
        found |= {f"breath_steadiness_{lag}s_{n}w": g.mean(steadiness, n) for n in (1, 11)}
    found["breath_pace"] = g.mean(phase_advance(g, gate, RIPPLE_HZ, 1, 3).cosine, 11)

    known = g.where(g.finite(signal), signal, 0.0)
    interval = g.log(mean_where(g, known, known > 0, 3 * WINDOW_S * RATE_HZ, WINDOW_S * RATE_HZ) + 1e-3)
    found["interval_vs_4h"] = interval - g.context_quantile(interval, kept, 0.5, _USUAL_AHEAD_S)
    found["interval_vs_40min"] = interval - mean_where(g, interval, kept, 81)
    return FrontEnd(gate, {}, found, wave, cue, candidates)


def _powers(g: Program, x: Series, breath: Series, ripple: Series, kept: Series) -> Features:
    """How the power of the interval, and of the breathing in it, is spread over the rates at which events recur."""
    found: Features = {}
    for n in (3, 7, 21):
        power = g.mean(band_powers(g, x), n)
        modulation = g.mean(band_powers(g, breath), n)
        total = g.sum(power, 0) + TINY
        cycles = g.sum(power[_CYCLES], 0)
        fast = g.mean(ripple, n)
        found |= {f"share_{low}hz_{n}w": (power / total)[at : at + 1] for at, low in enumerate(CYCLE_EDGES_HZ[:-1])}
        for name, row in ((f"cycle_power_{n}w", g.log(cycles + TINY)), (f"breath_power_{n}w", g.log(fast + TINY))):
            found |= {name: row, f"{name}_vs_4h": row - g.context_quantile(row, kept, 0.5, _USUAL_AHEAD_S)}
        found |= {
            f"cycle_share_{n}w": cycles / total,
            f"cycle_to_breath_{n}w": cycles / (fast + TINY),
            f"cycle_to_reflex_{n}w": cycles / (g.sum(power[_REFLEX], 0) + TINY),
            f"breath_cycles_{n}w": g.sum(modulation[_FAST_CYCLES], 0),
            f"breath_cycle_share_{n}w": g.sum(modulation[_FAST_CYCLES], 0) / (g.sum(modulation, 0) + TINY),
        }
    for name in ("cycle_power_3w_vs_4h", "cycle_share_3w", "breath_cycles_3w"):
        found |= {f"{name}_before": g.shift(found[name], 4), f"{name}_after": g.shift(found[name], -4)}
    return found


def _shapes(g: Program, wave: Series, breath: Series) -> Features:
    """The shape and the regularity of the slow wave, and how the breathing follows it."""
    found: Features = {}
    for n in (5, 21):
        for name, row in (("wave", wave), ("slope", g.shift(wave, -2) - g.shift(wave, 2)), ("breath", breath)):
            variance = over(g, row * row, n) + TINY
            found |= {
                f"{name}_skewness_{n}w": over(g, row * row * row, n) / (variance * g.sqrt(variance)),
                f"{name}_kurtosis_{n}w": over(g, row * row * row * row, n) / (variance * variance),
                f"{name}_repetition_{n}w": likeness(g, row, range(28, 93, 4), n),
                f"{name}_alternation_{n}w": likeness(g, row, range(12, 41, 4), n, -1.0),
            }
        found |= {f"breath_follows_{lag}s_{n}w": correlation(g, wave, breath, lag, n) for lag in (-12, -6, 0, 6, 12)}
        found |= {f"wave_lag_{lag}s_{n}w": correlation(g, wave, wave, lag, n) for lag in (8, 16, 24)}
    return found


def _surges(g: Program, wave: Series, breath: Series, cue: Series, candidates: Series) -> Features:
    """The size of each window's surge and its neighbours', and the average cycle around the surges."""
    scale = g.sqrt(over(g, wave * wave, 21) + 1e-8)
    surge = highest_by_window(g, cue)
    surge_floor = lowest(g, highest_by_window(g, cue, 3 * WINDOW_S + 1), 5)
    found = {"surge": surge, "surge_floor": surge_floor, "cycle_rate": over(g, candidates, 21)}
    found |= {f"surge_at_{-by}w": g.shift(surge / scale, by) for by in (-2, -1, 0, 1, 2)}
    for by in (-1, 0, 1):
        found[f"interval_at_{-by}w"] = g.shift(over(g, wave, 1) / scale, by)
        found[f"breath_low_at_{-by}w"] = g.shift(highest_by_window(g, 0 - g.mean(breath, 9)), by)
    # The average cycle around each surge. A leg movement's is brief.
    weight = candidates * g.maximum(cue, 0.0)
    usual_surge = weighted(g, cue, weight, 21) + TINY
    for lag in (-24, -16, -10, -5, 0, 5, 10, 15, 22):
        found[f"cycle_shape_{lag}s"] = weighted(g, g.shift(wave, -lag), weight, 21) / usual_surge
    for lag in (-16, -8, 0, 8, 16):
        found[f"cycle_breath_{lag}s"] = weighted(g, g.shift(breath, -lag), weight, 21)
    return found
