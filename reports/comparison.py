"""A comparison's report: one HTML file, and its tables and figures as CSV and SVG."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from matplotlib.figure import Figure

from ..features.methods import RULES
from ..recordings.errors import InputError
from ..recordings.files import PathLike, csv_text, write_atomic
from ..recordings.recording import Floats
from ..serving.rows import ends
from ..training.comparison import Comparison, tested_nights
from ..training.pipeline.validation import BASELINE
from ..training.predictions import nights_by_model, predictions_csv
from ..training.statistics.uncertainty import Pair
from ..training.statistics.verdict import roughly
from ..training.tracking import Run
from . import comparison_figures as draw
from .review.page import tested_night_html
from .style import as_svg, drawing, marked, render

_LEARNED = {
    "timeline": "judges each possible event",
    "boosting": "combines many features of the whole night",
    "two-stage": "applies a decision tree and a regression to the night’s spectrum",
    "two-stage-all": "applies a decision tree and a regression to six features of the night",
}
_WORST = 10
_MIN_AXIS_AHI = 35
"""A scatter plot reaches at least past the severe cutoff."""
Rows = list[dict[str, object]]


def write_comparison_report(comparison: Comparison, out: PathLike) -> Path:
    """Write the report to `out`, and its tables and figures to a folder beside it. Both go to the MLflow run too."""
    out = Path(out)
    with drawing():
        figures = {
            name: as_svg(figure, name, simulated=comparison.simulated) for name, figure in _figures(comparison).items()
        }
    folder = out.with_name(f"{out.stem}_files")
    worst = _worst_nights(comparison)
    reviews = _write_reviews(comparison, [night for night, _ in worst], folder)
    html = render(
        "comparison.html",
        c=comparison,
        ranked=comparison.ranked,
        screened=_screened(comparison),
        figures=figures,
        worst=worst,
        reviews=reviews,
        baseline=BASELINE,
        roughly=roughly,
        described=_described(comparison),
        simulated=comparison.simulated,
    )
    files = {
        f"{name}.csv": csv_text(row | {"simulated": comparison.simulated} for row in rows)
        for name, rows in _tables(comparison).items()
        if rows
    }
    files["nights.csv"] = predictions_csv(nights_by_model(comparison.models), comparison.simulated)
    files |= {f"{name}.svg": drawn.wide for name, drawn in figures.items()}
    for name, text in files.items():
        write_atomic(folder / name, text)
    for stale in [path for path in folder.glob("*-[0-9][0-9].svg") if path.name not in files]:
        stale.unlink()
    write_atomic(out, html)
    Run(comparison.run_id).log_files(
        {"report.html": html} | {f"report_files/{name}": text for name, text in files.items()}
    )
    return out


def _write_reviews(comparison: Comparison, nights: list[str], folder: Path) -> dict[str, str]:
    """Write a review page for each night that can still be read, and return the links to them.

    These hold the signals themselves, so they do not go to MLflow.
    """
    for stale in folder.glob("review-[0-9][0-9].html"):
        stale.unlink()
    tested = tested_nights(comparison)
    leader = next((name for name in comparison.ranked if name != BASELINE), "")
    links = {}
    for number, night in enumerate((night for night in nights if night in tested), 1):
        with suppress(InputError):
            path = write_atomic(folder / f"review-{number:02d}.html", tested_night_html(tested[night], leader))
            links[night] = f"./{quote(folder.name)}/{path.name}"
    return links


def comparison_figure(comparison: Comparison) -> Figure:
    with drawing():
        figures = {"": draw.ranking(comparison.ranked)} if comparison.ranked else _figures(comparison)
    if not figures:
        raise InputError("No night was scored by two models, so there is nothing to plot. See the warnings.")
    return marked(next(iter(figures.values())), simulated=comparison.simulated)


def _described(comparison: Comparison) -> dict[str, str]:
    """What each of apneakit's own models in the comparison is."""
    kinds = dict.fromkeys(name.partition("@")[0] for name in comparison.models)
    learned = {kind: f"a learned model that {_LEARNED[kind]}" for kind in kinds if kind in _LEARNED}
    return {kind: "a rule from the literature" for kind in kinds if kind in RULES} | learned


def _screened(comparison: Comparison) -> list[str]:
    """The models that have figures at some cutoff. With ranges for references, they may have those and no MAE."""
    return [
        name
        for name, result in comparison.models.items()
        if any(test["accuracy"] is not None for test in result.thresholds.values())
    ]


def _ahi_table(comparison: Comparison, names: list[str]) -> Floats:
    """The reference and then each model's estimates, a row each, with NaN where unknown."""
    by_model = [comparison.models[name].nights for name in names]
    reference = [night.reference for night in by_model[0]]
    return np.array([reference, *([night.estimate for night in nights] for nights in by_model)], dtype=float)


