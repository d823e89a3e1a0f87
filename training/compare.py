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
from ..serving.http.shadow import is_shadow_log, read_shadow_log
from ..serving.model import PUBLISHED, Model
from ..serving.rows import Row, ends, html_table
from .model_writer import FINGERPRINT_DIGITS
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
from .pipeline.remembered import remember, remembered, results_key
from .pipeline.study import Cohorts, Study, load_study, open_cohorts
from .pipeline.validation import BASELINE, HeldOut, best_constant, held_out, place_rule_events
from .results import ModelResult, NightResult, model_result, unreferenced_result
from .statistics.description import cohort_table, methods_paragraph
from .statistics.rates import RATES, rate_agreement, stated_rates
from .statistics.subgroups import Subgroup, subgroups
from .statistics.uncertainty import Pair, compare_pairs
from .statistics.verdict import accuracy_verdict, agreement_verdict
from .statistics.without_reference import ModelAgreement, agreements
from .tracking import Run, run_name, start_run
from .train import log_trials, prediction_rows, predictions_csv, unscored_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Method = PathLike | Model | Rule | Estimator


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

    @property
    def ranked(self) -> dict[str, ModelResult]:
        """The models that have an MAE, lowest first."""
        known = [(name, result) for name, result in self.models.items() if result.mae is not None]
        return dict(sorted(known, key=lambda item: item[1].mae or 0))

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        return asdict(self)

    def to_rows(self) -> list[Row]:
        """A row per model, best first, for `pandas.DataFrame`."""
        return [
            {"model": name, **r.scalars(), **ends("mae", r.mae_ci), **ends("limits", r.limits), **ends("icc", r.icc_ci)}
            | {"simulated": self.simulated}
            for name, r in (self.ranked | self.models).items()
        ]

    def night_rows(self) -> list[Row]:
        """A row per model and night."""
        return prediction_rows({name: result.nights for name, result in self.models.items()}, self.simulated)

    def plot(self) -> "Figure":
        """The report's first figure: the ranking, or without references one model against the other."""
        from ..reports.comparison import comparison_figure

        return comparison_figure(self)

    def _repr_html_(self) -> str:
        rows = (
            (name, r.mae, r.mae_ci, r.bias, r.r and f"{r.r:.2f}") for name, r in (self.ranked | self.models).items()
        )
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
    workers, pooled = Workers(jobs, cluster, progress), open_cohorts(cohort, labels, skip_bad, hold_out, test)
    cohort_sensor(pooled)
    own = pooled if test is None else replace(pooled, nights=tuple(n for n in pooled.nights if n.split == "train"))
    names, given = _names(models, own), read_settings(settings)
    candidates = distinctly_named(
        [to_compare(name, own, settings_for(str(name), given, alone=False), seed, pooled) for name in names]
    )
    with start_run(
        run_name("compare", [c.name for c in candidates], pooled.name, given, tune=tune, seed=seed), track=track
    ) as run:
        study = load_study(
            pooled, candidates, workers, skip_bad, hold_out, lambda row: [RATES] * bool(stated_rates(row))
        )
        folds, validation = study.folds(seed)
        tested, warnings = {}, []
        keys = {c.name: results_key(c, study, folds, tune=tune, seed=seed) for c in candidates if c.estimator}
        for candidate in candidates:
            try:
                known = remembered(keys[candidate.name]) if candidate.estimator else None
                tested[candidate.name] = known or held_out(candidate, study, folds, workers, tune=tune, seed=seed)
            except InputError as error:
                if models:
                    raise
                warnings.append(f"{candidate.name} was left out: {error}")
        if not tested:
            raise InputError(" ".join(warnings))
        place_rule_events(list(tested.values()), study, folds, workers)
        for name, result in tested.items():
            warnings += result.notes
            if result.fits:
                remember(keys[name], result)
        if all(candidate.estimator is None for candidate in candidates):
            validation = "frozen models, with nothing fitted"
        warnings += _seen_before(candidates, study, rows := [at for _, own in folds for at in own.tolist()])
        found, compared = _summed_up(study, tested, validation, prevalence), [c for c in candidates if c.name in tested]
        groups = [group for group in found.subgroups if group.column not in {c.column for c in candidates}]
        methods = methods_paragraph(study, compared, validation, found.nights, tested=len(rows), tune=tune, seed=seed)
        found = replace(found, methods=methods, subgroups=groups)
        if found.pairs and (
            leaks := [w for w in (*study.warnings, *warnings) if " has seen " in w or "subjects overlap" in w]
        ):
            found = replace(found, verdict=f"This comparison is not fair. {' '.join(leaks)} {found.verdict}")
        return _logged(run, replace(found, warnings=[*run.notes, *study.warnings, *warnings, *found.warnings]), tested)


def _names(models: Sequence[Method] | None, cohort: Cohort) -> list[str | Model | Rule | Estimator]:
    sensor = cohort_sensor(cohort)
    published = [name + PUBLISHED for name, rule in RULES.items() if sensor in rule.sensors and rule.is_published]
    listed = models.split(",") if isinstance(models, str) else models or [*published, *trainable(cohort)]
    names = [str(m).strip() if isinstance(m, str | OsPath) else m for m in listed if m != BASELINE]
    names = [name for at, name in enumerate(names) if name not in names[:at]]
    if not names:
        raise InputError(f"{BASELINE} is always compared. Name at least one other model with --models.")
    if len(names) < 2 and not any(night.has_reference for night in cohort.nights):
        raise InputError(f"{cohort.name}: has no references, so it takes two frozen models. Name them with --models.")
    return names


