"""From a cohort's files to features. Each night is read at most once, and only its features are kept."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..features.methods import RULES
from ..features.night import Night
from ..features.summary import summarise
from ..recordings.cohort import CohortNight
from ..recordings.errors import InputError
from ..recordings.read import recording_hash
from ..recordings.recording import Mask
from ..recordings.reference import Reference, align
from ..recordings.scoring import Events
from ..serving.estimate import estimate
from ..serving.model import Model
from .cache import Arrays, cache_folder, cached
from .parallel import Workers


@dataclass(frozen=True)
class Extractor:
    """Something to compute per night. `key` names it and its settings."""

    key: str
    compute: Callable[[Night, Reference], Arrays]
    uses_labels: bool = False


@dataclass(frozen=True, eq=False)
class NightData:
    row: CohortNight
    fingerprint: str
    usable: Mask
    reference: Reference
    parts: dict[str, Arrays]
    """By extractor key."""
    notes: tuple[str, ...]
    computed: int
    """How many parts were not in the cache."""


def _summary(night: Night, _: Reference) -> Arrays:
    return {"row": np.array(list(summarise(night).values()), dtype=np.float32)}


SUMMARY = Extractor("summary", _summary)


def estimator_rows(estimator: Any, key: str) -> Extractor:
    """What the estimator's own `row` gives."""
    return Extractor(key, partial(_row, estimator), uses_labels=True)


def _row(estimator: Any, night: Night, reference: Reference) -> Arrays:
    row = estimator.row(night, reference)
    return {"row": row} if isinstance(row, np.ndarray) else vars(row)


def frozen_results(model: Model) -> Extractor:
    return Extractor(
        hashlib.sha256(model.content).hexdigest() if model.content else model.name, partial(_frozen, model)
    )


def _frozen(model: Model, night: Night, _: Reference) -> Arrays:
    found = estimate(model, night)
    arrays = {"ahi": np.array(found.ahi), "cutoffs": np.array(found.cutoffs or ())} | _spans(found.events)
    return arrays if found.probability is None else arrays | {"probability": found.probability}


def rule_events(rule: str, constants: dict[str, Any]) -> Extractor:
    return Extractor(f"events {rule} {constants}", partial(_rule_events, rule, constants))


def _rule_events(rule: str, constants: dict[str, Any], night: Night, _: Reference) -> Arrays:
    return _spans(RULES[rule].changed(constants).measure(night).events)


def _spans(events: Events | None) -> Arrays:
    return {} if events is None else {"events": np.array([events.onset_s, events.duration_s])}


def extract(
    wanted: Sequence[tuple[CohortNight, Sequence[Extractor]]], workers: Workers, task: str = "Reading nights"
) -> list[NightData | InputError]:
    """Each night's data, or the error that it gave."""
    located = [(replace(row, recording=row.recording.absolute()), extractors) for row, extractors in wanted]
    return list(workers.each(task, partial(_extract_night, cache_folder()), located))


def _extract_night(folder: Path | None, wanted: tuple[CohortNight, Sequence[Extractor]]) -> NightData | InputError:
    row, extractors = wanted
    night = cache(lambda: Night(row.read()))
    try:
        fingerprint = recording_hash(row.recording)
        source = f"{fingerprint} {row.sensor} {row.channel} {row.rate_hz}"
        facts, computed = cached(folder, f"{source} facts", lambda: _facts(night()))
        start = datetime.fromisoformat(facts["start"].item()) if facts["start"].item() else None
        reference = align(row.scorings, row.offset_s, start, facts["first_s"].item(), facts["seconds"].item())
        parts, count = {}, int(computed)
        for extractor in extractors:
            key = f"{source} {extractor.key} {labels_hash(reference) if extractor.uses_labels else ''}"
            parts[extractor.key], computed = cached(folder, key, lambda e=extractor: e.compute(night(), reference))  # type: ignore[misc]
            count += computed
    except InputError as error:
        return InputError(str(error))
    return NightData(
        row, fingerprint, facts["usable"], reference, parts, (*facts["notes"].tolist(), *reference.notes), count
    )


def _facts(night: Night) -> Arrays:
    recording = night.recording
    return {
        "start": np.array(recording.start.isoformat() if recording.start else ""),
        "first_s": np.array(recording.first_s),
        "seconds": np.array(recording.seconds),
        "notes": np.array(recording.notes, dtype=str),
        "usable": night.usable,
    }


def labels_hash(reference: Reference) -> str:
    marks = [_spans(marks).get("events", np.array(np.nan)) for marks in (reference.events, reference.epochs)]
    return hashlib.sha256(b"|".join(array.tobytes() for array in (*marks, reference.epoch_apnea))).hexdigest()
