"""Tell whether a file holds a cohort, a scoring, signals or a model."""

from pathlib import Path

from .cohort_file import cohort_tables
from .file_kinds import FileKind, kind_of
from .files import head
from .scoring import Scoring
from .scorings.labels import Labels
from .scorings.read import find_scoring
from .signals.edf import read_header

_LARGEST_DOCUMENT_BYTES = 3 * 10**7
_ONNX_FIRST_BYTE = b"\x08"


def is_model(path: Path) -> bool:
    if path.suffix.lower() == ".onnx":
        return True
    return head(path, 1) == _ONNX_FIRST_BYTE and kind_of(path) is not FileKind.WFDB_ANNOTATIONS


def is_cohort(path: Path) -> bool:
    is_spreadsheet = path.suffix.lower() in (".xlsx", ".xls")
    if not (is_spreadsheet or _is_document(path, kind_of(path))):
        return False
    return bool(cohort_tables(path))


def scoring_in(path: Path, table: Labels) -> Scoring | None:
    """Read the scoring that a file holds, if it holds one. An EDF+ file may hold signals as well."""
    kind = kind_of(path)
    if kind is FileKind.EDF:
        return _scoring_in_edf(path, table)
    is_wfdb_scoring = kind is FileKind.WFDB_ANNOTATIONS and path.suffix.lower() in (".apn", ".st")
    if is_wfdb_scoring or _is_document(path, kind):
        return find_scoring(path, table)
    return None


def holds_edf_signals(path: Path) -> bool:
    return kind_of(path) is FileKind.EDF and read_header(path).holds_signals


def _scoring_in_edf(path: Path, table: Labels) -> Scoring | None:
    """Beside signals, annotations count as a scoring only if they mark more than "lights off" and the like."""
    edf = read_header(path)
    scoring = find_scoring(path, table) if edf.annotation_channels else None
    if scoring is None:
        return None
    marks_something = scoring.events is not None or scoring.stages is not None or scoring.unknown_labels
    return scoring if marks_something or not edf.holds_signals else None


def _is_document(path: Path, kind: FileKind) -> bool:
    """Whether it is text, and small enough to be a scoring or a cohort."""
    if kind is not FileKind.TEXT or path.suffix.lower() == ".dat":
        return False
    return path.stat().st_size < _LARGEST_DOCUMENT_BYTES
