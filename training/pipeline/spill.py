"""Keep a large cohort's arrays in a temporary file, so that memory does not grow with every night."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...recordings.errors import InputError

MEMORY_BYTES = 200 * 10**6
"""Arrays stay in memory until they add up to this."""
_SMALL_BYTES = 16_000


class SpillFile:
    def __init__(self, folder: Path | None) -> None:
        """`folder` should be on a disk, which the system's temporary folder may not be."""
        self._folder = folder if folder and folder.is_dir() else None
        self._file: IO[bytes] | None = None
        self._room = MEMORY_BYTES
        self._lock = threading.Lock()

    def put(self, array: NDArray[Any]) -> Any:
        """The array itself while there is room, and after that something that `np.asarray` reads back."""
        self._room -= array.nbytes
        if self._room > 0 or array.nbytes < _SMALL_BYTES:
            return array
        try:
            with self._lock:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 (closed by the next line)
                    weakref.finalize(self, self._file.close)
                at = self._file.seek(0, 2)
                self._file.write(array.tobytes())
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"{self._folder or tempfile.gettempdir()}: cannot hold this cohort's features ({error.strerror}). "
                "Set APNEAKIT_CACHE to a folder on a disk with more room."
            ) from error
        return _Spilled(self, at, array.shape, array.dtype)

    def read(self, at: int, out: NDArray[Any]) -> NDArray[Any]:
        file: Any = self._file
        with self._lock:
            file.seek(at)
            file.readinto(out.reshape(-1).view(np.uint8))
        return out


@dataclass(frozen=True, eq=False, slots=True)
class _Spilled:
    spill_file: SpillFile
    at: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.spill_file.read(self.at, np.empty(self.shape, self.dtype)).astype(dtype or self.dtype, copy=False)
