"""Shared code asks a sensor, and does not test its name."""

import ast
import re
import sys
import types

import apneakit
import pytest
from apneakit.features.night import Verdict
from apneakit.features.sensors import SENSORS
from apneakit.features.vitals import breathing_rate
from apneakit.models.sensors import RECIPES
from apneakit.recordings.sensors import SENSOR_FORMATS, LabelPattern, SensorFormat
from helpers import ROOT, breathing, night_of, regular_dips, source_files, write_edf


def test_every_sensor_is_in_each_table():
    assert list(SENSORS) == list(SENSOR_FORMATS) == [sensor.name for sensor in SENSORS.values()]
    assert {sensor.family for sensor in SENSORS.values()} == set(RECIPES)


def test_few_lines_elsewhere_test_a_sensors_name():
    found = set()
    for path in source_files():
        place = path.relative_to(ROOT)
        if place.parts[0] == "recordings" or "sensors" in place.with_suffix("").parts:
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
            if isinstance(node, ast.Compare) and set(names) & set(SENSORS):
                found.add(f"{place}:{node.lineno}")
    assert len(found) <= 15, found


def test_a_judged_night_shares_the_signal_and_nothing_that_rests_on_the_gate():
    night = night_of(breathing(2))
    assert breathing_rate(night).typical == pytest.approx(15, abs=0.2)
    nothing = ~night.usable & night.usable
    judged = night.judged(Verdict(nothing, night.excluded, nothing))
    assert judged.signal is night.signal
    assert breathing_rate(judged).typical is None
    assert night.usable.all()


def test_a_new_sensor_takes_one_file_and_a_line_in_each_table(monkeypatch, tmp_path):
    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    module = types.ModuleType("apneakit.features.sensors.camera")
    module.__package__ = "apneakit.features.sensors"
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(re.search(r"(?s)## Adding a sensor.*?```python\n(.*?)```", page)[1], vars(module))
    monkeypatch.setitem(SENSORS, "camera", module.CAMERA)
    monkeypatch.setitem(SENSOR_FORMATS, "camera", SensorFormat((LabelPattern(90, r"(^|_)camera"),)))
    monkeypatch.setenv("APNEAKIT_CACHE", "off")

    rows = ["night,subject,sensor,recording,ahi"]
    for every_s in (60, 90, 120, 300):
        write_edf(f"{every_s}.edf", camera=breathing(dips=regular_dips(every=every_s), per_min=12 + every_s / 50))
        rows.append(f"n{every_s},s{every_s},camera,{every_s}.edf,{3600 / every_s}")
    (tmp_path / "cohort.csv").write_text("\n".join(rows))
    found = apneakit.score("90.edf")
    assert found.sensor == "camera"
    assert found.ahi == pytest.approx(40, rel=0.25)
    trained = apneakit.train("cohort.csv", "envelope", track=False).model
    assert apneakit.score("90.edf", trained).ahi == pytest.approx(40, abs=2)
    assert "from a depth camera" in apneakit.compare("cohort.csv", ["envelope@published"], track=False).methods
