"""The timeline's features, defined once, as an ONNX graph from the 4 Hz signal to a row per 30 s."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..features.ops import band_kernels, mean_where
from ..features.usable import BREATHING_HZ, RATE_HZ, WINDOW_S, Gate, beats_gate, breathing_gate
from ..recordings.recording import HEART_SENSORS
from .graph import Graph, Node

_CYCLE_EDGES_HZ = (0.003, 0.008, 0.013, 0.018, 0.025, 0.034, 0.047, 0.07, 0.1, 0.15)
_EVENT_BANDS = slice(1, 6)
_TINY = 1e-12

Features = dict[str, Node]


@dataclass(frozen=True)
class FrontEnd:
    """The graph up to the trees."""

    graph: Graph
    gate: Gate
    features: Features
    """One value per window."""
    trace: Node
    """Per second, the curve that a reader would look at: the logarithm of breath size or of beat interval."""
    cue: Node
    """Per second, how much this moment looks like an event."""
    candidates: Node
    """Per second, 1 at the peak of each possible event."""


def front_end(sensor: str) -> FrontEnd:
    g = Graph("signal", ["channels", "samples"])
    signal = g.pad_to_multiple(g.input, WINDOW_S * RATE_HZ)
    if sensor in HEART_SENSORS:
        return _heart(g, signal[:1])
    return _breathing(
        g, signal[:3] if sensor == "imu" else g.sum(signal, 0) if sensor == "bed" else signal[:1]
    )


def _breathing(g: Graph, signal: Node) -> FrontEnd:
    """Only how breaths compare with those around them, so that no feature tells whose night it is."""
    gate = breathing_gate(g, signal)
    usable = gate.usable
    level = 0.5 * g.log(g.mean(gate.power, 5) / (g.quantile(gate.power, usable, 0.5) + 1e-30) + 1e-4)
    level = g.where(usable, level, mean_where(g, level, usable, 121))
    smooth = g.mean(level, 7)
    peak = g.highest(level, 45)
    dip = (
        g.minimum(g.shift(peak, 22), g.shift(peak, -22)) - smooth
    )  # Below the breaths both before and after.
    sustained = g.highest(level, 9)
    usual = mean_where(g, level, usable, 121)
    centred = (level - usual) * usable
    features: Features = {}
    for seconds in (30, 90):
        features |= {
            f"dip_max_{seconds}s": g.highest(dip, seconds, WINDOW_S),
            f"dip_mean_{seconds}s": g.mean(g.maximum(dip, 0.0), seconds, WINDOW_S),
            f"pause_{seconds}s": g.highest(usual - sustained, seconds, WINDOW_S),
            f"rebound_{seconds}s": g.highest(centred, seconds, WINDOW_S),
        }
    for depth in (0.35, 0.7):
        features[f"dip_share_{depth}"] = g.mean(dip > depth, 60, WINDOW_S)
    features["dip_share_180s"] = g.mean(dip > 0.5, 180, WINDOW_S)
    features["swing_180s"] = g.mean(abs(g.mean(centred, 7)), 180, WINDOW_S)
    power = _band_powers(g, centred)
    for windows in (1, 5):
        cycles, total = (g.mean(g.sum(rows, 0), windows) for rows in (power[2:6], power))
        features |= {f"cycle_power_{windows}w": cycles, f"cycle_share_{windows}w": cycles / (total + _TINY)}
    features["repetition"] = g.max(
        g.stack([_correlation(g, centred, centred, lag, 5) for lag in range(24, 85, 6)]), 0
    )
    features["alternation"] = g.max(
        g.stack([0 - _correlation(g, centred, centred, lag, 5) for lag in range(12, 37, 6)]), 0
    )
    for name in ("dip_max_30s", "pause_30s"):
        before, after = (g.shift(g.highest(features[name], 3), by) for by in (2, -2))
        features[f"{name}_both_sides"] = g.minimum(before, after)
    # An obstructed chest may keep moving. What shows then is the heave of each recovery, baseline and all.
    wide = g.fir(gate.wave, band_kernels((0.03, BREATHING_HZ[1]), 16, RATE_HZ), RATE_HZ)
    heave = 0.5 * g.log(
        g.mean(g.sum(wide * wide, 0), 5) / (g.quantile(gate.power, usable, 0.5) + 1e-30) + 1e-4
    )
    heave = g.where(usable, heave, mean_where(g, heave, usable, 121))
    peak = g.highest(heave, 61)
    between = g.minimum(g.shift(peak, 30), g.shift(peak, -30)) - g.mean(heave, 7)
    heave = (heave - mean_where(g, heave, usable, 121)) * usable
    for seconds in (90, 300):
        features[f"between_heaves_{seconds}s"] = g.mean(g.maximum(between, 0.0), seconds, WINDOW_S)
    features["between_heaves_floor"] = 0 - g.highest(0 - g.highest(between, 90, WINDOW_S), 5)
    features["dip_floor"] = 0 - g.highest(0 - features["dip_max_90s"], 5)
    features["heave_repetition"] = g.max(
        g.stack([_correlation(g, heave, heave, lag, 11) for lag in range(24, 85, 6)]), 0
    )
    power = g.mean(_band_powers(g, heave), 11)
    features["heave_cycle_share"] = g.sum(power[2:6], 0) / (g.sum(power, 0) + _TINY)
    # A restless sleeper has bursts too, but of uneven size, and with ordinary breaths between them.
    per_window, kept = g.mean(level, WINDOW_S, WINDOW_S), g.mean(usable, WINDOW_S, WINDOW_S)
    lowest = g.highest(0 - sustained, 90, WINDOW_S) + mean_where(g, per_window, kept, 61)
    features["pause_vs_half_hour"], features["pause_vs_half_hour_5w"] = lowest, g.mean(lowest, 5)
    bursts = g.highest(heave + 0.0, 90, WINDOW_S)
    features["even_heaves"] = 0 - g.mean(abs(bursts - g.mean(bursts, 11)), 11)
    features["dip_floor_11w"] = 0 - g.highest(0 - features["dip_max_90s"], 11)
    features["dip_share_600s"] = g.mean(features["dip_share_180s"], 15)
    features["repetition_21w"] = g.max(
        g.stack([_correlation(g, centred, centred, lag, 21) for lag in range(24, 85, 6)]), 0
    )
    features["alternation_21w"] = g.max(
        g.stack([0 - _correlation(g, centred, centred, lag, 21) for lag in range(12, 37, 6)]), 0
    )
    cue = g.mean(dip, 5)
    candidates = _peaks(g, cue, 25) * (cue > 0.2) * usable
    return FrontEnd(g, gate, features, level, cue, candidates)


def _heart(g: Graph, signal: Node) -> FrontEnd:
    gate = beats_gate(g, signal)
    usable = gate.usable
    awake = g.mean(usable, WINDOW_S, WINDOW_S) > 0.5
    x = g.mean(gate.wave, RATE_HZ, RATE_HZ) * usable
    slow = g.mean(g.mean(x, 5), 3)
    slope = g.shift(slow, -2) - g.shift(slow, 2)
    breath = 0.5 * g.log(g.mean(gate.power, 7) + 1e-6)
    breath = (breath - mean_where(g, breath, usable, 121)) * usable
    power, breath_power = _band_powers(g, x), _band_powers(g, breath)
    fast = g.mean(gate.power * usable, WINDOW_S, WINDOW_S)
    features: Features = {}

    def against_night(name: str, row: Node) -> None:
        row = g.log(row + _TINY)
        features[name] = row
        features[f"{name}_vs_night"] = row - g.quantile(row, awake, 0.5)

    for windows in (3, 7, 21):
        mean = g.mean(power, windows)
        total = g.sum(mean, 0) + _TINY
        for at, low in enumerate(_CYCLE_EDGES_HZ[:-1]):
            features[f"share_{low}hz_{windows}w"] = (mean / total)[at : at + 1]
        cycles = g.sum(mean[_EVENT_BANDS], 0)
        features[f"cycle_share_{windows}w"] = cycles / total
        against_night(f"cycle_power_{windows}w", cycles)
        against_night(f"breath_power_{windows}w", g.mean(fast, windows))
        features[f"cycle_to_breath_{windows}w"] = cycles / (g.mean(fast, windows) + _TINY)
        features[f"cycle_to_reflex_{windows}w"] = cycles / (g.sum(mean[7:9], 0) + _TINY)
        modulation = g.mean(breath_power, windows)
        features[f"breath_cycles_{windows}w"] = g.sum(modulation[2:6], 0)
        features[f"breath_cycle_share_{windows}w"] = g.sum(modulation[2:6], 0) / (
            g.sum(modulation, 0) + _TINY
        )
    for windows in (5, 21):
        for name, row in (("wave", slow), ("slope", slope), ("breath", breath)):
            variance = _over(g, row * row, windows) + _TINY
            features[f"{name}_skewness_{windows}w"] = _over(g, row * row * row, windows) / (
                variance * g.sqrt(variance)
            )
            features[f"{name}_kurtosis_{windows}w"] = _over(g, row * row * row * row, windows) / (
                variance * variance
            )
        for lag in (-12, -6, 0, 6, 12):
            features[f"breath_follows_{lag}s_{windows}w"] = _correlation(g, slow, breath, lag, windows)
        for name, row in (("wave", slow), ("slope", slope), ("breath", breath)):
            lags = g.stack([_correlation(g, row, row, lag, windows) for lag in range(28, 93, 4)])
            features[f"{name}_repetition_{windows}w"] = g.max(lags, 0)
            lags = g.stack([0 - _correlation(g, row, row, lag, windows) for lag in range(12, 41, 4)])
            features[f"{name}_alternation_{windows}w"] = g.max(lags, 0)
        for lag in (8, 16, 24):
            features[f"wave_lag_{lag}s_{windows}w"] = _correlation(g, slow, slow, lag, windows)
    cue = g.shift(g.mean(x, 13), 7) - g.shift(g.mean(x, 9), -5)  # The heart speeds up as an event ends.
    scale = g.sqrt(_over(g, slow * slow, 21) + 1e-8)
    surge = g.highest(cue, WINDOW_S, WINDOW_S)
    features["surge"] = surge
    for by in (-2, -1, 0, 1, 2):
        features[f"surge_{by}"] = g.shift(surge / scale, by)
    features["surge_floor"] = 0 - g.highest(0 - g.highest(surge, 3), 5)
    for by in (-1, 0, 1):
        features[f"interval_{by}"] = g.shift(g.mean(slow, WINDOW_S, WINDOW_S) / scale, by)
        features[f"breath_low_{by}"] = g.shift(g.highest(0 - g.mean(breath, 9), WINDOW_S, WINDOW_S), by)
    for name in ("cycle_power_3w_vs_night", "cycle_share_3w", "breath_cycles_3w"):
        features[f"{name}_before"], features[f"{name}_after"] = (
            g.shift(features[name], by) for by in (4, -4)
        )
    known = g.where(g.finite(signal), signal, 0.0)
    interval = g.log(g.mean(known, 360, 120) / (g.mean(known > 0, 360, 120) + 1e-6) + 1e-3)
    features["interval_vs_night"] = interval - g.quantile(interval, awake, 0.5)
    features["interval_vs_hour"] = interval - mean_where(g, interval, awake, 121)
    candidates = _peaks(g, cue, 25) * (cue > 0.35 * g.highest(cue, 91)) * usable
    return FrontEnd(g, gate, features, slow, cue, candidates)


def _band_powers(g: Graph, x: Node) -> Node:
    """A row per band of `_CYCLE_EDGES_HZ`, from one value a second to one per window."""
    rows = []
    for low, high in pairwise(_CYCLE_EDGES_HZ):
        seconds = int(np.clip(round(0.5 / (high - low) / 10) * 30, 60, 240))
        parts = g.fir(x, band_kernels((low, high), seconds, 1), 10)
        rows.append(g.sum(parts * parts, 0))
    return g.mean(g.stack(rows), WINDOW_S // 10, WINDOW_S // 10)


def _over(g: Graph, x: Node, windows: int) -> Node:
    return g.mean(g.mean(x, WINDOW_S, WINDOW_S), windows)


def _correlation(g: Graph, a: Node, b: Node, lag: int, windows: int) -> Node:
    product = g.shift(a, lag // 2) * g.shift(b, lag // 2 - lag)
    return _over(g, product, windows) / g.sqrt(
        _over(g, a * a, windows + 2) * _over(g, b * b, windows + 2) + 1e-20
    )


def _peaks(g: Graph, x: Node, size: int) -> Node:
    return (1 - (x < g.highest(x, size))) * (x > g.shift(x, 1))
