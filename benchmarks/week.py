"""A week of wrist in each format, for speed.py. The wrist is the tests' invented one."""

import sys
from datetime import datetime
from pathlib import Path

import numpy as np
from common import ROOT, publish, table
from measure import APNEAKIT, watched

sys.path.append(str(ROOT / "tests"))
from wearables import UNIX, cwa_blocks, cwa_header, wrist, write_avro, write_wrist_edf

START = datetime(2031, 3, 9, 12)
_UP = ((0, 11), (19, 24))


def _edf(path: Path, days: int) -> Path:
    return write_wrist_edf(path.with_suffix(".edf"), np.tile(wrist(24, 32, every=90, up=_UP), days), 32, START)


def _avro(path: Path, days: int) -> Path:
    halves = np.split(wrist(24, 64, every=90, up=_UP), 48, axis=1)
    for at in range(48 * days):
        write_avro(path / f"1-1-1_{at}.avro", halves[at % 48], start_s=UNIX + 13 * 3600 + 1800 * at)
    return path


def _cwa(path: Path, days: int) -> Path:
    day = wrist(24, 100, every=90, up=_UP)
    with (path := path.with_suffix(".cwa")).open("wb") as file:
        file.write(cwa_header())
        for at in range(days):
            file.write(cwa_blocks(day, START, first_sample=at * day.shape[1]))
    return path


def weeks(folder: Path) -> None:
    rows = []
    for title, write in (("EDF, 32 Hz", _edf), ("EmbracePlus .avro, 64 Hz", _avro), ("Axivity .cwa, 100 Hz", _cwa)):
        (day_s, _), (week_s, peak_mb) = (
            watched(*APNEAKIT, "score", write(folder / f"{write.__name__}{days}", days), "--nights") for days in (1, 7)
        )
        rows.append((title, f"{day_s:.1f} s", f"{week_s:.1f} s", f"{week_s / day_s:.1f}×", f"{peak_mb:.0f} MB"))
    headings = ("`score --nights`, whole process", "One day", "A week", "Ratio", "Peak memory, a week")
    publish("docs/performance.md", "week", table(headings, rows))
