"""The report of `align`: how well each night's events fit its signal, at every offset."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..recordings.files import PathLike, write_atomic
from ..training.align import AlignedNight, Alignment
from ..training.pipeline.clock_offset import SURE_Z
from .style import BLUE, GREEN, GREY, as_svg, drawing, render, short

_COLUMNS = 600


def write_alignment_report(alignment: Alignment, out: PathLike) -> Path:
    """Write the report to `out`."""
    simulated = any(night.simulated for night in alignment.cohort.nights)
    with drawing():
        figures = [
            as_svg(_match(night), f"match{at}", simulated=simulated)
            for at, night in enumerate(alignment.nights)
            if night._fit.size
        ]
    html = render("alignment.html", a=alignment, figures=figures, sure_z=SURE_Z, simulated=simulated)
    return write_atomic(out, html)


def _match(night: AlignedNight) -> Figure:
    figure = Figure((3.3, 2.1))
    axes = figure.subplots()
    moves_s, fit = night._fit
    for part in np.split(np.arange(len(fit)), np.flatnonzero(np.diff(moves_s) > 1) + 1):
        starts = np.arange(0, len(part), max(len(fit) // _COLUMNS, 1))
        low, high = (extreme.reduceat(fit[part], starts) for extreme in (np.minimum, np.maximum))
        axes.fill_between(moves_s[part][starts] / 60, low, high, color=GREY if night.reason else BLUE, linewidth=0.6)
    axes.axhline(SURE_Z, color=GREY, linestyle=":", linewidth=0.8)
    if night.moved_s is not None:
        axes.plot(night.moved_s / 60, fit.max(), "o", color=GREEN, markersize=5)
    axes.set_ylim(-5, max(fit.max() + 1.5, SURE_Z + 2.5))
    result = "not sure" if night.moved_s is None else f"{night.moved_s:+.0f} s".replace("-", "−")
    axes.set(title=f"{short(night.night, 16)}: {result}", xlabel="Scoring moved by (minutes)", ylabel="Fit (SD)")
    return figure
