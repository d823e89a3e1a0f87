"""One night's report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..recordings.files import PathLike, write_atomic
from ..serving.cautions import REASONS
from ..serving.model import Model
from ..serving.scoring import Analysis, Score, Source, analyse
from . import night_figures
from .style import drawing, render, svg

_CLOSE_UPS = 3


def night_html(analysis: Analysis) -> str:
    score, night, found = analysis.score, analysis.night, analysis.estimate
    figures = {}
    with drawing():
        if night.seconds >= 2:
            figures["night"] = night_figures.whole_night(analysis)
        if score.events is not None and (events := found.events) is not None:
            figures["hourly"] = night_figures.events_per_hour(night, events)
            for at in np.unique((np.arange(_CLOSE_UPS) + 0.5) * len(events) // _CLOSE_UPS)[: len(events)]:
                figures[f"event{at:.0f}"] = night_figures.close_up(analysis, events, int(at))
        drawn = {name: svg(figure, name, simulated=score.simulated) for name, figure in figures.items()}
    return render(
        "night.html",
        score=score,
        name=Path(score.file).name,
        model=Path(score.model).name if score.model.endswith(".onnx") else score.model,
        cutoffs=found.cutoffs,
        reasons=REASONS,
        figures=drawn,
        close_ups=[figure for name, figure in drawn.items() if name.startswith("event")],
        explanation=found.evidence.explanation if found.evidence else "",
        simulated=score.simulated,
    )


def write_night_report(
    source: Source,
    out: PathLike,
    model: Model | PathLike | None = None,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    windowed: bool = False,
) -> Score:
    """Score a night as `score` does, write its report to `out`, and return the result."""
    analysis = analyse(source, model, sensor, channel, rate_hz, windowed=windowed)
    write_atomic(out, night_html(analysis))
    return analysis.score
