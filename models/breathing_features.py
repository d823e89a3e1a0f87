"""The timeline's features for a breathing waveform.

They only compare breaths with those around them, so none depends on gain or posture. Nothing above
0.42 Hz is used, as the bundled model's training belts hold nothing real above 0.5 Hz.
"""

from ..features.ops import band_kernels, mean_where
from ..features.usable import BREATHING_HZ, RATE_HZ, WINDOW_S, breathing_gate
from .front_end import TINY, Features, FrontEnd, band_powers, likeness, lowest, over, peaks, phase_advance, weighted
from .graph import Graph, Node

_CYCLES = slice(2, 6)  # Of the band powers: 0.013 to 0.047 Hz.
_WHOLE_CYCLE_S, _HALF_CYCLE_S = range(24, 85, 6), range(12, 37, 6)


def breathing_front_end(g: Graph, signal: Node) -> FrontEnd:
    gate = breathing_gate(g, signal)
    usable, kept = gate.usable, g.mean(gate.usable, WINDOW_S, WINDOW_S)

    def log_size(power: Node) -> tuple[Node, Node]:
        """The size, carried across what is unusable, and the same less its two-minute mean."""
        size = 0.5 * g.log(g.mean(power, 5) / (g.quantile(gate.power, usable, 0.5) + 1e-30) + 1e-4)
        usual = mean_where(g, size, usable, 121)
        return g.where(usable, size, usual), (size - usual) * usable

    def below_both_sides(size: Node, reach_s: int) -> Node:
        peak = g.highest(size, 2 * reach_s + 1)
        return g.minimum(g.shift(peak, reach_s), g.shift(peak, -reach_s)) - g.mean(size, 7)

    level, centred = log_size(gate.power)
    dip = below_both_sides(level, 22)
    cue = g.mean(dip, 5)
    candidates = peaks(g, cue, 25) * (cue > 0.2) * usable
    rising = _dips(g, dip, centred) | _rhythm(g, centred)

    # An obstructed chest may keep moving. What shows then is the heave of each recovery, baseline and all.
    wide = g.fir(gate.wave, band_kernels((0.03, BREATHING_HZ[1]), 16, RATE_HZ), RATE_HZ)
    heave_level, heave = log_size(g.sum(wide * wide, 0))
    rising |= _heaves(g, below_both_sides(heave_level, 30), heave)

    # A restless sleeper has bursts too, but larger and uneven ones, with ordinary breaths between them.
    pause = g.highest(0 - g.highest(level, 9), 90, WINDOW_S) + mean_where(g, over(g, level, 1), kept, 61)
    rising |= {"pause_vs_half_hour": pause, "pause_vs_half_hour_5w": g.mean(pause, 5)}
    burst = g.highest(level, 90, WINDOW_S)
    free = {
        "burst_vs_half_hour": burst - mean_where(g, burst, kept, 61),
        "burst_range_7w": g.highest(burst, 7) - lowest(g, burst, 7),
        "baseline_motion_90s": g.mean(heave_level - level, 90, WINDOW_S),
        "baseline_motion_in_bursts": weighted(g, heave_level - level, centred > 0.3, 5),
    }
    for lag in (-20, -10, 10, 20):
        shape = weighted(g, g.shift(centred, -lag), candidates * cue, 11)
        free[f"cycle_shape_{lag}s"] = shape / (weighted(g, cue, candidates * cue, 11) + TINY)
    for lag in (1, 5):
        free[f"breath_steadiness_{lag}s"] = g.mean(phase_advance(g, gate, BREATHING_HZ, lag, 1)[0], 5)
    return FrontEnd(gate, rising, free, level, cue, candidates)


def _dips(g: Graph, dip: Node, centred: Node) -> Features:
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


def _rhythm(g: Graph, centred: Node) -> Features:
    found = {"swing_180s": g.mean(abs(g.mean(centred, 7)), 180, WINDOW_S)}
    power = band_powers(g, centred)
    for n in (1, 5):
        cycles, total = (g.mean(g.sum(rows, 0), n) for rows in (power[_CYCLES], power))
        found |= {f"cycle_power_{n}w": cycles, f"cycle_share_{n}w": cycles / (total + TINY)}
    for n in (5, 21):
        found[f"repetition_{n}w"] = likeness(g, centred, _WHOLE_CYCLE_S, n)
        found[f"alternation_{n}w"] = likeness(g, centred, _HALF_CYCLE_S, n, -1.0)
    return found


def _heaves(g: Graph, between: Node, heave: Node) -> Features:
    power, burst = g.mean(band_powers(g, heave), 11), g.highest(heave, 90, WINDOW_S)
    return {
        **{f"between_heaves_{s}s": g.mean(g.maximum(between, 0.0), s, WINDOW_S) for s in (90, 300)},
        "between_heaves_floor": lowest(g, g.highest(between, 90, WINDOW_S), 5),
        "heave_repetition": likeness(g, heave, _WHOLE_CYCLE_S, 11),
        "heave_cycle_share": g.sum(power[_CYCLES], 0) / (g.sum(power, 0) + TINY),
        "even_heaves": 0 - g.mean(abs(burst - g.mean(burst, 11)), 11),
    }
