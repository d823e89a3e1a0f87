import csv
import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import apneakit
import numpy as np
import pytest
from apneakit.serving.runtime import open_session
from helpers import FORMAT_1, beats_from, breathing, open_page, regular_dips

pytestmark = pytest.mark.slow

NASTY = "=cmd|'<script>alert(1)</script><img src=x> $\\frac$ 夜" + "x" * 80
LETTER_SIZES_PX = """[...document.querySelectorAll("svg text")]
    .filter(text => text.checkVisibility())
    .map(text => parseFloat(getComputedStyle(text).fontSize) * text.ownerSVGElement.getScreenCTM().a)"""


def assert_reads_well(browser, path):
    with open_page(browser, path.resolve().as_uri(), width=360) as (page, errors, requests):
        assert not errors
        assert [url for _, url in requests] == [path.resolve().as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("script, img").count() == 0
        assert page.inner_text("body").count("not a diagnosis") == 1
        assert min(page.evaluate(LETTER_SIZES_PX), default=9) >= 8
        return page.inner_text("body"), page.locator("svg:visible").count()


def test_the_comparison_report(simulated, browser):
    cohort = apneakit.read_cohort(simulated("belt"))
    nights = tuple(replace(n, night=f"{NASTY}{at}", groups={"site": NASTY}) for at, n in enumerate(cohort.nights))
    odd = replace(apneakit.load_model("timeline", sensor="belt"), name=NASTY)
    found = apneakit.compare(replace(cohort, nights=nights), ["envelope", odd], prevalence=0.1, track=False)
    text, figures = assert_reads_well(browser, apneakit.write_comparison_report(found, "r.html"))
    assert text.index(found.verdict) < text.index("Ranking") < text.index("Subgroups") < text.index("Method")
    assert "simulated" in text.splitlines()[0]
    assert figures == len(svgs := list(Path("r_files").glob("*.svg"))) == 11
    assert all("simulated" in "".join(ElementTree.parse(svg).getroot().itertext()) for svg in svgs)
    tables = {
        path.name: list(csv.reader(path.read_text("utf-8").splitlines())) for path in Path("r_files").glob("*.csv")
    }
    assert not [cell for rows in tables.values() for row in rows for cell in row if cell.startswith("=")]
    assert float(tables["models.csv"][1][1]) == pytest.approx(found.models["envelope"].mae)


def test_the_night_report(browser):
    x = breathing(8, dips=regular_dips(8, every=45), noise=0.2)
    x[100000:136000] = 0
    found = apneakit.write_night_report(apneakit.Recording("belt", x[None], 10.0, (NASTY,), "<b>night"), "n.html")
    text, figures = assert_reads_well(browser, Path("n.html"))
    assert f"{found.ahi:.1f} events an hour, which is severe" in text
    assert "Left out: a flat signal\t1.00" in text
    assert f"lists {len(found.events)} events in {found.analyzed_hours:.1f} h" in text
    assert figures == 5
    assert Path("n.html").stat().st_size < 2 * 10**6


@pytest.mark.parametrize("model", ["envelope", "area-ratio", "aad", "periodicity", "cvhr", FORMAT_1 / "boosting.onnx"])
def test_each_model_explains_itself(model):
    found = apneakit.write_night_report(FORMAT_1 / "bed.edf", "n.html", model)
    assert ("Why an event was called" in Path("n.html").read_text("utf-8")) == bool(found.events)


@pytest.mark.parametrize(
    ("samples", "sensor"),
    [
        (np.zeros(72000), "belt"),
        (np.full(9000, np.nan), "bed"),
        (np.ones(3), "belt"),
        (beats_from(np.ones_like), "beats"),
    ],
)
def test_a_night_without_an_index_gets_a_report_that_says_why(samples, sensor):
    found = apneakit.write_night_report(samples, "n.html", sensor=sensor, rate_hz=None if sensor == "beats" else 10)
    assert found.reason in Path("n.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["timeline.onnx", "timeline-beats.onnx", "boosting.onnx", "envelope.onnx"])
def test_exported_vectors_replay_on_the_exported_model(name):
    apneakit.export(FORMAT_1 / name, "out")
    session, vectors = (
        open_session(Path("out/model.onnx").read_bytes()),
        json.loads(Path("out/vectors/expected.json").read_text()),
    )
    for vector in vectors.values():
        values = np.fromfile(f"out/vectors/{vector['input']['file']}", "<f4").reshape(vector["input"]["shape"])
        (ahi,) = session.run(["ahi"], {session.get_inputs()[0].name: values})[0]
        assert (None if np.isnan(ahi) else ahi) == vector["ahi"]
    assert vectors["too-short"]["ahi"] is None
    assert vectors["healthy"]["ahi"] < 20 < vectors["disturbed"]["ahi"]
    contract = Path("out/CONTRACT.md").read_text("utf-8")
    assert "ai.onnx 17" in contract
    assert all(f"`{feature}`" in contract for feature in vectors["disturbed"].get("features", ["signal"]))
    assert "simulated nights" in Path("out/CARD.md").read_text("utf-8")
    assert "PhysioNet" not in Path("out/CARD.md").read_text("utf-8")


def test_an_exported_bundled_model_keeps_its_credit():
    apneakit.export("timeline", "out", sensor="belt")
    assert "Apnea-ECG Database (Penzel et al. 2000)" in Path("out/CARD.md").read_text("utf-8")
