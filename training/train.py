"""Fit one model on a cohort, measure it on held-out subjects, and write its file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..models.calibration import cautious_half_width, interval_half_width
from ..recordings.cohort import files_of
from ..recordings.errors import InputError
from ..recordings.files import PathLike, check_writable, write_atomic
from ..recordings.notices import Notice, warning_fields
from ..serving.model import Model, from_bytes
from ..serving.model_cautions import about_skill
from .adapt import adapted, to_adapt
from .model_writer import Fitting, held_out_facts, model_bytes
from .pipeline.candidates import Candidate, Settings, cohort_sensor, read_settings, settings_for, to_fit
from .pipeline.parallel import Progress, Workers
from .pipeline.study import Cohorts, Study, load_study, open_cohorts
from .pipeline.validation import Trial, fit, held_out, place_rule_events
from .predictions import about_unscored, predictions_csv
from .results import ModelResult, model_result
from .tracking import Run, run_name, start_run

_REGISTRY_NAME = re.compile(r"[^/:@%]+(@(?!latest$|v\d+$)[\w-]+)?", re.IGNORECASE)
"""NAME or NAME@alias. MLflow reserves the aliases "latest" and "v1", "v2" and so on."""


@dataclass(frozen=True)
class Training:
    """What `train` made.

    Attributes:
        held_out: Figures on subjects that each fit had not seen, by the method that `validation` names.
        registered: The registry name to score with, where one was asked for.
        before: For an adapted model, the figures of its parent on the same nights.
    """

    model: Model
    path: Path | None
    held_out: ModelResult
    validation: str
    simulated: bool
    run_id: str | None
    registered: str | None
    warnings: tuple[str, ...]
    before: ModelResult | None = None
    warning_codes: tuple[str, ...] = ()
    warning_values: tuple[dict[str, Any], ...] = ()


def train(
    cohort: Cohorts,
    model: str | None = None,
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
    adapt: Model | PathLike | None = None,
    hold_out: str | None = None,
) -> Training:
    """Fit a model, by its bare name, on one cohort or several pooled. Or `adapt` one that exists.

    Args:
        adapt: A model file, `timeline` for the bundled one, or a registry name. Its trees are kept, and its
            calibration and its interval are refitted. That takes five subjects with an AHI each.
        hold_out: A column such as `site`, or `cohort` for the file. Its values are left out one at a time, so that
            the figures and the interval are those for a new site.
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
    workers = Workers(jobs, cluster, progress)
    pooled = open_cohorts(cohort, labels, skip_bad, hold_out)
    given = read_settings(settings)
    if adapt is not None:
        candidate = to_adapt(adapt, pooled, model, has_settings=bool(given or tune or hold_out))
    elif model is None:
        raise InputError("Name the model to fit, as in --model timeline, or one to adapt with --adapt.")
    else:
        given = settings_for(model, given, alone=True)
        candidate = to_fit(model, pooled, given, seed)
    if register and not (track and _REGISTRY_NAME.fullmatch(register)):
        raise InputError(f'Cannot register "{register}". Give NAME or NAME@alias (not latest or v1), with tracking on.')
    if out:
        check_writable(out, [*pooled.name.split(" + "), *files_of(pooled.nights), candidate.name])

    action = "adapt" if candidate.frozen else "train"
    name = run_name(action, [candidate.name], pooled.name, given, tune=tune, seed=seed)
    with start_run(name, track=track, will_register=bool(register)) as started:
        study = load_study(pooled, [candidate], workers, skip_bad, hold_out)
        kind = candidate.frozen.kind if candidate.frozen else candidate.name
        run = started.described(pooled.name, study.description(), cohort_sensor(pooled), kind)
        if candidate.frozen:
            made = adapted(candidate, study, run.id)
        else:
            made = _fitted(candidate, cohort_sensor(pooled), study, workers, run.id, tune=tune, seed=seed)
        trained = from_bytes(str(out or candidate.name), made.content)
        path = write_atomic(out, made.content) if out else None
        _log(run, trained, made, study, {"tune": tune, "seed": seed})
        registered = run.register(register) if register else None
    warnings = [
        *run.notes,
        *study.warnings,
        *made.notes,
        *about_unscored({trained.kind: made.result.nights}),
        *about_skill(trained.metadata),
    ]
    return Training(
        model=trained,
        path=path,
        held_out=made.result,
        validation=trained.metadata["validation"],
        simulated=study.simulated,
        run_id=run.id,
        registered=registered,
        before=made.before,
        **warning_fields(warnings, tuple),
    )


