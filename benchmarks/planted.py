"""Events and a bed's artefacts to put on real nights. Training plants with other code, on purpose."""

from dataclasses import dataclass

import numpy as np
from apneakit.recordings.recording import Floats
from scipy import ndimage, signal

APNEA, HYPOPNEA, SHALLOW = (0.9, 0.98), (0.5, 0.7), (0.3, 0.5)
"""How far the breaths fall."""


@dataclass(frozen=True)
class Pattern:
    per_hour: int
    depths: tuple[tuple[float, float], ...]
    run: int = 1
    """Events that follow each other closely."""
    moves: bool = False


PATTERNS = {
    "12 lone apneas": Pattern(12, (APNEA,)),
    "12 lone hypopneas": Pattern(12, (HYPOPNEA,)),
    "22 mixed": Pattern(22, (APNEA, HYPOPNEA)),
    "22 mixed, each ending in a movement": Pattern(22, (APNEA, HYPOPNEA), moves=True),
    "22 mixed, in runs of 8": Pattern(22, (APNEA, HYPOPNEA), run=8),
    "12 shallow hypopneas": Pattern(12, (SHALLOW,)),
}


def _split(x: Floats, rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """The slow baseline, the breaths on it, and their usual size over five minutes."""
    slow = signal.sosfiltfilt(signal.butter(2, 0.04, fs=rate_hz, output="sos"), x)
    size = np.sqrt(np.abs(ndimage.uniform_filter1d(np.square(x - slow), round(10 * rate_hz))))
    usual = ndimage.median_filter(size[:: round(10 * rate_hz)], 31, mode="reflect")
    return slow, x - slow, np.repeat(usual, round(10 * rate_hz))[: len(x)]


def with_events(rng: np.random.Generator, x: Floats, rate_hz: float, pattern: Pattern) -> Floats:
    """Events of 12 to 40 s, with edges of 1 to 6 s, and recovery breaths from none to 1.7 times the usual."""
    slow, breaths, usual = _split(x, rate_hz)
    t, gain, shaking = np.arange(len(x)) / rate_hz, np.ones(len(x)), np.zeros(len(x))
    slot_s = 3600 * pattern.run / pattern.per_hour
    for slot in np.arange(0, t[-1] - slot_s / 2, slot_s):
        at = slot + 10 + rng.uniform(0, slot_s - 85 * pattern.run - 10)
        for _ in range(pattern.run):
            length, edge, after = rng.uniform(12, 40), rng.uniform(1, 6), rng.uniform(4, 12)
            near = slice(round((at - 10) * rate_hz), round((at + length + 25) * rate_hz))
            begun, ended, settled = (
                0.5 + 0.5 * np.tanh(4 * (t[near] - at - s) / edge) for s in (0, length, length + after)
            )
            depth = rng.uniform(*pattern.depths[rng.integers(len(pattern.depths))])
            gain[near] *= 1 - depth * (begun - ended) + rng.uniform(0, 0.7) * (ended - settled)
            shaking[near] += pattern.moves * rng.uniform(2, 10) * np.exp(-np.square((t[near] - at - length - 2) / 1.5))
            at += length + rng.uniform(15, 40)
    planted: Floats = slow + breaths * gain + shaking * usual * _rumble(rng, len(x), rate_hz)
    return planted


def _rumble(rng: np.random.Generator, size: int, rate_hz: float) -> Floats:
    noise: Floats = ndimage.gaussian_filter1d(rng.standard_normal(size), 0.15 * rate_hz)
    return noise / noise.std()


def in_a_bed(rng: np.random.Generator, x: Floats, rate_hz: float, others: dict[str, Floats]) -> dict[str, Floats]:
    """The same belt with each thing that a bed adds. `others` are second sleepers' belts."""
    slow, breaths, usual = _split(x, rate_hz)
    size, t = float(np.median(usual)), np.arange(len(x)) / rate_hz
    turns = np.sort(rng.uniform(0, t[-1], round(4 * t[-1] / 3600)))
    posture = np.searchsorted(turns, t)

    def per_posture(values: Floats) -> Floats:
        smooth: Floats = ndimage.gaussian_filter1d(values[posture], rate_hz)
        return smooth

    cycles = np.cumsum(rng.uniform(48, 75) / 60 * (1 + 0.05 * np.sin(t / 47))) / rate_hz
    heart = size * (2 * np.exp(-8 * (cycles % 1)) * np.sin(12 * np.pi * cycles) + 0.3 * np.sin(2 * np.pi * cycles))
    turning = np.exp(
        -np.square((t - turns[np.abs(t[:: round(rate_hz), None] - turns).argmin(axis=1)][t.astype(int)]) / 3)
    )
    load = size * (per_posture(rng.normal(0, 30, len(turns) + 1)) + 10 * turning * _rumble(rng, len(x), rate_hz))
    gain = per_posture(rng.lognormal(0, 0.6, len(turns) + 1) * rng.choice((-1, 1), len(turns) + 1))
    away = (t < 1200) | (np.abs(t - t[-1] / 2) < 450) | (t > t[-1] - 1800)
    empty_bed = size * (0.03 * rng.standard_normal(len(x)) - 200) + np.median(x)
    sleepers = {name: _split(np.resize(other, len(x)), rate_hz) for name, other in others.items()}
    return {
        "A heartbeat": x + heart,
        "A load that steps at 4 turns an hour": x + load,
        "A gain and sign that change at each turn": slow + gain * breaths,
        "An empty bed for 65 minutes": np.where(away, empty_bed, x),
        "All four": np.where(away, empty_bed, slow + gain * (breaths + heart) + load),
        **{
            f"A {name} second sleeper at {share:.0%} of the size": x + share * size / np.median(sizes) * theirs
            for name, (_, theirs, sizes) in sleepers.items()
            for share in (0.3, 0.7)
        },
    }