def _figures(comparison: Comparison) -> dict[str, Figure]:
    figures = {}
    for number, pair in enumerate(comparison.agreement, 1):
        _, a, b = _ahi_table(comparison, [pair.a, pair.b])
        both = np.isfinite(a + b)
        if both.any():
            a, b = a[both], b[both]
            top = max(a.max(), b.max(), _MIN_AXIS_AHI)
            figures[f"scatter-{number:02d}"] = draw.scatter("", b, a, (pair.b, pair.a), top)
            figures[f"bland-altman-{number:02d}"] = draw.bland_altman(pair.a, b, a, "This model − the other")
    ranked = comparison.ranked
    if not ranked:
        return figures
    figures["ranking"] = draw.ranking(ranked)
    table = _ahi_table(comparison, list(ranked))
    table = table[:, np.isfinite(table).all(axis=0)]
    reference, *estimates = table
    top = max(table.max(), _MIN_AXIS_AHI)
    for number, ((name, result), estimate) in enumerate(zip(ranked.items(), estimates, strict=True), 1):
        own = {}
        if name != BASELINE:
            own["scatter"] = draw.scatter(name, reference, estimate, ("Reference AHI", "Estimated AHI"), top)
            own["bland-altman"] = draw.bland_altman(name, reference, estimate, "Estimate − reference")
            own["roc"] = draw.roc(name, reference, estimate)
            own["confusion"] = draw.confusion(name, result.severity_matrix)
        if result.reliability:
            by_site = {site: results[name].reliability for site, results in comparison.sites.items()}
            by_site = {site: curve for site, curve in by_site.items() if curve}
            own["reliability"] = draw.reliability(name, by_site or {name: result.reliability})
        figures |= {f"{kind}-{number:02d}": figure for kind, figure in own.items()}
    return figures


def _worst_nights(comparison: Comparison) -> list[tuple[str, list[float | None]]]:
    """The nights that the leading model misses most, each with its reference and every ranked estimate."""
    names = [name for name in comparison.ranked if name != BASELINE]
    if not names:
        return []
    table = _ahi_table(comparison, names)
    reference, leading, *_ = table
    errors = np.abs(leading - reference)
    worst = [at for at in np.argsort(-errors)[:_WORST] if np.isfinite(errors[at])]
    nights = comparison.models[names[0]].nights
    return [(nights[at].night, [None if np.isnan(ahi) else ahi for ahi in table[:, at].tolist()]) for at in worst]


def _flat(figures: dict[str, Any]) -> dict[str, object]:
    """With a column for each end of an interval, and no nested table."""
    row: dict[str, object] = {}
    for name, value in figures.items():
        if name.endswith(("_ci", "limits")):
            row |= ends(name.removesuffix("_ci"), value)
        elif not isinstance(value, list):
            row[name] = value
    return row


def _pair_row(pair: Pair) -> dict[str, object]:
    row = {
        "a": pair.a,
        "b": pair.b,
        "mae_difference": pair.mae_difference,
        **ends("ci", pair.ci),
        "winner": pair.winner,
        "winner_rests_on": pair.winner_rests_on,
        **dict(zip(("nights_a_nearer", "nights_b_nearer"), pair.nights_nearer, strict=True)),
    }
    for ahi, auc in pair.auc_differences.items():
        row[f"auc_{ahi}_difference"] = auc["difference"]
        row |= ends(f"auc_{ahi}", auc["ci"] if isinstance(auc["ci"], tuple) else None)
    return row


def _tables(c: Comparison) -> dict[str, Rows]:
    """The report's tables, by the name of their CSV file."""
    return {
        "models": [row for row in c.to_rows() if c.models[str(row["model"])].scalars()],
        "thresholds": [
            {"model": name, "ahi": ahi, **_flat(row)}
            for name, r in c.ranked.items()
            for ahi, row in r.thresholds.items()
        ],
        "likelihood": [
            {"model": name, "ahi": ahi, **band}
            for name, r in c.ranked.items()
            for ahi, row in r.thresholds.items()
            for band in row["likelihood_bands"]
        ],
        "classes": [
            {"model": name, "class": severity, **_flat(row)}
            for name, r in c.ranked.items()
            for severity, row in r.per_class.items()
        ],
        "sites": [
            {"site": site, "model": name, **r.scalars()} for site, own in c.sites.items() for name, r in own.items()
        ],
        "rates": [{"rate": name, **_flat(row)} for name, row in c.rates.items()],
        "cohort": [{"nights": title, **cells} for title, cells in c.cohort_table.items()],
        "pairs": [_pair_row(pair) for pair in c.pairs],
        "subgroups": [
            {**asdict(group), "model": name, "mae": group.mae[name], "bias": group.bias[name]}
            for group in c.subgroups
            for name in group.mae
        ],
        "agreement": [
            {key: value for key, value in vars(pair).items() if not isinstance(value, list | tuple)}
            | ends("limits", pair.limits)
            for pair in c.agreement
        ],
        "class-changes": [
            {"model_a": pair.a, "model_b": pair.b, **asdict(night)}
            for pair in c.agreement
            for night in pair.class_changes
        ],
    }
