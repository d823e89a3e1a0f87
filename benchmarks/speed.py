"""Regenerate docs/performance.md. Each figure is a ratio to a baseline measured in the same run."""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import logging
import platform
import sys
import tempfile
import warnings
from pathlib import Path

import apneakit
import edfio
import first_release
import numpy as np
import pandas as pd
import scale
import week
from apneakit.features import EnvelopeRule, Night
from apneakit.recordings.recording import Floats, runs
from apneakit.recordings.simulator.physiology import draw_night, draw_person
from apneakit.recordings.simulator.sensors import record
from common import ROOT, cohort, publish, table
from measure import APNEAKIT, heap_mb, process, seconds, watched
from scipy import signal

Row = tuple[str, str, str, str, str]


def simulated(sensor: str, rate_hz: int, cells: int = 1) -> Floats:
    rng = np.random.default_rng(0)
    night = record(rng, draw_night(rng, draw_person(rng, 30), 8), sensor, cells)
    samples: Floats = signal.resample_poly(night.samples, rate_hz, int(night.rate_hz or 1), axis=1, padtype="line")
    return samples


def faster(work: str, ours: float, baseline: str, theirs: float) -> Row:
    return work, f"{ours:.3f} s", baseline, f"{theirs:.2f} s", f"{theirs / ours:.0f}× faster"


def times(work: str, ours: float, baseline: str, theirs: float, more: str = "") -> Row:
    return work, f"{ours:.3f} s", baseline, f"{theirs:.3f} s", f"{ours / theirs:.2f}× the time{more}"


def envelope() -> list[Row]:
    x = simulated("bed", 100)

    def literal() -> int:
        level = pd.Series(
            np.log(np.abs(signal.sosfiltfilt(signal.butter(2, (0.08, 0.5), "band", fs=100, output="sos"), x[0])))
        )
        fast, slow = (level.rolling(size, center=True, min_periods=1).quantile(0.95).to_numpy() for size in (600, 6000))
        starts, stops = runs(slow - fast > np.log(1.43))
        return int(((stops - starts >= 1000) & (stops - starts <= 7000)).sum())

    baseline, steps = seconds(literal, 2), "The paper's steps at 100 Hz, with SciPy and a pandas rolling quantile"
    rule = seconds(lambda: EnvelopeRule().measure(Night(apneakit.Recording("bed", x, 100))))
    whole = seconds(lambda: apneakit.score(x, "envelope", sensor="bed", rate_hz=100))
    return [
        faster("`envelope` with the signal gate, 8 h at 100 Hz", rule, steps, baseline),
        faster("The same through `score`, with vitals", whole, "the same", baseline),
    ]


