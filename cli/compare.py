from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .shared import options
from .shared.output import between, figure, note, print_json, progress, say, table, warn

if TYPE_CHECKING:
    from ..training.compare import Comparison
    from ..training.results import ModelResult

_LISTED = 10


def command(
    cohort: Annotated[list[Path], typer.Argument(help="One or more cohort files, or the log of serve --shadow.")],
    models: Annotated[
        str | None,
        typer.Option(
            help="Joined by commas. A bare name is fitted in each fold; NAME@published, timeline@bundled, an .onnx "
            "file and models:/NAME@alias are frozen. column:NAME takes the estimates in that column. "
            "By default all that suit the cohort."
        ),
    ] = None,
    test: Annotated[Path | None, typer.Option(help="Fit on all of COHORT, and test on this cohort.")] = None,
    hold_out: options.HoldOut = None,
    prevalence: Annotated[float | None, typer.Option(help="The probability before the test, such as 0.1.")] = None,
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
    """Find out which model is better on a cohort, if it can tell."""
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
    warn(found.warnings)
    if as_json:
        print_json(found.to_dict())
    else:
        show(found)
    if report:
        note(f"Wrote {write_comparison_report(found, report)}")


def show_models(results: "dict[str, ModelResult]") -> None:
    table(
        (
            "model",
            "MAE",
            "95% interval",
            "bias",
            "r",
            "ICC",
            "right class",
            "epoch acc.",
            "epoch AUC",
            "event F1",
            "in 90% interval",
        ),
        (
            (
                name,
                figure(m.mae),
                between(m.mae_ci),
                figure(m.bias),
                *(figure(value, 2) for value in (m.r, m.icc, m.severity_accuracy)),
                *(figure(value, 3) for value in (m.epoch_accuracy, m.epoch_auc)),
                *(figure(value, 2) for value in (m.event_f1, m.interval_coverage)),
            )
            for name, m in results.items()
        ),
    )


def show(found: "Comparison") -> None:
    say(f"{found.nights} {'simulated ' * found.simulated}nights of {found.subjects} subjects; {found.validation}.\n")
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
    leaders = list(found.ranked)
    if pairs := [p for p in found.pairs if len(found.pairs) <= _LISTED or leaders[0] in (p.a, p.b)]:
        say()
        better = [{None: "cannot tell", p.a: "first", p.b: "second"}[p.winner] for p in pairs]
        rows = (
            (f"{p.a} vs {p.b}", figure(p.mae_difference), between(p.ci), b) for p, b in zip(pairs, better, strict=True)
        )
        table(("pair", "MAE difference", "interval", "better"), rows)
    if found.prevalence:
        say(f"\nThe probability of AHI 15 or more, from {found.prevalence:.0%} before the test:")
        after = {name: m.thresholds["15"] for name, m in found.ranked.items()}
        table(
            ("model", "if positive", "if negative"),
            (
                (name, *(figure(t[f"probability_if_{side}"], 2) for side in ("positive", "negative")))
                for name, t in after.items()
            ),
        )
    if found.subgroups:
        say()
        table(
            ("MAE by subgroup", "nights", "subjects", *leaders[:4]),
            (
                (f"{g.column}: {g.group}", str(g.nights), str(g.subjects), *(figure(g.mae[n]) for n in leaders[:4]))
                for g in found.subgroups
            ),
        )
    for pair in found.agreement:
        say(
            f"{pair.a} less {pair.b}: bias {figure(pair.bias)}, limits {between(pair.limits)}, "
            f"ICC {figure(pair.icc, 2)}"
        )
        nights = dict.fromkeys([*pair.largest_differences, *pair.class_changes])
        table(
            ("night", pair.a, pair.b, "class change"),
            (
                (
                    n.night,
                    figure(n.a),
                    figure(n.b),
                    f"{n.severity_a} to {n.severity_b}" if n in pair.class_changes else "",
                )
                for n in nights
            ),
        )
    say(f"\n{found.verdict}")
