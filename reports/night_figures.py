"""The figures of one night's report."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..features.body.desaturations import falls_of
from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.mat import HOP_S
from ..features.night import Night
from ..features.sensors.oximeter import depths
from ..features.vitals import breathing_rate, heart_rate
from ..recordings.recording import Floats
from ..recordings.scoring import Events
from ..serving.scoring import Analysis, start_of
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, legend_above, time_axis

_COLUMNS = 900
_CLOSE_UP_S = 150
_MIN_BAR_HOURS = 0.25
_MARK_BELOW = 0.6
_PALE = "#d5dade"
"""For signal that was left out, or is too faint to show lone events."""


class _Track(NamedTuple):
    """A curve under the signal."""

    values: Floats
    step_s: float
    label: str
    colour: str
    limits: tuple[float, float] | None = None


def _bars(events: Events, seconds_per_unit: float, start_s: float = 0) -> list[tuple[float, float]]:
    starts = (events.onset_s - start_s) / seconds_per_unit
    return list(zip(starts.tolist(), (events.duration_s / seconds_per_unit).tolist(), strict=True))


def _shade(axes: Axes, bars: list[tuple[float, float]], colour: str, label: str | None = None) -> None:
    if bars:
        axes.broken_barh(
            bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, alpha=0.3, linewidth=0, label=label
        )


def _thinned(values: Floats, step_s: float) -> tuple[Floats, Floats, Floats]:
    """Hours, and the lowest and highest value in each column of the plot."""
    starts = np.arange(0, len(values), max(len(values) // _COLUMNS, 1))
    return starts * step_s / 3600, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def whole_night(analysis: Analysis) -> Figure:
    """The signal, the events, the model's probability and the vitals, with what was left out shaded."""
    night = analysis.night
    events = analysis.estimate.events if analysis.score.events is not None else None
    tracks = _tracks(night, None if events is None else analysis.estimate.probability)
    heights = [2.0] if events is None else [2, 0.45]
    heights += [1] * len(tracks)
    figure = Figure((9, 0.7 + 0.95 * sum(heights)))
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    free_rows = iter(rows)
    _draw_signal(next(free_rows), night)
    if events is not None:
        _draw_events(next(free_rows), events, night.seconds)
    for axes, track in zip(free_rows, tracks, strict=True):
        hours, low, high = _thinned(track.values, track.step_s)
        axes.plot(hours, (low + high) / 2, color=track.colour, linewidth=0.8)
        axes.set_ylabel(track.label)
        if track.limits:
            axes.set_ylim(*track.limits)

    up = night.excluded.get("up_and_about", np.zeros(night.seconds, dtype=bool))
    for seconds, colour, label in (
        (up, PURPLE, "Up and about"),
        (~night.usable & ~up, GREY, "Left out"),
        (night.usable & ~night.clear, SKY, "Faint breathing"),
    ):
        for axes in rows:
            _shade(axes, _bars(Events.where(seconds, 1), 3600), colour, label)
    if not night.clear.all():
        legend_above(rows[0])
    time_axis(rows[-1], start_of(analysis.score), night.seconds / 3600)
    figure.align_ylabels()
    return figure


def _tracks(night: Night, probability: Floats | None) -> list[_Track]:
    tracks = []
    if probability is not None:
        tracks.append(_Track(probability * 100, WINDOW_S, "Disturbed\nbreathing (%)", RED, limits=(-3, 103)))
    for name, rate in (("Heart", heart_rate(night)), ("Breathing", breathing_rate(night))):
        if rate.typical:
            tracks.append(_Track(rate.by_window, HOP_S, f"{name} rate\n(per min)", GREEN))
    return tracks


def _draw_signal(axes: Axes, night: Night) -> None:
    signal, label = night.sensor_type.plotted(night)
    is_clear = np.repeat(night.clear, RATE_HZ)
    for part, colour in ((~is_clear, _PALE), (is_clear, BLUE)):
        axes.fill_between(*_thinned(np.where(part, signal, np.nan), 1 / RATE_HZ), color=colour, linewidth=0.4)
    axes.set_ylabel(label)
    sets_the_scale = is_clear if is_clear.any() else np.repeat(night.usable, RATE_HZ)
    usable = signal[sets_the_scale & np.isfinite(signal)]
    if len(usable):
        low, high = np.quantile(usable, (0.002, 0.998))
        margin = 0.3 * (high - low)
        axes.set_ylim(low - margin, high + margin + 1e-30)


