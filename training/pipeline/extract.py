"""From a cohort's files to features. Each night is read at most once, and only its features are kept."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...features.methods import RULES
from ...features.night import Night
from ...features.summary import summarise
from ...recordings.cohort import CohortNight, open_night, placed_on, with_absolute_path
from ...recordings.cohorts.reference import Reference, TimeAxis, reference_in
from ...recordings.errors import InputError
from ...recordings.lazy import LazyRecording, Span
from ...recordings.notices import Notice, from_warning_fields, warning_fields
from ...recordings.read import recording_hash
from ...recordings.recording import Floats
from ...recordings.scoring import Events
from ...serving.estimate import estimate
from ...serving.model import Model
from ...serving.spans.nights import MAX_NIGHT_S
from .cache import Arrays, cache_folder, cached
from .clock_offset import misplacement_s
from .parallel import Workers
from .repeats import landmarks_s
from .spill import SpillFile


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
    span_s: tuple[float, float]
    """The part of the recording that is used. The rest of this counts from its start."""
    usable: ArrayLike
    reference: Reference
    parts: dict[str, Arrays]
    """By extractor key."""
    notes: tuple[str, ...]
    computed: int
    """How many parts were not in the cache."""
    landmarks_s: Floats


def _summary(night: Night, _: Reference) -> Arrays:
    return {"row": np.array(list(summarise(night).values()), dtype=np.float32)}


SUMMARY = Extractor("summary", _summary)


def _nothing(night: Night, _: Reference) -> Arrays:
    return {}


NOTHING = Extractor("nothing", _nothing)


def estimator_rows(estimator: Any, key: str) -> Extractor:
    """What the estimator's own `row` gives."""
    return Extractor(key, partial(_row, estimator), uses_labels=True)


def _row(estimator: Any, night: Night, reference: Reference) -> Arrays:
    row = estimator.row(night, reference)
    return {"row": row} if isinstance(row, np.ndarray) else vars(row)


def frozen_results(model: Model) -> Extractor:
    """A frozen model's estimate, events, probabilities and features."""
    key = hashlib.sha256(model.content).hexdigest() if model.content else model.name
    return Extractor(key, partial(_frozen, model))


def _frozen(model: Model, night: Night, _: Reference) -> Arrays:
    found = estimate(model, night)
    features = [found.features.get(name, np.nan) for name in model.metadata.get("features", ())]
    arrays = {"ahi": np.array(found.ahi), "cutoffs": np.array(found.cutoffs or ()), "features": np.array(features)}
    arrays["widening"] = np.array(found.doubt.widening)
    arrays["rivals"] = np.array(found.doubt.rivals)
    if found.probability is not None:
        arrays["probability"] = found.probability
    return arrays | event_arrays(found.events)


def rule_events(rule: str, constants: dict[str, Any]) -> Extractor:
    return Extractor(f"events {rule} {constants}", partial(_rule_events, rule, constants))


def _rule_events(rule: str, constants: dict[str, Any], night: Night, _: Reference) -> Arrays:
    return event_arrays(RULES[rule].changed(constants).measure(night).events)


def event_arrays(events: Events | None) -> Arrays:
    return {} if events is None else {"events": np.array([events.onset_s, events.duration_s])}


def events_in(arrays: Arrays) -> Events | None:
    """The inverse of `event_arrays`."""
    return Events(*np.asarray(arrays["events"])) if "events" in arrays else None


def _misplacement(night: Night, reference: Reference) -> Arrays:
    return {"shift_s": np.array(misplacement_s(night, reference))}


MISPLACEMENT = Extractor("misplacement", _misplacement, uses_labels=True)


