"""Many files through `score` or `night_features`, where one bad file does not stop the others."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from ..features.night import Night
from ..features.summary import summarise
from ..recordings.clock import has_clock, iso
from ..recordings.errors import ApneakitError
from ..recordings.read import recording_hash
from ..serving.analysis import Reading, analyse, analyse_nights, as_tape, nights_of, too_long
from ..serving.model import Model
from ..serving.scoring import Score
from ..serving.spans.chosen import chosen_span
from .pipeline.cache import Arrays, cache_folder, cached
from .pipeline.parallel import Workers


@dataclass(frozen=True)
class Failure:
    file: str
    error: str


@dataclass(frozen=True)
class FeatureRow:
    cells: dict[str, object]
    warnings: list[str]


def score_files(
    files: Sequence[str], model: Model | str | None, how: Reading, workers: Workers, *, windowed: bool, nights: bool
) -> Iterator[list[Score] | Failure]:
    """Per file, its one result, or with `nights` one for each."""
    return workers.each("Scoring", partial(_score, model, how, windowed, nights), _located(files, workers))


def feature_rows(
    files: Sequence[str], how: Reading, workers: Workers, *, nights: bool
) -> Iterator[list[FeatureRow] | Failure]:
    return workers.each("Computing features", partial(_features, cache_folder(), how, nights), _located(files, workers))


def _located(files: Sequence[str], workers: Workers) -> list[tuple[str, str]]:
    """Each name as typed, and a path that holds in a worker that started elsewhere."""
    return [(file, str(Path(file).absolute()) if workers.cluster or workers.jobs != 1 else file) for file in files]


def _score(
    model: Model | str | None, how: Reading, windowed: bool, nights: bool, file: tuple[str, str]
) -> list[Score] | Failure:
    name, path = file
    try:
        found = (
            analyse_nights(path, model, how, windowed=windowed)
            if nights
            else [analyse(path, model, how, windowed=windowed)]
        )
        return [replace(score, file=name) for score in map(attrgetter("score"), found)]
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))


def _features(folder: Path | None, how: Reading, nights: bool, file: tuple[str, str]) -> list[FeatureRow] | Failure:
    name, path = file

    def compute() -> Arrays:
        return {"rows": np.array(json.dumps([vars(row) for row in _feature_rows(path, how, nights)]))}

    try:
        found, _ = cached(folder, f"{recording_hash(path)} {how} {nights} table", compute)
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))
    return [FeatureRow({"file": name, **row["cells"]}, row["warnings"]) for row in json.loads(found["rows"].item())]


def _feature_rows(path: str, how: Reading, nights: bool) -> Iterator[FeatureRow]:
    tape = as_tape(path, how, (), one_night=not nights)
    for recording in nights_of(tape, how) if nights else [tape.cut(*chosen_span(tape, how.start, how.end))]:
        cells: dict[str, object] = {"sensor": recording.sensor, "channels": "+".join(recording.channels)}
        cells["simulated"] = recording.simulated
        if nights or how.start is not None or how.end is not None:
            cells["start"] = iso(recording.start) if has_clock(recording.start) else None
            cells |= {"from_s": recording.first_s, "to_s": recording.first_s + recording.seconds}
        notes = [*recording.notes, *filter(None, [None if nights else too_long(recording.seconds)])]
        yield FeatureRow(cells | summarise(Night(recording)), notes)
