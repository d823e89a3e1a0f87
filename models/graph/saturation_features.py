"""The timeline's features for SpO2: how deep, how frequent and how regular its falls are. The windows are ours."""

from ...features.body.desaturations import desaturation_indices, fall_depths, falls_of
from ...features.body.event_signs import EVENT_TO_LOWEST_S
from ...features.gate.saturation import saturation_gate
from ...features.gate.usable import WINDOW_S
from ...features.maths.ops import lowest, mean_where
from .front_end import TINY, Features, FrontEnd, band_powers, bands_between, highest_by_window, likeness, over, weighted
from .program import Program, Series

_SHALLOWEST_EVENT = 3
"""In points, as in the more lenient of the AASM's hypopnea rules."""
_CYCLES = bands_between(0.008, 0.047)


_DELTA_S = 12
"""The step of the delta index (Pépin et al. 1991)."""


def saturation_front_end(g: Program, signal: Series) -> FrontEnd:
    """Build the gate, the features and the possible events from one row of SpO2 at 4 Hz.

    A fall comes after the event that caused it, so each moment is judged by the SpO2 that follows it.
    """
    gate = saturation_gate(g, signal)
    depths = fall_depths(g, gate)
    smooth = g.mean(g.mean(gate.wave, 5), 5)
    centred = (smooth - mean_where(g, smooth, gate.known, 121)) * gate.known

    def at_its_event(x: Series) -> Series:
        return g.shift(x, -EVENT_TO_LOWEST_S)

    cue = at_its_event(depths)
    candidates = falls_of(cue, _SHALLOWEST_EVENT) * gate.usable
    known = at_its_event(gate.known)
    rising = _falls(g, cue) | _swings(g, at_its_event(centred), known)
    rising |= _ranges(g, gate.wave, gate.known)
    free = _shapes(g, at_its_event(centred))
    below_usual = g.context_quantile(smooth, gate.known, 0.5) - smooth
    free |= {f"below_usual_{n}w": weighted(g, at_its_event(below_usual), known, n) for n in (1, 11)}
    # At a high level the same event makes a smaller fall, as haemoglobin's curve is flat there.
    free |= {f"level_{n}w": weighted(g, at_its_event(smooth), known, n) for n in (1, 19)}
    return FrontEnd(gate, rising, free, gate.wave, cue, candidates, desaturation_indices(g, gate, depths))


def _falls(g: Program, depths: Series) -> Features:
    found = {f"fall_{seconds}s": highest_by_window(g, depths, seconds + 1) for seconds in (20, 60, 120)}
    found["fall_floor"] = lowest(g, found["fall_120s"], 5)
    found["fall_both_sides"] = g.minimum(g.shift(found["fall_60s"], 2), g.shift(found["fall_60s"], -2))
    for points in (2, 3, 4):
        found |= {f"falls_of_{points}_{n}w": over(g, falls_of(depths, points), n) for n in (5, 21, 61)}
    return found


def _swings(g: Program, centred: Series, known: Series) -> Features:
    """How much the level moves, whether or not that makes a whole fall."""
    change = (centred - g.shift(centred, _DELTA_S)) * known * g.shift(known, _DELTA_S)
    found = {f"delta_{n}w": over(g, abs(change), n) for n in (1, 3, 11, 41)}
    for seconds in (30, 90):
        found[f"fastest_fall_{seconds}s"] = highest_by_window(g, 0 - change, seconds + 1)
        found[f"fastest_rise_{seconds}s"] = highest_by_window(g, g.shift(change, -WINDOW_S // 2), seconds + 1)
    found |= {"delta_before": g.shift(found["delta_3w"], 2), "delta_after": g.shift(found["delta_3w"], -2)}
    found |= {"delta_5min_before": g.shift(found["delta_11w"], 7), "delta_5min_after": g.shift(found["delta_11w"], -7)}
    found["delta_both_sides"] = g.minimum(found["delta_5min_before"], found["delta_5min_after"])
    found["delta_floor"] = lowest(g, found["delta_3w"], 7)
    power = band_powers(g, centred)
    for n in (1, 7):
        found[f"cycle_power_{n}w"] = g.mean(g.sum(power[_CYCLES], 0), n)
        found[f"cycle_share_{n}w"] = found[f"cycle_power_{n}w"] / (g.mean(g.sum(power, 0), n) + TINY)
    return found


def _ranges(g: Program, percent: Series, known: Series) -> Features:
    """From the lowest reading to the highest, around each moment and after it."""
    found: Features = {}
    for seconds in (30, 60, 120):
        span = (g.highest(percent, seconds + 1) - lowest(g, percent, seconds + 1)) * known
        found |= {f"range_{seconds}s_at_{lag}s": over(g, g.shift(span, -lag), 1) for lag in (0, 30, 60)}
    return found


def _shapes(g: Program, centred: Series) -> Features:
    found = {f"shape_at_{lag}s": over(g, g.shift(centred, -lag), 1) for lag in range(-45, 61, 15)}
    slope = g.shift(centred, -3) - g.shift(centred, 3)
    for n in (5, 21):  # SpO2 falls slowly in an event, and comes back fast.
        variance = over(g, slope * slope, n) + 0.01
        found[f"slope_skewness_{n}w"] = over(g, slope * slope * slope, n) / (variance * g.sqrt(variance))
    found["repetition_11w"] = likeness(g, centred, range(30, 91, 10), 11)
    found["alternation_11w"] = likeness(g, centred, range(14, 45, 6), 11, -1.0)
    return found
