import json
import subprocess
import sys
from pathlib import Path

import apneakit
import numpy as np
import onnx
import pytest
from apneakit import InputError, load_model
from apneakit.serving.model import model_names
from apneakit.serving.model_file import checksum
from helpers import FORMAT_1, FORMAT_2, breathing, regular_dips, write_edf

EXPECTED = json.loads((FORMAT_1 / "expected.json").read_text())
EXPECTED_2 = json.loads((FORMAT_2 / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_format_1_files_keep_their_scores(name):
    """These files are what users have stored. Never rebuild them."""
    found = apneakit.score(FORMAT_1 / EXPECTED[name]["night"], FORMAT_1 / name)
    assert found.ahi == pytest.approx(EXPECTED[name]["ahi"], abs=0.01)
    assert found.ahi_interval == pytest.approx(EXPECTED[name]["ahi_interval"], abs=0.02)
    assert found.severity == EXPECTED[name]["severity"]
    assert found.simulated


@pytest.mark.parametrize("name", EXPECTED_2)
def test_format_2_files_keep_their_scores(name):
    """These too. The release that wrote them states format 1 in a file wherever that is enough."""
    expected = EXPECTED_2[name]
    found = apneakit.score(FORMAT_2 / expected["night"], FORMAT_2 / name)
    for field in ("ahi", "ahi_interval", "chance_over", "analyzed_hours"):
        assert getattr(found, field) == pytest.approx(expected[field], abs=0.02), field
    assert found.severity == expected["severity"]
    assert (found.events and len(found.events)) == expected["events"]
    assert found.simulated


def test_format_1_covers_every_kind_of_its_release():
    assert {load_model(FORMAT_1 / name).kind for name in EXPECTED} == set(model_names()) - {"odi", "two-stage-all"}


def altered(change):
    model = onnx.load(FORMAT_1 / "envelope.onnx")
    metadata = json.loads(model.metadata_props[0].value)
    change(model, metadata)
    metadata["checksum"] = checksum(model.SerializeToString(), metadata)
    if model.metadata_props:
        model.metadata_props[0].value = json.dumps(metadata)
    return model.SerializeToString()


def external(model, _):
    Path("weights.bin").write_bytes(model.graph.initializer[0].raw_data)
    onnx.external_data_helper.set_external_data(model.graph.initializer[0], "weights.bin")
    model.graph.initializer[0].ClearField("raw_data")


def one_flipped_weight():
    whole = (FORMAT_1 / "envelope.onnx").read_bytes()
    weight = onnx.load_from_string(whole).graph.initializer[0].raw_data
    return whole.replace(weight, bytes([weight[0] ^ 1]) + weight[1:])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"not a model", "damaged"),
        (lambda: (FORMAT_1 / "envelope.onnx").read_bytes()[:-40], "damaged"),
        (one_flipped_weight, "damaged"),
        (lambda: (FORMAT_1 / "envelope.onnx").read_bytes().replace(b'"slow_s": 60', b'"slow_s": 20'), "damaged"),
        (lambda: altered(lambda _, facts: facts.pop("cutoffs")), "damaged"),
        (lambda: altered(lambda model, _: model.ClearField("metadata_props")), "did not make"),
        (lambda: altered(lambda _, facts: facts.update(format_version=99)), "Upgrade apneakit"),
        (lambda: altered(lambda _, facts: facts.update(model="newer")), "Upgrade apneakit"),
        (lambda: altered(external), "other files"),
    ],
)
def test_a_bad_model_file_gives_one_clear_message(content, message):
    Path("m.onnx").write_bytes(content())
    with pytest.raises(InputError, match=rf"^m\.onnx: [^\n]*{message}[^\n]*$"):
        load_model("m.onnx")


def test_a_model_for_another_sensor_is_refused():
    with pytest.raises(InputError, match=r"is for the sensor bed, not beats\. Models for beats: cvhr, two-stage"):
        apneakit.score(FORMAT_1 / "beats.csv", FORMAT_1 / "envelope.onnx")


@pytest.mark.parametrize("sensor", ["belt", "beats"])
def test_the_bundled_models_are_small_real_and_anonymous(sensor):
    model = load_model("timeline", sensor=sensor)
    assert len(model.content) < 10**6
    assert model.metadata["cohort"]["simulated"] is False
    assert not [word for word in ("/", "ucddb0", '"a01"', '"s00"') if word in json.dumps(model.metadata)]
    assert {opset.domain for opset in onnx.load_from_string(model.content).opset_import} == {""}


def test_a_night_unlike_the_training_nights_is_flagged():
    def warnings(x):
        return apneakit.score(x, FORMAT_1 / "envelope.onnx", rate_hz=10).warning_codes

    assert "unlike_training" in warnings(breathing(dips=regular_dips(every=30, duration=19)))
    assert "unlike_training" not in warnings(breathing(dips=regular_dips(every=120)))


def test_three_hour_windows_give_the_planted_rate():
    x = breathing(9, dips=regular_dips(9, every=300))
    assert apneakit.score(x, "envelope", rate_hz=10, windowed=True).ahi == pytest.approx(12, abs=0.3)


def test_scoring_imports_no_training_stack():
    write_edf("n.edf", chest=breathing())
    heavy = {"sklearn", "lightgbm", "mlflow", "onnx", "matplotlib", "polars", "scipy"}
    code = f"import sys, apneakit; apneakit.score('n.edf'); print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_an_array_is_as_good_as_a_file():
    recording = apneakit.read_recording(FORMAT_1 / "bed.edf")
    cells = np.outer(recording.samples[0], [0.1, 0.2, 0.3, 0.4])
    assert apneakit.score(cells, sensor="bed", rate_hz=25).ahi == apneakit.score(FORMAT_1 / "bed.edf").ahi
