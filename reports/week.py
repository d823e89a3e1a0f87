"""The report on a recording's nights: a row for each, as an actogram has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Unpack

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..recordings.by_hand import ByHand, ByHandArguments
from ..recordings.files import PathLike, write_atomic
from ..recordings.scoring import Events
from ..serving.analysis import Reading, Source, analyse_nights
from ..serving.model import Model
from ..serving.person import mean_in_words, same_person
from ..serving.scoring import Analysis, Score, first_second_of, start_of
from ..serving.spans import wording
from ..serving.spans.chosen import When
from .night import model_name
from .style import BLUE, GREY, RED, SKY, as_svg, drawing, number, render, time_axis


@dataclass(frozen=True, eq=False)
class _Row:
    """The little that is kept of a night, once its signals are let go."""

    score: Score
    usable: Events
    clear: Events


def nights_html(analyses: Iterable[Analysis]) -> tuple[str, list[Score]]:
    rows = [_Row(a.score, Events.where(a.night.usable, 1), Events.where(a.night.clear, 1)) for a in analyses]
    scores = [row.score for row in rows]
    simulated, names = any(score.simulated for score in scores), wording.night_names(scores)
    with drawing():
        actogram = as_svg(_actogram(rows, names), "actogram", simulated=simulated)
    html = render(
        "nights.html",
        name=Path(scores[0].file).name,
        model=model_name(scores[0]),
        nights=[(name, wording.times(score), score) for name, score in zip(names, scores, strict=True)],
        mean=mean_in_words(same_person(scores)),
        spread=wording.spread(scores),
        warnings=wording.night_warnings(scores),
        actogram=actogram,
        simulated=simulated,
    )
    return html, scores


def _hours_after_noon(score: Score) -> float:
    """Where a night begins on its row. With no clock, every row begins with its night."""
    start = start_of(score)
    if start is None:
        return 0
    middle = (start.hour + start.minute / 60 + start.second / 3600 + score.recording_hours / 2 - 12) % 24
    return middle - score.recording_hours / 2


def _actogram(rows: list[_Row], names: list[str]) -> Figure:
    figure = Figure((9, 1.1 + 0.42 * len(rows)))
    axes = figure.subplots()
    begins = np.array([_hours_after_noon(row.score) for row in rows])
    for at, (row, begin) in enumerate(zip(rows, begins, strict=True)):
        axes.broken_barh([(begin, row.score.recording_hours)], (at - 0.35, 0.7), color=GREY, alpha=0.25, linewidth=0)
        for spans, colour in ((row.usable, SKY), (row.clear, BLUE)):
            bars = np.column_stack([begin + spans.onset_s / 3600, spans.duration_s / 3600]).tolist()
            axes.broken_barh(bars, (at + 0.1, 0.25), color=colour, linewidth=0)
        onsets = np.array([event.onset_s - first_second_of(row.score) for event in row.score.events or ()])
        axes.vlines(begin + onsets / 3600, at - 0.35, at + 0.1, color=RED, linewidth=0.5)
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    results = ["no index" if r.score.ahi is None else f"{number(r.score.ahi)} {r.score.severity or ''}" for r in rows]
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(range(len(rows)), results)
    beside.spines["right"].set_visible(False)
    beside.tick_params(length=0)
    ends = begins + [row.score.recording_hours for row in rows]
    noon = datetime(2000, 1, 1, 12) if rows[0].score.start else None
    time_axis(axes, noon, float(np.ceil(ends.max())), float(np.floor(begins.min())))
    key = [Patch(color=RED, label="Events"), Patch(color=BLUE, label="Analysed")]
    if any(row.score.faint_hours for row in rows):
        key.append(Patch(color=SKY, label="Faint breathing"))
    key.append(Patch(color=GREY, alpha=0.25, label="Recorded"))
    figure.legend(handles=key, loc="outside upper center", ncols=len(key))
    return figure


def write_nights_report(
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
) -> list[Score]:
    """Score each night as `score_nights` does, write one report on them all to `out`, and return the results."""
    how = Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand))
    html, scores = nights_html(analyse_nights(source, model, how, windowed=windowed))
    write_atomic(out, html)
    return scores
