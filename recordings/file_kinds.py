"""Recognise a file's format. Every reader asks here."""

from enum import Enum, auto
from pathlib import Path

from .archives import is_archive
from .files import head
from .signals import edf, wfdb
from .signals.wearables.read import wearable_reader


class FileKind(Enum):
    EDF = auto()
    NAMED_LIKE_EDF = auto()
    """It has EDF's suffix, but not its first bytes."""
    WFDB_RECORD = auto()
    WEARABLE = auto()
    ARCHIVE = auto()
    WFDB_ANNOTATIONS = auto()
    PARQUET = auto()
    NPY = auto()
    GZIPPED_TEXT = auto()
    TEXT = auto()
    """Also whatever is not recognised, which the text reader then refuses."""


_FIRST_BYTES = {b"PAR1": FileKind.PARQUET, b"\x93NUMPY": FileKind.NPY, b"\x1f\x8b": FileKind.GZIPPED_TEXT}


def kind_of(path: Path) -> FileKind:
    """Go by the file's content, or else by a suffix that promises a format."""
    opening = head(path, 256)
    suffix = path.suffix.lower()
    if edf.is_edf(opening):
        return FileKind.EDF
    if suffix in (".edf", ".bdf", ".rec"):
        return FileKind.NAMED_LIKE_EDF
    if suffix == ".hea" or (suffix == ".dat" and path.with_suffix(".hea").is_file()):
        return FileKind.WFDB_RECORD
    if wearable_reader(path):
        return FileKind.WEARABLE
    if is_archive(path):
        return FileKind.ARCHIVE
    if wfdb.is_annotations(path):
        return FileKind.WFDB_ANNOTATIONS
    for first_bytes, kind in _FIRST_BYTES.items():
        if opening.startswith(first_bytes):
            return kind
    return FileKind.TEXT