def _draw_events(axes: Axes, events: Events, seconds: int) -> None:
    """A tick per event, all in one line that NaN breaks apart."""
    merged = Events.where(events.mask(seconds // 2, 0.5), 0.5)
    middles_h = (merged.onset_s + merged.duration_s / 2) / 3600
    x = np.column_stack([middles_h, middles_h, np.full(len(merged), np.nan)]).ravel()
    axes.plot(x, np.tile([0.0, 1.0, 0.0], len(merged)), color=ORANGE, linewidth=0.6)
    axes.set(yticks=[], ylabel="Events")


def desaturations(oximeter: Night, start: datetime | None) -> Figure:
    """The night's SpO2, with a mark under each fall."""
    figure = Figure((9, 2.8))
    axes = figure.subplots()
    usable = oximeter.usable
    percent = np.where(usable, oximeter.gate.wave[0, : len(usable)], np.nan)
    axes.fill_between(*_thinned(percent, 1), color=BLUE, linewidth=0.6)
    of_4 = falls_of(depths(oximeter), 4) > 0
    of_3 = (falls_of(depths(oximeter), 3) > 0) & ~of_4
    for falls, marker, colour, label in ((of_3, "o", ORANGE, "Fall of 3 points"), (of_4, "^", RED, "4 points or more")):
        at_s = np.flatnonzero(falls)
        axes.plot(at_s / 3600, percent[at_s] - _MARK_BELOW, marker, color=colour, markersize=2.5, label=label)
    _shade(axes, _bars(Events.where(~usable, 1), 3600), GREY, "Left out")
    axes.axhline(90, color=GREY, linestyle=":")
    axes.set(ylabel="SpO2 (%)", ylim=(min(np.nanmin(percent) - 2, 85), 100.5))
    legend_above(axes, markerscale=2)
    time_axis(axes, start, oximeter.seconds / 3600)
    return figure


def events_per_hour(analysis: Analysis, events: Events) -> Figure:
    """By the clock's hours, where there is one."""
    night = analysis.night
    start = start_of(analysis.score)
    past_the_hour_s = 60 * start.minute + start.second if start else 0
    edges = np.arange(-past_the_hour_s, night.seconds + 3600, 3600)
    usable_h = np.add.reduceat(night.usable.astype(float), np.maximum(edges[:-1], 0)) / 3600
    counts, _ = np.histogram(events.onset_s, edges)
    rates = counts / np.where(usable_h >= _MIN_BAR_HOURS, usable_h, np.nan)
    figure = Figure((9, 2.2))
    axes = figure.subplots()
    axes.bar(edges[:-1] / 3600 + 0.5, np.nan_to_num(rates), 0.9, color=ORANGE)
    if len(rates) <= 24:
        axes.bar_label(axes.containers[0], ["–" if np.isnan(rate) else f"{rate:.0f}" for rate in rates])  # type: ignore[arg-type]
    time_axis(axes, start, edges[-1] / 3600, edges[0] / 3600)
    axes.set_ylabel("Events per\nusable hour")
    axes.set_ylim(0, 1.2 * np.nanmax(rates, initial=5))
    return figure


def close_up(analysis: Analysis, events: Events, at: int) -> Figure:
    """Five minutes around one event, with time counted from its onset."""
    found, onset_s = analysis.estimate, float(events.onset_s[at])

    def around(values: Floats, rate_hz: float, shift_s: float = 0) -> tuple[Floats, Floats]:
        seconds = np.arange(len(values)) / rate_hz + shift_s - onset_s
        near = np.abs(seconds) <= _CLOSE_UP_S + 1 / rate_hz
        return seconds[near], values[near]

    figure = Figure((9, 3.2 if found.probability is None else 4))
    heights = [1, 1] if found.probability is None else [1, 1, 0.8]
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    signal, label = analysis.night.sensor_type.plotted(analysis.night)
    rows[0].plot(*around(signal, RATE_HZ), color=BLUE, linewidth=0.8)
    start = start_of(analysis.score)
    if start:
        when = f"at {start + timedelta(seconds=onset_s):%H:%M:%S}"
    else:
        when = f"{onset_s // 3600:.0f} h {onset_s % 3600 // 60:02.0f} min in"
    rows[0].set(ylabel=label, title=f"Event {at + 1} of {len(events)}, {when}")
    if found.evidence:
        styles = ((BLUE, "-"), (GREEN, "--"), (RED, ":"))
        for (name, curve), (colour, dashes) in zip(found.evidence.curves.items(), styles, strict=False):
            rows[1].plot(*around(curve, found.evidence.rate_hz), color=colour, linestyle=dashes, label=name)
        rows[1].set_ylabel(found.evidence.unit.replace(" (", "\n("))
        if len(found.evidence.curves) > 1:
            legend_above(rows[1])
    if found.probability is not None:
        rows[2].step(*around(100 * found.probability, 1 / WINDOW_S, WINDOW_S / 2), where="mid", color=RED)
        rows[2].set(ylabel="Disturbed\nbreathing (%)", ylim=(-5, 105))
    for axes in rows:
        _shade(axes, _bars(events[np.abs(events.onset_s - onset_s) < 2 * _CLOSE_UP_S], 1, onset_s), ORANGE)
    rows[-1].set(xlabel="Time from this event's onset (seconds)", xlim=(-_CLOSE_UP_S, _CLOSE_UP_S))
    figure.align_ylabels()
    return figure
