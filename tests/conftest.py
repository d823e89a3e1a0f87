import os
import tempfile

os.environ.update(ORT_DISABLE_TELEMETRY="1", MLFLOW_DISABLE_TELEMETRY="true", OPENBLAS_NUM_THREADS="1")
for name in (
    "MLFLOW_TRACKING_URI",
    "MLFLOW_REGISTRY_URI",
    "MLFLOW_EXPERIMENT_NAME",
    "APNEAKIT_LABELS",
    "APNEAKIT_TOKEN",
):
    os.environ.pop(name, None)

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import apneakit
import numpy as np
import pytest
from hypothesis import HealthCheck, configuration, settings

sys.path.append(str(Path(__file__).parent))  # For helpers.py.
configuration.set_hypothesis_home_dir(Path(tempfile.gettempdir(), "apneakit-hypothesis"))
settings.register_profile(
    "quick", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=1500)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that no worker is left with one of them at the end."""
    items.sort(key=lambda item: item.get_closest_marker("longest") is None)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(shared_folder):
    """Shared between the workers of one test run, as it would be between a user's runs."""
    os.environ["APNEAKIT_CACHE"] = str(shared_folder / "cache")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _same_draws_in_any_order(request):
    if hasattr(request.module, "RNG"):
        request.module.RNG.bit_generator.state = np.random.default_rng(1).bit_generator.state


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("APNEAKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real nights are absent: set APNEAKIT_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One folder for all workers of a test run."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def made_once(shared_folder):
    """Fill a folder by `make(folder)` in the first worker that asks for it. The others wait, and then share it."""

    def folder_of(name, make):
        folder = shared_folder / name
        with closing(sqlite3.connect(shared_folder / f"{name}.lock", timeout=900)) as lock:
            lock.execute("BEGIN EXCLUSIVE")
            if not (folder / ".made").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / ".made").touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def simulated(made_once):
    """The path of a small simulated cohort for a sensor."""

    def cohort(sensor):
        subjects, hours = (4, 1.5) if sensor == "ecg" else (10, 2)
        return made_once(sensor, lambda folder: apneakit.simulate(sensor, subjects, folder, hours=hours)) / "cohort.csv"

    return cohort


@pytest.fixture(scope="session")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    return path
