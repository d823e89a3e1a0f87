"""Size, memory and time of the bundled files in each runtime. `make runtimes` installs them."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import apneakit
import onnx
from apneakit.features import Night
from apneakit.serving.timeline_io import timeline_input
from common import DATA, ROOT, publish, table

PAGE, RUNNER = "docs/deploy.md", ROOT / "tests/devices/run_vectors"
NIGHTS = {"belt": "apnea-ecg-belts/a03.csv", "beats": "apnea-ecg-beats/a03.qrs", "imu": "wrist-embraceplus/night"}
RUNTIMES = (
    ("ONNX Runtime", ROOT / ".venv/oldest/bin/python", "onnxruntime"),
    ("ONNX Runtime", sys.executable, "onnxruntime"),
    ("onnxruntime-web", "node", "web"),
    ("OpenVINO", ROOT / ".venv/others/bin/python", "openvino"),
    ("tract", ROOT / ".venv/others/bin/python", "tract"),
)


def printed(*command: object, cwd: Path) -> str:
    """Through a shell that stays, since a direct child would inherit this process's peak memory."""
    whole = ["sh", "-c", '"$@" || exit', "sh", *map(str, command)]
    return subprocess.run(whole, cwd=cwd, capture_output=True, text=True, check=True).stdout


def in_runtimes(sensor: str, folder: Path) -> dict[str, str]:
    recording = apneakit.read_recording(DATA / NIGHTS[sensor], sensor=sensor)
    signal = timeline_input(Night(recording))
    signal.astype("<f4").tofile(folder / "night.f32")
    model, ahi = ROOT / f"serving/bundled/timeline-{sensor}.onnx", apneakit.score(recording).ahi
    cells = {"Model file": f"{model.stat().st_size / 1e3:.0f} kB, {len(onnx.load(model).graph.node):,} nodes"}
    for title, program, name in RUNTIMES:
        script = RUNNER.with_suffix(".mjs" if name == "web" else ".py")
        found = json.loads(printed(program, script, name, model, len(signal), *["night.f32"] * 2, cwd=folder))
        last = found["results"][-1]
        assert abs(last["ahi"][0] - ahi) <= 0.3, (sensor, name, last, ahi)
        cells[f"{title} {found['version']}"] = f"{found['peak_mb']:.0f} MB, {last['seconds']:.2f} s"
    return cells


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        columns = {sensor: in_runtimes(sensor, Path(scratch)) for sensor in NIGHTS}
    rows = [(title, *(cells[title] for cells in columns.values())) for title in columns["belt"]]
    publish(PAGE, "runtimes", table(("", "`belt` and `bed`", "`beats`", "`imu`"), rows))
