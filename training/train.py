"""Fit one model on a cohort, measure it on held-out subjects, and write its file."""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from ..models.calibration import interval_half_width
from ..recordings.errors import InputError
from ..recordings.files import PathLike, check_writable, csv_text, write_atomic
from ..serving.model import Model, from_bytes
from .candidates import Settings, cohort_sensor, read_settings, settings_for, to_fit
from .model_writer import interval_metadata, model_bytes
from .parallel import Progress, Workers
from .results import ModelResult, NightResult, model_result
from .study import Cohorts, load_study, open_cohorts
from .tracking import Run, start_run
from .validation import Fitted, fit, held_out, place_rule_events


@dataclass(frozen=True)
class Training:
    """What `train` made.

    Attributes:
        held_out: Figures on subjects that each fit had not seen, by the method that `validation` names.
        registered: The registry name to score with, where one was asked for.
    """

    model: Model
    path: Path | None
    held_out: ModelResult
    validation: str
    simulated: bool
    run_id: str | None
    registered: str | None
    warnings: tuple[str, ...]


def train(
    cohort: Cohorts,
    model: str,
    out: PathLike | None = None,
    *,
    settings: Settings | PathLike | None = None,
    tune: bool = False,
    seed: int = 0,
    register: str | None = None,
    labels: PathLike | None = None,
    skip_bad: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    track: bool = True,
    progress: Progress | None = None,
) -> Training:
    """Fit a model, by its bare name, on one cohort or several pooled.

    Args:
        out: Where to write the `.onnx` file.
        settings: The model's settings, or a TOML file of them.
        tune: Search the model's settings inside each fold.
        register: `NAME` or `NAME@alias` for MLflow's model registry.
        labels: A TOML file of further label spellings for the scorings.
        skip_bad: Go on without the nights that cannot be read.
        jobs: Processes, or -1 for one per core. The result does not depend on it.
        cluster: A Dask scheduler's address, for reading the nights.
        track: Log an MLflow run.
        progress: Called with a task's name, the steps done and the steps in all.
    """
    workers, pooled = Workers(jobs, cluster, progress), open_cohorts(cohort, labels, skip_bad)
    chosen = settings_for(model, read_settings(settings), alone=True)
    candidate = to_fit(model, pooled, chosen, seed)
    assert candidate.estimator is not None
    if register and not (track and re.fullmatch(r"[^/:@%]+(@(?!latest$|v\d+$)[\w-]+)?", register, re.IGNORECASE)):
        raise InputError(f'Cannot register "{register}". Give NAME or NAME@alias (not latest or v1), with tracking on.')
    if out:
        check_writable(out, [*pooled.name.split(" + "), *(night.recording for night in pooled.nights)])
    with start_run(f"train {model}", track=track) as run:
        study = load_study(pooled, [candidate], workers, skip_bad)
        folds, validation = study.folds(seed)
        tested = held_out(candidate, study, folds, workers, tune=tune, seed=seed)
        place_rule_events([tested], study, folds, workers)
        scored = [at for at, outcome in tested.outcomes.items() if np.isfinite(outcome.ahi)]
        result = model_result(study, tested.outcomes, scored, None)

        rows = folds[0][0] if study.has_split else np.arange(len(study.nights))
        table = candidate.table([study.nights[at] for at in rows])
        if study.has_split:
            final, half_width = tested.fits[0], tested.fits[0].half_width
        else:
            final = fit(candidate.estimator, table, study.ahi, study.people, tune=tune, seed=seed)
            estimates = np.array([tested.outcomes[at].ahi for at in rows.tolist()])
            half_width = interval_half_width(estimates, study.ahi, study.people)
        facts = {
            "interval": interval_metadata(half_width),
            "metrics": result.scalars(),
            "validation": validation,
            "mlflow_run_id": run.id,
        }
        content = model_bytes(model, cohort_sensor(pooled), final.estimator, study, rows, table, facts)
        trained = from_bytes(str(out or model), content)
        path = write_atomic(out, content) if out else None

        described = {name: value for name, value in trained.metadata["cohort"].items() if name != "fingerprints"}
        parameters = {
            "model": model,
            "sensor": trained.metadata["sensor"],
            "tune": tune,
            "validation": validation,
            "seed": seed,
        }
        run.log(
            parameters | trained.metadata["settings"] | {f"cohort_{k}": v for k, v in described.items()},
            result.scalars(),
        )
        run.log_files({"predictions.csv": predictions_csv({model: result.nights}, study.simulated)})
        run.log_model(content)
        log_trials(run, model, [*tested.fits, *([] if study.has_split else [final])])
        registered = run.register(register) if register else None
    notes = [*study.warnings, *unscored_notes({model: result.nights})]
    if half_width is None:
        notes.append("Fewer than 9 subjects have an AHI and an estimate, so this model gives no ahi_interval.")
    return Training(trained, path, result, validation, study.simulated, run.id, registered, tuple(notes))


def predictions_csv(nights: dict[str, list[NightResult]], simulated: bool) -> str:
    rows = []
    for name, results in nights.items():
        for night in results:
            values = asdict(night)
            low, high = values.pop("interval") or (None, None)
            rows.append({"model": name, **values, "interval_low": low, "interval_high": high, "simulated": simulated})
    return csv_text(rows)


def unscored_notes(nights: dict[str, list[NightResult]]) -> list[str]:
    missing = {name: [n.night for n in results if n.estimate is None] for name, results in nights.items()}
    return [f"{name} gives no index for: {', '.join(names)}." for name, names in missing.items() if names]


def log_trials(run: Run, model: str, fits: Sequence[Fitted]) -> None:
    """A nested run per setting that was tried, with its MAE inside each fold's training nights."""
    for at, (settings, _) in enumerate(fits[0].trials if fits else []):
        run.child(f"{model} trial {at + 1}", settings, {"inner_mae": [fitted.trials[at][1] for fitted in fits]})