def _seen_before(candidates: Sequence[Candidate], study: Study, rows: list[int]) -> list[str]:
    notes = []
    for candidate in candidates:
        trained_on = candidate.frozen.metadata.get("cohort", {}) if candidate.frozen else {}
        known = set(trained_on.get("fingerprints", []))
        if seen := sum(study.nights[at].fingerprint[:FINGERPRINT_DIGITS] in known for at in rows):
            notes.append(
                f"{candidate.name} has seen {seen} of these {len(rows)} nights in training, which flatters it."
            )
        if trained_on.get("simulated") and not study.simulated:
            notes.append(f"{candidate.name} was trained on simulated nights.")
    return notes


def _summed_up(study: Study, tested: dict[str, HeldOut], validation: str, prevalence: float | None) -> Comparison:
    rows = sorted(next(iter(tested.values())).outcomes)
    gave = {name: np.isfinite([held.outcomes[at].ahi for at in rows]) for name, held in tested.items()}
    # One model that fails on most nights must not take those nights away from all the others.
    most = max(scored.sum() for scored in gave.values())
    ranked = [name for name, scored in gave.items() if scored.sum() >= most / 2]
    common = [at for at, ok in zip(rows, np.all([gave[name] for name in ranked], axis=0), strict=True) if ok]
    if with_ahi := [at for at in common if np.isfinite(study.ahi[at])]:
        tested, ranked = tested | {BASELINE: best_constant(study, rows, with_ahi)}, [*ranked, BASELINE]
    results = {
        name: model_result(study, held.outcomes, common if name in ranked else [], prevalence)
        for name, held in tested.items()
    }
    nights = {name: result.nights for name, result in results.items()}
    warnings = unscored_notes(nights) + [
        f"{name} scored too few nights to be ranked." for name in tested if name not in ranked
    ]
    if len(common) < len(rows):
        warnings.append(f"All figures are on the {len(common)} of {len(rows)} nights that every ranked model scored.")
    estimates = {name: np.array([tested[name].outcomes[at].ahi for at in with_ahi]) for name in ranked}
    pairs = compare_pairs(study.ahi[with_ahi], estimates, study.people[with_ahi]) if with_ahi else []
    between = [] if any(study.nights[at].row.has_reference for at in rows) else agreements(nights)
    errors = {name: values - study.ahi[with_ahi] for name, values in estimates.items()}
    return Comparison(
        ("On simulated nights: " if study.simulated else "")
        + (
            agreement_verdict(between)
            if between
            else accuracy_verdict(results, pairs, len(np.unique(study.people[with_ahi])))
        ),
        results,
        len(common),
        len(np.unique(study.people[common])),
        validation,
        study.simulated,
        pairs,
        subgroups([study.nights[at].row for at in with_ahi], study.people[with_ahi], errors),
        between,
        _unscored(nights),
        study.skipped,
        prevalence,
        study.content_hash(),
        sum(night.computed for night in study.nights),
        warnings=warnings,
        sites=_by_site(study, {name: tested[name] for name in ranked}, common, prevalence),
        rates=rate_agreement(study.nights),
        cohort_table=cohort_table(study, rows),
    )


def _by_site(
    study: Study, tested: dict[str, HeldOut], rows: list[int], prevalence: float | None
) -> dict[str, dict[str, ModelResult]]:
    sites = study.sites or []
    each = {site: [at for at in rows if sites[at] == site] for site in dict.fromkeys(sites)}
    return {
        site: {
            name: model_result(study, {at: held.outcomes[at] for at in own}, own, prevalence)
            for name, held in tested.items()
        }
        for site, own in each.items()
    }


def _unscored(nights: dict[str, list[NightResult]]) -> dict[str, list[str]]:
    missing = {name: [night.night for night in results if night.estimate is None] for name, results in nights.items()}
    return {name: names for name, names in missing.items() if names}


def _from_shadow_log(path: Path) -> Comparison:
    entries, warnings = read_shadow_log(path)
    names = dict.fromkeys(name for entry in entries for name in entry["results"])
    nights = {
        name: [
            NightResult(
                e["night"], e["night"], None, (r := e["results"].get(name, {})).get("ahi"), None, r.get("severity")
            )
            for e in entries
        ]
        for name in names
    }
    between = [pair for pair in agreements(nights) if pair.nights] or agreements(nights)
    asked = {
        name: [night for night, entry in zip(results, entries, strict=True) if name in entry["results"]]
        for name, results in nights.items()
    }
    simulated = any(entry.get("simulated") for entry in entries)
    return Comparison(
        ("With simulated nights or models: " if simulated else "") + agreement_verdict(between),
        {name: unreferenced_result(results) for name, results in nights.items()},
        len(entries),
        len(entries),
        "frozen models, as the service logged them",
        simulated,
        agreement=between,
        unscored=_unscored(asked),
        warnings=warnings + unscored_notes(asked),
    )


def _logged(run: Run, found: Comparison, tested: dict[str, HeldOut]) -> Comparison:
    shared = {"cohort_hash": found.cohort_hash, "cohort_simulated": found.simulated, "validation": found.validation}
    # MLflow allows few characters in a metric's name.
    safe = {name: "".join(c if c.isascii() and c.isalnum() else "_" for c in name)[-200:] for name in found.models}
    errors = {f"mae_{safe[name]}": result.mae for name, result in found.models.items() if result.mae is not None}
    run.log_files({"methods.txt": found.methods} if found.methods else {})
    run.log(shared | {"models": ",".join(found.models), "nights": found.nights, "subjects": found.subjects}, errors)
    nights = {name: result.nights for name, result in found.models.items()}
    run.log_files({"predictions.csv": predictions_csv(nights, found.simulated), "verdict.txt": found.verdict})
    for name, result in found.models.items():
        child = run.child(name, shared | {"model": name}, result.scalars())
        log_trials(child, name, tested[name].trials if name in tested else [])
    return replace(found, run_id=run.id)
