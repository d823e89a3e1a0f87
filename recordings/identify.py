"""What kind of file this is, going by its content."""

from pathlib import Path

from .cohort import cohort_table
from .files import head
from .scoring import Scoring
from .scorings.labels import Labels
from .scorings.read import find_scoring
from .signals import edf, wfdb
from .signals.wearables.read import wearable_reader

_LARGEST_DOCUMENT = 3 * 10**7


def is_cohort(path: Path) -> bool:
    spreadsheet = path.suffix.lower() in (".xlsx", ".xls")
    return (spreadsheet or (not wearable_reader(path) and _is_small_text(path))) and cohort_table(path) is not None


def scoring_in(path: Path, table: Labels) -> Scoring | None:
    """The scoring that a file holds, if it holds one. An EDF+ file may hold signals as well."""
    if edf.is_edf(head(path, 256)):
        scoring = find_scoring(path, table) if edf.read_header(path).annotation_channels else None
        marked = scoring and (scoring.events is not None or scoring.stages is not None or scoring.unknown_labels)
        return scoring if marked or not holds_edf_signals(path) else None
    if wearable_reader(path):
        return None
    if wfdb.is_annotations(path):
        return find_scoring(path, table) if path.suffix.lower() in (".apn", ".st") else None
    return find_scoring(path, table) if _is_small_text(path) else None


def holds_edf_signals(path: Path) -> bool:
    return edf.is_edf(head(path, 256)) and edf.read_header(path).holds_signals


def _is_small_text(path: Path) -> bool:
    opening = head(path, 256)
    binary = (
        opening.startswith((b"PAR1", b"\x93NUMPY", b"\x1f\x8b")) or edf.is_edf(opening) or wfdb.is_annotations(path)
    )
    signal_suffix = path.suffix.lower() in (".hea", ".dat", ".edf", ".bdf", ".rec")
    return not (binary or signal_suffix) and path.stat().st_size < _LARGEST_DOCUMENT
