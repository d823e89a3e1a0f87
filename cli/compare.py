from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..recordings.notices import notices_of
from .shared import options
from .shared.output import between, figure, note, print_json, progress, say, table, warn

if TYPE_CHECKING:
    from ..training.comparison import Comparison
    from ..training.results import ModelResult
    from ..training.statistics.without_reference import ModelAgreement

_LISTED = 10
_SUBGROUP_MODELS = 4


def command(
    cohort: Annotated[list[Path], typer.Argument(help="One or more cohort files, or the log of serve --shadow.")],
    models: Annotated[
        str | None,
        typer.Option(
            help="The models, with commas between them. A bare name, such as timeline, is fitted to the cohort. "
            "NAME@published, timeline@bundled, an .onnx file and models:/NAME@alias are applied unchanged. "
            "column:NAME takes the estimates in that column. By default, all models that suit the cohort."
        ),
    ] = None,
    test: Annotated[Path | None, typer.Option(help="Fit on all of COHORT, and test on this cohort.")] = None,
    hold_out: options.HoldOut = None,
    prevalence: Annotated[
        float | None,
        typer.Option(
            help="The share of your patients who have apnea, such as 0.1. "
            "The report then gives the probability after a positive or negative result."
        ),
    ] = None,
    as_json: options.Json = False,
    report: Annotated[Path | None, typer.Option(help="Write an HTML report, with CSV and SVG files beside it.")] = None,
    settings: options.SettingsFile = None,
    set_: options.Set = None,
    tune: options.Tune = False,
    seed: options.Seed = 0,
    labels: options.Labels = None,
    skip_bad: options.SkipBad = False,
    jobs: options.Jobs = options.FIT_JOBS,
    cluster: options.Cluster = None,
    track: options.Track = True,
) -> None:
    """Find out which model is better on a cohort."""
    from .. import compare, write_comparison_report
    from ..recordings.files import check_writable

    names = [name for name in (models or "").split(",") if name.strip()]
    if report:
        check_writable(report, [*cohort, *names, *filter(None, [test])])
    with progress() as shown:
        found = compare(
            cohort if len(cohort) > 1 else cohort[0], names, test=test, hold_out=hold_out,
            prevalence=prevalence, settings=options.settings(settings, set_), tune=tune,
            seed=seed, labels=labels, skip_bad=skip_bad, jobs=jobs, cluster=cluster, track=track, progress=shown,
        )  # fmt: skip
    warn(notices_of(found))
    if as_json:
        print_json(found.to_dict())
    else:
        show(found)
    if report:
        note(f"Wrote {write_comparison_report(found, report)}")


def show_models(results: "dict[str, ModelResult]") -> None:
    rows = [
        {
            "model": name,
            "MAE": figure(result.mae),
            "95% interval": between(result.mae_ci),
            "bias": figure(result.bias),
            "r": figure(result.r, 2),
            "ICC": figure(result.icc, 2),
            "right class": figure(result.severity_accuracy, 2),
            "epoch acc.": figure(result.epoch_accuracy, 3),
            "epoch AUC": figure(result.epoch_auc, 3),
            "event F1": figure(result.event_f1, 2),
            "in 90% interval": figure(result.interval_coverage, 2),
        }
        for name, result in results.items()
    ]
    table(list(rows[0]), [list(row.values()) for row in rows])


def show(found: "Comparison") -> None:
    nights = "simulated nights" if found.simulated else "nights"
    say(f"{found.nights} {nights} of {found.subjects} subjects; {found.validation}.\n")
    say(f"{found.verdict}\n")
    if not found.agreement:
        show_models(found.ranked | found.models)
    for site, results in found.sites.items():
        say(f"\nTested on {site} alone:")
        show_models(results)
    for name, rate in found.rates.items():
        say(
            f"\n{name}: given for {rate['scored']} of {rate['nights']} nights, "
            f"MAE {figure(rate['mae'])}, bias {figure(rate['bias'])}."
        )
    _show_pairs(found)
    if found.prevalence:
        _show_after_test(found)
    if found.subgroups:
        _show_subgroups(found)
    for pair in found.agreement:
        _show_agreement(pair)


def _show_pairs(found: "Comparison") -> None:
    """Print every pair, or among many only those of the best model."""
    pairs = found.pairs
    if len(pairs) > _LISTED:
        best = next(iter(found.ranked))
        pairs = [pair for pair in pairs if best in (pair.a, pair.b)]
    rows = []
    for pair in pairs:
        better = {None: "cannot tell", pair.a: "the first", pair.b: "the second"}[pair.winner]
        nearer = ":".join(map(str, pair.nights_nearer))
        rows.append((f"{pair.a} vs {pair.b}", better, figure(pair.mae_difference), between(pair.ci), nearer))
    if rows:
        say()
        table(("pair", "better", "MAE difference", "interval", "nights nearer"), rows)
        say(f'"better" comes from {pairs[0].winner_rests_on}. It can name a winner although the interval includes 0.')


def _show_after_test(found: "Comparison") -> None:
    say(f"\nThe probability of AHI 15 or more, from {found.prevalence:.0%} before the test:")
    rows = []
    for name, result in found.ranked.items():
        test = result.thresholds["15"]
        rows.append((name, figure(test["probability_if_positive"], 2), figure(test["probability_if_negative"], 2)))
    table(("model", "if positive", "if negative"), rows)


def _show_subgroups(found: "Comparison") -> None:
    models = list(found.ranked)[:_SUBGROUP_MODELS]
    rows = []
    for group in found.subgroups:
        errors = [figure(group.mae[model]) for model in models]
        rows.append((f"{group.column}: {group.group}", str(group.nights), str(group.subjects), *errors))
    say()
    table(("MAE by subgroup", "nights", "subjects", *models), rows)


def _show_agreement(pair: "ModelAgreement") -> None:
    say(f"{pair.a} less {pair.b}: bias {figure(pair.bias)}, limits {between(pair.limits)}, ICC {figure(pair.icc, 2)}")
    rows = []
    for night in dict.fromkeys([*pair.largest_differences, *pair.class_changes]):
        change = f"{night.severity_a} to {night.severity_b}" if night in pair.class_changes else ""
        rows.append((night.night, figure(night.a), figure(night.b), change))
    table(("night", pair.a, pair.b, "class change"), rows)
