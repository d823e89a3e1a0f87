"""One night as a `Timeline` learns from it: its table of features, its labels, and its altered copies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..features.gate.usable import WINDOW_S
from ..features.night import Night
from ..recordings.cohorts.reference import Reference
from ..recordings.recording import Floats, Ints, Mask
from ..serving.runtime import run
from ..serving.timeline_io import timeline_input, timeline_start_s
from .graph.timeline import MOSTLY, TableGraph, table_graph
from .sensors import TimelineRecipe

_PLANTED_OVER_NOISE = 3
"""Where a wrist's breathing has less power than this, noise makes dips of its own. Planting there would teach them."""

_STILL_AS_AN_APNEA = 1.7
"""A `stillness` of 1.7 is a wave that moves a fifth as much as usual."""


@dataclass(frozen=True, eq=False)
class Windows:
    """One night as the timeline sees it. Its table has one or two rows for each window of 30 s.

    Labels are per window, and NaN where it is unscored or unusable. The row that learns a window's label is the one
    with its most marked possible event.
    """

    features: ArrayLike
    """`[rows, features]`. The three large tables may lie on disk, so read them through `np.asarray`."""
    usable: Floats
    """The usable share of each row."""
    clear: Floats
    """The share of each window in which single events can be seen. Less than the usable share only in a wrist."""
    labels: Floats
    labelled_rows: Ints
    """Per window, the row that learns its label."""
    peaks_s: Ints
    """Where each possible event peaks."""
    cue: ArrayLike
    """Per second."""
    copy_features: ArrayLike
    copy_labels: Floats
    """The labelled rows of its altered copies."""
    start_s: Ints
    """The second of the night in which the first window starts, as an array of no axes."""
    by_minute: Mask
    """Whether the labels come from marked minutes and not from scored events, as an array of no axes."""
    visibility: Floats
    """`[2, rows]` from `row_visibility`. Empty for a sensor whose signal is never faint."""
    widening: Floats
    """The factor on the night's interval, as an array of no axes."""
    rivals: Floats
    """As in `Doubt`. Empty for most sensors."""

    @property
    def row_s(self) -> int:
        return WINDOW_S * len(self.labels) // len(self.usable)

    @property
    def judged(self) -> Mask:
        """The rows that are mostly usable."""
        return self.usable > MOSTLY

    def by_window(self, probability: Floats) -> Floats:
        """A window's probability is the highest of its judged rows'. NaN where most of it is unusable."""
        highest = np.where(self.judged, probability, 0).reshape(len(self.labels), -1).max(axis=1)
        return np.where(_mostly_usable(self.usable, len(self.labels)), highest, np.nan)


def windows_of(recipe: TimelineRecipe, night: Night, reference: Reference | None) -> Windows:
    """Compute a night's table, with the same steps that the model file will hold."""
    graph = table_graph(recipe)
    signal = timeline_input(night)
    start_s = timeline_start_s(night)
    out = run(graph.content, signal)
    features = out["features"].T
    windows = len(out["clear"])
    labelled_rows = _labelled_rows(out)

    labels: Floats = np.full(windows, np.nan)
    if reference:
        skipped = start_s // WINDOW_S
        scored = reference.window_labels(skipped + windows, WINDOW_S, recipe.label_reach_s)[skipped:]
        labels = np.where(_mostly_usable(out["usable"], windows), scored, np.nan)

    by_minute = reference is not None and reference.events is None
    copy_features, copy_labels = [features[:0]], [labels[:0]]
    if np.isfinite(labels).any():
        # Scored events teach lone ones. Labels per minute come mostly from long runs, so there they are planted.
        plantable = _shows_lone_events(graph, features[labelled_rows], out["clear"]) & by_minute
        for copy in recipe.altered_copies(night, signal, labels, plantable):
            altered = run(graph.content, copy.signal)
            rows = altered["features"].T[_labelled_rows(altered)]
            marks = copy.labels_at(np.flatnonzero(altered["candidates"]))
            if by_minute:
                marks = _without_unmarked_pauses(graph, rows, marks)
            kept = _mostly_usable(altered["usable"], windows) & np.isfinite(marks)
            copy_features.append(rows[kept])
            copy_labels.append(marks[kept])
    if by_minute:
        labels = _without_unmarked_pauses(graph, features[labelled_rows], labels)
    return Windows(
        features,
        out["usable"],
        out["clear"],
        labels,
        labelled_rows,
        peaks_s=np.flatnonzero(out["candidates"]),
        cue=out["cue"],
        copy_features=np.concatenate(copy_features),
        copy_labels=np.concatenate(copy_labels),
        start_s=np.array(start_s),
        by_minute=np.array(by_minute),
        visibility=out.get("visibility", np.empty(0)),
        widening=np.array(out["widening"].item() if "widening" in out else 1.0),
        rivals=np.array(night.sensor_type.rival_indices(night)),
    )


def _without_unmarked_pauses(graph: TableGraph, features: Floats, labels: Floats) -> Floats:
    """Give no label to a full pause in an unmarked minute. Such labels miss short apneas, so it may well be one."""
    by_name = dict(zip(graph.features, features.T, strict=True))
    is_pause = by_name.get("stillness", 0) > _STILL_AS_AN_APNEA
    return np.where(is_pause & (labels == 0), np.nan, labels)


def _mostly_usable(usable_by_row: Floats, windows: int) -> Mask:
    return np.asarray(usable_by_row.reshape(windows, -1).mean(axis=1) > MOSTLY)


def _labelled_rows(out: dict[str, Floats]) -> Ints:
    windows = len(out["clear"])
    rows_per_window = len(out["usable"]) // windows
    marks = (out["candidates"] * out["cue"]).reshape(windows, rows_per_window, -1).max(axis=2)
    rows: Ints = np.arange(windows) * rows_per_window + marks.argmax(axis=1)
    return rows


def _shows_lone_events(graph: TableGraph, features: Floats, clear: Floats) -> Mask:
    by_name = dict(zip(graph.features, features.T, strict=True))
    strength = by_name.get("breathing_over_noise", np.inf)
    shows: Mask = (clear > 0.5) & (strength > np.log(_PLANTED_OVER_NOISE + 1))
    return shows
