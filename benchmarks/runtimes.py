"""Size, memory and time of the bundled files in each runtime and as C. `make runtimes` installs them."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import apneakit
import numpy as np
import onnx
from apneakit.features import Night
from apneakit.serving.runtime import run
from apneakit.serving.timeline_io import timeline_input
from common import DATA, ROOT, cohort, publish, table

PAGE, RUNNER = "docs/deploy.md", ROOT / "tests/devices/run_vectors"
NIGHTS = {"belt": "apnea-ecg-belts/a03.csv", "beats": "apnea-ecg-beats/a03.qrs", "imu": "wrist-embraceplus/night"}
RUNTIMES = (
    ("ONNX Runtime", ROOT / ".venv/oldest/bin/python", "onnxruntime"),
    ("ONNX Runtime", sys.executable, "onnxruntime"),
    ("onnxruntime-web", "node", "web"),
    ("OpenVINO", ROOT / ".venv/others/bin/python", "openvino"),
    ("tract", ROOT / ".venv/others/bin/python", "tract"),
)
ON_ARM = ("CC=arm-linux-gnueabihf-gcc", "LDFLAGS=-static", "RUN=qemu-arm")


def printed(*command: object, cwd: Path) -> str:
    """Through a shell that stays, since a direct child would inherit this process's peak memory."""
    whole = ["sh", "-c", '"$@" || exit', "sh", *map(str, command)]
    return subprocess.run(whole, cwd=cwd, capture_output=True, text=True, check=True).stdout


def in_runtimes(sensor: str, folder: Path) -> dict[str, str]:
    recording = apneakit.read_recording(DATA / NIGHTS[sensor], sensor=sensor)
    (signal := timeline_input(Night(recording))).astype("<f4").tofile(folder / "night.f32")
    model, ahi = ROOT / f"serving/bundled/timeline-{sensor}.onnx", apneakit.score(recording).ahi
    cells = {"Model file": f"{model.stat().st_size / 1e3:.0f} kB, {len(onnx.load(model).graph.node):,} nodes"}
    for title, program, name in RUNTIMES:
        script = RUNNER.with_suffix(".mjs" if name == "web" else ".py")
        found = json.loads(printed(program, script, name, model, len(signal), *["night.f32"] * 2, cwd=folder))
        last = found["results"][-1]
        assert abs(last["ahi"][0] - ahi) <= 0.3, (sensor, name, last, ahi)
        cells[f"{title} {found['version']}"] = f"{found['peak_mb']:.0f} MB, {last['seconds']:.2f} s"
    return cells


def as_c(sensor: str, folder: Path) -> dict[str, str]:
    apneakit.export("timeline", folder, sensor=sensor, c=True)
    cells, contract = {}, (folder / "CONTRACT.md").read_text("utf-8")
    assert "All vectors passed" in contract
    memory, size, seconds = re.findall(r"(?s)workspace of ([\d.]+).*object file of (\d+) kB, and ([\d.]+)", contract)[0]
    cells["C for 10 h, gcc -O1"] = f"{memory} MB, {seconds} s, {size} kB of code"
    if shutil.which("qemu-arm") and shutil.which("arm-linux-gnueabihf-gcc"):
        apneakit.export("timeline", folder / "arm", sensor=sensor, c=True, hours=2)
        printed("make", "check", *ON_ARM, cwd=folder / "arm")
        cells["C on 32-bit ARM, under qemu"] = "vectors pass"
    return cells


def envelope(folder: Path) -> str:
    belts = cohort("apnea-ecg-belts/cohort")
    nights = tuple(replace(night, scorings={}) for night in belts.nights)
    model = apneakit.train(replace(belts, nights=nights), "envelope", track=False).model
    apneakit.export(model, folder, c=True)
    graph, contract = (folder / "signal.onnx").read_bytes(), (folder / "CONTRACT.md").read_text("utf-8")
    assert "All vectors passed" in contract
    recordings = [night.read() for night in nights]
    gaps = np.abs([run(graph, Night(own).signal)["ahi"][0] - apneakit.score(own, model).ahi for own in recordings])
    memory, seconds = re.findall(r"(?s)workspace of ([\d.]+).*and ([\d.]+) s a night", contract)[0]
    return (
        f"On the eight scored belts, the graph is within {gaps.max():.1f} events/h of `apneakit score`, and "
        f"{gaps.mean():.1f} on average. As C for 10 h it takes {memory} MB and {seconds} s."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        publish(PAGE, "envelope", envelope(Path(scratch, "envelope")))
        columns = {
            sensor: in_runtimes(sensor, Path(scratch)) | as_c(sensor, Path(scratch, sensor)) for sensor in NIGHTS
        }
    rows = [(title, *(cells[title] for cells in columns.values())) for title in columns["belt"]]
    publish(PAGE, "runtimes", table(("", "`belt` and `bed`", "`beats`", "`imu`"), rows))
