"""Several models on the same nights and folds, and which of them is better."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from os import PathLike as OsPath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..features.methods import RULES
from ..features.rule import Rule
from ..models.base import Estimator
from ..recordings.cohort import Cohort
from ..recordings.errors import InputError
from ..recordings.files import PathLike
from ..recordings.notices import Notice, as_notice, warning_fields
from ..serving.http.shadow import is_shadow_log, read_shadow_log
from ..serving.model import PUBLISHED, Model, model_names
from ..serving.rows import Row, ends, html_table
from .model_writer import FINGERPRINT_DIGITS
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
from .pipeline.study import Cohorts, Study, load_study, open_cohorts
from .pipeline.validation import BASELINE, HeldOut, best_constant
from .predictions import about_unscored, nights_by_model, prediction_rows, predictions_csv, unscored_nights
from .results import ModelResult, NightResult, model_result, results_by_site, unreferenced_result
from .statistics.description import cohort_table, methods_paragraph
from .statistics.rates import rate_agreement, vitals_to_check
from .statistics.subgroups import Subgroup, subgroups
from .statistics.uncertainty import Pair, compare_pairs
from .statistics.verdict import accuracy_verdict, agreement_verdict
from .statistics.without_reference import ModelAgreement, agreements
from .tracking import Run, run_name, start_run
from .train import log_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Method = PathLike | Model | Rule | Estimator
_UNFAIR = ("nights_seen_in_training", "subjects_overlap")
"""The codes of the warnings that make a comparison unfair. The verdict then begins with them."""


@dataclass(frozen=True)
class Comparison:
    """What `compare` found. `models` holds each name as given, and the baseline as `constant`.

    Attributes:
        nights: How many every ranked model scored. The figures are on those.
        unscored: By model, the nights for which it gave no index.
        skipped: The nights that could not be read, with the reason.
        agreement: Between the models, where the cohort has no references.
        sites: With `hold_out`, by site and then by model, the figures on that site alone.
        rates: Heart rate and breathing rate against the cohort's columns, where it has them.
        cohort_table: The test nights described, in a column for all and one per site.
        methods: A paragraph on this run, for a paper.
    """

    verdict: str
    models: dict[str, ModelResult]
    nights: int
    subjects: int
    validation: str
    simulated: bool
    pairs: list[Pair] = field(default_factory=list)
    subgroups: list[Subgroup] = field(default_factory=list)
    agreement: list[ModelAgreement] = field(default_factory=list)
    unscored: dict[str, list[str]] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    prevalence: float | None = None
    cohort_hash: str | None = None
    features_computed: int = 0
    """How many feature tables were not yet in the cache."""
    run_id: str | None = None
    warnings: list[str] = field(default_factory=list)
    sites: dict[str, dict[str, ModelResult]] = field(default_factory=dict)
    rates: dict[str, dict[str, Any]] = field(default_factory=dict)
    cohort_table: dict[str, dict[str, str]] = field(default_factory=dict)
    methods: str = ""
    warning_codes: list[str] = field(default_factory=list)
    warning_values: list[dict[str, Any]] = field(default_factory=list)

    @property
    def ranked(self) -> dict[str, ModelResult]:
        """The models that have an MAE, lowest first."""
        errors = {name: result.mae for name, result in self.models.items() if result.mae is not None}
        return {name: self.models[name] for name in sorted(errors, key=errors.__getitem__)}

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        return asdict(self)

    def to_rows(self) -> list[Row]:
        """A row per model, best first, for `pandas.DataFrame`."""
        return [
            {
                "model": name,
                **result.scalars(),
                **ends("mae", result.mae_ci),
                **ends("limits", result.limits),
                **ends("icc", result.icc_ci),
                "simulated": self.simulated,
            }
            for name, result in (self.ranked | self.models).items()
        ]

    def night_rows(self) -> list[Row]:
        """A row per model and night."""
        return prediction_rows(nights_by_model(self.models), self.simulated)

    def plot(self) -> "Figure":
        """The report's first figure: the ranking, or without references one model against the other."""
        from ..reports.comparison import comparison_figure

        return comparison_figure(self)

    def _repr_html_(self) -> str:
        rows = [
            (name, result.mae, result.mae_ci, result.bias, result.r and f"{result.r:.2f}")
            for name, result in (self.ranked | self.models).items()
        ]
        return html_table(self.verdict, ("Model", "MAE", "95% interval", "Bias", "r"), rows, self.warnings)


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
        found = _summed_up(study, tested, validation, prevalence, warnings)
        compared = [candidate for candidate in candidates if candidate.name in tested]
        paragraph = methods_paragraph(study, compared, validation, found.nights, tested=len(rows), tune=tune, seed=seed)
        estimate_columns = {candidate.column for candidate in candidates}
        groups = [group for group in found.subgroups if group.column not in estimate_columns]
        return _logged(run, replace(found, methods=paragraph, subgroups=groups), tested)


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
        raise InputError(f"{cohort.name}: has no references, so it takes two frozen models. Name them with --models.")
    return methods


def _seen_before(candidates: Sequence[Candidate], study: Study, rows: list[int]) -> list[Notice]:
    """Warn of frozen models that were trained on some of the test nights, or on simulated ones."""
    warnings = []
    for candidate in candidates:
        name = candidate.name
        trained_on = candidate.frozen.metadata.get("cohort", {}) if candidate.frozen else {}
        known = set(trained_on.get("fingerprints", []))
        seen = sum(study.nights[at].fingerprint[:FINGERPRINT_DIGITS] in known for at in rows)
        if seen:
            sentence = f"{name} has seen {seen} of these {len(rows)} nights in training, which flatters it."
            warnings.append(Notice("nights_seen_in_training", sentence, model=name, seen=seen, nights=len(rows)))
        if trained_on.get("simulated") and not study.simulated:
            warnings.append(Notice("simulated_model", f"{name} was trained on simulated nights.", model=name))
    return warnings


def _rankable(tested: dict[str, HeldOut], rows: list[int]) -> tuple[list[str], list[int]]:
    """The models to rank, and the nights that all of those scored.

    One model that fails on most nights must not take those nights away from all the others.
    """
    scored = {name: {at for at in rows if np.isfinite(held.outcomes[at].ahi)} for name, held in tested.items()}
    most = max(map(len, scored.values()))
    ranked = [name for name in tested if len(scored[name]) >= most / 2]
    return ranked, [at for at in rows if all(at in scored[name] for name in ranked)]


def _summed_up(
    study: Study, tested: dict[str, HeldOut], validation: str, prevalence: float | None, warnings: list[str]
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
    pairs = compare_pairs(reference, estimates, people) if with_ahi else []
    has_references = any(study.nights[at].row.has_reference for at in rows)
    between = [] if has_references else agreements(nights)

    verdict = agreement_verdict(between) if between else accuracy_verdict(results, pairs, len(np.unique(people)))
    if study.simulated:
        verdict = f"On simulated nights: {verdict}"
    unfair = [warning for warning in warnings if as_notice(warning).code in _UNFAIR]
    if unfair and pairs:
        verdict = f"This comparison is not fair. {' '.join(unfair)} {verdict}"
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
        child = run.child(name, shared | {"model": name}, result.scalars())
        log_trials(child, name, tested[name].trials if name in tested else [])
    return replace(found, run_id=run.id)
