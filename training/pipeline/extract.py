"""From a cohort's files to features. Each night is read at most once, and only its features are kept."""

import hashlib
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
from ...recordings.cohort import CohortNight, located, open_night, placed_on
from ...recordings.cohorts.reference import Reference, reference_in
from ...recordings.errors import InputError
from ...recordings.read import recording_hash
from ...recordings.recording import Floats, Recording
from ...recordings.scoring import Events
from ...recordings.tape import Tape
from ...serving.estimate import estimate
from ...serving.model import Model
from ...serving.spans.nights import MAX_NIGHT_S
from .cache import Arrays, cache_folder, cached
from .matching import misplacement_s
from .parallel import Workers
from .repeats import landmarks_s
from .shelf import Shelf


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
    return Extractor(
        hashlib.sha256(model.content).hexdigest() if model.content else model.name, partial(_frozen, model)
    )


def _frozen(model: Model, night: Night, _: Reference) -> Arrays:
    found = estimate(model, night)
    arrays = {"ahi": np.array(found.ahi), "cutoffs": np.array(found.cutoffs or ())} | spans(found.events)
    arrays["features"] = np.array([found.features.get(name, np.nan) for name in model.metadata.get("features", ())])
    return arrays if found.probability is None else arrays | {"probability": found.probability}


def rule_events(rule: str, constants: dict[str, Any]) -> Extractor:
    return Extractor(f"events {rule} {constants}", partial(_rule_events, rule, constants))


def _rule_events(rule: str, constants: dict[str, Any], night: Night, _: Reference) -> Arrays:
    return spans(RULES[rule].changed(constants).measure(night).events)


def spans(events: Events | None) -> Arrays:
    return {} if events is None else {"events": np.array([events.onset_s, events.duration_s])}


def _misplacement(night: Night, reference: Reference) -> Arrays:
    return {"shift_s": np.array(misplacement_s(night, reference))}


MISPLACEMENT = Extractor("misplacement", _misplacement, uses_labels=True)


def extract(
    wanted: Sequence[tuple[CohortNight, Sequence[Extractor]]], workers: Workers, task: str = "Reading nights"
) -> list[NightData | InputError]:
    """Each night's data, or the error that it gave."""
    jobs = [(located(row), extractors) for row, extractors in wanted]
    results, shelf = workers.each(task, partial(_extract_night, cache_folder()), jobs), Shelf(cache_folder())

    def shelved(night: NightData, row: CohortNight) -> NightData:
        parts = {key: {name: shelf.put(array) for name, array in part.items()} for key, part in night.parts.items()}
        return replace(night, row=row, usable=shelf.put(np.asarray(night.usable)), parts=parts)

    return [n if isinstance(n, InputError) else shelved(n, row) for n, (row, _) in zip(results, jobs, strict=True)]


def used_night(data: NightData) -> Night:
    return Night(_cut(open_night(data.row), data.span_s))


def _cut(tape: Tape, span_s: tuple[float, float]) -> Recording:
    return tape.cut(span_s[0], np.inf if span_s[1] >= tape.seconds else span_s[1])


def _extract_night(folder: Path | None, wanted: tuple[CohortNight, Sequence[Extractor]]) -> NightData | InputError:
    row, extractors = wanted
    tape = cache(lambda: open_night(row))
    try:
        fingerprint = recording_hash(row.recording)
        source = f"{fingerprint} {row.sensor} {row.channel} {row.rate_hz}"
        outline, _ = cached(folder, f"{source} outline", lambda: _outline(tape()))
        start = datetime.fromisoformat(outline["start"].item()) if outline["start"].item() else None
        placed, span_s = placed_on(row, start, outline["first_s"].item(), seconds := outline["seconds"].item())
        reference, source = reference_in(placed, span_s, seconds), f"{source} {span_s}"
        night = cache(lambda: Night(_cut(tape(), span_s)))
        facts, computed = cached(folder, f"{source} facts", lambda: _facts(night()))
        parts, count = {}, int(computed)
        for extractor in extractors:
            key = f"{source} {extractor.key} {labels_hash(reference) if extractor.uses_labels else ''}"
            parts[extractor.key], computed = cached(folder, key, lambda e=extractor: e.compute(night(), reference))  # type: ignore[misc]
            count += computed and extractor.key != MISPLACEMENT.key
    except InputError as error:
        return InputError(str(error))
    notes = (*outline["notes"].tolist(), *reference.notes, *_too_long(span_s[1] - span_s[0]))
    return NightData(row, fingerprint, span_s, facts["usable"], reference, parts, notes, count, facts["landmarks_s"])


def _facts(night: Night) -> Arrays:
    return {"usable": night.usable, "landmarks_s": landmarks_s(night)}


def _outline(tape: Tape) -> Arrays:
    recording = tape.outline
    return {
        "start": np.array(recording.start.isoformat() if recording.start else ""),
        "first_s": np.array(recording.first_s),
        "seconds": np.array(tape.seconds),
        "notes": np.array(recording.notes, dtype=str),
    }


def _too_long(seconds: float) -> list[str]:
    note = f"{seconds / 3600:.0f} h of it are used, which is more than a night. Give the night in from_s and to_s."
    return [note] if seconds > MAX_NIGHT_S else []


def labels_hash(reference: Reference) -> str:
    marks = [spans(marks).get("events", np.array(np.nan)) for marks in (reference.events, reference.epochs)]
    return hashlib.sha256(b"|".join(array.tobytes() for array in (*marks, reference.epoch_apnea))).hexdigest()
