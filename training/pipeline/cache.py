"""Features and held-out results on disk, keyed by a night's content, the settings and the code that computed them."""

import hashlib
import io
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...recordings.errors import InputError
from ...recordings.files import content_hash, write_atomic

Arrays = dict[str, NDArray[Any]]
_CODE = (".py", ".onnx")
_DIGEST_BYTES = hashlib.sha256().digest_size
_LIBRARIES = (
    "actfast", "edfio", "fastavro", "lightgbm", "numpy", "onnxruntime", "polars", "scikit-learn", "scipy", "sleepecg",
    "wfdb",
)  # fmt: skip


def cache_folder() -> Path | None:
    """`APNEAKIT_CACHE`, else the user's cache folder. None where that is set to `off`."""
    chosen = os.environ.get("APNEAKIT_CACHE")
    if chosen:
        return None if chosen == "off" else Path(chosen).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "apneakit"


@cache
def code_version() -> str:
    """Changes with any source file or library that a feature or a fit passes through."""
    root = Path(__file__).parents[2]
    folders = ("recordings", "features", "serving", "models", "training")
    files = [file for folder in folders for file in sorted((root / folder).rglob("*.*")) if file.suffix in _CODE]
    libraries = []
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            libraries.append(version(name))
    return f"{content_hash(files)} {libraries}"


def cached(folder: Path | None, key: str, compute: Callable[[], Arrays]) -> tuple[Arrays, bool]:
    """The arrays for `key`, and whether they had to be computed."""
    arrays = recall(folder, key)
    if arrays is not None:
        return arrays, False
    arrays = compute()
    keep(folder, key, arrays)
    return arrays, True


def recall(folder: Path | None, key: str) -> Arrays | None:
    """Read an entry. None if there is none, or if the digest at its end shows it to be damaged."""
    if folder is None:
        return None
    try:
        entry = _path(folder, key).read_bytes()
    except OSError:
        return None
    content, digest = entry[:-_DIGEST_BYTES], entry[-_DIGEST_BYTES:]
    if digest != hashlib.sha256(content).digest():
        return None
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return dict(stored)


def keep(folder: Path | None, key: str, arrays: Arrays) -> None:
    if folder is None:
        return
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    content = buffer.getvalue()
    with suppress(InputError):  # A full or read-only disk costs time, not the run.
        write_atomic(_path(folder, key), content + hashlib.sha256(content).digest())


def _path(folder: Path, key: str) -> Path:
    name = hashlib.sha256(f"{code_version()} {key}".encode()).hexdigest()
    return folder / name[:2] / f"{name[2:]}.npz"
