import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..recordings.errors import require
from . import compare as compare_command
from .shared import options
from .shared.output import progress, say
from .shared.score_tables import show

_SUBJECTS, _HOURS = 12, 5
_MODELS = ("envelope@published", "envelope", "boosting", "timeline")


def command(out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("apneakit-demo")) -> None:
    """Try it out: simulate a cohort, then train, compare and score."""
    require("train", "demo")
    from .. import compare, simulate, train, write_comparison_report, write_night_report

    with progress() as shown:
        cohort = simulate("bed", _SUBJECTS, out / "cohort", hours=_HOURS, progress=shown)
        night = simulate("bed", 1, out / "new-night", hours=8, seed=1).with_name("sim1-001.edf")
        trained = train(cohort, "timeline", out / "bed.onnx", jobs=options.FIT_JOBS, progress=shown)
    with progress() as shown:
        found = compare(cohort, _MODELS, jobs=options.FIT_JOBS, progress=shown)
    write_comparison_report(found, out / "comparison.html")
    scored = write_night_report(night, out / "night.html", trained.model)
    compare_command.show(found)
    say("\nA new simulated night, scored by the trained model:\n")
    show([[scored]], trained.model)
    run = "apneakit" if shutil.which("apneakit") or sys.argv[0].endswith(".py") else shlex.quote(sys.argv[0])
    say(f"""
All of this is simulated, and says nothing about accuracy on real people. Wrote:
  {cohort}: the nights and their scorings
  {trained.path}: the trained model
  {out / "comparison.html"} and {out / "night.html"}: the reports
  mlruns: the MLflow runs, unless MLFLOW_TRACKING_URI is set

Try next:
  {run} score {shlex.quote(str(night))} --model {shlex.quote(str(trained.path))}
  {run} score YOUR_NIGHT.edf --report night.html
  {run} cohort YOUR_FOLDER --out cohort.csv
  {run} compare cohort.csv --report comparison.html""")
