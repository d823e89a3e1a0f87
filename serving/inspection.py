"""What apneakit sees in a file."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..recordings.clock import iso
from ..recordings.cohort import Cohort, open_night, placed_on, read_cohort
from ..recordings.cohorts.reference import reference_in
from ..recordings.errors import InputError
from ..recordings.files import PathLike, head, main_part, parts_of
from ..recordings.identify import holds_edf_signals, is_cohort, scoring_in
from ..recordings.read import open_source, open_tape
from ..recordings.scoring import Events, Scoring
from ..recordings.scorings.labels import label_table
from ..recordings.signals.channels import choose
from ..recordings.signals.wfdb import is_annotations
from ..recordings.tape import Tape
from .model import BUNDLED_NAMES, Model, load_model, model_names
from .scoring import Event

_MIN_GAP_S, _MIN_BEAT_GAP_S = 1, 8
_PIECE = 2**22  # Samples.


def inspect(
    file: PathLike, *, sensor: str | None = None, rate_hz: float | None = None, labels: PathLike | None = None
) -> dict[str, Any]:
    """Describe a recording, scoring, cohort or model. The entry `kind` says which it is."""
    if not Path(file).exists() and (str(file).partition("@")[0] in model_names()):
        return describe_model(load_model(str(file), sensor=sensor or ("belt" if file in BUNDLED_NAMES else None)))
    path = main_part(parts := parts_of(file))
    if path.suffix.lower() == ".onnx" or (head(path, 1) == b"\x08" and not is_annotations(path)):
        return describe_model(load_model(path))
    if len(parts) == 1 and is_cohort(path):
        return _cohort(read_cohort(path, labels=labels))
    scoring = None if len(parts) > 1 else scoring_in(path, label_table(labels))
    if scoring and not holds_edf_signals(path):
        return _scoring(scoring)
    return _recording(file, path, sensor, rate_hz) | ({"scoring": _scoring(scoring)} if scoring else {})


def describe_model(model: Model) -> dict[str, Any]:
    return {"kind": "model", **model.metadata}


def _cohort(cohort: Cohort) -> dict[str, Any]:
    ahi = [night.ahi for night in cohort.nights if night.ahi is not None]
    warnings = list(cohort.warnings)
    for night in cohort.nights:
        recording, seconds = (tape := open_night(night)).outline, tape.seconds
        fit = reference_in(*placed_on(night, recording.start, recording.first_s, seconds), seconds)
        warnings += [f"{night.night}: {note}" for note in (*recording.notes, *fit.notes)]
    return {
        "kind": "cohort",
        "nights": len(cohort),
        "subjects": len(cohort.subjects),
        "sensors": dict(Counter(night.sensor for night in cohort.nights)),
        "ahi_range": [min(ahi), max(ahi)] if ahi else None,
        "references": {"ahi": len(ahi), **Counter(column for night in cohort.nights for column in night.scorings)},
        "subgroups": list(dict.fromkeys(column for night in cohort.nights for column in night.groups)),
        "simulated": any(night.simulated for night in cohort.nights),
        "warnings": warnings,
    }


def _scoring(scoring: Scoring) -> dict[str, Any]:
    return {
        "kind": "scoring",
        "format": scoring.format,
        "event_count": scoring.event_count,
        "sleep_hours": scoring.sleep_hours,
        "ahi": scoring.ahi,
        "events_by_label": dict(Counter(scoring.event_labels)),
        "epochs": None if scoring.epochs is None else len(scoring.epochs),
        "apnea_epochs": None if scoring.epochs is None else int(scoring.epoch_apnea.sum()),
        "start": iso(scoring.start),
        "unknown_labels": scoring.unknown_labels,
        "warnings": list(scoring.notes),
    }


def _recording(file: PathLike, first: Path, sensor: str | None, rate_hz: float | None) -> dict[str, Any]:
    source = open_source(first, rate_hz)
    chosen: list[int] = []
    picked, tape, recording, warnings = None, None, None, []
    try:
        picked, chosen = choose(str(first), source.labels, None, sensor)
    except InputError as error:
        warnings.append(str(error))
    rates = source.rates_hz or []
    if rates and 0 < max(rates[at] for at in chosen or range(len(rates))) < 1:
        warnings.append("It is sampled more slowly than 1 Hz, which cannot show breathing.")
    elif picked == "beats" or source.knows_rate or rate_hz:
        channel = [source.labels[at] for at in chosen or [int(np.argmax(rates or [0]))]]
        tape = open_tape(file, picked or "belt", channel, rate_hz, (), one_night=False)
        recording = tape.outline
        warnings += [note for note in recording.notes if picked or "labelled like" not in note]
    else:
        warnings.append("The file holds no sampling rate. Give it with --rate.")
    shared_rate = recording.rate_hz if recording else None
    return {
        "kind": "recording",
        "channels": [
            {"label": label, "rate_hz": (rates[at] or None) if rates else shared_rate}
            for at, label in enumerate(source.labels)
        ],
        "hours": tape and tape.seconds / 3600,
        "gaps": tape and [asdict(gap) for gap in _gaps(tape)],
        "start": iso(recording.start) if recording else None,
        "sensor": picked,
        "picked": [source.labels[at] for at in chosen],
        "simulated": source.simulated,
        "warnings": warnings,
    }


def _gaps(tape: Tape) -> list[Event]:
    if (recording := tape.outline).rate_hz is None:
        gaps = Events(recording.samples[0, :-1], np.diff(recording.samples[0])).lasting(_MIN_BEAT_GAP_S, np.inf)
    else:
        pieces = (tape.load(at, min(at + _PIECE, tape.length)) for at in range(0, tape.length, _PIECE))
        gaps = Events.where(np.concatenate([np.isnan(piece[0]) for piece in pieces]), recording.rate_hz).lasting(
            _MIN_GAP_S, np.inf
        )
    return [
        Event(*span) for span in zip((gaps.onset_s + recording.first_s).tolist(), gaps.duration_s.tolist(), strict=True)
    ]
