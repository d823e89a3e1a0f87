"""Many files through `score` or `night_features`, where one bad file does not stop the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..features.night import Night
from ..features.summary import summarise
from ..recordings.errors import ApneakitError
from ..recordings.read import read_recording, recording_hash
from ..serving.model import Model
from ..serving.scoring import Score, score
from .cache import Arrays, cache_folder, cached
from .parallel import Workers


@dataclass(frozen=True)
class Reading:
    """How to read each file."""

    sensor: str | None = None
    channel: str | None = None
    rate_hz: float | None = None


@dataclass(frozen=True)
class Failure:
    file: str
    error: str


@dataclass(frozen=True)
class FeatureRow:
    cells: dict[str, object]
    warnings: list[str]


def score_files(
    files: Sequence[str], model: Model | str | None, how: Reading, workers: Workers, *, windowed: bool = False
) -> Iterator[Score | Failure]:
    return workers.each("Scoring", partial(_score, model, how, windowed), _located(files, workers))


def feature_rows(files: Sequence[str], how: Reading, workers: Workers) -> Iterator[FeatureRow | Failure]:
    return workers.each("Computing features", partial(_features, cache_folder(), how), _located(files, workers))


def _located(files: Sequence[str], workers: Workers) -> list[tuple[str, str]]:
    """Each name as typed, and a path that holds in a worker that started elsewhere."""
    return [(file, str(Path(file).absolute()) if workers.cluster or workers.jobs != 1 else file) for file in files]


def _score(model: Model | str | None, how: Reading, windowed: bool, file: tuple[str, str]) -> Score | Failure:
    name, path = file
    try:
        return replace(score(path, model, **vars(how), windowed=windowed), file=name)
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))


def _features(folder: Path | None, how: Reading, file: tuple[str, str]) -> FeatureRow | Failure:
    name, path = file

    def compute() -> Arrays:
        values = summarise(Night(recording := read_recording(path, **vars(how))))
        facts = {"sensor": recording.sensor, "channels": "+".join(recording.channels), "simulated": recording.simulated}
        lists = {"names": [*values], "values": [*values.values()], "warnings": recording.notes}
        return {key: np.array(value) for key, value in (facts | lists).items()}

    try:
        found, _ = cached(folder, f"{recording_hash(path)} {how} table", compute)
    except ApneakitError as error:
        return Failure(name, str(error).replace(path, name))
    facts = {key: found[key].item() for key in ("sensor", "channels", "simulated")}
    values = dict(zip(found["names"].tolist(), found["values"].tolist(), strict=True))
    return FeatureRow({"file": name, **facts, **values}, found["warnings"].tolist())
