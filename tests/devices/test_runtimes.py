"""The bundled files in other runtimes and as C. `make runtimes` installs those that `make test` lacks."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import apneakit
import numpy as np
import onnx
import pytest
from apneakit import InputError
from apneakit.devices.inputs import DEVICE_INPUTS
from apneakit.devices.vector_nights import recordings
from apneakit.features import Night
from apneakit.serving.runtime import run
from apneakit.serving.timeline_io import timeline_input
from helpers import FORMAT_2

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SENSORS = ("belt", "bed", "imu", "beats")
RUNTIMES = {
    "oldest": (ROOT / ".venv/oldest/bin/python", "onnxruntime"),
    "openvino": (ROOT / ".venv/others/bin/python", "openvino"),
    "tract": (ROOT / ".venv/others/bin/python", "tract"),
    "newest": (Path(sys.executable), "onnxruntime"),
    "web": (ROOT / "examples/node_modules/onnxruntime-web", "web"),
}
needs_runtimes = pytest.mark.skipif(not RUNTIMES["oldest"][0].exists(), reason="run make runtimes")
GRAPHS = ["belt", pytest.param("imu", marks=needs_runtimes), "beats", "spo2"]  # The bed's graph is the belt's.
needs_compiler = pytest.mark.skipif(not (shutil.which("cc") and shutil.which("make")), reason="needs cc and make")


def bundled(sensor):
    return apneakit.load_model("timeline", sensor=sensor)


@pytest.fixture(scope="module")
def packages(made_once):
    def package(sensor):
        return made_once(f"package-{sensor}", lambda folder: apneakit.export("timeline", folder, sensor=sensor))

    return package


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize("sensor", GRAPHS)
def test_every_runtime_gives_the_same_results_and_refusals(packages, sensor, runtime):
    needed, name = RUNTIMES[runtime]
    if not needed.exists():
        pytest.skip("run make runtimes")
    vectors = list(json.loads((packages(sensor) / "vectors/expected.json").read_text()).values())
    script = ["node", HERE / "run_vectors.mjs"] if runtime == "web" else [needed, HERE / "run_vectors.py"]
    arguments = [name, "../model.onnx", str(vectors[0]["input"]["shape"][0]), *(v["input"]["file"] for v in vectors)]
    done = subprocess.run([*script, *arguments], cwd=packages(sensor) / "vectors", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for found, wanted in zip(json.loads(done.stdout)["results"], vectors, strict=True):
        assert found["ahi"] == pytest.approx([wanted["ahi"]], abs=0.3)
        assert found["refused"] == [wanted["refused"]]
        assert found["chance_over"] == pytest.approx(wanted["chance_over"], abs=0.02)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_file_holds_only_named_core_operators(sensor):
    model = onnx.load_from_string(bundled(sensor).content)
    names = [node.name for node in model.graph.node]
    assert [opset.domain for opset in model.opset_import] == [""]
    assert len(set(filter(None, names))) == len(names)


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_graph_says_what_the_command_says_and_padding_changes_nothing(sensor):
    night = recordings(sensor)["disturbed"]
    scored, signal = apneakit.score(night), timeline_input(Night(night))
    out = run(bundled(sensor).content, signal)
    assert out["ahi_interval"] == pytest.approx(scored.ahi_interval, abs=0.01)
    assert out["chance_over"] == pytest.approx(list(scored.chance_over.values()), abs=0.001)
    for extra in (1, 777, 8 * 3600 * 4):
        padded = run(bundled(sensor).content, np.pad(signal, [(0, 0), (0, extra)], constant_values=np.nan))
        assert padded["ahi"] == pytest.approx(out["ahi"], abs=1e-4)


@pytest.mark.parametrize("sensor", GRAPHS)
def test_each_refusal_of_the_command_has_a_vector(packages, sensor):
    vectors = json.loads((packages(sensor) / "vectors/expected.json").read_text())
    healthy = recordings(sensor)["healthy"]
    refused_nights = DEVICE_INPUTS[Night(healthy).sensor_type.input_kind].refused_nights
    for name, night in refused_nights(np.random.default_rng(0), healthy).items():
        assert (apneakit.score(night).ahi, vectors[name]["ahi"]) == (None, None), name
    if sensor == "belt":
        assert vectors["noise"]["refused"] == 1


def make(folder, *command):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@needs_compiler
def test_the_c_code_builds_passes_its_vectors_and_scores_a_csv_file(tmp_path):
    apneakit.export("timeline", tmp_path, sensor="belt", c=True, hours=3)
    assert make(tmp_path, "make", "example", "run-vectors").returncode == 0
    night = recordings("belt")["disturbed"]
    rows = np.c_[np.arange(night.samples.shape[1]) / night.rate_hz, night.samples[0] + 1e5]
    np.savetxt(tmp_path / "n.csv", rows, delimiter=",", header="time_s,chest", comments="")
    printed = make(tmp_path, "./example", "n.csv", str(night.rate_hz)).stdout
    assert float(printed.split()[1]) == pytest.approx(apneakit.score(night).ahi, abs=1)
    assert "RATE_HZ" in make(tmp_path, "./example", "n.csv").stderr
    assert "do not fit that rate" in make(tmp_path, "./example", "n.csv", str(2 * night.rate_hz)).stderr
    for text, cause in (
        ("0,25\n0,5\n", "decimal points"),
        ("chest,spo2\n0.25,97\n", "other columns"),
        ("1\n" * 4 * 4 * 3600, "too long"),
    ):
        (tmp_path / "n.csv").write_text(text)
        assert cause in make(tmp_path, "./example", "n.csv", "4").stderr
    (tmp_path / "n.csv").write_text("1\n" * 4 * 2 * 3600)
    assert make(tmp_path, "./example", "n.csv", "4").returncode == 3
    shutil.copy(tmp_path / "vectors/disturbed-raw.f32", tmp_path / "vectors/healthy-raw.f32")
    assert "FAILED" in make(tmp_path, "./run-vectors").stdout


@needs_compiler
def test_programs_written_against_the_released_header_still_run(tmp_path):
    expected = json.loads((FORMAT_2 / "expected.json").read_text())["timeline-belt.onnx"]
    apneakit.export(FORMAT_2 / "timeline-belt.onnx", tmp_path, c=True, hours=2)
    assert "apneakit train" in (tmp_path / "CONTRACT.md").read_text("utf-8"), "it must say how to get a streaming one"
    night = apneakit.read_recording(FORMAT_2 / "belt.edf")
    Night(night).signal.tofile(tmp_path / "night.f32")
    np.savetxt(tmp_path / "night.csv", night.samples[0])
    library = [path.name for path in tmp_path.glob("apneakit*.c")]
    assert make(tmp_path, "cc", "-c", *library).returncode == 0
    objects = [path.name for path in tmp_path.glob("apneakit*.o")]
    for program in ("released", "example"):
        built = make(tmp_path, "cc", "-I.", FORMAT_2 / f"{program}.c", *objects, "-lm", "-o", program)
        assert built.returncode == 0, built.stderr

    printed = [float(word) for word in make(tmp_path, "./released", "night.f32").stdout.split()]
    figures = [expected["ahi"], expected["analyzed_hours"], *expected["ahi_interval"], expected["chance_over"]["15"]]
    assert printed == pytest.approx([*figures, 0, 2], abs=0.02)
    printed = make(tmp_path, "./example", "night.csv", "10").stdout
    assert float(printed.split()[1]) == pytest.approx(expected["ahi"], abs=1)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return apneakit.simulate("belt", 6, tmp_path_factory.mktemp("cohort"), hours=1.5)


def test_a_fitted_envelope_rule_goes_from_the_signal_to_the_ahi(cohort, tmp_path):
    model = apneakit.train(cohort, "envelope", track=False).model
    apneakit.export(model, tmp_path)
    for name, night in recordings("belt").items():
        found = run((tmp_path / "signal.onnx").read_bytes(), Night(night).signal)["ahi"][0]
        wanted = apneakit.score(night, model).ahi
        assert found == pytest.approx(np.nan if wanted is None else wanted, abs=1.5, nan_ok=True), name


def test_other_night_level_models_say_that_the_device_computes_the_features(cohort, tmp_path):
    model = apneakit.train(cohort, "area-ratio", track=False).model
    with pytest.raises(InputError, match="device must compute"):
        apneakit.export(model, tmp_path / "c", c=True)
    apneakit.export(model, tmp_path)
    assert "device must compute the features" in (tmp_path / "CONTRACT.md").read_text("utf-8")
    assert not (tmp_path / "c").exists()


def test_a_file_of_the_first_release_is_told_how_to_get_c(tmp_path):
    with pytest.raises(InputError, match="Train it again"):
        apneakit.export(ROOT / "tests/serving/format-1/timeline.onnx", tmp_path, c=True)
