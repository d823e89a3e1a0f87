"""One night's report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..recordings.clock import is_dated
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..serving.analysis import Reading, Source, analyse
from ..serving.cautions import REASONS
from ..serving.model import Model
from ..serving.scoring import Analysis, Score, start_of
from ..serving.spans.chosen import When
from ..serving.spans.diary import times
from . import night_figures
from .style import drawing, marked, render, svg

_CLOSE_UPS = 3


def model_name(score: Score) -> str:
    return Path(score.model).name if score.model.endswith(".onnx") else score.model


def _when(score: Score) -> str:
    if (start := start_of(score)) is None:
        return ""
    zone = f" ({start:%Z})" if start.tzinfo else ""
    day = f"{start:%Y-%m-%d}, " if is_dated(start) else ""
    return f"{day}{times(score).replace('-', ' to ')} on the recording’s own clock{zone}."


def night_figure(analysis: Analysis) -> Figure:
    if analysis.night.seconds < 2:
        raise InputError(f"{analysis.score.file}: has no night to draw. {analysis.score.reason}")
    with drawing():
        return marked(night_figures.whole_night(analysis), simulated=analysis.score.simulated)


def night_html(analysis: Analysis) -> str:
    score, night, found = analysis.score, analysis.night, analysis.estimate
    figures = {}
    with drawing():
        if night.seconds >= 2:
            figures["night"] = night_figures.whole_night(analysis)
        if score.events is not None and (events := found.events) is not None:
            figures["hourly"] = night_figures.events_per_hour(analysis, events)
            for at in np.unique((np.arange(_CLOSE_UPS) + 0.5) * len(events) // _CLOSE_UPS)[: len(events)]:
                figures[f"event{at:.0f}"] = night_figures.close_up(analysis, events, int(at))
        drawn = {name: svg(figure, name, simulated=score.simulated) for name, figure in figures.items()}
    return render(
        "night.html",
        score=score,
        name=Path(score.file).name,
        model=model_name(score),
        when=_when(score),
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
    start: When | None = None,
    end: When | None = None,
) -> Score:
    """Score a night as `score` does, write its report to `out`, and return the result."""
    analysis = analyse(source, model, Reading(sensor, channel, rate_hz, start, end), windowed=windowed)
    write_atomic(out, night_html(analysis))
    return analysis.score
