"""One night's report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from matplotlib.figure import Figure

from ..features.night import oximeter_of
from ..recordings.by_hand import ByHand, ByHandArguments
from ..recordings.clock import is_dated
from ..recordings.errors import InputError
from ..recordings.files import PathLike, write_atomic
from ..serving.analysis import Reading, Source, analyse
from ..serving.cautions import reason_words
from ..serving.model import Model
from ..serving.scoring import Analysis, Score, start_of
from ..serving.spans.chosen import When
from ..serving.spans.wording import times
from . import night_figures
from .style import as_svg, drawing, marked, render

_CLOSE_UPS = 3


def model_name(score: Score) -> str:
    return Path(score.model).name if score.model.endswith(".onnx") else score.model


def _when(score: Score) -> str:
    start = start_of(score)
    if start is None:
        return ""
    zone = f" ({start:%Z})" if start.tzinfo else ""
    day = f"{start:%Y-%m-%d}, " if is_dated(start) else ""
    return f"{day}{times(score, ' to ')} on the recording’s own clock{zone}."


def night_figure(analysis: Analysis) -> Figure:
    if analysis.night.seconds < 2:
        raise InputError(f"{analysis.score.file}: has no night to draw. {analysis.score.reason}")
    with drawing():
        return marked(night_figures.whole_night(analysis), simulated=analysis.score.simulated)


def night_html(analysis: Analysis) -> str:
    score, night, found = analysis.score, analysis.night, analysis.estimate
    figures = {}
    close_ups = {}
    with drawing():
        if night.seconds >= 2:
            figures["night"] = night_figures.whole_night(analysis)
        oximeter = oximeter_of(night)
        if oximeter and score.oximetry:
            figures["oximetry"] = night_figures.desaturations(oximeter, start_of(score))
        if score.events is not None and found.events is not None:
            figures["hourly"] = night_figures.events_per_hour(analysis, found.events)
            for at in _spread_over(len(found.events)):
                close_ups[f"event{at}"] = night_figures.close_up(analysis, found.events, at)
        drawn = {
            name: as_svg(figure, name, simulated=score.simulated) for name, figure in (figures | close_ups).items()
        }
    return render(
        "night.html",
        score=score,
        name=Path(score.file).name,
        model=model_name(score),
        when=_when(score),
        count_to_ahi=analysis.count_to_ahi,
        hypopnea_rule=analysis.hypopnea_rule,
        model_as_text=analysis.explanation,
        cutoffs=found.cutoffs,
        reasons=reason_words(night),
        figures=drawn,
        close_ups=[drawn[name] for name in close_ups],
        explanation=found.evidence.explanation if found.evidence else "",
        simulated=score.simulated,
    )


def _spread_over(events: int) -> list[int]:
    """Choose the events to show close up, evenly spread over the night."""
    return sorted({int((part + 0.5) * events // _CLOSE_UPS) for part in range(_CLOSE_UPS)})[:events]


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
    **by_hand: Unpack[ByHandArguments],
) -> Score:
    """Score a night as `score` does, write its report to `out`, and return the result."""
    analysis = analyse(
        source, model, Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand)), windowed=windowed
    )
    write_atomic(out, night_html(analysis))
    return analysis.score
