"""Cohorts and the service, for speed.py."""

import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import apneakit
import httpx
import numpy as np
from common import DATA, publish, table
from measure import APNEAKIT, process, resident_mb, watched

PAGE = "docs/performance.md"


def comparing() -> None:
    rows = []
    for run in ("first", "second"):
        start = time.perf_counter()
        found = json.loads(process(*APNEAKIT, "compare", DATA / "apnea-ecg-beats/cohort.csv", "--json", "--no-track"))
        rows.append((run, f"{time.perf_counter() - start:.0f} s", found["features_computed"]))
    publish(
        PAGE,
        "compare",
        table(("`compare`, all models, 70 nights of heartbeats", "Time", "Feature tables computed"), rows),
    )


def training(folder: Path) -> None:
    os.environ["APNEAKIT_CACHE"], sizes = str(cache := folder / "training-cache"), {}
    rows = (whole := apneakit.simulate("belt", 3000, folder / "many", seed=1000)).read_text().splitlines()
    for nights in (1000, 3000):
        shutil.rmtree(cache, ignore_errors=True)
        (cohort := whole.with_name(f"{nights}.csv")).write_text("\n".join(rows[: nights + 1]))
        took, peak = watched(
            *APNEAKIT, "train", cohort, "--model", "timeline", "--out", folder / "m.onnx", "--no-track"
        )
        sizes[nights] = np.array([took, peak / 1e3, sum(file.stat().st_size for file in cache.rglob("*.npz")) / 1e9])
    sizes[10_000] = sizes[3000] + (sizes[3000] - sizes[1000]) * 7000 / 2000
    costs = [
        (
            f"{nights:,}{' (extrapolated)' * (nights > 3000)}",
            f"{took / 60:.1f} min",
            f"{nights / took:.1f}",
            *(f"{size:.1f} GB" for size in gigabytes),
        )
        for nights, (took, *gigabytes) in sizes.items()
    ]
    headings = (
        "Simulated 8 h belt nights through `train`",
        "Time",
        "Nights/s",
        "Peak memory, all processes",
        "Cache on disk",
    )
    publish(PAGE, "train", table(headings, costs))


def service(night: Path) -> None:
    expected, content = apneakit.score(night).ahi, night.read_bytes()
    with subprocess.Popen([*APNEAKIT, "serve", "--port", "0"], stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr is not None
            url = re.findall(r"http://\S+", server.stderr.readline())[0]

            def upload(_: int) -> tuple[float, bool, bool]:
                start = time.perf_counter()
                reply = client.post("/v1/score", files={"file": ("night.edf", content)})
                return time.perf_counter() - start, reply.json().get("ahi") == expected, reply.status_code == 503

            rows = []
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client, ThreadPoolExecutor(8) as clients:
                for batch in range(3):
                    start = time.perf_counter()
                    latency, right, busy = np.array(list(clients.map(upload, range(200)))).T
                    speed = (
                        f"{200 / (time.perf_counter() - start):.1f}",
                        *(f"{s:.2f} s" for s in np.quantile(latency, (0.5, 0.95))),
                    )
                    rows.append(
                        (
                            f"{200 * batch + 1}–{200 * batch + 200}",
                            int(right.sum()),
                            int(busy.sum()),
                            *speed,
                            f"{resident_mb(server.pid):.0f} MB",
                        )
                    )
        finally:
            server.terminate()
    headings = ("Uploads", "Right", "503", "Nights/s", "Median latency", "95th percentile", "Server memory after")
    publish(PAGE, "service", table(headings, rows))
