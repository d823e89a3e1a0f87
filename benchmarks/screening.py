"""The bundled breathing models from 5 to 30 events an hour: planted events at the wrist, and lone events on CPAP."""

from pathlib import Path

import apneakit
import numpy as np
import planted
from apneakit.recordings.recording import Floats
from apneakit.recordings.scoring import Events
from apneakit.reports.style import number, percent
from apneakit.training.metrics import matched_events
from common import DATA, JOBS, belt_wave, cohort, publish, table
from joblib import Parallel, delayed
from mixing import RATE_HZ, on_real_wrist, scaled

PAGE = "docs/accuracy.md"
BELT_HZ = 20
SIZES_MG = (4, 2)
_MIXED = (planted.APNEA, planted.HYPOPNEA)
PATTERNS = {
    "None": None,
    "12": planted.Pattern(12, _MIXED),
    "22": planted.Pattern(22, _MIXED),
    "22, in runs of 8": planted.Pattern(22, _MIXED, run=8),
    "22, each ending in a movement": planted.Pattern(22, _MIXED, moves=True),
}


def _as_belt_and_on_wrists(path: Path, seed: int) -> Floats:
    """`[patterns, the belt and each size, the AHI and the events per hour]`. NaN for no index."""
    rng = np.random.default_rng([1, seed])
    calm = apneakit.read_recording(path).samples[0].astype(float)
    calm = np.nan_to_num(calm, nan=np.nanmedian(calm))
    found = []
    for pattern in PATTERNS.values():
        belt = planted.with_events(rng, calm, BELT_HZ, pattern) if pattern else calm
        wave = scaled(belt, calm, BELT_HZ)
        scores = [apneakit.score(belt, sensor="belt", rate_hz=BELT_HZ)]
        scores += [apneakit.score(on_real_wrist(rng, wave, mg), sensor="imu", rate_hz=RATE_HZ) for mg in SIZES_MG]
        found.append([(score.ahi, score.events_per_hour) for score in scores])
    return np.array(found, dtype=float)


def _median_and_quartiles(ahi: Floats) -> str:
    lower, median, upper = np.nanquantile(ahi, [0.25, 0.5, 0.75])
    return f"{number(median)} ({number(lower)} to {number(upper)}), {np.isfinite(ahi).sum()} scored"


def planted_at_the_wrist() -> None:
    paths = sorted(DATA.glob("home-belts/*.gz"))
    found = np.array(Parallel(JOBS)(delayed(_as_belt_and_on_wrists)(path, at) for at, path in enumerate(paths)))
    ahi, listed = found[..., 0], found[..., 1]
    rows = [(name, *map(_median_and_quartiles, ahi[:, at].T)) for at, name in enumerate(PATTERNS)]
    rows.append(("Nights at 5 or more, with none planted", *(ahi[:, 0] >= 5).sum(axis=0)))
    agree = np.abs(ahi - listed) <= np.maximum(0.2 * ahi, 1)
    agreeing = agree.sum(axis=(0, 1)) / np.isfinite(ahi).sum(axis=(0, 1))
    rows.append(("Count and AHI within 20% or 1 an hour", *map(percent, agreeing)))
    headings = ("Planted an hour", "As a belt", *(f"On a wrist at {mg} mg" for mg in SIZES_MG))
    publish(PAGE, "screening-planted", table(headings, rows))


def severe_belts_at_the_wrist() -> None:
    rows = []
    for night in cohort("apnea-ecg-belts/cohort").nights:
        if night.ahi is not None and night.ahi >= 30:
            rng = np.random.default_rng(list(night.night.encode()))
            found = apneakit.score(on_real_wrist(rng, belt_wave(night, RATE_HZ), 3), sensor="imu", rate_hz=RATE_HZ)
            rows.append((night.night, number(night.ahi), number(found.ahi), number(found.events_per_hour)))
    publish(PAGE, "screening-severe", table(("Belt", "Scored AHI", "At 3 mg", "Events listed an hour"), rows))


def lone_events_on_cpap() -> None:
    rows = []
    totals = np.zeros(3, dtype=int)
    for at, folder in enumerate(sorted(DATA.glob("cpap-lone-events/2*")), 1):
        flow = apneakit.read_recording(next(folder.glob("*_BRP.edf")), channel="Flow.40ms")
        scoring = apneakit.read_scoring(next(folder.glob("*_EVE.edf")))
        machine = scoring.events.shifted((scoring.start - flow.start).total_seconds())
        score = apneakit.score(flow)
        listed = Events(*np.array([(event.onset_s, event.duration_s) for event in score.events]).T)
        counts = (len(machine), matched_events(machine, listed), len(listed))
        totals += counts
        rows.append((f"Night {at}", *counts, number(len(machine) / flow.hours), number(score.ahi)))
    rows.append(("All", *totals, "", ""))
    headings = ("", "The machine's events", "Of those, found", "Listed", "The machine's AHI", "Our AHI")
    publish(PAGE, "screening-cpap", table(headings, rows))


if __name__ == "__main__":
    lone_events_on_cpap()
    severe_belts_at_the_wrist()
    planted_at_the_wrist()
