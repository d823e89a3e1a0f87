"""From a path to a scoring, recognised by its content."""

from functools import partial
from pathlib import Path

from ..errors import InputError
from ..file_kinds import FileKind, kind_of
from ..files import RESMED_EVENTS, PathLike, existing, parts_of
from ..scoring import Scoring
from ..text import read_document
from .binary import read_edf_annotations, read_wfdb_scoring
from .hypnograms import read_hypnogram
from .labels import Labels, label_table
from .lists import read_domino, read_ucddb_events
from .marks import Marks, interpret
from .markup import read_xml
from .resmed import joined
from .tables import read_table

_TEXT_READERS = (read_xml, read_domino, read_ucddb_events, read_table)


def read_scoring(path: PathLike, *, labels: PathLike | None = None) -> Scoring:
    """Read events, epochs or a hypnogram from a lab's export or a plain CSV file.

    Args:
        labels: A TOML file of further label spellings, such as `hypopnea = ["Hyp"]`.
    """
    if str(path).upper().endswith(f"*{RESMED_EVENTS}"):
        parts = [read_edf_annotations(part) for part in parts_of(path)]
        return interpret(str(path), joined(parts), label_table(labels))
    scoring = find_scoring(existing(path), label_table(labels))
    if scoring is None:
        raise InputError(
            f"{path}: is in none of the scoring formats that apneakit reads. Save it as CSV with the header "
            "onset_s,duration_s and then label (events), apnea (epochs) or stage (hypnogram)."
        )
    return scoring


def find_scoring(path: Path, table: Labels) -> Scoring | None:
    """The scoring in `path`, or None where no format's signature matches."""
    kind = kind_of(path)
    if kind is FileKind.EDF:
        return interpret(str(path), read_edf_annotations(path), table)
    if kind is FileKind.WFDB_ANNOTATIONS:
        return read_wfdb_scoring(path, table)
    text = read_document(path)
    for reader in (*_TEXT_READERS, partial(read_hypnogram, table=table)):
        found = reader(path, text)
        if isinstance(found, Marks):
            return interpret(str(path), found, table)
        if found is not None:
            return found
    return None
