"""The figures of one night's report."""

from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.mat import HOP_S
from ..features.maths.dsp import bandpass
from ..features.night import Night
from ..features.vitals import breathing_rate, heart_rate
from ..recordings.recording import HEART_SENSORS, Floats
from ..recordings.scoring import Events
from ..serving.scoring import Analysis, start_of
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, time_axis

_COLUMNS = 900
_CLOSE_UP_S = 150
_MIN_BAR_HOURS = 0.25


def _signal(night: Night) -> tuple[Floats, str]:
    """What to draw at 4 Hz, and its axis label."""
    if night.sensor in HEART_SENSORS:
        return 1000 * night.intervals_s, "Time between\nbeats (ms)"
    if "under_noise" in night.excluded:
        hidden = np.repeat(night.excluded["up_and_about"] | night.excluded["missing"], RATE_HZ)
        wave = bandpass(night.breathing[0], RATE_HZ, (0.05, 0.7))
        return np.where(hidden, np.nan, wave), "Breathing in the wrist\n(scaled per posture)"
    axes = bandpass(night.bridged(RATE_HZ)[:3], RATE_HZ, (0.05, 1.0))
    strongest = axes[np.argmax(np.median(np.abs(axes), axis=1))]
    return np.where(np.isnan(night.signal[0]), np.nan, strongest), "Breathing\n(sensor units)"


def _bars(events: Events, seconds_per_unit: float, start_s: float = 0) -> list[tuple[float, float]]:
    return list(
        zip(
            ((events.onset_s - start_s) / seconds_per_unit).tolist(),
            (events.duration_s / seconds_per_unit).tolist(),
            strict=True,
        )
    )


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
    night, found = analysis.night, analysis.estimate
    events = found.events if analysis.score.events is not None else None
    tracks = (
        [(found.probability * 100, WINDOW_S, "Disturbed\nbreathing (%)", RED)]
        if found.probability is not None and events is not None
        else []
    )
    for rate, label in (
        (heart_rate(night), "Heart rate\n(per min)"),
        (breathing_rate(night), "Breathing rate\n(per min)"),
    ):
        tracks += [(rate.by_window, HOP_S, label, GREEN)] if rate.typical else []
    heights = [2, *([0.45] if events is not None else []), *[1] * len(tracks)]
    figure = Figure((9, 0.7 + 0.95 * sum(heights)))
    rows = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    signal, label = _signal(night)
    rows[0].fill_between(*_thinned(signal, 1 / RATE_HZ), color=BLUE, linewidth=0.4)
    rows[0].set_ylabel(label)
    if night.usable.any() and len(kept := signal[np.repeat(night.usable, RATE_HZ) & np.isfinite(signal)]):
        low, high = np.quantile(kept, (0.002, 0.998))
        rows[0].set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low) + 1e-30)
    if events is not None:
        marked = Events.where(events.mask(night.seconds // 2, 0.5), 0.5)
        rows[1].plot(
            *np.array([[(a, 0), (a, 1), (np.nan, 0)] for a in (marked.onset_s + marked.duration_s / 2) / 3600])
            .reshape(-1, 2)
            .T,
            color=ORANGE,
            linewidth=0.6,
        )
        rows[1].set(yticks=[], ylabel="Events")
    for axes, (values, step_s, label, colour) in zip(rows[len(rows) - len(tracks) :], tracks, strict=True):
        hours, low, high = _thinned(values, step_s)
        axes.plot(hours, (low + high) / 2, color=colour, linewidth=0.8)
        axes.set_ylabel(label)
        if colour == RED:
            axes.set_ylim(-3, 103)
    up = night.excluded.get("up_and_about", np.zeros(night.seconds, dtype=bool))
    for seconds, colour, label in (
        (up, PURPLE, "Up and about"),
        (~night.usable & ~up, GREY, "Left out"),
        (night.usable & ~night.clear, SKY, "Faint breathing"),
    ):
        for axes in rows:
            _shade(axes, _bars(Events.where(seconds, 1), 3600), colour, label)
    if not night.clear.all():
        rows[0].legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, ncols=3)
    time_axis(rows[-1], start_of(analysis.score), night.seconds / 3600)
    figure.align_ylabels()
    return figure


def events_per_hour(analysis: Analysis, events: Events) -> Figure:
    """By the clock's hours, where there is one."""
    night, start = analysis.night, start_of(analysis.score)
    edges = np.arange(-(60 * start.minute + start.second) if start else 0, night.seconds + 3600, 3600)
    usable_h = np.add.reduceat(night.usable.astype(float), np.maximum(edges[:-1], 0)) / 3600
    rates = np.histogram(events.onset_s, edges)[0] / np.where(usable_h >= _MIN_BAR_HOURS, usable_h, np.nan)
    figure = Figure((9, 2.2))
    axes = figure.subplots()
    axes.bar(edges[:-1] / 3600 + 0.5, np.nan_to_num(rates), 0.9, color=ORANGE)
    if len(rates) <= 24:
        axes.bar_label(axes.containers[0], ["no data" if np.isnan(rate) else f"{rate:.0f}" for rate in rates])  # type: ignore[arg-type]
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
    signal, label = _signal(analysis.night)
    rows[0].plot(*around(signal, RATE_HZ), color=BLUE, linewidth=0.8)
    if start := start_of(analysis.score):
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
            rows[1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    if found.probability is not None:
        rows[2].step(*around(100 * found.probability, 1 / WINDOW_S, WINDOW_S / 2), where="mid", color=RED)
        rows[2].axhline(50, color=GREY, linestyle=":")
        rows[2].set(ylabel="Disturbed\nbreathing (%)", ylim=(-5, 105))
    for axes in rows:
        _shade(axes, _bars(events[np.abs(events.onset_s - onset_s) < 2 * _CLOSE_UP_S], 1, onset_s), ORANGE)
    rows[-1].set(xlabel="Time from this event's onset (seconds)", xlim=(-_CLOSE_UP_S, _CLOSE_UP_S))
    figure.align_ylabels()
    return figure
