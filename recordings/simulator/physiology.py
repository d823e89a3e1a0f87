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
    """Of all events."""
    central_share: float
    """Of the apneas."""
    obstructed_effort: float
    """How much of the usual chest movement goes on against a closed airway."""
    heart_response: float
    """How far the heart rate rises after an event, as a fraction."""
    sinus_arrhythmia: float
    """How far the heart rate swings with each breath, as a fraction."""
    leg_movements: bool
    noise: float
    """Scales each sensor's own noise."""


@dataclass(frozen=True, eq=False)
class Body:
    """The truth of one night, and the tracks that drive the sensors, at `RATE_HZ`."""

    person: Person
    stages: list[str]
    events: Events
    event_labels: list[str]
    effort: Floats
    breath_cycles: Floats
    """Breaths since the start, with their fraction: the phase of breathing."""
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
    """Draw a hypnogram: sleep cycles of about 80 minutes, with spells of wake."""
    stages = ["W"] * min(int(rng.integers(8, 45)), epochs // 8)
    restless = rng.uniform(0.1, 0.5)
    while len(stages) < epochs:
        for stage, minutes in (("N1", 4), ("N2", 25), ("N3", 20), ("N2", 15), ("R", 18)):
            stages += [stage] * int(2 * minutes * rng.uniform(0.5, 1.5))
            stages += ["W"] * int(rng.exponential(14) * (rng.random() < restless))
    return stages[:epochs]


def _events(rng: np.random.Generator, person: Person, asleep: Mask) -> Events:
    """Place runs of events in undisturbed sleep, until the night has about as many as the person's AHI calls for."""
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


@dataclass(frozen=True, eq=False)
class _Tracks:
    """What the steps of `draw_night` write into, at `RATE_HZ`."""

    effort: Floats
    """The size of breaths, where 1 is usual."""
    heart_speed: Floats
    """The logarithm of the heart rate over the person's usual one."""
    movement: Floats


def draw_night(rng: np.random.Generator, person: Person, hours: float) -> Body:
    """Draw one night: its stages, its events, and what those do to breathing, the heart and movement."""
    stages = _stages(rng, max(round(hours * 3600 / EPOCH_S), 1))
    size = len(stages) * EPOCH_S * RATE_HZ
    in_bed = np.ones(size, dtype=bool)
    if hours >= 3 and rng.random() < 0.4:  # Out of bed once.
        first = int(rng.uniform(0.3, 0.8) * len(stages))
        epochs = int(rng.integers(10, 30))
        stages[first - 2 : first + epochs + 6] = ["W"] * (epochs + 8)
        in_bed[_span(first * EPOCH_S, epochs * EPOCH_S)] = False
    stage = np.repeat(stages, EPOCH_S * RATE_HZ)
    awake = stage == "W"
    unsteady = _smooth(np.select([awake, stage == "R", stage == "N3"], [3.0, 2.0, 0.7], 1.0), 30)

    tracks = _Tracks(np.ones(size), np.zeros(size), np.zeros(size))
    events = _events(rng, person, ~awake[::RATE_HZ])
    spans = zip(events.onset_s, events.duration_s, strict=True)
    labels = [_add_event(rng, person, tracks, onset_s, duration_s) for onset_s, duration_s in spans]
    _add_twitches_and_sighs(rng, person, tracks, hours)
    turns = _add_turns(rng, tracks, awake, in_bed)

    effort = _smooth(tracks.effort, 4) * np.exp(0.07 * unsteady * wander(rng, size, 5 * RATE_HZ))
    pace = 0.04 * unsteady * wander(rng, size, 8 * RATE_HZ) + 0.03 * wander(rng, size, 600 * RATE_HZ)
    breath_cycles = np.cumsum(person.breaths_per_min / 60 / RATE_HZ * np.exp(pace))
    speed = _smooth(tracks.heart_speed, 8) + 0.1 * _smooth(awake * 1.0, 40) + 0.03 * wander(rng, size, 900 * RATE_HZ)
    speed += 0.012 * unsteady * (wander(rng, size, 5 * RATE_HZ) + wander(rng, size, 30 * RATE_HZ))
    speed += person.sinus_arrhythmia * np.minimum(effort, 1.5) * np.sin(2 * np.pi * breath_cycles)
    beats_so_far = np.cumsum(person.heart_bpm / 60 / RATE_HZ * np.exp(speed))
    beats_s = np.interp(np.arange(1, beats_so_far[-1]), beats_so_far, np.arange(size) / RATE_HZ)
    movement = _smooth(tracks.movement, 1.5)
    return Body(person, stages, events, labels, effort, breath_cycles, beats_s, movement, np.cumsum(turns), in_bed)


def _add_event(rng: np.random.Generator, person: Person, tracks: _Tracks, onset_s: float, duration_s: float) -> str:
    """Write one event and the recovery after it, and return its label."""
    during = _span(onset_s, duration_s)
    recovery = _span(onset_s + duration_s, rng.uniform(6, 12))
    if rng.random() < person.hypopnea_share:
        label, largest_recovery = "hypopnea", 1.6
        tracks.effort[during] = 1 - rng.uniform(0.3, 0.85)
    elif rng.random() < person.central_share:
        label, largest_recovery = "central apnea", 2.6
        tracks.effort[during] = 1 - rng.uniform(0.93, 0.99)
    else:
        label, largest_recovery = "obstructive apnea", 2.6
        remaining_effort = person.obstructed_effort * rng.uniform(0.7, 1.2)
        growing_struggle = np.linspace(0.7, 1.2, during.stop - during.start)
        tracks.effort[during] = remaining_effort * growing_struggle
    tracks.effort[recovery] = rng.uniform(1.2, largest_recovery)
    response = person.heart_response * rng.uniform(0.4, 1.3)
    tracks.heart_speed[during] = -0.3 * response
    tracks.heart_speed[recovery] = response
    jerk = rng.uniform(0.5, 3)
    tracks.movement[_span(onset_s + duration_s, 3)] = jerk if rng.random() < 0.25 else 0
    return label


def _add_twitches_and_sighs(rng: np.random.Generator, person: Person, tracks: _Tracks, hours: float) -> None:
    seconds = len(tracks.effort) // RATE_HZ
    twitches_s = list(rng.uniform(0, seconds, int(3 * hours)))
    if person.leg_movements:
        for start_s in rng.uniform(0, seconds, int(hours / 2)):
            twitches_s += list(start_s + np.cumsum(rng.uniform(20, 35, 40)))
    for at_s in twitches_s:
        tracks.movement[_span(at_s, 2)] = rng.uniform(0.3, 1.5)
        tracks.heart_speed[_span(at_s, 6)] += 0.4 * person.heart_response
    for at_s in rng.uniform(0, seconds, int(2 * hours)):  # A sigh, and the pause after it.
        tracks.effort[_span(at_s, 4)] = 2.2
        tracks.effort[_span(at_s + 4, 6)] = 0.6


def _add_turns(rng: np.random.Generator, tracks: _Tracks, awake: Mask, in_bed: Mask) -> Mask:
    """Write changes of posture, and fidgets while awake. Return the samples at which the posture changes."""
    size = len(awake)
    turns_per_hour = np.where(awake, 12, 0.8)
    turns: Mask = np.diff(in_bed, prepend=True) | (rng.random(size) < turns_per_hour / 3600 / RATE_HZ)
    fidgets = awake & (rng.random(size) < 40 / 3600 / RATE_HZ)
    for at in np.flatnonzero(turns | fidgets):
        burst = _span(max(at / RATE_HZ - 2, 0), rng.uniform(4, 12))
        tracks.movement[burst] = rng.uniform(4, 15) if turns[at] else rng.uniform(1, 4)
        tracks.heart_speed[burst] = 0.15
    return turns
