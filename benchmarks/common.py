"""What the scripts here share: where the real nights are, and how figures get into the docs."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from apneakit import Cohort, CohortNight, read_cohort
from apneakit.recordings.files import write_atomic
from apneakit.recordings.recording import Floats, runs
from scipy import ndimage, signal

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("APNEAKIT_DATA", ROOT.parent / "shared" / "data"))
JOBS = min(os.cpu_count() or 1, 4)

HEART_SITES = {
    "apnea-ecg-beats/cohort": "Apnea-ECG",
    "ucddb-beats/cohort": "UCDDB",
    "hugcdn-oxi/cohort-beats": "HuGCDN",
}


def cohort(name: str) -> Cohort:
    if not (path := DATA / f"{name}.csv").is_file():
        sys.exit(f"{path} is missing. Set APNEAKIT_DATA to the real nights, laid out as CONTRIBUTING.md says.")
    return read_cohort(path)


def oximetry_sites() -> dict[str, Cohort]:
    belts = cohort("apnea-ecg-belts/cohort")
    beside_belts = tuple(replace(night, sensor="spo2", channel="spo2") for night in belts.nights)
    return {
        "HuGCDN": cohort("hugcdn-oxi/cohort-spo2"),
        "UCDDB": cohort("ucddb-spo2/cohort"),
        "Apnea-ECG": replace(belts, nights=beside_belts),
    }


def belt_wave(night: CohortNight, rate_hz: int) -> Floats:
    """A scored belt without its slow drift, scaled so that a tenth of its samples exceed 1 in size."""
    x = np.nan_to_num(night.read().samples[0])
    x = signal.resample_poly(signal.sosfiltfilt(signal.butter(2, 0.05, "high", fs=1, output="sos"), x), rate_hz, 1)
    wave: Floats = x / np.quantile(np.abs(x), 0.9)
    return wave


def event_ends(night: CohortNight) -> Floats:
    """Model-labelled, as the experts marked only minutes: where breathing comes back within their apneic ones."""
    size = ndimage.uniform_filter1d(np.abs(belt_wave(night, 1)), 5)
    starts, stops = runs(size < 0.8 * ndimage.uniform_filter1d(size, 91))
    scoring, ends = night.scorings["epochs"], stops[stops - starts >= 8] - 1
    assert scoring.epochs is not None
    return ends[scoring.epochs[scoring.epoch_apnea].mask(len(size))[ends]].astype(float)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Replace the block `<!-- name -->` ... `<!-- end -->` of a page."""
    path = ROOT / page
    pattern = rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)"
    content, count = re.subn(pattern, lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text("utf-8"), flags=re.DOTALL)
    if count != 1:
        sys.exit(f"{page} has no single block named {name}.")
    write_atomic(path, content)
    print(f"{page}: {name}\n{text}\n", flush=True)
