"""Scores uploaded files in worker threads, with the shadow model beside the one that answers."""

import asyncio
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from fastapi import UploadFile

from ...recordings import limits
from ...recordings.errors import ApneakitError, InputError
from ..analysis import Reading, analyse, analyse_nights, open_for_scoring
from ..model import Model
from ..scoring import Analysis, Score
from . import shadow as shadow_log

_LOG = logging.getLogger("apneakit")
_DECODED_PER_UPLOADED = 10
"""An upload may decode to this many times the limit on its size."""
T = TypeVar("T")


class Shadow(NamedTuple):
    """A second model, whose results go only to a log."""

    name: str
    model: Model
    log: Path


@dataclass(frozen=True)
class Uploads:
    models: Mapping[str, Model]
    """By the name that requests use."""
    shadow: Shadow | None
    max_bytes: int
    pool: ThreadPoolExecutor

    async def in_worker(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.pool, work)

    def score(self, file: UploadFile, model_name: str | None, how: Reading, *, nights: bool) -> list[Analysis]:
        """Score with the named model, or else with the first that suits the file."""
        limits.byte_limit.set(min(_DECODED_PER_UPLOADED * self.max_bytes, limits.MAX_BYTES))
        names = [model_name] if model_name else list(self.models)
        sensors = dict.fromkeys(sensor for name in names for sensor in self.models[name].sensors)
        with _saved(file) as (path, shown_name):
            lazy = open_for_scoring(path, how, tuple(sensors))
            lazy = replace(lazy, header=replace(lazy.header, name=shown_name))
            name = next((name for name in names if lazy.header.sensor in self.models[name].sensors), names[0])
            model = replace(self.models[name], name=name)
            return list(analyse_nights(lazy, model, how)) if nights else [analyse(lazy, model, how)]

    async def log_shadow(self, analyses: list[Analysis]) -> None:
        if self.shadow:
            for analysis in analyses:
                await self.in_worker(partial(_log_both, self.shadow, analysis))


def _log_both(shadow: Shadow, first: Analysis) -> None:
    try:
        second: Score | None = analyse(first.night.recording, shadow.model, Reading()).score
    except Exception as error:  # Whatever it is, the caller has their answer.
        _LOG.warning("The shadow model failed: %s", type(error).__name__)
        second = None
    try:
        shadow_log.append(shadow.log, {first.score.model: first.score, shadow.name: second})
    except OSError as error:
        _LOG.warning("%s cannot be written: %s", shadow.log, error.strerror)


@contextmanager
def _saved(file: UploadFile) -> Iterator[tuple[Path, str]]:
    """Save an upload, and give its path and its own name.

    It lies alone in a new folder under a name of ours, so it leads to no other file.
    """
    name = re.split(r"[/\\]", file.filename or "")[-1] or "upload"
    ending = re.search(r"\.[A-Za-z0-9]{1,8}$", name)
    suffix = ending[0].lower() if ending else ""
    if suffix == ".hea":
        raise InputError(f"{name}: a WFDB header points to other files, which an upload may not. Send EDF or CSV.")
    with tempfile.TemporaryDirectory(prefix="apneakit-") as folder:
        path = Path(folder, f"upload{suffix}")
        with path.open("wb") as copy:
            shutil.copyfileobj(file.file, copy)
        try:
            yield path, name
        except ApneakitError as error:
            raise InputError(str(error).replace(str(path), name).replace(folder + os.sep, "")) from None
