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
import sys
from functools import cache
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


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Shared between the workers of one test run, as it would be between a user's runs."""
    base = tmp_path_factory.getbasetemp()
    os.environ["APNEAKIT_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")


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
def simulated(tmp_path_factory):
    """The path of a small simulated cohort for a sensor."""

    @cache
    def cohort(sensor):
        subjects, hours = (4, 1.5) if sensor == "ecg" else (10, 2)
        return apneakit.simulate(sensor, subjects, tmp_path_factory.mktemp(sensor), hours=hours)

    return cohort


@pytest.fixture(scope="session")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    return path
