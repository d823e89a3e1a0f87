"""The timeline's features for a breathing waveform. The windows and limits are ours.

They only compare breaths with those around them, so none depends on gain or posture. They read the size of
breaths and not their shape, as the bundled models' training belts hold nothing real above 0.5 Hz.

The table has a row for each 15 s, and so for each possible event. What changes quickly is read at that event's own
second, not over a fixed window. So an event is judged alike wherever the night happened to start.
"""

from ...features.gate.usable import BREATH_SIZE_BAND_HZ, RATE_HZ, WINDOW_S, Gate, band_power
from ...features.maths.ops import lowest, mean_where, widen
from .front_end import (
    TINY,
    Features,
    FrontEnd,
    band_powers,
    bands_between,
    highest_by_window,
    likeness,
    over,
    peaks,
    phase_advance,
    weighted,
)
from .program import CONTEXT_BLOCK_S, Program, Series

ROW_S = 15
_PEAKS_APART = 2 * ROW_S - 1
"""A peak is the highest of so many seconds, so that no row holds two."""
_CYCLES = bands_between(0.013, 0.047)
_WHOLE_CYCLE_S = range(24, 85, 6)
_HALF_CYCLE_S = range(12, 37, 6)
_FAST_HZ = (0.38, 0.74)
"""Up to 44 breaths a minute. Read only where it holds the breathing, since it also holds noise and slow hearts."""
_FAST_SHARE, _FAST_SHARE_IN_NOISE = 0.25, 0.58
"""Of the power of both bands. White noise, of which a wrist has much, gives 0.53."""
_MIN_CUE = 0.2
"""A fall of 18% in breath size, as a natural logarithm. Shallower dips are never events."""
_SIDE_S, _SIDE_REACH_S = 61, 45
"""A lone event is held against this long a stretch on each side, centred this far from it."""
_FAST_OVER_S, _USUAL_OVER_S = 301, 121
_MIN_KNOWN_SHARE = 0.1
"""Of five seconds. With less, a breath's size is taken from the minute around it."""
_BURST_LN = 0.3
"""A third above the usual size."""
_HEAVE_FROM_HZ = 0.03
_MIN_PATH = 0.03
"""In usual breaths per second. Less than this is the sensor's noise."""

_HALF_HOUR = 61
"""In windows."""


def breathing_front_end(g: Program, gate: Gate) -> FrontEnd:
    """Build the features and the possible events from a gate that has bridged the breathing's short gaps."""
    usable = gate.usable
    kept = g.mean(usable, WINDOW_S, WINDOW_S)
    fast_power = _fast_breathing_power(g, gate)
    power = gate.power + fast_power
    usual_power = _usual_power(g, power, usable)
    level, centred = _log_size(g, gate, power, usual_power)
    dip = _below_both_sides(g, level, 22)
    cue = g.mean(dip, 5)
    candidates = _one_per_dip(g, cue) * (cue > _MIN_CUE) * usable

    # An obstructed chest may keep moving. What shows then is the heave of each recovery, baseline and all.
    heave_power = band_power(g, gate.wave, (_HEAVE_FROM_HZ, BREATH_SIZE_BAND_HZ[1])) + fast_power
    heave_level, heave = _log_size(g, gate, heave_power, usual_power)
    pause = g.highest(0 - g.highest(level, 9), 91)
    usual_level = mean_where(g, over(g, level, 1), kept, _HALF_HOUR)
    lone_depths, around_lone = _lone_dip(g, level, cue)
    if gate.strength is None:  # In a wrist's noise nothing lies still, and its gate has taken out the baseline's steps.
        per_second = g.mean(g.mean(gate.wave, RATE_HZ + 1), RATE_HZ, RATE_HZ)
        usual_size = g.sqrt(usual_power + 1e-30)
        lone_depths |= _stillness(g, per_second / usual_size, usable)
        lone_depths |= _steady_baseline(g, per_second, usual_size)
    rising = {
        **_dips(g, dip, centred),
        **_rhythm(g, centred),
        **_heaves(g, _below_both_sides(g, heave_level, 30), heave),
    }
    rising = _in_rows(g, rising, candidates)
    rising["pause_vs_half_hour"] = _in_row(g, pause, candidates) + _in_row(g, usual_level, candidates)
    rising["pause_vs_half_hour_5w"] = _in_row(g, over(g, pause, 5) + usual_level, candidates)
    rising |= {name: _at_candidate(g, row, candidates) for name, row in lone_depths.items()}

    free = _restlessness(g, level, centred, heave_level - level)
    for lag in (-20, -10, 10, 20):
        shape = weighted(g, g.shift(centred, -lag), candidates * cue, 11)
        free[f"cycle_shape_{lag}s"] = shape / (weighted(g, cue, candidates * cue, 11) + TINY)
    for lag in (1, 5):
        free[f"breath_steadiness_{lag}s"] = g.mean(phase_advance(g, gate, BREATH_SIZE_BAND_HZ, lag, 1).steadiness, 5)
    if gate.strength is not None:
        free["breathing_over_noise"] = g.mean(gate.strength, ROW_S, ROW_S)
    free = _in_rows(g, free, candidates)
    burst = g.highest(level, 91)
    usual_burst = mean_where(g, over(g, burst, 1), kept, _HALF_HOUR)
    free["burst_vs_half_hour"] = _in_row(g, burst, candidates) - _in_row(g, usual_burst, candidates)
    free |= {name: _at_candidate(g, row, candidates) for name, row in around_lone.items()}
    return FrontEnd(gate, rising, free, level, cue, candidates)


