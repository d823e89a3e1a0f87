"""The simulated nights of the test vectors: ordinary ones, and one for each reason to give no index."""

from dataclasses import replace

import numpy as np
from scipy import signal

from ..features.night import Night
from ..recordings.recording import Floats, Recording
from ..recordings.simulator.physiology import draw_night, draw_person
from ..recordings.simulator.sensors import record

HOURS = 2.0
_RATE_HZ = 10.0
_BREATHING_HZ = 0.25
_WRIST_NOISE_G = 0.001


def recordings(sensor: str, hours: float = HOURS) -> dict[str, Recording]:
    rng = np.random.default_rng(0)
    healthy, disturbed = (record(rng, draw_night(rng, draw_person(rng, ahi), hours), sensor) for ahi in (1, 45))
    size = disturbed.samples.shape[1]
    lost = np.abs(np.arange(size) / size - 0.5) < 0.1
    are_beat_times = disturbed.rate_hz is None
    with_gap = disturbed.samples[:, ~lost] if are_beat_times else np.where(lost, np.nan, disturbed.samples)
    return {
        "healthy": healthy,
        "disturbed": disturbed,
        "dropout": replace(disturbed, samples=with_gap),
        "too-short": replace(disturbed, samples=disturbed.samples[:, : size // 8]),
    }


def _times_s(healthy: Recording) -> Floats:
    return np.arange(round(healthy.seconds * _RATE_HZ)) / _RATE_HZ


def _noise_in_breathing_band(rng: np.random.Generator, size: int) -> Floats:
    band = signal.butter(2, (0.1, 0.5), "band", fs=_RATE_HZ, output="sos")
    noise: Floats = signal.sosfilt(band, rng.standard_normal(size))
    return noise


def refused_waveforms(rng: np.random.Generator, healthy: Recording) -> dict[str, Recording]:
    t = _times_s(healthy)
    hum = np.sin(2 * np.pi * 3.3 * t) + 0.01 * rng.standard_normal(len(t))
    drift = 100 * signal.sosfilt(signal.butter(2, 0.003, fs=_RATE_HZ, output="sos"), rng.standard_normal(len(t)))
    waves = {
        "noise": _noise_in_breathing_band(rng, len(t)),
        "hum": hum + drift,
        "rate-too-high": hum,
        "rate-too-low": np.sin(2 * np.pi * _BREATHING_HZ / 5 * t) + 0.01 * rng.standard_normal(len(t)),
        "coarse": np.round(0.7 * np.sin(2 * np.pi * _BREATHING_HZ * t) + 0.3),
        "flat": np.ones(len(t)),
    }
    return {name: Recording(healthy.sensor, wave[None], _RATE_HZ, simulated=True) for name, wave in waves.items()}


def refused_wrists(rng: np.random.Generator, healthy: Recording) -> dict[str, Recording]:
    t = _times_s(healthy)

    def resting_wrist(tilt_g: Floats) -> Recording:
        axes = _WRIST_NOISE_G * rng.standard_normal((3, len(t)))
        axes[0] += tilt_g
        axes[2] += 1
        return Recording(healthy.sensor, axes, _RATE_HZ, simulated=True)

    step = np.median(np.linalg.norm(healthy.samples[:3], axis=0)) / 64
    return {
        "coarse": replace(healthy, samples=np.round(healthy.samples / step) * step),
        "noise": resting_wrist(10 * _WRIST_NOISE_G * _noise_in_breathing_band(rng, len(t))),
        "faint": resting_wrist(0.35 * _WRIST_NOISE_G * np.sin(2 * np.pi * _BREATHING_HZ * t)),
        "taken-off": resting_wrist(np.zeros(len(t))),
    }


def refused_beats(rng: np.random.Generator, healthy: Recording) -> dict[str, Recording]:
    beats_s = Night(healthy).beats_s
    at_random_s = np.cumsum(np.exp(rng.normal(-0.3, 0.25, 2 * len(beats_s))))
    times_s = {
        "irregular": at_random_s[at_random_s < beats_s[-1]],
        "frequent-gaps": beats_s[beats_s % 30 > 6.5],
        "paced": np.arange(1.0, beats_s[-1]),
    }
    return {name: Recording("beats", own[None], None, simulated=True) for name, own in times_s.items()}


def refused_oximeters(rng: np.random.Generator, healthy: Recording) -> dict[str, Recording]:
    seconds = round(healthy.seconds)
    once_a_minute = np.round(96 + rng.standard_normal(seconds // 60 + 1))
    percents = {
        "spot-readings": np.repeat(once_a_minute, 60)[:seconds],
        "probe-off": np.zeros(seconds),
        "stuck": np.full(seconds, 97.0),
    }
    return {name: Recording(healthy.sensor, own[None], 1.0, simulated=True) for name, own in percents.items()}
