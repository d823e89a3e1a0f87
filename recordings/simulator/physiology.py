"""A simulated person and what their body does in one night, before any sensor sees it."""

from dataclasses import dataclass

import numpy as np

from ..recording import Floats, Mask
from ..scoring import Events

RATE_HZ = 4
EPOCH_S = 30


@dataclass(frozen=True)
class Person:
    ahi: float
    breaths_per_min: float
    heart_bpm: float
    hypopnea_share: float
    central_share: float
    obstructed_effort: float
    """How much of the usual chest movement goes on against a closed airway."""
    heart_response: float
    sinus_arrhythmia: float
    leg_movements: bool
    noise: float


@dataclass(frozen=True, eq=False)
class Body:
    """The truth of one night, and the tracks that drive the sensors, at `RATE_HZ`."""

    person: Person
    stages: list[str]
    events: Events
    event_labels: list[str]
    effort: Floats
    breath_cycles: Floats
    beats_s: Floats
    movement: Floats
    posture: Floats
    """Counts the changes of posture."""
    in_bed: Mask

    @property
    def seconds(self) -> int:
        return len(self.effort) // RATE_HZ


def draw_person(rng: np.random.Generator, ahi: float) -> Person:
    return Person(
        ahi=ahi,
        breaths_per_min=rng.uniform(11, 19),
        heart_bpm=rng.uniform(50, 80),
        hypopnea_share=float(np.clip(rng.normal(0.8 - ahi / 120, 0.15), 0.1, 0.95)),
        central_share=rng.beta(1, 5),
        obstructed_effort=rng.uniform(0.25, 0.8),
        heart_response=rng.uniform(0.05, 0.25),
        sinus_arrhythmia=rng.uniform(0.01, 0.05),
        leg_movements=rng.random() < 0.25,
        noise=rng.uniform(0.03, 0.15),
    )


def wander(rng: np.random.Generator, size: int, scale: float) -> Floats:
    """Smooth noise of about unit size, which changes over `scale` samples."""
    knots = rng.standard_normal(int(size / scale) + 2)
    return np.interp(np.arange(size) / scale, np.arange(len(knots)), knots)


