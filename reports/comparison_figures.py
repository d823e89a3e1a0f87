"""The figures of a comparison's report."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..features.severity import CLINICAL_CUTOFFS, SEVERITIES
from ..recordings.recording import Floats
from ..training.pipeline.validation import BASELINE
from ..training.results import ModelResult
from .style import BLUE, GREEN, GREY, ORANGE, RED, short


def _panel(title: str) -> tuple[Figure, Axes]:
    figure = Figure((3.3, 3.1))
    axes = figure.subplots()
    axes.set_title(short(title, 26))
    return figure, axes


def _dots(axes: Axes, x: Floats, y: Floats) -> None:
    axes.plot(
        x,
        y,
        "o",
        color=BLUE,
        markersize=4 if len(x) < 300 else 2,
        alpha=0.7,
        markeredgewidth=0,
        rasterized=len(x) > 1000,
    )


def ranking(results: dict[str, ModelResult]) -> Figure:
    figure = Figure((7, 0.9 + 0.3 * len(results)))
    axes = figure.subplots()
    for row, (name, result) in enumerate(results.items()):
        colour = GREY if name == BASELINE else BLUE
        axes.plot(result.mae_ci or [], [row, row] if result.mae_ci else [], color=colour, linewidth=2, alpha=0.5)
        axes.plot([result.mae or 0], [row], "o", color=colour, clip_on=False)
    axes.set_yticks(range(len(results)), [short(name) for name in results])
    axes.set(xlabel="Mean absolute error (events/h)", ylim=(len(results) - 0.5, -0.5))
    axes.set_xlim(left=0)
    axes.grid(axis="x", alpha=0.3)
    return figure


def scatter(title: str, x: Floats, y: Floats, labels: tuple[str, str], top: float) -> Figure:
    figure, axes = _panel(title)
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8)
    for cutoff in CLINICAL_CUTOFFS:
        axes.axvline(cutoff, color=GREY, linewidth=0.5, linestyle=":")
        axes.axhline(cutoff, color=GREY, linewidth=0.5, linestyle=":")
    _dots(axes, x, y)
    limits = (-0.03 * top, 1.05 * top)
    axes.set(
        xlabel=f"{short(labels[0], 22)} (events/h)",
        ylabel=f"{short(labels[1], 22)} (events/h)",
        xlim=limits,
        ylim=limits,
    )
    return figure


def bland_altman(title: str, x: Floats, y: Floats, difference: str) -> Figure:
    figure, axes = _panel(title)
    bias = (y - x).mean()
    spread = 1.96 * (y - x).std(ddof=1) if len(x) > 1 else 0
    axes.axhline(0, color=GREY, linewidth=0.5)
    for level, dashes in ((bias, "-"), (bias - spread, "--"), (bias + spread, "--")):
        axes.axhline(level, color=RED, linestyle=dashes, linewidth=0.9)
    _dots(axes, (x + y) / 2, y - x)
    axes.set(xlabel="Mean of the two (events/h)", ylabel=f"{difference} (events/h)")
    return figure


def roc(title: str, reference: Floats, estimate: Floats) -> Figure:
    from sklearn.metrics import roc_curve

    figure, axes = _panel(title)
    axes.plot([0, 100], [0, 100], color=GREY, linewidth=0.5)
    for cutoff, colour, dashes in zip(CLINICAL_CUTOFFS, (BLUE, ORANGE, GREEN), ("-", "--", ":"), strict=True):
        if 0 < (reference >= cutoff).mean() < 1:
            false_alarms, hits, _ = roc_curve(reference >= cutoff, estimate)
            axes.plot(
                100 * false_alarms, 100 * hits, color=colour, linestyle=dashes, linewidth=1.8, label=f"AHI ≥ {cutoff:g}"
            )
    if len(axes.lines) > 1:
        axes.legend(loc="lower right")
    axes.set(xlabel="False alarms (%)", ylabel="Cases found (%)")
    return figure


def reliability(title: str, curves: dict[str, list[dict[str, float]]]) -> Figure:
    """A dot's area follows the number of chances behind it."""
    figure, axes = _panel(title)
    axes.plot([0, 100], [0, 100], color=GREY, linewidth=0.5)
    for (name, bands), colour in zip(curves.items(), cycle((BLUE, ORANGE, GREEN, RED, GREY))):
        given, observed, counts = (np.array([band[key] for band in bands]) for key in ("chance", "observed", "count"))
        axes.plot(100 * given, 100 * observed, color=colour, label=short(name, 18))
        axes.scatter(100 * given, 100 * observed, 8 + 100 * counts / max(counts.sum(), 1), colour, clip_on=False)
    if len(curves) > 1:
        axes.legend(loc="best")
    axes.set(xlabel="Chance given (%)", ylabel="Came true (%)")
    return figure


def confusion(title: str, matrix: list[list[int]]) -> Figure:
    figure, axes = _panel(title)
    counts = np.array(matrix)
    axes.pcolormesh(np.arange(5) - 0.5, np.arange(5) - 0.5, counts, cmap="Blues", vmin=0, vmax=max(counts.max(), 1))
    for (row, column), count in np.ndenumerate(counts):
        axes.text(
            column, row, str(count), ha="center", va="center", color="white" if count > 0.6 * counts.max() else "black"
        )
    axes.set_xticks(range(4), SEVERITIES, rotation=30, ha="right")
    axes.set_yticks(range(4), SEVERITIES)
    axes.set(xlabel="Estimated class (nights)", ylabel="Reference class", ylim=(3.5, -0.5))
    return figure