def _at_candidate(g: Program, x: Series, candidates: Series) -> Series:
    """Per row, the value of `x` in the second of its possible event. 0 where it has none."""
    return g.mean(x * candidates, ROW_S, ROW_S) * float(ROW_S)


def _in_row(g: Program, x: Series, candidates: Series) -> Series:
    """A value per second is read at the row's possible event, if it has one. One per window is interpolated."""
    if x.period_s == 1:
        has_candidate = g.highest(candidates, ROW_S, ROW_S)
        return g.where(has_candidate, _at_candidate(g, x, candidates), g.mean(x, ROW_S, ROW_S))
    if x.period_s == WINDOW_S:
        return g.mean(g.repeat(x, WINDOW_S // ROW_S), 3)
    return x


def _in_rows(g: Program, features: Features, candidates: Series) -> Features:
    return {name: _in_row(g, x, candidates) for name, x in features.items()}


def _fast_breathing_power(g: Program, gate: Gate) -> Series:
    """The power of the band above the usual one, where that holds the breathing, and 0 elsewhere."""
    fast = band_power(g, gate.wave, _FAST_HZ)
    share = mean_where(g, fast / (fast + gate.power + 1e-30), gate.usable, _FAST_OVER_S)
    from_share = _FAST_SHARE if gate.strength is None else _FAST_SHARE_IN_NOISE
    power: Series = (share > from_share) * fast
    return power


def _usual_power(g: Program, power: Series, usable: Series) -> Series:
    """Per second, the median power of the last hours. It glides between blocks, as a step would look like a dip."""
    by_block = g.context_quantile(power, usable, 0.5, CONTEXT_BLOCK_S)
    by_second = g.repeat(by_block, CONTEXT_BLOCK_S)
    usual: Series = mean_where(g, by_second, by_second > 0, CONTEXT_BLOCK_S + 1)
    return usual


def _log_size(g: Program, gate: Gate, power: Series, usual_power: Series) -> tuple[Series, Series]:
    """The log size of breaths, carried across what is hidden or unusable, and the same less its two-minute mean."""
    known = 1 - widen(g, 1 - gate.known, 3)
    bridged = g.where(
        g.mean(known, 5) > _MIN_KNOWN_SHARE, mean_where(g, power, known, 5), mean_where(g, power, known, 61)
    )
    size = 0.5 * g.log(bridged / (usual_power + 1e-30) + 1e-4)
    usual = mean_where(g, size, gate.usable, _USUAL_OVER_S)
    return g.where(gate.usable, size, usual), (size - usual) * gate.usable


def _below_both_sides(g: Program, size: Series, reach_s: int) -> Series:
    """How far the size lies below the lower of the largest breaths before it and after it."""
    peak = g.highest(size, 2 * reach_s + 1)
    return g.minimum(g.shift(peak, reach_s), g.shift(peak, -reach_s)) - g.mean(size, 7)


def _restlessness(g: Program, level: Series, centred: Series, baseline_motion: Series) -> Features:
    """A restless sleeper has bursts too, but larger and uneven ones, with ordinary breaths between them."""
    burst = g.mean(g.highest(level, 91), ROW_S, ROW_S)
    baseline_jump = g.highest(baseline_motion, 91)
    return {
        "burst_range_7w": g.highest(burst, 13) - lowest(g, burst, 13),
        "baseline_motion_90s": g.mean(baseline_motion, 91),
        "baseline_motion_in_bursts": weighted(g, baseline_motion, centred > _BURST_LN, 5),
        "baseline_jump_90s": baseline_jump,
        "baseline_jump_9w": over(g, baseline_jump, 9),
    }


def _one_per_dip(g: Program, cue: Series) -> Series:
    """The peaks of the cue, less those that a higher one joins without the breathing coming back between."""
    found = peaks(g, cue, _PEAKS_APART)
    for reach in (10, 16):
        floor, top = lowest(g, cue, 2 * reach + 1), g.highest(cue, 2 * reach + 1)
        for by in (reach, -reach):
            stays_in_the_dip = g.shift(floor, by) > 0.5 * cue
            found = found * (1 - stays_in_the_dip * (g.shift(top, by) > cue))
    return found


def _lone_dip(g: Program, level: Series, cue: Series) -> tuple[Features, Features]:
    """Per second, a dip against the usual breaths on both its sides: how deep it is, and what lies around it.

    Taking the lower side ignores a change of gain, and the usual breath ignores a sigh or a movement.
    """
    mean = g.mean(level, _SIDE_S)
    usual = g.mean(g.minimum(g.maximum(level, mean - 0.1), mean + 0.4), _SIDE_S)
    before, after = (g.shift(usual, by) for by in (_SIDE_REACH_S, -_SIDE_REACH_S))
    base = g.minimum(before, after)
    unrest = g.mean(g.minimum(abs(level - usual), 0.7), _SIDE_S)
    calmest = g.minimum(g.shift(unrest, _SIDE_REACH_S), g.shift(unrest, -_SIDE_REACH_S))
    held = {seconds: g.highest(base - g.highest(level, seconds), 11) for seconds in (5, 9, 15)}
    burst = g.highest(level, 31) - base
    near = g.mean(g.minimum(level, usual + 0.2), 7)
    deeper = {
        "lone_cue": cue,
        "lone_depth": g.highest(base - g.mean(level, 11), 7),
        "lone_depth_over_unrest": held[9] / (calmest + 0.05),
        "lone_depth_vs_5min": g.mean(usual, 301) - g.mean(level, 9),
        "lone_fall": g.highest(g.shift(g.shift(near, 6) - g.shift(near, -6), 12), 25),
        "lone_rise": g.highest(g.shift(g.shift(near, -6) - g.shift(near, 6), -12), 25),
        "lone_depth_vs_4h": 0 - g.mean(level, 9),
        **{f"lone_held_{seconds}s": depth for seconds, depth in held.items()},
    }
    around = {
        "lone_unrest": calmest,
        "lone_unrest_10min": g.mean(unrest, 601),
        "lone_unrest_worse_side": g.maximum(g.shift(unrest, _SIDE_REACH_S), g.shift(unrest, -_SIDE_REACH_S)),
        "lone_gain_change": abs(before - after),
        "lone_burst_before": g.shift(burst, 18),
        "lone_burst_after": g.shift(burst, -18),
        "lone_burst_both_sides": g.minimum(g.shift(burst, 18), g.shift(burst, -18)),
    }
    return deeper, around


def _stillness(g: Program, wave: Series, usable: Series) -> Features:
    """How little the wave moves at its stillest. A pause of 10 s shows here, where the filter for breaths blurs it."""
    moved = abs(wave - g.shift(wave, 1))
    path = g.log(g.mean(moved, 7) + _MIN_PATH)
    stillest = lowest(g, path, 11)
    return {
        "stillness": mean_where(g, path, usable, _USUAL_OVER_S) - stillest,
        "stillness_vs_4h": 0 - stillest,
    }


def _steady_baseline(g: Program, wave: Series, usual_size: Series) -> Features:
    """How little the baseline moves nearby. Ordinary breaths between two movements look like a dip."""
    baseline = g.mean(g.mean(wave, 7), 5)
    step = g.log(abs(g.shift(baseline, 5) - g.shift(baseline, -5)) / usual_size + 0.1)
    nearby = g.highest(step, 61)
    return {
        "steady_baseline_60s": 0 - nearby,
        "steady_baseline_120s": 0 - g.highest(step, 121),
        "steady_baseline_5min": 0 - g.mean(nearby, 301),
    }


def _dips(g: Program, dip: Series, centred: Series) -> Features:
    """How deep, how long and how frequent the dips around each moment are."""
    found: Features = {}
    for seconds in (30, 90):
        found |= {
            f"dip_max_{seconds}s": g.highest(dip, seconds + 1),
            f"dip_mean_{seconds}s": g.mean(g.maximum(dip, 0.0), seconds + 1),
            f"pause_{seconds}s": g.highest(0 - g.highest(centred, 9), seconds + 1),
            f"rebound_{seconds}s": g.highest(centred, seconds + 1),
        }
    for name in ("dip_max", "pause"):
        found[f"{name}_both_sides"] = g.minimum(g.shift(found[f"{name}_90s"], 60), g.shift(found[f"{name}_90s"], -60))
    found |= {f"dip_share_over_{depth}": g.mean(dip > depth, 61) for depth in (0.35, 0.7)}
    found["dip_share_6w"] = g.mean(dip > 0.5, 181)
    found |= {f"dip_share_{n + 5}w": over(g, found["dip_share_6w"], n) for n in (15, 41)}
    deepest_around = g.mean(found["dip_max_90s"], ROW_S, ROW_S)
    return found | {f"dip_floor_{n}w": lowest(g, deepest_around, 2 * n - 1) for n in (5, 11)}


def _rhythm(g: Program, centred: Series) -> Features:
    """How much breath size swings at the rates at which events recur, and how regularly."""
    found = {"swing_195s": g.mean(abs(g.mean(centred, 7)), 195, ROW_S)}
    power = band_powers(g, centred)
    for n in (1, 5):
        cycles, total = (g.mean(g.sum(rows, 0), n) for rows in (power[_CYCLES], power))
        found |= {f"cycle_power_{n}w": cycles, f"cycle_share_{n}w": cycles / (total + TINY)}
    for n in (5, 21):
        found[f"repetition_{n}w"] = likeness(g, centred, _WHOLE_CYCLE_S, n)
        found[f"alternation_{n}w"] = likeness(g, centred, _HALF_CYCLE_S, n, -1.0)
    return found


def _heaves(g: Program, between: Series, heave: Series) -> Features:
    """The same for the heaves of the baseline. `between` is how far each second lies below the heaves around it."""
    power = g.mean(band_powers(g, heave), 11)
    burst = highest_by_window(g, heave, 91)
    return {
        "between_heaves_90s": g.mean(g.maximum(between, 0.0), 91),
        "between_heaves_315s": g.mean(g.maximum(between, 0.0), 315, ROW_S),
        "between_heaves_floor": lowest(g, g.mean(g.highest(between, 91), ROW_S, ROW_S), 9),
        "heave_repetition": likeness(g, heave, _WHOLE_CYCLE_S, 11),
        "heave_cycle_share": g.sum(power[_CYCLES], 0) / (g.sum(power, 0) + TINY),
        "even_heaves": 0 - g.mean(abs(burst - g.mean(burst, 11)), 11),
    }