def against_psgscoring() -> list[Row]:
    import mne
    import psgscoring

    logging.disable(logging.CRITICAL)
    belts, ours, theirs, errors = cohort("apnea-ecg-belts/cohort"), [], [], []
    for night in belts.nights:
        slow = {
            name: apneakit.read_recording(night.recording, sensor="belt", channel=name).samples[0]
            for name in ("chest", "abdomen", "nasal", "spo2")
        }
        fast = {
            name: np.repeat(x, 32) if name == "spo2" else signal.resample_poly(x, 32, 1) for name, x in slow.items()
        }

        def their_ahi(mapping: dict[str, str], fast: dict[str, Floats] = fast) -> float:
            names = list(mapping.values())
            raw = mne.io.RawArray(
                [fast[name] for name in names], mne.create_info(names, 32, verbose=False), verbose=False
            )
            with warnings.catch_warnings(action="ignore"):
                found = psgscoring.run_pneumo_analysis(raw, ["N2"] * int(raw.times[-1] // 30), mapping)
            return float(found["respiratory"]["summary"]["ahi_total"])

        one: list[float] = []
        theirs.append(seconds(lambda: one.append(their_ahi({"flow": "chest"})), 1, warm=False))  # noqa: B023
        ours.append(seconds(lambda: apneakit.score(fast["chest"], sensor="belt", rate_hz=32)))  # noqa: B023
        four = their_ahi({"flow": "nasal", "thorax": "chest", "abdomen": "abdomen", "spo2": "spo2"})
        errors.append(np.abs(np.array([one[0], four]) - night.ahi))
    logging.disable(logging.NOTSET)
    held_out = apneakit.compare(belts, ["timeline"], track=False).models["timeline"].mae
    one_channel, four_channels = np.mean(errors, axis=0)
    rows = [
        ("`timeline`, one belt, held out", f"{held_out:.1f}"),
        ("psgscoring, the same belt as flow", f"{one_channel:.1f}"),
        ("psgscoring, all four channels", f"{four_channels:.1f}"),
    ]
    publish("docs/performance.md", "psgscoring", table(("On the 8 real nights", "MAE (events/h)"), rows))
    return [
        faster(
            "Default belt scoring, the median of 8 real nights at 32 Hz",
            float(np.median(ours)),
            f"psgscoring {psgscoring.__version__}",
            float(np.median(theirs)),
        )
    ]


def against_first_release(folder: Path) -> Row:
    (samples,) = cohort("apnea-ecg-belts/cohort").nights[0].read().samples
    night = signal.resample_poly(samples, first_release.RATE_HZ, 1)
    now, first = first_release.side_by_side(night, ROOT, folder)
    baseline = f"The first release ({first_release.FIRST_RELEASE})"
    return times("Default belt scoring, one real night at 32 Hz", now, baseline, first)


def commands(folder: Path) -> list[Row]:
    belt = edfio.EdfSignal(simulated("belt", 32)[0], 32, label="Thor")
    alone, psg = folder / "belt.edf", folder / "psg.edf"
    edfio.Edf([belt]).write(alone)
    flat = np.zeros(8 * 3600 * 512)
    eegs = [edfio.EdfSignal(flat, 512, label=f"EEG {at}") for at in range(34)]
    edfio.Edf([*eegs, belt]).write(psg)
    imports = seconds(lambda: process(sys.executable, "-c", "import scipy.signal, onnxruntime"))
    psg_heap = heap_mb(lambda: apneakit.score(psg))
    alone_heap = heap_mb(lambda: apneakit.score(alone))
    return [
        times(
            "`apneakit score`, 8 h EDF, whole process",
            seconds(lambda: process(*APNEAKIT, "score", alone)),
            "`import scipy.signal, onnxruntime`",
            imports,
        ),
        times("`apneakit --help`", seconds(lambda: process(*APNEAKIT, "--help")), "the same", imports),
        times(
            f"Scoring one belt of a {psg.stat().st_size / 1e9:.1f} GB EDF file",
            seconds(lambda: apneakit.score(psg)),
            "A file with that channel alone",
            seconds(lambda: apneakit.score(alone)),
            f"; heap {psg_heap:.1f} against {alone_heap:.1f} MB",
        ),
    ]


def long_and_wide(folder: Path) -> list[Row]:
    cells, night = simulated("bed", 250, 4), simulated("belt", 32)[0]
    total = cells.sum(axis=0)
    filters = signal.butter(2, (0.08, 0.5), "band", fs=250, output="sos")
    days = np.tile(night, 10)

    def features() -> object:
        return apneakit.night_features(cells, sensor="bed", rate_hz=250)

    def long() -> object:
        return apneakit.score_nights(days, sensor="belt", rate_hz=32)

    def short() -> object:
        return apneakit.score(night, sensor="belt", rate_hz=32)

    file = folder / "cells.edf"
    edfio.Edf([edfio.EdfSignal(cell, 250, label=f"load_cell_{at}") for at, cell in enumerate(cells)]).write(file)
    memory = f"; the whole `features` process peaks at {watched(*APNEAKIT, 'features', file)[1]:.0f} MB"
    return [
        times(
            "Every feature, 8 h of four load cells at 250 Hz",
            seconds(features),
            "One `sosfiltfilt` pass over their sum",
            seconds(lambda: signal.sosfiltfilt(filters, total)),
            memory,
        ),
        times(
            "Scoring 80 h of belt, night by night",
            seconds(long),
            "8 h",
            seconds(short),
            f"; {heap_mb(long) / heap_mb(short):.1f}× the heap",
        ),
    ]


def one_night(folder: Path) -> None:
    rows = [
        against_first_release(folder),
        *against_psgscoring(),
        *envelope(),
        *commands(folder),
        *long_and_wide(folder),
    ]
    machine = f"{os.cpu_count()} cores ({platform.machine()}, {platform.system()}), Python {platform.python_version()}"
    headings = ("Work", "Our time", "Baseline", "Its time", "Ratio")
    publish("docs/performance.md", "night", f"Measured on {machine}.\n\n{table(headings, rows)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["APNEAKIT_CACHE"] = f"{scratch}/cache"
        one_night(Path(scratch))
        week.weeks(Path(scratch))
        scale.comparing()
        scale.service(Path(scratch, "belt.edf"))
        scale.training(Path(scratch))