def _smooth(track: Floats, seconds: float) -> Floats:
    window = np.hanning(int(seconds * RATE_HZ) | 1)
    return np.convolve(np.pad(track, len(window) // 2, "edge"), window / window.sum(), "valid")


def _span(start_s: float, seconds: float) -> slice:
    return slice(int(start_s * RATE_HZ), int((start_s + seconds) * RATE_HZ))


def _stages(rng: np.random.Generator, epochs: int) -> list[str]:
    stages = ["W"] * min(int(rng.integers(8, 45)), epochs // 8)
    restless = rng.uniform(0.1, 0.5)
    while len(stages) < epochs:
        for stage, minutes in (("N1", 4), ("N2", 25), ("N3", 20), ("N2", 15), ("R", 18)):
            stages += [stage] * int(2 * minutes * rng.uniform(0.5, 1.5))
            stages += ["W"] * int(rng.exponential(14) * (rng.random() < restless))
    return stages[:epochs]


def _events(rng: np.random.Generator, person: Person, asleep: Mask) -> Events:
    """Runs of events, dropped into free sleep until the night holds its share."""
    wanted = round(person.ahi * rng.lognormal(0, 0.15) * asleep.sum() / 3600)
    onsets: list[int] = []
    free, durations = asleep.copy(), []
    for _ in range(20 * wanted):
        if len(onsets) >= wanted or not free.any():
            break
        at, usual_s = int(rng.choice(np.flatnonzero(free))), rng.uniform(14, 34)
        for _ in range(min(rng.geometric(1 / (1 + person.ahi / 3)), wanted - len(onsets))):
            duration = int(np.clip(usual_s * rng.lognormal(0, 0.22), 10, 80))
            end = at + duration + int(rng.uniform(12, 28))
            if end > len(free) or not free[at:end].all():
                break
            onsets.append(at)
            durations.append(duration)
            free[at:end], at = False, end
    return Events(np.array(onsets, dtype=float), np.array(durations, dtype=float))[np.argsort(onsets)]


def live_night(rng: np.random.Generator, person: Person, hours: float) -> Body:
    stages = _stages(rng, max(round(hours * 3600 / EPOCH_S), 1))
    size, seconds = len(stages) * EPOCH_S * RATE_HZ, len(stages) * EPOCH_S
    in_bed = np.ones(size, dtype=bool)
    if hours >= 3 and rng.random() < 0.4:
        first, epochs = int(rng.uniform(0.3, 0.8) * len(stages)), int(rng.integers(10, 30))
        stages[first - 2 : first + epochs + 6] = ["W"] * (epochs + 8)
        in_bed[_span(first * EPOCH_S, epochs * EPOCH_S)] = False
    stage = np.repeat(stages, EPOCH_S * RATE_HZ)
    awake = stage == "W"
    unsteady = _smooth(np.select([awake, stage == "R", stage == "N3"], [3.0, 2.0, 0.7], 1.0), 30)

    events = _events(rng, person, ~awake[::RATE_HZ])
    effort, speed, movement, labels = np.ones(size), np.zeros(size), np.zeros(size), []
    for onset, duration in zip(events.onset_s, events.duration_s, strict=True):
        during, after = _span(onset, duration), _span(onset + duration, rng.uniform(6, 12))
        if rng.random() < person.hypopnea_share:
            label, depth = "hypopnea", rng.uniform(0.3, 0.85)
        elif rng.random() < person.central_share:
            label, depth = "central apnea", rng.uniform(0.93, 0.99)
        else:
            label, depth = "obstructive apnea", 1 - person.obstructed_effort * rng.uniform(0.7, 1.2)
        struggle = np.linspace(0.7, 1.2, during.stop - during.start) if label == "obstructive apnea" else 1
        effort[during], effort[after] = (1 - depth) * struggle, rng.uniform(1.2, 1.6 + (label != "hypopnea"))
        response = person.heart_response * rng.uniform(0.4, 1.3)
        speed[during], speed[after] = -0.3 * response, response
        movement[_span(onset + duration, 3)] = rng.uniform(0.5, 3) * (rng.random() < 0.25)
        labels.append(label)

    twitches = list(rng.uniform(0, seconds, int(3 * hours)))
    for start in rng.uniform(0, seconds, int(hours / 2) * person.leg_movements):
        twitches += list(start + np.cumsum(rng.uniform(20, 35, 40)))
    for at in twitches:
        movement[_span(at, 2)] = rng.uniform(0.3, 1.5)
        speed[_span(at, 6)] += 0.4 * person.heart_response
    for at in rng.uniform(0, seconds, int(2 * hours)):  # A sigh, and the pause after it.
        effort[_span(at, 4)], effort[_span(at + 4, 6)] = 2.2, 0.6
    turns = np.diff(in_bed, prepend=True) | (rng.random(size) < np.where(awake, 12, 0.8) / 3600 / RATE_HZ)
    fidgets = awake & (rng.random(size) < 40 / 3600 / RATE_HZ)
    for at in np.flatnonzero(turns | fidgets):
        burst = _span(max(at / RATE_HZ - 2, 0), rng.uniform(4, 12))
        movement[burst], speed[burst] = rng.uniform(4, 15) if turns[at] else rng.uniform(1, 4), 0.15

    effort[:] = _smooth(effort, 4) * np.exp(0.07 * unsteady * wander(rng, size, 5 * RATE_HZ))
    pace = 0.04 * unsteady * wander(rng, size, 8 * RATE_HZ) + 0.03 * wander(rng, size, 600 * RATE_HZ)
    cycles = np.cumsum(person.breaths_per_min / 60 / RATE_HZ * np.exp(pace))
    speed[:] = _smooth(speed, 8) + 0.1 * _smooth(awake * 1.0, 40) + 0.03 * wander(rng, size, 900 * RATE_HZ)
    speed += 0.012 * unsteady * (wander(rng, size, 5 * RATE_HZ) + wander(rng, size, 30 * RATE_HZ))
    speed += person.sinus_arrhythmia * np.minimum(effort, 1.5) * np.sin(2 * np.pi * cycles)
    count = np.cumsum(person.heart_bpm / 60 / RATE_HZ * np.exp(speed))
    beats = np.interp(np.arange(1, count[-1]), count, np.arange(size) / RATE_HZ)
    return Body(person, stages, events, labels, effort, cycles, beats, _smooth(movement, 1.5), np.cumsum(turns), in_bed)
