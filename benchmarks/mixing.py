"""Breathing from a belt, mixed into the movement and the noise of one real night from a wrist."""

from functools import cache

import apneakit
import numpy as np
from apneakit.features import Night
from apneakit.features.sensors.wrist import movement
from apneakit.recordings.recording import Floats, Ints, Mask, runs
from common import DATA
from scipy import signal

NIGHT = DATA / "wrist-embraceplus"
RATE_HZ = 16
_RECORDED_HZ = 64
_IN_BED_S = 17_500
"""Until the wearer gets up."""
_BREATHING_HZ = (0.07, 0.75)
_TURN_G = 0.1


@cache
def _real_night() -> tuple[Floats, Mask]:
    """The three axes at `RATE_HZ`, and the seconds in which the wrist lies still."""
    night = Night(apneakit.read_recording(NIGHT / "night"))
    still = movement(night).still
    recorded = np.nan_to_num(night.recording.samples[:, : _RECORDED_HZ * len(still)])
    return recorded.reshape(3, -1, _RECORDED_HZ // RATE_HZ).mean(axis=2, dtype=float), still


def _without_breathing(rng: np.random.Generator) -> Floats:
    """The real night, with noise of the sensor's own size in place of its breathing."""
    recorded, still = _real_night()
    axes = recorded.copy()
    band = signal.butter(3, _BREATHING_HZ, "band", fs=RATE_HZ, output="sos")
    steps = np.abs(np.diff(axes[:, np.repeat(still, RATE_HZ)]))
    noise = 1.4826 * np.median(steps, axis=1, keepdims=True) / np.sqrt(2)
    for start, stop in zip(*runs(still), strict=True):
        if stop - start >= 5:
            part = axes[:, start * RATE_HZ : stop * RATE_HZ]
            part += signal.sosfiltfilt(band, noise * rng.standard_normal(part.shape) - part, padlen=part.shape[1] - 1)
    return axes


def _background(rng: np.random.Generator, seconds: int) -> tuple[Floats, Ints]:
    """The time in bed, run forward and backward until it lasts `seconds`, then the morning. Also the postures."""
    in_bed, morning = np.split(_without_breathing(rng), [_IN_BED_S * RATE_HZ], axis=1)
    size = seconds * RATE_HZ
    in_bed = np.pad(in_bed, [(0, 0), (0, size)], "symmetric")[:, :size]
    gravity = in_bed.reshape(3, seconds, RATE_HZ).mean(axis=2)
    turns = np.linalg.norm(np.diff(gravity, prepend=gravity[:, :1]), axis=0) > _TURN_G
    return np.hstack([in_bed, morning]), np.repeat(np.cumsum(turns), RATE_HZ)


def on_real_wrist(rng: np.random.Generator, wave: Floats, size_mg: float) -> Floats:
    """Three axes in g. `wave` is at `RATE_HZ`, and 1 in it becomes `size_mg`. Each posture has its own axis."""
    seconds = len(wave) // RATE_HZ
    axes, posture = _background(rng, seconds)
    directions = rng.standard_normal((3, posture[-1] + 1))
    directions /= np.linalg.norm(directions, axis=0)
    axes[:, : len(posture)] += size_mg / 1000 * wave[: len(posture)] * directions[:, posture]
    return axes


def scaled(belt: Floats, calm: Floats, rate_hz: int) -> Floats:
    """A belt at `RATE_HZ` without its drift, in units that a tenth of the `calm` belt's samples exceed."""
    drift = signal.butter(2, 0.05, "high", fs=rate_hz, output="sos")
    size = np.quantile(np.abs(signal.sosfiltfilt(drift, calm)), 0.9)
    wave: Floats = signal.resample_poly(signal.sosfiltfilt(drift, belt), RATE_HZ, rate_hz) / size
    return wave


def add_twitches(rng: np.random.Generator, axes: Floats, at_s: Floats) -> None:
    for at in (at_s * RATE_HZ).astype(int):
        burst = axes[:, at : at + round(rng.uniform(2, 5) * RATE_HZ)]
        burst += rng.uniform(0.03, 0.3) * rng.standard_normal(burst.shape)
