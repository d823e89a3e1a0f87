"""The streaming C: its costs on an emulated Cortex-M4, and its agreement with `score` on every real night."""

import json
import re
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import apneakit
import numpy as np
from apneakit import Model, Recording
from apneakit.devices.vectors import raw_samples
from apneakit.features import Night
from apneakit.reports.style import number
from common import DATA, JOBS, ROOT, cohort, publish, table
from joblib import Parallel, delayed

PAGE = "docs/deploy.md"
LATER_STARTS_S = (0.1, 4.3, 11.6, 22.4)


class Source(NamedTuple):
    pattern: str
    channel: str | None = None


BELTS = (
    *(Source("apnea-ecg-belts/[abc]??.csv", channel) for channel in ("chest", "abdomen", "nasal")),
    Source("home-belts/*.gz"),
    Source("cpap*/2*", "Flow.40ms"),
)
BEATS = (
    Source("apnea-ecg-beats/*.qrs"),
    Source("ucddb-beats/*_beats.csv*"),
    Source("hugcdn-oxi/*_beats.csv.gz"),
    Source("home-beats/*_RR.csv.gz"),
    Source("formats/afdb/*.qrs"),
)

SPO2 = (
    Source("hugcdn-oxi/*_spo2.csv.gz"),
    Source("ucddb-spo2/*_spo2.csv.gz"),
    Source("apnea-ecg-belts/[abc]??.csv", "spo2"),
)


class Column(NamedTuple):
    sensor: str
    sources: tuple[Source, ...]
    model: Model | None = None


class Agreement(NamedTuple):
    gap: float
    """Between the C and `score`. NaN for no index."""
    same_refusal: bool
    moved: float
    """By a later start, as a share of 1 event an hour or 5%, whichever is more."""


def printed(folder: Path, *command: object) -> str:
    return subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True, check=True).stdout


def nights(column: Column) -> list[tuple[Path, str | None]]:
    return [(path, source.channel) for source in column.sources for path in sorted(DATA.glob(source.pattern))]


def on_cortex_m4(column: Column, folder: Path) -> dict[str, str]:
    """Export, run the vectors and one real night under qemu, and build the program that `agreement` runs."""
    apneakit.export(column.model or "timeline", folder, sensor=column.sensor, c=True)
    library = ("apneakit.c", "apneakit_graph.c")
    printed(
        folder, "cc", "-O2", "-ffp-contract=off", "-I.", ROOT / "tests/devices/push.c", *library, "-lm", "-o", "push"
    )
    costs = dict(re.findall(r"(?m)^([A-Z][\w ]+): ([\d.]+)", printed(folder, "make", "cortex-m4")))

    path, channel = nights(column)[0]
    recording = apneakit.read_recording(path, sensor=column.sensor, channel=channel)
    np.savetxt(folder / "night.csv", raw_samples(Night(recording)), fmt="%.9g", delimiter=",")
    emulated = printed(folder, "make", "cortex-m4-night", f"NIGHT=night.csv {recording.rate_hz or ''}")
    (ahi,) = re.findall(r"AHI ([\d.]+)", emulated)
    (delay_min,) = re.findall(r"about (\d+) minutes", (folder / "CONTRACT.md").read_text("utf-8"))
    scored = apneakit.score(recording, column.model)
    return {
        "RAM, state and statics (kB)": number(int(costs["RAM"]) / 1000),
        "Flash, with libm (kB)": number(int(costs["Flash"]) / 1000),
        "Stack (bytes)": costs["Stack"],
        "Instructions for 8 h, with finishing (millions)": f"{int(costs['Instructions per night']):,}",
        "Instructions in the slowest push (millions)": costs["Slowest push"],
        "Instructions in `apneakit_finish` (millions)": costs["Finishing"],
        "Delay of events (minutes)": delay_min,
        "One real night's AHI: on the emulator, and from `score`": f"{ahi}, {scored.ahi:.2f}",
    }


def started_later(recording: Recording, seconds: float) -> Recording:
    if recording.rate_hz is None:
        return replace(recording, samples=recording.samples[:, recording.samples[0] >= seconds] - seconds)
    return replace(recording, samples=recording.samples[:, max(round(seconds * recording.rate_hz), 1) :], beats_s=None)


def agreement(column: Column, folder: Path, path: Path, channel: str | None) -> Agreement:
    recording = apneakit.read_recording(path, sensor=column.sensor, channel=channel)
    scored = apneakit.score(recording, column.model)
    with tempfile.NamedTemporaryFile() as raw:
        raw_samples(Night(recording)).tofile(raw.name)
        found = json.loads(printed(folder, "./push", raw.name, recording.rate_hz or 0))["result"]
    if scored.ahi is None or found["ahi"] is None:
        return Agreement(np.nan, scored.ahi is None and found["reason"] == scored.warning_codes[0], np.nan)
    later = [apneakit.score(started_later(recording, seconds), column.model).ahi for seconds in LATER_STARTS_S]
    moved = np.abs(np.array(later, dtype=float) - scored.ahi).max() / max(1, 0.05 * scored.ahi)
    return Agreement(abs(found["ahi"] - scored.ahi), True, moved)


def on_real_nights(column: Column, folder: Path) -> dict[str, str]:
    found = Parallel(JOBS)(delayed(agreement)(column, folder, *night) for night in nights(column))
    gaps, same_refusals, moved = np.array(found, dtype=float).T
    return {
        "Real recordings, and those with an index": f"{len(found)}, {np.isfinite(gaps).sum()}",
        "Largest difference from `score` (events/h)": number(np.nanmax(gaps), 2),
        "Nights that only one of the two refuses, or for another reason": str(int((1 - same_refusals).sum())),
        "Largest change from a later start (share of the limit)": number(np.nanmax(moved), 2),
        "Nights that changed by over half of the limit": str((moved > 0.5).sum()),
    }


if __name__ == "__main__":
    columns = {
        "`belt` and `bed`": Column("belt", BELTS),
        "`beats`": Column("beats", BEATS),
        "`imu`": Column("imu", (Source("wrist-embraceplus/night"),)),
        "`spo2`": Column("spo2", SPO2),
        "`envelope`": Column(
            "belt", BELTS, apneakit.train(cohort("apnea-ecg-belts/cohort"), "envelope", track=False).model
        ),
    }
    with tempfile.TemporaryDirectory() as scratch:
        places = [(column, Path(scratch, str(at))) for at, column in enumerate(columns.values())]
        costs = Parallel(JOBS)(delayed(on_cortex_m4)(*place) for place in places)
        agreements = [on_real_nights(*place) for place in places]
    for name, cells in (("cortex-m4", costs), ("agreement", agreements)):
        rows = [(title, *(own[title] for own in cells)) for title in cells[0]]
        publish(PAGE, name, table(("", *columns), rows))
