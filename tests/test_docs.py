"""The docs' `bash` and `python` blocks run, and their links and names are real. `sh` blocks install or serve."""

import os
import re
import subprocess
import sys
import types
from pathlib import Path

import apneakit
import pytest
from apneakit import features, models
from apneakit.features.methods import RULES
from apneakit.training import metrics
from helpers import FORMAT_1, ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(bash|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.longest
@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/training.md", "docs/comparing.md", "docs/deploy.md", "docs/notebooks.md", "docs/review.md"],
)
def test_the_examples_run(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    assert blocks(ROOT / page)
    for language, code in blocks(ROOT / page):
        command = ["bash", "-ec", code] if language == "bash" else [sys.executable, "-c", code]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


def test_a_new_method_takes_one_file_and_one_line(simulated, monkeypatch):
    module = types.ModuleType("apneakit.features.quiet")
    module.__package__ = "apneakit.features"
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(blocks(ROOT / "CONTRIBUTING.md")[0][1], vars(module))
    monkeypatch.setitem(RULES, "quiet", module.QuietRule())
    monkeypatch.setenv("APNEAKIT_CACHE", "off")
    assert (
        apneakit.compare(simulated("bed"), ["quiet", "quiet@published"], track=False).models["quiet@published"].r > 0.5
    )
    assert apneakit.score(FORMAT_1 / "bed.edf", apneakit.train(simulated("bed"), "quiet", track=False).model).ahi > 5
    assert apneakit.night_features(FORMAT_1 / "bed.edf")["quiet"] > 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [name for module in (apneakit, features, models, metrics) for name in module.__all__]
    assert not [name for name in names if not re.search(rf"`{name}[`(]", reference)]
