"""Time and memory."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import psutil

APNEAKIT = (sys.executable, "-m", "apneakit")


def seconds(work: Callable[[], object], repeats: int = 7, *, warm: bool = True) -> float:
    """The median time."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def heap_mb(work: Callable[[], object]) -> float:
    """The peak of what Python and NumPy allocate."""
    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process(*command: object) -> str:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True).stdout


def resident_mb(pid: int) -> float:
    """Of a process and its children together."""
    total = 0
    with suppress(psutil.Error):
        for member in [parent := psutil.Process(pid), *parent.children(recursive=True)]:
            total += member.memory_info().rss
    return total / 1e6


def watched(*command: object) -> tuple[float, float]:
    """A command's seconds and its peak memory in MB."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        while running.poll() is None:
            peak = max(peak, resident_mb(running.pid))
            time.sleep(0.01 if time.perf_counter() - start < 60 else 0.25)  # Looking takes a core's time too.
    if running.returncode:
        sys.exit(f"{command} failed.")
    return time.perf_counter() - start, peak
