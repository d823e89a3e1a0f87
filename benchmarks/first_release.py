"""Time a belt night in this code and in the first release, side by side. For speed.py.

Each release runs in a process of its own, with its own bundled model. Run as a script, this is that process.
"""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
from measure import seconds

FIRST_RELEASE = "81f23d8"
RATE_HZ = 32
_TURNS, _NIGHTS_PER_TURN = 7, 21
"""The two take turns, so that a busy spell of the machine slows both."""


def side_by_side(night: np.ndarray, checkout: Path, folder: Path) -> tuple[float, float]:
    """The median seconds that `score` takes for a belt night at `RATE_HZ`: now, and in the first release."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=checkout, capture_output=True, check=False)
    if archive.returncode:
        sys.exit(f"{checkout} has no commit {FIRST_RELEASE}. Use a clone with the whole history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "first" / "apneakit", filter="data")
    np.save(folder / "night.npy", night)

    def timed(environment: dict[str, str]) -> float:
        command = [sys.executable, __file__, str(folder / "night.npy")]
        return float(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)

    now = dict(os.environ)
    first = now | {"PYTHONPATH": str(folder / "first")}
    now_s, first_s = np.median([(timed(now), timed(first)) for _ in range(_TURNS)], axis=0)
    return now_s, first_s


if __name__ == "__main__":
    import apneakit

    samples = np.load(sys.argv[1])
    print(seconds(lambda: apneakit.score(samples, sensor="belt", rate_hz=RATE_HZ), _NIGHTS_PER_TURN))
