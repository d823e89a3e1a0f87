"""What each sensor records of a simulated body."""

import numpy as np

from ..errors import InputError
from ..recording import Floats, Recording
from .physiology import RATE_HZ, Body, wander
from .wrist import IMU_AXES, Wearer, on_wrist

_ByLabel = dict[str, Floats]


class _Scene:
    """A body's breathing, movement and drift at one sensor's rate."""

    def __init__(self, rng: np.random.Generator, body: Body, rate_hz: int, cells: int) -> None:
        self.rng = rng
        self.body = body
        self.rate_hz = rate_hz
        self.cells = cells
        self.size = body.seconds * rate_hz
        self.times_s = np.arange(self.size) / rate_hz
        angle = 2 * np.pi * self.track(body.breath_cycles)
        self.breathing = self.track(body.effort) * (np.sin(angle) + 0.2 * np.sin(2 * angle + 1))
        tremor = wander(rng, self.size, rate_hz) + wander(rng, self.size, rate_hz / 5)
        self.shaking = self.track(body.movement) * tremor
        self.drift = wander(rng, self.size, 120 * rate_hz)

    def track(self, values: Floats) -> Floats:
        """Bring one of the body's tracks to the sensor's rate."""
        return np.interp(self.times_s, np.arange(len(values)) / RATE_HZ, values)

    def gain_by_posture(self, spread: float) -> Floats:
        gains = self.rng.lognormal(0, spread, int(self.body.posture[-1]) + 1)
        return self.track(gains[self.body.posture.astype(int)])

    def noise(self, size: float) -> Floats:
        return size * self.rng.standard_normal(self.size)

    def pulse(self) -> Floats:
        return ballistocardiogram(self.rng, self.body.beats_s, self.size, self.rate_hz)


def _belt(scene: _Scene) -> _ByLabel:
    breathing = scene.gain_by_posture(0.35) * scene.breathing
    return {"chest": breathing + scene.shaking + scene.drift + scene.noise(scene.body.person.noise)}


def _bed(scene: _Scene) -> _ByLabel:
    weight = 20
    on_the_bed = scene.gain_by_posture(0.5) * (scene.breathing + scene.pulse()) + scene.shaking + weight
    force = scene.track(scene.body.in_bed * 1.0) * on_the_bed + 2 * scene.drift
    shares = scene.rng.dirichlet(np.full(scene.cells, 6.0))
    rows = [share * force + scene.noise(0.5 * scene.body.person.noise / np.sqrt(scene.cells)) for share in shares]
    if scene.cells == 1:
        return {"bed": rows[0]}
    return {f"load_cell_{number}": row for number, row in enumerate(rows, 1)}


def _imu(scene: _Scene) -> _ByLabel:
    body = scene.body
    posture = body.posture[(scene.times_s * RATE_HZ).astype(int)]
    wearer = Wearer(scene.track(body.movement), posture, in_bed=scene.track(body.in_bed * 1.0) > 0.5)
    axes = on_wrist(scene.rng, scene.breathing, wearer, scene.rate_hz, scene.pulse())
    return dict(zip(IMU_AXES, axes, strict=True))


def _ecg(scene: _Scene) -> _ByLabel:
    lag_s = np.arange(-0.25, 0.45, 1 / scene.rate_hz)
    waves = ((-0.16, 0.025, 0.12), (0, 0.012, 1.0), (0.03, 0.012, -0.25), (0.25, 0.05, 0.25))  # P, R, S, T
    shape = sum(height * np.exp(-(((lag_s - at_s) / width_s) ** 2) / 2) for at_s, width_s, height in waves)
    beats = _train(scene.body.beats_s - 0.25, np.asarray(shape), scene.size, scene.rate_hz)
    lead = beats * (1 + 0.1 * scene.breathing) + 0.02 * scene.shaking + 0.1 * scene.drift
    return {"ECG": lead + scene.noise(0.2 * scene.body.person.noise)}


