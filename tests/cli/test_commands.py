import csv
import subprocess
import sys
from pathlib import Path

import apneakit
import numpy as np
import pytest
from helpers import FORMAT_1, breathing, cli, regular_dips, strict_json, write, write_edf

pytestmark = pytest.mark.slow

SCORE_KEYS = "file model sensor ahi ahi_interval severity denominator recording_hours analyzed_hours events "
SCORE_KEYS += "heart_rate_bpm breathing_rate_per_min warnings warning_codes warning_values"
MODEL_KEYS = "mae bias r icc severity_accuracy epoch_accuracy epoch_auc event_f1 interval_coverage nights"


@pytest.fixture(autouse=True)
def _nights(_own_folder):
    write_edf("severe.edf", Chest=breathing(dips=regular_dips()), SpO2=breathing())
    write_edf("calm.edf", Chest=breathing())
    write("flat.csv", "t_s,chest\n" + "".join(f"{t},5\n" for t in range(7200)))


def test_one_bad_file_does_not_stop_the_others():
    done = cli(
        "score", "severe.edf", "gone.edf", "flat.csv", "--json", "--model", "envelope", "--events", "e.csv", "--jobs", 2
    )
    severe, gone, flat = map(strict_json, done.stdout.splitlines())
    assert done.returncode == 1
    assert set(SCORE_KEYS.split()) <= severe.keys()
    assert (severe["file"], severe["ahi"], severe["severity"], severe["channels"]) == (
        "severe.edf",
        58,
        "severe",
        ["Chest"],
    )
    assert "published_constants" in severe["warning_codes"]
    assert gone == {"file": "gone.edf", "error": "gone.edf: no such file. Check the path."}
    assert (flat["ahi"], flat["severity"]) == (None, None)
    assert len(list(csv.DictReader(Path("e.csv").read_text().splitlines()))) == 116


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("score calm.edf", 0, "no mild or moderate"),
        ("score flat.csv", 3, "flat signal"),
        (
            "score severe.edf --channel Thorax",
            1,
            'severe.edf: no channel "Thorax". It has: Chest, SpO2. Choose one with',
        ),
        ("score severe.edf --channel spo2", 3, "a probe that was off"),
        ("score severe.edf --channel spo2 --model envelope", 1, "belt or bed, not spo2"),
        ("score calm.edf --model envelop", 1, 'No model "envelop"'),
        ("score calm.edf --model boosting", 1, "Fit it first"),
        ("score calm.edf --model cvhr", 1, "not belt"),
        ("score calm.edf --events calm.edf", 1, "would be overwritten"),
        ("score calm.edf --sensor radio", 2, "radio"),
        ("score", 2, "Missing argument"),
        ("inspect gone.edf", 1, "no such file"),
        ("export envelope --out x", 1, "no model file"),
        ("fetch shhs --out x", 1, "apnea-ecg, ucddb"),
        ("cohort gone", 1, "no such folder"),
        ("train flat.csv --model envelope --out m.onnx", 1, "is not a cohort file"),
    ],
)
def test_exit_status_and_message(arguments, status, message):
    done = cli(*arguments.split())
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr


def test_one_person_over_several_nights():
    done = cli(
        "score", "calm.edf", "severe.edf", "--model", "envelope", "--same-person", "--json", "--report", "r.html"
    )
    person = strict_json(done.stdout.splitlines()[-1])["person"]
    assert (person["highest_ahi"], person["spread"], person["severity"]) == (58, 58, "severe")
    assert "severe.edf" in Path("r-2.html").read_text("utf-8")


def test_inspect():
    recording = strict_json(cli("inspect", "severe.edf", "--json").stdout)
    assert recording["channels"] == [{"label": "Chest", "rate_hz": 10}, {"label": "SpO2", "rate_hz": 10}]
    assert (recording["kind"], recording["hours"], recording["gaps"]) == ("recording", 2, [])
    model = strict_json(cli("inspect", FORMAT_1 / "cvhr.onnx", "--json").stdout)
    assert (model["kind"], model["format_version"], model["features"]) == ("model", 1, ["fcv"])
    path = write("s.csv", "onset_s,duration_s,label\n0,1800,N2\n50,20,Apnea\n")
    assert "ahi                     2" in cli("inspect", path).stdout


def test_features():
    assert cli("features", "severe.edf", FORMAT_1 / "beats.csv", "--out", "f.csv").returncode == 0
    belt, beats = csv.DictReader(Path("f.csv").read_text().splitlines())
    assert (float(belt["rei"]), belt["fcv"], beats["rei"], beats["simulated"]) == (58, "", "", "True")
    assert float(belt["breathing_rate_per_min"]) == pytest.approx(15, abs=0.2)


def test_compare_as_json_and_as_a_table(simulated):
    arguments = ("compare", simulated("beats"), "--models", "cvhr@published,cvhr", "--no-track", "--jobs", 1)
    found = strict_json(cli(*arguments, "--json").stdout)
    assert list(found["models"]) == ["cvhr@published", "cvhr", "constant"]
    assert set(MODEL_KEYS.split()) <= found["models"]["cvhr"].keys()
    errors = [abs(night["estimate"] - night["reference"]) for night in found["models"]["cvhr"]["nights"]]
    assert found["models"]["cvhr"]["mae"] == pytest.approx(np.mean(errors))
    pair = found["pairs"][0]
    assert pair["mae_difference"] == pytest.approx(
        found["models"][pair["a"]]["mae"] - found["models"][pair["b"]]["mae"]
    )
    assert cli(*arguments, "--prevalence", 0.1).stdout.splitlines()[2] == found["verdict"]


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("lightgbm", "train c.csv --model envelope --out m.onnx", "train"),
        ("matplotlib", "score calm.edf --report r.html", "report"),
        ("fastapi", "serve", "serve"),
        ("distributed", "score calm.edf --cluster tcp://127.0.0.1:1", "cluster"),
    ],
)
def test_a_missing_extra_is_one_line(module, arguments, extra):
    code = f"import sys; sys.modules['{module}'] = None; from apneakit.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *arguments.split()], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert f"pip install '.[{extra}]'" in done.stderr


def test_every_public_name_loads():
    assert all(getattr(apneakit, name).__name__ == name for name in apneakit.__all__)


def test_features_passes_on_the_readers_warnings():
    Path("cut.edf").write_bytes(Path("calm.edf").read_bytes()[:-999])
    for _ in ("computed", "cached"):
        assert "cut.edf: The file is cut off" in cli("features", "cut.edf").stderr
