"""A ZIP file of a night's folder, unpacked into a temporary one."""

import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from . import limits
from .errors import InputError, reading
from .files import head

_ZIP = b"PK\x03\x04"
_IN_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}
_MAX_MEMBERS = 20_000
"""A fortnight of a watch's half-hour files is under 700."""


def is_archive(path: Path) -> bool:
    """Whether this is a ZIP file, or named as one. Spreadsheets are ZIP files too, and do not count."""
    with suppress(zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        if head(path, len(_ZIP)) == _ZIP:
            with zipfile.ZipFile(path) as archive:
                return not _IN_A_WORKBOOK & set(archive.namelist())
    return path.suffix.lower() == ".zip"


class Unpacked:
    """The folder lives as long as this object, or any function that `keeping` returned."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._root = Path(tempfile.mkdtemp(prefix="apneakit-"))
        self.remove = weakref.finalize(self, shutil.rmtree, self._root, ignore_errors=True)
        try:
            with reading(path, "a ZIP file"), zipfile.ZipFile(path) as archive:
                self._extract(archive)
        except InputError:
            self.remove()
            raise
        self.folder = _innermost(self._root)

    def _extract(self, archive: zipfile.ZipFile) -> None:
        members = [member for member in archive.infolist() if _is_wanted(member)]
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"{self.path}: holds over {_MAX_MEMBERS} files. Zip one recording's folder alone.")
        limits.check_bytes(self.path, sum(member.file_size for member in members))
        for member in members:
            extracted = Path(archive.extract(member, self._root))
            if extracted.suffix.lower() != ".gt3x" and is_archive(extracted):
                extracted.unlink()  # One within another could go on for ever.

    def keeping(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Wrap a function that reads from the folder later."""

        def kept(*arguments: Any, _folder: "Unpacked" = self) -> Any:
            return function(*arguments)

        return kept

    def renamed(self, message: str) -> str:
        """Name the ZIP file in place of the temporary folder."""
        return message.replace(str(self._root), str(self.path))


def _is_wanted(member: zipfile.ZipInfo) -> bool:
    """Hidden files are a system's own. A WFDB header could point to files outside the folder."""
    name = PurePosixPath(member.filename.replace("\\", "/"))
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in name.parts)
    return not (member.is_dir() or is_hidden or name.suffix.lower() == ".hea")


def _innermost(folder: Path) -> Path:
    """Step into a folder that is all that its parent holds."""
    entries = list(folder.iterdir())
    while len(entries) == 1 and entries[0].is_dir():
        folder = entries[0]
        entries = list(folder.iterdir())
    return folder
