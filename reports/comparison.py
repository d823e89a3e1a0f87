"""A comparison's report: one HTML file, and its tables and figures as CSV and SVG."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..recordings.errors import InputError
from ..recordings.files import PathLike, csv_text, write_atomic
from ..recordings.recording import Floats
from ..serving.rows import ends
from ..training.compare import Comparison
from ..training.pipeline.validation import BASELINE
from ..training.tracking import Run
from ..training.train import predictions_csv
from . import comparison_figures as draw
from .style import drawing, marked, render, svg

_WORST = 10
Rows = list[dict[str, object]]


def write_comparison_report(comparison: Comparison, out: PathLike) -> Path:
    """Write the report to `out`, and its tables and figures to a folder beside it. Both go to the MLflow run too."""
    out = Path(out)
    with drawing():
        figures = {
            name: svg(figure, name, simulated=comparison.simulated) for name, figure in _figures(comparison).items()
        }
    html = render(
        "comparison.html",
        c=comparison,
        ranked=comparison.ranked,
        figures=figures,
        worst=_worst_nights(comparison),
        baseline=BASELINE,
        simulated=comparison.simulated,
    )
    files = {
        f"{name}.csv": csv_text(row | {"simulated": comparison.simulated} for row in rows)
        for name, rows in _tables(comparison).items()
        if rows
    }
    files["nights.csv"] = predictions_csv(
        {name: result.nights for name, result in comparison.models.items()}, comparison.simulated
    )
    files |= {f"{name}.svg": text for name, text in figures.items()}
    folder = out.with_name(f"{out.stem}_files")
    for name, text in files.items():
        write_atomic(folder / name, text)
    for stale in [path for path in folder.glob("*-[0-9][0-9].svg") if path.name not in files]:
        stale.unlink()
    write_atomic(out, html)
    Run(comparison.run_id).log_files(
        {"report.html": html} | {f"report_files/{name}": text for name, text in files.items()}
    )
    return out


def comparison_figure(comparison: Comparison) -> Figure:
    with drawing():
        figures = {"": draw.ranking(comparison.ranked)} if comparison.ranked else _figures(comparison)
    if not figures:
        raise InputError("No night was scored by two models, so there is nothing to plot. See the warnings.")
    return marked(next(iter(figures.values())), simulated=comparison.simulated)


def _values(comparison: Comparison, names: list[str]) -> Floats:
    """The reference and each model's estimate, a row each, NaN where unknown."""
    nights = [comparison.models[name].nights for name in names]
    return np.array([[n.reference for n in nights[0]], *([n.estimate for n in own] for own in nights)], dtype=float)


def _figures(comparison: Comparison) -> dict[str, Figure]:
    figures = {}
    for at, pair in enumerate(comparison.agreement, 1):
        _, a, b = _values(comparison, [pair.a, pair.b])
        if (both := np.isfinite(a + b)).any():
            figures[f"scatter-{at:02d}"] = draw.scatter(
                "", b[both], a[both], (pair.b, pair.a), max(a[both].max(), b[both].max(), 35)
            )
            figures[f"bland-altman-{at:02d}"] = draw.bland_altman(pair.a, b[both], a[both], "This model − the other")
    if not (ranked := comparison.ranked):
        return figures
    figures["ranking"] = draw.ranking(ranked)
    values = _values(comparison, list(ranked))
    reference, *estimates = values = values[:, np.isfinite(values).all(axis=0)]
    for at, ((name, result), estimate) in enumerate(zip(ranked.items(), estimates, strict=True), 1):
        if name != BASELINE:
            figures[f"scatter-{at:02d}"] = draw.scatter(
                name, reference, estimate, ("Reference AHI", "Estimated AHI"), max(values.max(), 35)
            )
            figures[f"bland-altman-{at:02d}"] = draw.bland_altman(name, reference, estimate, "Estimate − reference")
            figures[f"roc-{at:02d}"] = draw.roc(name, reference, estimate)
            figures[f"confusion-{at:02d}"] = draw.confusion(name, result.severity_matrix)
        if result.reliability:
            by_site = {site: own[name].reliability for site, own in comparison.sites.items() if own[name].reliability}
            figures[f"reliability-{at:02d}"] = draw.reliability(name, by_site or {name: result.reliability})
    return figures


def _worst_nights(comparison: Comparison) -> list[tuple[str, list[float | None]]]:
    """The nights that the leading model misses most, each with its reference and every ranked estimate."""
    if not (names := [name for name in comparison.ranked if name != BASELINE]):
        return []
    values, nights = _values(comparison, names), comparison.models[names[0]].nights
    errors = np.abs(values[1] - values[0])
    worst = [at for at in np.argsort(-errors)[:_WORST] if np.isfinite(errors[at])]
    return [(nights[at].night, [None if np.isnan(v) else v for v in values[:, at].tolist()]) for at in worst]


def _flat(figures: dict[str, Any]) -> dict[str, object]:
    """With a column for each end of an interval, and no nested table."""
    row: dict[str, object] = {}
    for name, value in figures.items():
        if name.endswith(("_ci", "limits")):
            row |= ends(name.removesuffix("_ci"), value)
        elif not isinstance(value, list):
            row[name] = value
    return row


def _tables(c: Comparison) -> dict[str, Rows]:
    pairs: Rows = []
    for pair in c.pairs:
        pairs.append(
            {
                "a": pair.a,
                "b": pair.b,
                "mae_difference": pair.mae_difference,
                **ends("ci", pair.ci),
                "winner": pair.winner,
            }
        )
        for ahi, found in pair.auc_differences.items():
            pairs[-1] |= {
                f"auc_{ahi}_difference": found["difference"],
                **ends(f"auc_{ahi}", ci if isinstance(ci := found["ci"], tuple) else None),
            }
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
        "pairs": pairs,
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