def extract(
    wanted: Sequence[tuple[CohortNight, Sequence[Extractor]]], workers: Workers, task: str = "Reading nights"
) -> list[NightData | InputError]:
    """Each night's data, or the error that it gave."""
    jobs = [(with_absolute_path(row), extractors) for row, extractors in wanted]
    results = workers.each(task, partial(_extract_night, cache_folder()), jobs)
    spill_file = SpillFile(cache_folder())
    return [
        result if isinstance(result, InputError) else _spilled(replace(result, row=row), spill_file)
        for result, (row, _) in zip(results, jobs, strict=True)
    ]


def _spilled(night: NightData, spill_file: SpillFile) -> NightData:
    parts = {key: {name: spill_file.put(array) for name, array in part.items()} for key, part in night.parts.items()}
    return replace(night, usable=spill_file.put(np.asarray(night.usable)), parts=parts)


def used_night(data: NightData) -> Night:
    """Read again the part of a recording that the study uses."""
    return Night(open_night(data.row).read_span(*data.span_s))


def _extract_night(folder: Path | None, wanted: tuple[CohortNight, Sequence[Extractor]]) -> NightData | InputError:
    try:
        return _night_data(folder, *wanted)
    except InputError as error:
        return InputError(str(error))  # Without its cause, which a worker might not be able to send back.


def _night_data(folder: Path | None, row: CohortNight, extractors: Sequence[Extractor]) -> NightData:
    """Take each part from the cache. The file is opened only if one is not there."""
    opened = cache(lambda: open_night(row))
    fingerprint = recording_hash(row.recording)
    source = f"{fingerprint} {row.sensor} {row.channel} {row.rate_hz} {row.by_hand}"
    axis, reader_notes = _header(folder, source, opened)
    placed, span_s = placed_on(row, axis)
    reference = reference_in(placed, span_s, axis.seconds)
    night = cache(lambda: Night(opened().read_span(*span_s)))

    def compute(extractor: Extractor) -> Arrays:
        return extractor.compute(night(), reference)

    facts, was_computed = cached(folder, f"{source} {span_s} facts", lambda: _facts(night()))
    computed = int(was_computed)
    parts = {}
    for extractor in extractors:
        labels = labels_hash(reference) if extractor.uses_labels else ""
        key = f"{source} {span_s} {extractor.key} {labels}"
        parts[extractor.key], was_computed = cached(folder, key, partial(compute, extractor))
        if was_computed and extractor.key != MISPLACEMENT.key:
            computed += 1
    notes = (*reader_notes, *reference.notes, *_too_long(span_s))
    return NightData(row, fingerprint, span_s, facts["usable"], reference, parts, notes, computed, facts["landmarks_s"])


def _facts(night: Night) -> Arrays:
    return {"usable": night.usable, "landmarks_s": landmarks_s(night)}


def _header(folder: Path | None, source: str, opened: Callable[[], LazyRecording]) -> tuple[TimeAxis, list[Notice]]:
    """A recording's time axis and its reader's warnings, through the cache."""

    def compute() -> Arrays:
        axis = TimeAxis.of(opened())
        start = axis.start and axis.start.isoformat()
        facts = [start, float(axis.first_s), axis.seconds, warning_fields(opened().header.notes)]
        return {"header": np.array(json.dumps(facts))}

    arrays, _ = cached(folder, f"{source} header", compute)
    start, first_s, seconds, warnings = json.loads(arrays["header"].item())
    return TimeAxis(start and datetime.fromisoformat(start), first_s, seconds), from_warning_fields(warnings)


def _too_long(span_s: Span) -> list[Notice]:
    from_s, to_s = span_s
    if to_s - from_s <= MAX_NIGHT_S:
        return []
    hours = (to_s - from_s) / 3600
    sentence = f"{hours:.0f} h of it are used, which is more than a night. Give the night in from_s and to_s."
    return [Notice("longer_than_a_night", sentence, hours=hours)]


def labels_hash(reference: Reference) -> str:
    marks = [event_arrays(marks).get("events", np.array(np.nan)) for marks in (reference.events, reference.epochs)]
    return hashlib.sha256(b"|".join(array.tobytes() for array in (*marks, reference.epoch_apnea))).hexdigest()
