"""The bundled breathing models' training cohorts: the scored belts as they are, and worn on simulated wrists."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from apneakit import Cohort, CohortNight, Model, train
from apneakit.features.maths.dsp import moving_mean
from apneakit.recordings.simulator.wrist import Wearer, on_wrist
from common import JOBS, belt_wave, cohort, event_ends

CHANNELS = ("chest", "abdomen", "nasal")
SETTINGS = {"trees": 300, "max_rows": 120_000}
BELT_SETTINGS = SETTINGS | {"trees": 150, "learning_rate": 0.14, "marked_minute_weight": 0.3}
"""Half as many trees at twice the rate save a tenth of a night's time. The model is for screening, so it gives up some
events of severe nights for fewer false alarms at home."""
_RATE_HZ = 8
_TURNS_PER_HOUR, _TWITCHES_PER_HOUR = 2.5, 6


def belts() -> dict[str, Cohort]:
    scored = cohort("apnea-ecg-belts/cohort")
    return {c: replace(scored, nights=tuple(replace(n, channel=c) for n in scored.nights)) for c in CHANNELS}


def wrists(folder: Path) -> dict[str, Cohort]:
    """Each belt on two wrists: one that seldom twitches after an event, and one that mostly does."""
    rng, parts = np.random.default_rng(0), {}
    for title, twitching in (("quiet", 0.1), ("twitching", 0.85)):
        nights = [
            _worn(rng, night, twitching, folder / f"{night.night}-{channel}-{title}.npy")
            for channel, part in belts().items()
            for night in part.nights
        ]
        parts[f"{title} wrists"] = Cohort(title, tuple(nights))
    return parts


def held_out_model(cohorts: Sequence[Cohort], subject: str) -> Model:
    """As the bundled one, but trained without one subject."""
    nights = (replace(n, split="test" if n.subject == subject else "train") for c in cohorts for n in c.nights)
    return train(Cohort("others", tuple(nights)), "timeline", settings=SETTINGS, jobs=JOBS, track=False).model


def _worn(rng: np.random.Generator, night: CohortNight, twitching: float, path: Path) -> CohortNight:
    wave = belt_wave(night, _RATE_HZ)
    size, hours = len(wave), len(wave) / _RATE_HZ / 3600
    turns, movement = np.sort(rng.integers(size, size=round(_TURNS_PER_HOUR * hours))), np.zeros(size)
    ends = (event_ends(night) * _RATE_HZ).astype(int)
    for at in [*ends[rng.random(len(ends)) < twitching], *rng.integers(size, size=round(_TWITCHES_PER_HOUR * hours))]:
        movement[at : at + round(rng.uniform(1, 6) * _RATE_HZ)] = rng.uniform(0.3, 4)
    for at in turns:
        movement[max(at - 2 * _RATE_HZ, 0) : at + round(rng.uniform(2, 12) * _RATE_HZ)] = rng.uniform(4, 15)
    wearer = Wearer(
        moving_mean(movement, _RATE_HZ // 2 | 1), np.searchsorted(turns, np.arange(size)), np.ones(size, bool)
    )
    np.save(path, on_wrist(rng, wave, wearer, _RATE_HZ, np.zeros(size))[:3].astype(np.float32))
    return replace(night, night=path.stem, sensor="imu", recording=path, channel=None, rate_hz=_RATE_HZ)
