"""The timeline's features for a breathing waveform. The windows and limits are ours.

They only compare breaths with those around them, so none depends on gain or posture. They read the size of
breaths and not their shape, as the bundled models' training belts hold nothing real above 0.5 Hz.
"""

from ...features.gate.usable import BREATH_SIZE_BAND_HZ, WINDOW_S, Gate, band_power
from ...features.maths.ops import mean_where, widen
from .front_end import (
    TINY,
    Features,
    FrontEnd,
    band_powers,
    bands_between,
    likeness,
    lowest,
    over,
    peaks,
    phase_advance,
    weighted,
)
from .program import CONTEXT_BLOCK_S, Program, Series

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
    pause = g.highest(0 - g.highest(level, 9), 90, WINDOW_S) + mean_where(g, over(g, level, 1), kept, 61)
    lone_depths, around_lone = _lone_dip(g, level, cue, candidates)
    rising = {
        **_dips(g, dip, centred),
        **_rhythm(g, centred),
        **_heaves(g, _below_both_sides(g, heave_level, 30), heave),
        "pause_vs_half_hour": pause,
        "pause_vs_half_hour_5w": g.mean(pause, 5),
        **lone_depths,
    }

    free = _restlessness(g, level, centred, heave_level - level, kept)
    for lag in (-20, -10, 10, 20):
        shape = weighted(g, g.shift(centred, -lag), candidates * cue, 11)
        free[f"cycle_shape_{lag}s"] = shape / (weighted(g, cue, candidates * cue, 11) + TINY)
    for lag in (1, 5):
        free[f"breath_steadiness_{lag}s"] = g.mean(phase_advance(g, gate, BREATH_SIZE_BAND_HZ, lag, 1).steadiness, 5)
    if gate.strength is not None:
        free["breathing_over_noise"] = over(g, gate.strength, 1)
    return FrontEnd(gate, rising, free | around_lone, level, cue, candidates)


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


def _restlessness(g: Program, level: Series, centred: Series, baseline_motion: Series, kept: Series) -> Features:
    """A restless sleeper has bursts too, but larger and uneven ones, with ordinary breaths between them."""
    burst = g.highest(level, 90, WINDOW_S)
    baseline_jump = g.highest(baseline_motion, 90, WINDOW_S)
    return {
        "burst_vs_half_hour": burst - mean_where(g, burst, kept, 61),
        "burst_range_7w": g.highest(burst, 7) - lowest(g, burst, 7),
        "baseline_motion_90s": g.mean(baseline_motion, 90, WINDOW_S),
        "baseline_motion_in_bursts": weighted(g, baseline_motion, centred > _BURST_LN, 5),
        "baseline_jump_90s": baseline_jump,
        "baseline_jump_9w": g.mean(baseline_jump, 9),
    }


def _one_per_dip(g: Program, cue: Series) -> Series:
    """The peaks of the cue, less those that a higher one joins without the breathing coming back between."""
    found = peaks(g, cue, 25)
    for reach in (10, 16):
        floor, top = lowest(g, cue, 2 * reach + 1), g.highest(cue, 2 * reach + 1)
        for by in (reach, -reach):
            stays_in_the_dip = g.shift(floor, by) > 0.5 * cue
            found = found * (1 - stays_in_the_dip * (g.shift(top, by) > cue))
    return found


def _lone_dip(g: Program, level: Series, cue: Series, candidates: Series) -> tuple[Features, Features]:
    """Each window's deepest dip against the usual breaths on both its sides: how deep it is, and what lies around it.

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
    depth = candidates * cue
    deepest = candidates * (1 - (depth < g.repeat(g.highest(depth, WINDOW_S, WINDOW_S), WINDOW_S)))
    count = g.mean(deepest, WINDOW_S, WINDOW_S) + TINY

    def at_deepest(rows: Features) -> Features:
        return {name: g.mean(row * deepest, WINDOW_S, WINDOW_S) / count for name, row in rows.items()}

    return at_deepest(deeper), at_deepest(around)


def _dips(g: Program, dip: Series, centred: Series) -> Features:
    """How deep, how long and how frequent the dips in and around each window are."""
    found: Features = {}
    for seconds in (30, 90):
        found |= {
            f"dip_max_{seconds}s": g.highest(dip, seconds, WINDOW_S),
            f"dip_mean_{seconds}s": g.mean(g.maximum(dip, 0.0), seconds, WINDOW_S),
            f"pause_{seconds}s": g.highest(0 - g.highest(centred, 9), seconds, WINDOW_S),
            f"rebound_{seconds}s": g.highest(centred, seconds, WINDOW_S),
        }
    for name in ("dip_max_30s", "pause_30s"):
        found[f"{name}_both_sides"] = g.minimum(*(g.shift(g.highest(found[name], 3), by) for by in (2, -2)))
    found |= {f"dip_share_over_{depth}": g.mean(dip > depth, 60, WINDOW_S) for depth in (0.35, 0.7)}
    found |= {f"dip_share_{n + 5}w": g.mean(g.mean(dip > 0.5, 180, WINDOW_S), n) for n in (1, 15, 41)}
    return found | {f"dip_floor_{n}w": lowest(g, found["dip_max_90s"], n) for n in (5, 11)}


def _rhythm(g: Program, centred: Series) -> Features:
    """How much breath size swings at the rates at which events recur, and how regularly."""
    found = {"swing_180s": g.mean(abs(g.mean(centred, 7)), 180, WINDOW_S)}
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
    power, burst = g.mean(band_powers(g, heave), 11), g.highest(heave, 90, WINDOW_S)
    return {
        **{f"between_heaves_{s}s": g.mean(g.maximum(between, 0.0), s, WINDOW_S) for s in (90, 300)},
        "between_heaves_floor": lowest(g, g.highest(between, 90, WINDOW_S), 5),
        "heave_repetition": likeness(g, heave, _WHOLE_CYCLE_S, 11),
        "heave_cycle_share": g.sum(power[_CYCLES], 0) / (g.sum(power, 0) + TINY),
        "even_heaves": 0 - g.mean(abs(burst - g.mean(burst, 11)), 11),
    }
