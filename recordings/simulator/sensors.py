"""What each sensor records of a simulated body."""

import numpy as np

from ..recording import Floats, Recording
from .physiology import RATE_HZ, Body, wander
from .wrist import IMU_AXES, Wearer, on_wrist

_RATES_HZ = {"belt": 10, "bed": 50, "imu": 16, "ecg": 100}


def record(rng: np.random.Generator, body: Body, sensor: str, cells: int = 1) -> Recording:
    """The night as `sensor` sees it. A bed has `cells` channels."""
    if sensor == "beats":
        return Recording(sensor, _detected_beats(rng, body)[None], None, ("simulated_beat_s",), simulated=True)
    rate = _RATES_HZ[sensor]
    times = np.arange(body.seconds * rate) / rate

    def track(values: Floats) -> Floats:
        return np.interp(times, np.arange(len(values)) / RATE_HZ, values)

    def per_posture(draws: Floats) -> Floats:
        return track(draws[body.posture.astype(int)])

    def noise() -> Floats:
        return rng.standard_normal(len(times))

    postures, angle = int(body.posture[-1]) + 1, 2 * np.pi * track(body.breath_cycles)
    breathing = track(body.effort) * (np.sin(angle) + 0.2 * np.sin(2 * angle + 1))
    shaking = track(body.movement) * (wander(rng, len(times), rate) + wander(rng, len(times), rate / 5))
    drift, hiss = wander(rng, len(times), 120 * rate), body.person.noise
    labels: tuple[str, ...]
    if sensor == "belt":
        gain = per_posture(rng.lognormal(0, 0.35, postures))
        rows, labels = [gain * breathing + shaking + drift + hiss * noise()], ("chest",)
    elif sensor == "bed":
        gain, present = per_posture(rng.lognormal(0, 0.5, postures)), track(body.in_bed * 1.0)
        force = present * (gain * (breathing + ballistocardiogram(rng, body.beats_s, len(times), rate)) + shaking + 20)
        shares = rng.dirichlet(np.full(cells, 6.0))
        rows = [share * (force + 2 * drift) + 0.5 * hiss / np.sqrt(cells) * noise() for share in shares]
        labels = ("bed",) if cells == 1 else tuple(f"load_cell_{at + 1}" for at in range(cells))
    elif sensor == "imu":
        moved = Wearer(
            track(body.movement), body.posture[(times * RATE_HZ).astype(int)], track(body.in_bed * 1.0) > 0.5
        )
        pulse = ballistocardiogram(rng, body.beats_s, len(times), rate)
        rows, labels = list(on_wrist(rng, breathing, moved, rate, pulse)), IMU_AXES
    else:
        lag = np.arange(-0.25, 0.45, 1 / rate)
        waves = ((-0.16, 0.025, 0.12), (0, 0.012, 1.0), (0.03, 0.012, -0.25), (0.25, 0.05, 0.25))  # P, R, S, T
        shape = sum(height * np.exp(-(((lag - at) / width) ** 2) / 2) for at, width, height in waves)
        beats = _train(body.beats_s - 0.25, np.asarray(shape), len(times), rate)
        rows, labels = ([beats * (1 + 0.1 * breathing) + 0.02 * shaking + 0.1 * drift + 0.2 * hiss * noise()], ("ECG",))
    return Recording(sensor, np.array(rows), float(rate), labels, simulated=True)


def ballistocardiogram(rng: np.random.Generator, beats_s: Floats, size: int, rate_hz: float) -> Floats:
    """A damped ring at every beat and a weaker second one, for breathing of amplitude 1."""
    lag = np.arange(0, 0.6, 1 / rate_hz)
    ring = np.sin(2 * np.pi * rng.uniform(5, 7.5) * lag)
    shape = ring * (
        np.exp(-(((lag - 0.12) / 0.08) ** 2)) + rng.uniform(0.1, 0.4) * np.exp(-(((lag - 0.38) / 0.07) ** 2))
    )
    beats: Floats = (
        rng.uniform(0.2, 0.4) * _train(beats_s, shape, size, rate_hz) * np.exp(0.15 * wander(rng, size, rate_hz))
    )
    return beats


def _train(times_s: Floats, shape: Floats, size: int, rate_hz: float) -> Floats:
    at = np.round(times_s * rate_hz).astype(int)
    return np.convolve(np.bincount(at[(at >= 0) & (at < size)], minlength=size), shape)[:size]


def _detected_beats(rng: np.random.Generator, body: Body) -> Floats:
    """A detector's output: jittered, with beats missed and invented, more so during movement."""
    beats = body.beats_s + rng.normal(0, 0.004, len(body.beats_s))
    risk = 0.002 + 0.02 * body.movement[(body.beats_s * RATE_HZ).astype(int)]
    extra = beats[rng.random(len(beats)) < risk]
    found = np.r_[beats[rng.random(len(beats)) >= risk], extra + rng.uniform(0.25, 0.5, len(extra))]
    return np.unique(found.round(3))