def _spo2(scene: _Scene) -> _ByLabel:
    """Whole percents. Oxygen falls through each event and returns after it. The finger sees that some seconds later."""
    rng, events = scene.rng, scene.body.events
    percent = rng.uniform(94.5, 97.5) + 0.4 * wander(rng, scene.size, 600) + 0.2 * wander(rng, scene.size, 20)
    lag_s = rng.uniform(14, 24)
    points_per_s = rng.uniform(0.18, 0.35)
    for onset_s, duration_s, label in zip(events.onset_s, events.duration_s, scene.body.event_labels, strict=True):
        depth = min(1.5 + points_per_s * duration_s * rng.lognormal(0, 0.25) * _OXYGEN_LOST.get(label, 1), 30)
        lowest_s = onset_s + duration_s + lag_s
        percent -= np.interp(
            scene.times_s, [onset_s + lag_s, lowest_s, lowest_s + 4, lowest_s + 14], [0, depth, depth, 0]
        )
    is_worn = scene.track(scene.body.in_bed * 1.0) > 0.5
    return {"SpO2": np.round(percent + scene.noise(0.15)).clip(max=100) * is_worn}


_OXYGEN_LOST = {"hypopnea": 0.6}
"""As a share of what an apnea of the same length loses."""
_WAVEFORMS = {"belt": (10, _belt), "bed": (50, _bed), "imu": (16, _imu), "ecg": (100, _ecg), "spo2": (1, _spo2)}
"""By sensor, its rate in Hz and how to draw its channels."""


def record(rng: np.random.Generator, body: Body, sensor: str, cells: int = 1) -> Recording:
    """Simulate the night as `sensor` sees it. A bed has `cells` channels."""
    if sensor == "beats":
        return Recording(sensor, _detected_beats(rng, body)[None], None, ("simulated_beat_s",), simulated=True)
    if sensor not in _WAVEFORMS:
        raise InputError(f"There is no simulator for the sensor {sensor}. Choose another.")
    rate_hz, draw = _WAVEFORMS[sensor]
    channels = draw(_Scene(rng, body, rate_hz, cells))
    return Recording(sensor, np.array(list(channels.values())), float(rate_hz), tuple(channels), simulated=True)


def ballistocardiogram(rng: np.random.Generator, beats_s: Floats, size: int, rate_hz: float) -> Floats:
    """A damped ring at every beat and a weaker second one, for breathing of amplitude 1."""
    lag = np.arange(0, 0.6, 1 / rate_hz)
    ring = np.sin(2 * np.pi * rng.uniform(5, 7.5) * lag)
    first_ring = np.exp(-(((lag - 0.12) / 0.08) ** 2))
    second_ring = rng.uniform(0.1, 0.4) * np.exp(-(((lag - 0.38) / 0.07) ** 2))
    beats: Floats = rng.uniform(0.2, 0.4) * _train(beats_s, ring * (first_ring + second_ring), size, rate_hz)
    beats *= np.exp(0.15 * wander(rng, size, rate_hz))
    return beats


def _train(times_s: Floats, shape: Floats, size: int, rate_hz: float) -> Floats:
    """Put a copy of `shape` at each of the times."""
    at = np.round(times_s * rate_hz).astype(int)
    return np.convolve(np.bincount(at[(at >= 0) & (at < size)], minlength=size), shape)[:size]


def _detected_beats(rng: np.random.Generator, body: Body) -> Floats:
    """A detector's output: jittered, with beats missed and invented, more so during movement."""
    beats = body.beats_s + rng.normal(0, 0.004, len(body.beats_s))
    risk = 0.002 + 0.02 * body.movement[(body.beats_s * RATE_HZ).astype(int)]
    extra = beats[rng.random(len(beats)) < risk]
    found = np.r_[beats[rng.random(len(beats)) >= risk], extra + rng.uniform(0.25, 0.5, len(extra))]
    return np.unique(found.round(3))
