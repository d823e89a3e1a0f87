"""Finding, fingerprinting and writing files."""

import csv
import glob
import hashlib
import io
import os
import re
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from .errors import InputError, reading

PathLike = str | os.PathLike[str]

RECORD_SUFFIXES = (".edf", ".bdf", ".rec", ".hea")
DEVICE_SUFFIXES = (".avro", ".cwa", ".gt3x", ".hrm")
GENEACTIV_OPENING = b"Device Identity"
RESMED_FLOW, RESMED_EVENTS = "_BRP.EDF", "_EVE.EDF"
E4_FILES = ("ACC.CSV", "IBI.CSV")
SIGNAL_SUFFIXES = (*RECORD_SUFFIXES, *DEVICE_SUFFIXES, ".csv", ".tsv", ".txt", ".gz", ".parquet", ".npy")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def existing(path: PathLike) -> Path:
    """Return the path if it is a file with something in it, or else raise."""
    path = Path(path)
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not path.is_file():
            raise InputError(f"{path}: not a file. Name one of the files in it.")
        if path.stat().st_size == 0:
            raise InputError(f"{path}: the file is empty. Export or copy it again.")
    return path


def parts_of(source: PathLike) -> list[Path]:
    """The files of one night: a file, a WFDB record's name, or those in a folder or pattern."""
    path = Path(source)
    with reading(path, "a path"):
        if path.is_file():
            return [existing(path)]
        if Path(f"{path}.hea").is_file():
            return [existing(f"{path}.hea")]
        if path.is_dir():
            found = _in_folder(path)
        elif glob.has_magic(str(path)):
            found = [Path(p) for p in glob.glob(str(path))]  # noqa: PTH207 (the pattern may be absolute)
        else:
            return [existing(path)]
    found = [part for part in found if part.is_file()]
    if not found:
        raise InputError(f"{path}: holds no signal files. Check the folder or the pattern.")
    return sorted(found, key=lambda p: natural_key(str(p)))


def _in_folder(folder: Path) -> list[Path]:
    """Find a night's signal files in a folder. Of the kinds below, the first that is there wins."""
    files = [path for path in folder.iterdir() if path.name[0] != "." and path.is_file()]
    return (
        [path for path in files if path.name.upper().endswith(RESMED_FLOW)]
        or [path for path in files if path.suffix.lower() in RECORD_SUFFIXES]  # Text beside these is a scoring.
        or [path for path in files if is_device_file(path)]
        or e4_files(folder)[:1]
        or [path for path in files if path.suffix.lower() in SIGNAL_SUFFIXES]
        or [path for path in folder.rglob("*.avro") if path.name[0] != "."]  # Empatica has a folder for each day.
    )


def is_device_file(path: Path) -> bool:
    suffix = path.suffix.lower()
    return suffix in DEVICE_SUFFIXES or (suffix == ".bin" and head(path, 100).startswith(GENEACTIV_OPENING))


def e4_files(folder: Path) -> list[Path]:
    """An Empatica E4 session's movement and beats. The watch leaves the second empty where it trusts no beat."""
    named = (path for path in folder.iterdir() if path.name.upper() in E4_FILES)
    return sorted((path for path in named if path.is_file() and path.stat().st_size), key=lambda p: p.name.upper())


def main_part(parts: list[Path]) -> Path:
    """The file that speaks for a night: the largest, so not a stray note or a stub."""
    return existing(max(parts, key=lambda part: part.stat().st_size))


def natural_key(text: str) -> list[str]:
    """Sorts part2 before part10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", text.lower())]


def name_pattern(path: Path) -> str:
    """Replace the numbers in a name by #, which makes a night's numbered parts alike."""
    return re.sub(r"\d+", "#", path.name)


def head(path: Path, size: int) -> bytes:
    """Read the first `size` bytes, or all of them if `size` is -1."""
    with reading(path, "a file"), path.open("rb") as file:
        return file.read(size)


def content_hash(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with reading(path, "a file"), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace an input."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the name of a file to write.")
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path}: is also an input, and would be overwritten. Choose another name.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot be written, as {folder} is not a writable folder. Choose another place.")


def relative_path(path: Path, cohort: Path) -> str:
    """Write a path as the cohort file at `cohort` would name it."""
    try:
        return Path(os.path.relpath(path.absolute(), cohort.absolute().parent)).as_posix()
    except ValueError:  # On another drive.
        return path.absolute().as_posix()


def write_atomic(path: PathLike, content: bytes | str) -> Path:
    """Write all of `content` or leave `path` as it was."""
    path = Path(path)
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from error
    return path


def csv_text(rows: Iterable[Mapping[str, object]], columns: Iterable[str] = ()) -> str:
    """Rows as CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    rows = list(rows)
    names = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    out = io.StringIO()
    lines: list[Iterable[object]] = [names, *([row.get(name) for name in names] for row in rows)]
    csv.writer(out).writerows([_cell(value) for value in line] for line in lines)
    return out.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if value != value else f"{value:.10g}"
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def plain_text(cell: str) -> str:
    """Undo the apostrophe that `csv_text` adds."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell
