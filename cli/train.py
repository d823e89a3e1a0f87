from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..recordings.notices import notices_of
from .compare import show_models
from .shared import options
from .shared.output import print_json, progress, say, warn

if TYPE_CHECKING:
    from ..training.train import Training


def command(
    cohorts: Annotated[list[Path], typer.Argument(help="One or more cohort files, whose nights are pooled.")],
    out: Annotated[Path, typer.Option(help="The .onnx file to write.")],
    model: Annotated[
        str | None,
        typer.Option(
            help="The model to fit: timeline, boosting, two-stage or two-stage-all. "
            "Or a rule to fit: envelope, area-ratio, aad, periodicity, cvhr or odi."
        ),
    ] = None,
    adapt: Annotated[
        str | None,
        typer.Option(
            help="Calibrate an existing model to your nights. Give its file, or timeline for the bundled one."
        ),
    ] = None,
    hold_out: options.HoldOut = None,
    settings: options.SettingsFile = None,
    set_: options.Set = None,
    tune: options.Tune = False,
    seed: options.Seed = 0,
    register: Annotated[
        str | None, typer.Option(help="Add the model to MLflow's registry, as NAME or NAME@alias.")
    ] = None,
    labels: options.Labels = None,
    skip_bad: options.SkipBad = False,
    as_json: options.Json = False,
    jobs: options.Jobs = options.FIT_JOBS,
    cluster: options.Cluster = None,
    track: options.Track = True,
) -> None:
    """Fit a model to a cohort, test it, and write its file."""
    from dataclasses import asdict

    from .. import train

    if model is None and adapt is None:
        raise typer.BadParameter("Name the model to fit, or one to adapt with --adapt.", param_hint="--model")
    with progress() as shown:
        done = train(
            cohorts, model, out, settings=options.settings(settings, set_, model), tune=tune, seed=seed,
            register=register, labels=labels, skip_bad=skip_bad, jobs=jobs, cluster=cluster, track=track,
            progress=shown, adapt=adapt, hold_out=hold_out,
        )  # fmt: skip
    warn(notices_of(done))
    if as_json:
        print_json(asdict(done) | {"model": done.model.kind, "path": str(done.path)})
    else:
        show(done)


def show(done: "Training") -> None:
    title = "Held-out figures on simulated nights" if done.simulated else "Held-out figures"
    say(f"{title}, by {done.validation}:")
    if done.before:
        show_models({"before adapting": done.before, "after adapting": done.held_out})
    else:
        show_models({done.model.kind: done.held_out})
    explanation = done.model.metadata.get("explanation")
    if explanation:
        say("\n".join(["", *explanation]))
    say(f"\nWrote {done.path}" + (f" (MLflow run {done.run_id})" if done.run_id else ""))
    if done.registered:
        say(f"Registered as {done.registered}")
