"""Several models on the same nights and folds, and which of them is better."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from ..features.methods import RULES
from ..features.rule import Rule
from ..models.base import Estimator
from ..models.two_stage import TwoStage
from ..recordings.cohort import Cohort, with_absolute_path
from ..recordings.errors import InputError
from ..recordings.files import PathLike
from ..recordings.notices import Notice, as_notice, warning_fields
from ..serving.http.shadow import is_shadow_log, read_shadow_log
from ..serving.model import PUBLISHED, Model, model_names
from .comparison import Comparison, keep_tested
from .pipeline.cached_results import held_out_each
from .pipeline.candidates import (
    Candidate,
    Settings,
    cohort_sensor,
    distinctly_named,
    read_settings,
    settings_for,
    to_compare,
    trainable,
)
from .pipeline.parallel import Progress, Workers
from .pipeline.seen import about_seen, count_seen
from .pipeline.study import Cohorts, Study, load_study, open_cohorts
from .pipeline.validation import BASELINE, HeldOut, best_constant
from .predictions import about_unscored, nights_by_model, predictions_csv, unscored_nights
from .results import NightResult, model_result, results_by_site, unreferenced_result
from .statistics.description import cohort_table, methods_paragraph
from .statistics.rates import rate_agreement, vitals_to_check
from .statistics.subgroups import subgroups
from .statistics.uncertainty import compare_pairs
from .statistics.verdict import accuracy_verdict, agreement_verdict, unfair_verdict
from .statistics.without_reference import agreements
from .tested_night import TestedNight
from .tracking import Run, run_name, start_run
from .train import log_trials

Method = PathLike | Model | Rule | Estimator
_UNFAIR = {"nights_seen_in_training": "a model has seen these nights", "subjects_overlap": "the subjects overlap"}
"""By the code of a warning that makes a comparison unfair, the reason that the verdict then gives."""


def compare(
    cohort: Cohorts,
    models: Sequence[Method] | None = None,
    *,
    test: Cohorts | None = None,
    prevalence: float | None = None,
    settings: Settings | PathLike | None = None,
    tune: bool = False,
    seed: int = 0,
    labels: PathLike | None = None,
    skip_bad: bool = False,
    jobs: int = 1,
    cluster: str | None = None,
    track: bool = True,
    progress: Progress | None = None,
    hold_out: str | None = None,
) -> Comparison:
    """Compare models on a cohort, or on the log of `serve --shadow`. Other arguments are as for `train`.

    Args:
        models: Bare names are fitted in each fold; files, `NAME@published` and registry names are frozen.
            A `Rule` is applied as it stands, and a `FittedRule` of one is fitted. `column:NAME` stands for the
            estimates in that column of the cohort. By default, all that suit the cohort.
        test: Fit on all of `cohort` and test on this one. With `hold_out`, it is one more site, never trained on.
        hold_out: A column such as `site`, or `cohort` for the file, whose values are left out one at a time.
        prevalence: The probability before the test, for that after it.
        settings: A table of settings per model name.
    """
    if prevalence is not None and not 0 < prevalence < 1:
        raise InputError(f"--prevalence is {prevalence:g}. Give a share between 0 and 1, such as 0.1 for 10%.")
    if isinstance(cohort, str | OsPath) and is_shadow_log(Path(cohort)):
        with start_run(f"compare {Path(cohort).name}", track=track) as run:
            return _logged(run, _from_shadow_log(Path(cohort)), {})
    workers = Workers(jobs, cluster, progress)
    pooled = open_cohorts(cohort, labels, skip_bad, hold_out, test)
    cohort_sensor(pooled)  # Raises if the test nights are of another sensor.
    training = pooled
    if test is not None:
        training = replace(pooled, nights=tuple(night for night in pooled.nights if night.split == "train"))
    methods = _methods(models, training)
    given = read_settings(settings)
    candidates = distinctly_named(
        [
            to_compare(method, training, settings_for(str(method), given, alone=False), seed, pooled)
            for method in methods
        ]
    )

    name = run_name("compare", [candidate.name for candidate in candidates], pooled.name, given, tune=tune, seed=seed)
    with start_run(name, track=track) as run:
        study = load_study(pooled, candidates, workers, skip_bad, hold_out, further=vitals_to_check)
        folds, validation = study.folds(seed)
        if all(candidate.estimator is None for candidate in candidates):
            validation = "frozen models, with nothing fitted"
        tested, notes = held_out_each(candidates, study, folds, workers, tune=tune, seed=seed, may_skip=not models)
        rows = [at for _, test_rows in folds for at in test_rows.tolist()]
        warnings = [*run.notes, *study.warnings, *notes, *_seen_before(candidates, study, rows)]
        compared = [candidate for candidate in candidates if candidate.name in tested]
        is_rule = {candidate.name: candidate.is_rule for candidate in compared}
        found = _summed_up(study, tested, is_rule, validation, prevalence, warnings)
        paragraph = methods_paragraph(study, compared, validation, found.nights, tested=len(rows), tune=tune, seed=seed)
        estimate_columns = {candidate.column for candidate in candidates}
        groups = [group for group in found.subgroups if group.column not in estimate_columns]
        found = replace(found, methods=paragraph, subgroups=groups, explanations=_explanations(compared, study))
        run = run.described(pooled.name, study.description(), cohort_sensor(pooled), ",".join(tested))
        return keep_tested(_logged(run, found, tested), _of_leader(found, compared, tested, study))


def _of_leader(
    found: Comparison, candidates: Sequence[Candidate], tested: dict[str, HeldOut], study: Study
) -> dict[str, TestedNight]:
    by_name = {candidate.name: candidate for candidate in candidates}
    leader = next((by_name[name] for name in found.ranked if name in by_name), None)
    if leader is None:
        return {}
    nights = {}
    for at, outcome in tested[leader.name].outcomes.items():
        row = with_absolute_path(study.nights[at].row)
        nights[row.night] = TestedNight(row, outcome, leader.frozen, is_held_out=leader.estimator is not None)
    return nights


def _methods(models: Sequence[Method] | None, cohort: Cohort) -> list[Method]:
    """The methods that were asked for, each once, or else all that suit the cohort."""
    if isinstance(models, str):
        models = models.split(",")
    if not models:
        rules = [name for name in model_names(cohort_sensor(cohort)) if name in RULES]
        models = [*(name + PUBLISHED for name in rules if RULES[name].is_published), *trainable(cohort)]
    methods: list[Method] = []
    for model in models:
        method = str(model).strip() if isinstance(model, str | OsPath) else model
        if model != BASELINE and method not in methods:
            methods.append(method)
    if not methods:
        raise InputError(f"{BASELINE} is always compared. Name at least one other model with --models.")
    if len(methods) < 2 and not any(night.has_reference for night in cohort.nights):
        raise InputError(f"{cohort.name}: has no references. Name two model files or published rules with --models.")
    return methods


def _seen_before(candidates: Sequence[Candidate], study: Study, rows: list[int]) -> list[Notice]:
    """Warn of frozen models that were trained on some of the test nights, or on simulated ones."""
    warnings = []
    for name, model in ((candidate.name, candidate.frozen) for candidate in candidates if candidate.frozen):
        warnings += about_seen(name, count_seen(model, [study.nights[at] for at in rows]), len(rows))
        if model.metadata.get("cohort", {}).get("simulated") and not study.simulated:
            warnings.append(Notice("simulated_model", f"{name} was trained on simulated nights.", model=name))
    return warnings


def _explanations(candidates: Sequence[Candidate], study: Study) -> dict[str, list[str]]:
    """By name, each model that is small enough to read. One that was fitted in folds is fitted again on all nights."""
    rows = np.flatnonzero(study.may_train)
    found = {}
    for candidate in candidates:
        if candidate.frozen:
            found[candidate.name] = candidate.frozen.metadata.get("explanation", [])
        elif isinstance(candidate.estimator, TwoStage):
            table = candidate.table([study.nights[at] for at in rows])
            fitted = clone(candidate.estimator).fit(table, study.bounds[rows], study.people[rows])
            found[candidate.name] = fitted.explanation()
    return {name: lines for name, lines in found.items() if lines}


def _rankable(tested: dict[str, HeldOut], rows: list[int]) -> tuple[list[str], list[int]]:
    """The models to rank, and the nights that all of those scored.

    One model that fails on most nights must not take those nights away from all the others.
    """
    scored = {name: {at for at in rows if np.isfinite(held.outcomes[at].ahi)} for name, held in tested.items()}
    most = max(map(len, scored.values()))
    ranked = [name for name in tested if len(scored[name]) >= most / 2]
    return ranked, [at for at in rows if all(at in scored[name] for name in ranked)]


def _summed_up(
    study: Study,
    tested: dict[str, HeldOut],
    is_rule: dict[str, bool | None],
    validation: str,
    prevalence: float | None,
    warnings: list[str],
) -> Comparison:
    rows = sorted(next(iter(tested.values())).outcomes)
    ranked, common = _rankable(tested, rows)
    with_ahi = [at for at in common if np.isfinite(study.ahi[at])]
    if with_ahi:
        tested = tested | {BASELINE: best_constant(study, rows, with_ahi)}
        ranked.append(BASELINE)
    results = {
        name: model_result(study, held.outcomes, common if name in ranked else [], prevalence)
        for name, held in tested.items()
    }
    nights = nights_by_model(results)
    reference, people = study.ahi[with_ahi], study.people[with_ahi]
    estimates = {name: np.array([tested[name].outcomes[at].ahi for at in with_ahi]) for name in ranked}
    errors = {name: values - reference for name, values in estimates.items()}
    pairs = compare_pairs(reference, estimates, people, BASELINE) if with_ahi else []
    has_references = any(study.nights[at].row.has_reference for at in rows)
    between = [] if has_references else agreements(nights)

    codes = [as_notice(warning).code for warning in warnings]
    unfair = [words for code, words in _UNFAIR.items() if code in codes]
    if between:
        verdict = agreement_verdict(between)
    elif unfair and pairs:
        verdict = unfair_verdict(unfair[0], results)
    else:
        verdict = accuracy_verdict(results, pairs, is_rule, len(with_ahi), len(np.unique(people)))
    if study.simulated:
        verdict = f"On simulated nights: {verdict}"
    unranked = [name for name in tested if name not in ranked]
    return Comparison(
        verdict,
        results,
        nights=len(common),
        subjects=len(np.unique(study.people[common])),
        validation=validation,
        simulated=study.simulated,
        pairs=pairs,
        subgroups=subgroups([study.nights[at].row for at in with_ahi], people, errors),
        agreement=between,
        unscored=unscored_nights(nights),
        skipped=study.skipped,
        prevalence=prevalence,
        cohort_hash=study.content_hash(),
        features_computed=sum(night.computed for night in study.nights),
        sites=results_by_site(study, {name: tested[name] for name in ranked}, common, prevalence),
        rates=rate_agreement(study.nights),
        cohort_table=cohort_table(study, rows),
        **warning_fields([*warnings, *about_unscored(nights), *_about_ranking(unranked, len(common), len(rows))]),
    )


def _about_ranking(unranked: list[str], common: int, tested: int) -> list[Notice]:
    warnings = [Notice("not_ranked", f"{name} scored too few nights to be ranked.", model=name) for name in unranked]
    if common < tested:
        sentence = f"All figures are on the {common} of {tested} nights that every ranked model scored."
        warnings.append(Notice("common_nights_only", sentence, common=common, nights=tested))
    return warnings


def _from_shadow_log(path: Path) -> Comparison:
    entries, warnings = read_shadow_log(path)
    models = dict.fromkeys(model for entry in entries for model in entry["results"])

    def logged(entry: dict[str, Any], model: str) -> NightResult:
        result = entry["results"].get(model, {})
        return NightResult(entry["night"], entry["night"], None, result.get("ahi"), None, result.get("severity"))

    nights = {model: [logged(entry, model) for entry in entries] for model in models}
    asked = {model: [logged(entry, model) for entry in entries if model in entry["results"]] for model in models}
    between = [pair for pair in agreements(nights) if pair.nights] or agreements(nights)
    simulated = any(entry.get("simulated") for entry in entries)
    verdict = agreement_verdict(between)
    return Comparison(
        f"With simulated nights or models: {verdict}" if simulated else verdict,
        {model: unreferenced_result(results) for model, results in nights.items()},
        nights=len(entries),
        subjects=len(entries),
        validation="frozen models, as the service logged them",
        simulated=simulated,
        agreement=between,
        unscored=unscored_nights(asked),
        **warning_fields([*warnings, *about_unscored(asked)]),
    )


def _logged(run: Run, found: Comparison, tested: dict[str, HeldOut]) -> Comparison:
    shared = {"cohort_hash": found.cohort_hash, "cohort_simulated": found.simulated, "validation": found.validation}
    # MLflow allows few characters in a metric's name.
    safe = {name: "".join(c if c.isascii() and c.isalnum() else "_" for c in name)[-200:] for name in found.models}
    errors = {f"mae_{safe[name]}": result.mae for name, result in found.models.items() if result.mae is not None}
    run.log_files({"methods.txt": found.methods} if found.methods else {})
    run.log(shared | {"models": ",".join(found.models), "nights": found.nights, "subjects": found.subjects}, errors)
    run.log_files(
        {
            "predictions.csv": predictions_csv(nights_by_model(found.models), found.simulated),
            "verdict.txt": found.verdict,
        }
    )
    for name, result in found.models.items():
        child = run.child(name, shared | {"model": name}, result.scalars(), model=name)
        log_trials(child, name, tested[name].trials if name in tested else [])
    return replace(found, run_id=run.id)
