"""Many files through `score` or `night_features`, where one bad file does not stop the others."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

from ..features.night import Night
from ..features.summary import summarise
from ..recordings.clock import has_clock, iso
from ..recordings.errors import ApneakitError
from ..recordings.notices import from_warning_fields, warning_fields
from ..recordings.read import recording_hash
from ..serving.analysis import Reading, analyse, analyse_nights, nights_of, open_for_scoring, read_night
from ..serving.model import Model
from ..serving.scoring import Analysis, Score
from ..serving.spans.chosen import chosen_span
from ..serving.spans.nights import as_given
from .pipeline.cache import Arrays, cache_folder, cached
from .pipeline.parallel import Workers


@dataclass(frozen=True)
class Failure:
    file: str
    error: str


@dataclass(frozen=True)
class FeatureRow:
    cells: dict[str, object]
    warnings: Sequence[str]


def score_files(
    files: Sequence[str], model: Model | str | None, how: Reading, workers: Workers, *, windowed: bool, nights: bool
) -> Iterator[list[Score] | Failure]:
    """Per file, its one result, or with `nights` one for each."""
    return workers.each("Scoring", partial(_score, model, how, windowed, nights), _names_and_paths(files, workers))


def feature_rows(
    files: Sequence[str], how: Reading, workers: Workers, *, nights: bool
) -> Iterator[list[FeatureRow] | Failure]:
    return workers.each(
        "Computing features", partial(_features, cache_folder(), how, nights), _names_and_paths(files, workers)
    )


def _names_and_paths(files: Sequence[str], workers: Workers) -> list[tuple[str, str]]:
    """Each name as typed, and a path that holds in a worker that started elsewhere."""
    return [(file, str(Path(file).absolute()) if workers.cluster or workers.jobs != 1 else file) for file in files]


def _score(
    model: Model | str | None, how: Reading, windowed: bool, nights: bool, file: tuple[str, str]
) -> list[Score] | Failure:
    name, path = file
    try:
        found: Iterable[Analysis]
        if nights:
            found = analyse_nights(path, model, how, windowed=windowed)
        else:
            found = [analyse(path, model, how, windowed=windowed)]
        return [replace(score, file=name) for score in map(attrgetter("score"), found)]
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))


def _features(folder: Path | None, how: Reading, nights: bool, file: tuple[str, str]) -> list[FeatureRow] | Failure:
    name, path = file

    def compute() -> Arrays:
        rows = [(row.cells, warning_fields(row.warnings)) for row in _feature_rows(path, how, nights)]
        return {"rows": np.array(json.dumps(rows))}

    try:
        found, _ = cached(folder, f"{recording_hash(path)} {how} {nights} table", compute)
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))
    rows = json.loads(found["rows"].item())
    return [FeatureRow({"file": name, **cells}, from_warning_fields(warnings)) for cells, warnings in rows]


def _feature_rows(path: str, how: Reading, nights: bool) -> Iterator[FeatureRow]:
    lazy = open_for_scoring(path, how, one_night=not nights)
    recordings = nights_of(lazy, how) if nights else [read_night(lazy, as_given(chosen_span(lazy, how.start, how.end)))]
    for recording in recordings:
        cells: dict[str, object] = {"sensor": recording.sensor, "channels": "+".join(recording.channels)}
        cells["simulated"] = recording.simulated
        if nights or how.start is not None or how.end is not None:
            cells["start"] = iso(recording.start) if has_clock(recording.start) else None
            cells |= {"from_s": recording.first_s, "to_s": recording.first_s + recording.seconds}
        yield FeatureRow(cells | summarise(Night(recording)), recording.notes)
