"""The programs in examples/ give what `score` gives, from the same 4 Hz signal."""

import functools
import json
import os
import re
import subprocess
import sys
from http.server import SimpleHTTPRequestHandler

import apneakit
import numpy as np
import pytest
from apneakit.features import Night
from apneakit.serving.timeline_io import timeline_input
from helpers import FORMAT_1, ROOT, http_server, night_of, open_page, write

pytestmark = pytest.mark.slow

EXAMPLES, BUNDLED = ROOT / "examples", ROOT / "serving" / "bundled"


@pytest.fixture(params=["belt", "beats", "flat"])
def case(request):
    """A model, a CSV file and the AHI."""
    if request.param == "beats":
        night = Night(apneakit.read_recording(FORMAT_1 / "beats.csv"))
    else:
        x = Night(apneakit.read_recording(FORMAT_1 / "bed.edf")).signal[0] * (request.param == "belt")
        x[4000:4400] = np.nan
        night = night_of(x, 4)
    rows = (f"{value!r}\n".replace("nan", "") for value in timeline_input(night)[0].tolist())
    path = write("night.csv", "signal\n" + "".join(rows))
    expected = apneakit.score(night.recording).ahi
    assert (expected is None) == (request.param == "flat")
    return BUNDLED / f"timeline-{night.sensor}.onnx", path.resolve(), expected and pytest.approx(expected, abs=0.1)


@pytest.fixture
def _node_modules():
    if not (EXAMPLES / "node_modules").is_dir():
        assert not os.environ.get("CI"), "CI must run npm install"
        pytest.skip("run npm install in examples/")


def test_python(case):
    model, night, expected = case
    assert (
        json.loads(subprocess.check_output([sys.executable, EXAMPLES / "score.py", model, night, "4"]))["ahi"]
        == expected
    )


@pytest.mark.usefixtures("_node_modules")
@pytest.mark.parametrize("case", ["beats"], indirect=True)
def test_node(case):
    model, night, expected = case
    assert json.loads(subprocess.check_output(["node", EXAMPLES / "score.mjs", model, night, "4"]))["ahi"] == expected


@pytest.mark.usefixtures("_node_modules")
@pytest.mark.parametrize("program", [(sys.executable, EXAMPLES / "score.py"), ("node", EXAMPLES / "score.mjs")])
def test_decimal_commas_are_not_taken_for_two_channels(program, tmp_path):
    (model := tmp_path / "m.onnx").write_bytes(apneakit.load_model("timeline", sensor="belt").content)
    (night := tmp_path / "n.csv").write_text("chest\n0,25\n-0,5\n")
    assert "decimal points" in subprocess.run([*program, model, night, "4"], capture_output=True, text=True).stderr


@pytest.mark.usefixtures("_node_modules")
@pytest.mark.parametrize("case", ["belt", "flat"], indirect=True)
def test_browser(case, browser):
    model, night, expected = case
    handler = functools.partial(SimpleHTTPRequestHandler, directory=EXAMPLES)
    with http_server(handler) as url, open_page(browser, url) as (page, errors, requests):
        page.set_input_files("#model", model)
        page.fill("#rate", "4")
        dropped = "(text) => { const d = new DataTransfer(); d.items.add(new File([text], 'n.csv')); return d; }"
        page.dispatch_event("#drop", "drop", {"dataTransfer": page.evaluate_handle(dropped, night.read_text())})
        shown = page.locator("#result", has_text=re.compile("AHI|No index")).inner_text()
        assert (float(shown.split()[1]) if shown.startswith("AHI") else None) == expected
        assert not errors
        assert all(method == "GET" and address.startswith(url) for method, address in requests)
