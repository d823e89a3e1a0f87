"""What apneakit sees in a file."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..recordings.by_hand import ByHand, ByHandArguments
from ..recordings.clock import iso
from ..recordings.cohort import Cohort, open_night, placed_on
from ..recordings.cohort_file import read_cohort
from ..recordings.cohorts.reference import TimeAxis, reference_in
from ..recordings.errors import InputError, ReadingInDoubtError
from ..recordings.files import PathLike, main_part, parts_of
from ..recordings.identify import holds_edf_signals, is_cohort, is_model, scoring_in
from ..recordings.lazy import LazyRecording
from ..recordings.limits import MIN_RATE_HZ
from ..recordings.notices import Notice, about, as_notice, warning_fields
from ..recordings.read import open_recording, open_signal_file
from ..recordings.scoring import Events, Scoring
from ..recordings.scorings.labels import label_table
from ..recordings.sensors import SENSOR_FORMATS
from ..recordings.signals.channels import choose
from ..recordings.signals.source import SignalFile
from .model import BUNDLED_NAMES, Model, load_model, model_names
from .scoring import Event

_MIN_GAP_S = 1
_MIN_BEAT_GAP_S = 8
_PIECE = 2**22  # Samples.


def inspect(
    file: PathLike,
    *,
    sensor: str | None = None,
    rate_hz: float | None = None,
    labels: PathLike | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> dict[str, Any]:
    """Describe a recording, scoring, cohort or model. The entry `kind` says which it is."""
    settled = ByHand(**by_hand)
    name, _, _ = str(file).partition("@")
    if not Path(file).exists() and name in model_names():
        if file in BUNDLED_NAMES:
            sensor = sensor or "belt"
        return describe_model(load_model(str(file), sensor=sensor))
    parts = parts_of(file)
    path = main_part(parts)
    if is_model(path):
        return describe_model(load_model(path))
    if len(parts) > 1:
        return _recording(file, path, sensor, rate_hz, settled)
    if is_cohort(path):
        return _cohort(read_cohort(path, labels=labels))
    scoring = scoring_in(path, label_table(labels))
    if scoring is None:
        return _recording(file, path, sensor, rate_hz, settled)
    if holds_edf_signals(path):
        return _recording(file, path, sensor, rate_hz, settled) | {"scoring": _scoring(scoring)}
    return _scoring(scoring)


def describe_model(model: Model) -> dict[str, Any]:
    return {"kind": "model", **model.metadata}


def _cohort(cohort: Cohort) -> dict[str, Any]:
    ahi = [night.ahi for night in cohort.nights if night.ahi is not None]
    references = Counter(column for night in cohort.nights for column in night.scorings)
    references.update("ahi_as_range" for night in cohort.nights if night.ahi_range)
    warnings = list(cohort.warnings)
    for night in cohort.nights:
        lazy = open_night(night)
        reference = reference_in(*placed_on(night, TimeAxis.of(lazy)), lazy.seconds)
        warnings += about(night.night, (*lazy.header.notes, *reference.notes))
    return {
        "kind": "cohort",
        "nights": len(cohort),
        "subjects": len(cohort.subjects),
        "sensors": dict(Counter(night.sensor for night in cohort.nights)),
        "ahi_range": [min(ahi), max(ahi)] if ahi else None,
        "references": {"ahi": len(ahi), **references},
        "subgroups": list(dict.fromkeys(column for night in cohort.nights for column in night.groups)),
        "simulated": any(night.simulated for night in cohort.nights),
        **warning_fields(warnings),
    }


def _scoring(scoring: Scoring) -> dict[str, Any]:
    return {
        "kind": "scoring",
        "format": scoring.format,
        "event_count": scoring.event_count,
        "sleep_hours": scoring.sleep_hours,
        "ahi": scoring.ahi,
        "events_by_label": dict(Counter(scoring.event_labels)),
        "unusable_hours": float(scoring.unusable.duration_s.sum() / 3600) if scoring.unusable else None,
        "epochs": None if scoring.epochs is None else len(scoring.epochs),
        "apnea_epochs": None if scoring.epochs is None else int(scoring.epoch_apnea.sum()),
        "start": iso(scoring.start),
        "unknown_labels": scoring.unknown_labels,
        **warning_fields(scoring.notes),
    }


def _recording(
    file: PathLike, main: Path, sensor: str | None, rate_hz: float | None, by_hand: ByHand
) -> dict[str, Any]:
    """Describe a recording, even one that `score` could not read as it stands."""
    opened = open_signal_file(main, rate_hz, by_hand)
    warnings: list[str] = []
    try:
        sensor, chosen = choose(str(main), opened.labels, None, sensor)
    except InputError as error:
        sensor, chosen = None, []
        warnings.append(Notice("channel_not_chosen", str(error).removeprefix(f"{file}: ")))
    lazy, notes = _opened_for_timing(file, opened, sensor, chosen, rate_hz, by_hand)
    shared_hz = lazy.header.rate_hz if lazy else None
    rates_hz = opened.rates_hz or [shared_hz or 0.0] * len(opened.labels)
    return {
        "kind": "recording",
        "channels": [
            {"label": label, "rate_hz": hz or None} for label, hz in zip(opened.labels, rates_hz, strict=True)
        ],
        "hours": lazy and lazy.seconds / 3600,
        "gaps": lazy and [asdict(gap) for gap in _gaps(lazy)],
        "start": lazy and iso(lazy.header.start),
        "sensor": sensor,
        "picked": [opened.labels[at] for at in chosen],
        "simulated": opened.simulated,
        **_table(opened, lazy, is_chosen=bool(chosen)),
        **warning_fields(warnings + notes),
    }


def _table(opened: SignalFile, lazy: LazyRecording | None, *, is_chosen: bool) -> dict[str, Any]:
    """How a table was read. A channel that was opened only to learn the times is not the signal."""
    if opened.how_read is None:
        return {}
    unread = opened.how_read()
    read = lazy.how_read if lazy and lazy.how_read else unread
    return {"table": read if is_chosen else read | {"columns": unread["columns"]}}


def _opened_for_timing(
    file: PathLike, opened: SignalFile, sensor: str | None, chosen: list[int], rate_hz: float | None, by_hand: ByHand
) -> tuple[LazyRecording | None, list[str]]:
    """Open the chosen channels, or else the fastest as if it were a belt, to learn the length and the gaps."""
    channels = chosen or [int(np.argmax(opened.rates_hz or [0]))]
    is_slow = sensor is not None and SENSOR_FORMATS[sensor].is_slow
    if opened.rates_hz and not is_slow and 0 < max(opened.rates_hz[at] for at in channels) < MIN_RATE_HZ:
        return None, [Notice("rate_too_low", "It is sampled more slowly than 1 Hz, which cannot show breathing.")]
    if not (sensor == "beats" or opened.knows_rate or rate_hz):
        return None, [Notice("rate_unknown", "The file holds no sampling rate. Give it with --rate.")]
    labels = [opened.labels[at] for at in channels]
    try:
        lazy = open_recording(file, sensor or "belt", labels, rate_hz, one_night=False, by_hand=by_hand)
    except ReadingInDoubtError as error:
        return None, [Notice("reading_in_doubt", str(error).removeprefix(f"{file}: "))]
    notes = list(lazy.header.notes)
    if sensor is None:  # That it was read as a belt is our doing.
        notes = [note for note in notes if as_notice(note).code != "label_of_other_sensor"]
    return lazy, notes


def _gaps(lazy: LazyRecording) -> list[Event]:
    header = lazy.header
    if header.rate_hz is None:
        beats_s = header.samples[0]
        gaps = Events(beats_s[:-1], np.diff(beats_s)).lasting(_MIN_BEAT_GAP_S, np.inf)
    else:
        pieces = (lazy.load(at, min(at + _PIECE, lazy.length)) for at in range(0, lazy.length, _PIECE))
        missing = np.concatenate([np.isnan(piece[0]) for piece in pieces])
        gaps = Events.where(missing, header.rate_hz).lasting(_MIN_GAP_S, np.inf)
    gaps = gaps.shifted(header.first_s)
    return list(map(Event, gaps.onset_s.tolist(), gaps.duration_s.tolist()))