def _fitted(
    candidate: Candidate, sensor: str, study: Study, workers: Workers, run_id: str | None, *, tune: bool, seed: int
) -> Fitting:
    """Measure a model on held-out subjects, then fit it on all training nights."""
    assert candidate.estimator is not None
    folds, validation = study.folds(seed)
    tested = held_out(candidate, study, folds, workers, tune=tune, seed=seed)
    place_rule_events([tested], study, folds, workers)
    scored = [at for at, outcome in tested.outcomes.items() if np.isfinite(outcome.ahi)]
    result = model_result(study, tested.outcomes, scored, None)
    rows = np.flatnonzero(study.may_train)
    table = candidate.table([study.nights[at] for at in rows])
    trials = list(tested.trials)
    if study.has_split:
        (final,) = tested.fits
        half_width, cautious = final.half_width, final.cautious_width
    else:
        bounds, people = study.bounds[rows], study.people[rows]
        final = fit(candidate.estimator, table, bounds, people, tune=tune, seed=seed)
        trials.append(final.trials)
        estimates = np.array([tested.outcomes[at].ahi for at in rows.tolist()])
        half_width = interval_half_width(estimates, bounds, people, study.sites_of(rows))
        cautious = cautious_half_width(estimates, bounds, people)

    facts = held_out_facts(result, half_width, validation, run_id, per_window=candidate.name == "timeline")
    notes = list(dict.fromkeys([*tested.notes, *final.estimator.notes_]))
    if half_width is None:
        facts["cautious_half_width"] = cautious
        sentence = "Fewer than 9 subjects have an exact AHI and an estimate, so this model gives no ahi_interval."
        notes.append(Notice("no_interval", sentence))
    content = model_bytes(candidate.name, sensor, final.estimator, study, rows, table, facts)
    return Fitting(content, result, notes, trials)


def _log(run: Run, trained: Model, made: Fitting, study: Study, options: dict[str, object]) -> None:
    metadata = trained.metadata
    parameters = {name: metadata[name] for name in ("model", "sensor", "validation")} | options | metadata["settings"]
    cohort = {name: value for name, value in metadata["cohort"].items() if name not in ("fingerprints", "landmarks")}
    parameters |= {f"cohort_{name}": value for name, value in cohort.items()}
    parameters |= {f"parent_{name}": value for name, value in metadata.get("parent", {}).items()}
    before = {f"before_{name}": value for name, value in made.before.scalars().items()} if made.before else {}
    run.log(parameters, made.result.scalars() | before)
    run.log_files({"predictions.csv": predictions_csv({trained.kind: made.result.nights}, study.simulated)})
    run.log_model(made.content)
    log_trials(run, trained.kind, made.trials)


def log_trials(run: Run, model: str, by_fold: Sequence[list[Trial]]) -> None:
    """Log a nested run per setting that was tried, with its MAE inside each fold's training nights."""
    for number, in_each_fold in enumerate(zip(*by_fold, strict=True), 1):
        settings = in_each_fold[0].settings
        tried = ", ".join(f"{name}={value}" for name, value in settings.items()) or "defaults"
        run.child(f"{model} trial {number} ({tried})", settings, {"inner_mae": [trial.mae for trial in in_each_fold]})
