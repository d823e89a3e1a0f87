"""Text files as people save them: any common encoding, line ending and separator, or gzipped."""

import codecs
import csv
import gzip
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import limits
from .errors import InputError, reading
from .files import head, plain_text

SEPARATORS = ("\t", ";", "|", ",", " ")
_MAX_DOCUMENT_BYTES = 10**8
_HEADER_WITHIN_LINES = 500
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_utf8(path: Path, *, first: int | None = None, limit: int | None = None) -> bytes:
    """The file, or its `first` bytes, as UTF-8 with plain newlines."""
    limit = limit or limits.byte_limit.get()
    with reading(path, "text"):
        if head(path, 2) != b"\x1f\x8b":
            if first is None:
                limits.check_bytes(path, path.stat().st_size, limit)
            raw = head(path, first or -1)
        else:
            with gzip.open(path) as file:
                if first is None:
                    file.seek(limit + 1)  # Inflates without keeping anything.
                    limits.check_bytes(path, file.tell(), limit)
                    file.seek(0)
                raw = file.read(first or -1)
    return as_utf8(path, raw, partial=first is not None)


def as_utf8(path: Path, raw: bytes, *, partial: bool = False) -> bytes:
    if not raw.isascii() or b"\0" in raw[:200]:
        raw = _decode(raw, partial=partial).replace("\ufeff", "").encode()
    raw = raw.rstrip(b"\0\x1a")
    if b"\0" in raw[:4096]:
        raise InputError(f"{path}: is not text, nor another format that apneakit reads. Export it as EDF or CSV.")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def read_document(path: Path) -> str:
    """A whole file that is no signal: a scoring, a cohort, settings."""
    return read_utf8(path, limit=_MAX_DOCUMENT_BYTES).decode()


def _decode(raw: bytes, *, partial: bool) -> str:
    """Decode by the byte order mark, or else as UTF-16, UTF-8 or Windows-1252, whichever fits."""
    for mark, encoding in _BOMS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    sample = raw[:200]
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.4 * len(sample):
            return raw.decode(encoding, errors="replace")
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(raw, final=not partial)
    except UnicodeDecodeError:
        text = raw.decode(errors="replace")
        mostly_utf8 = len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd")
        return text if mostly_utf8 else raw.decode("cp1252", errors="replace")


def key(text: str) -> str:
    """A name without its case, accents and punctuation: "Durée [s]" becomes "duree_s"."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "_".join(re.findall(r"[^\W_]+", letters.casefold()))


def cells(line: str, separator: str) -> list[str]:
    line = line.strip() if separator == " " else line
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        row = line.split(separator)
    return [cell.strip() for cell in row]


@dataclass(frozen=True)
class Table:
    """A small table of text. Columns are named by `key`, and each row knows its line in the file."""

    name: str
    columns: list[str]
    rows: list[list[str]]
    lines: list[int]
    titles: list[str] = field(default_factory=list)
    """The columns' names as the file spells them."""

    def find(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name in self.columns), None)

    def column(self, name: str) -> list[str]:
        if self.columns.count(name) > 1:
            raise InputError(f'{self.name}: two columns are named "{name}". Remove or rename one.')
        at = self.columns.index(name)
        return [row[at] if at < len(row) else "" for row in self.rows]


def table_from_rows(
    name: str, rows: Iterable[tuple[int, Sequence[str]]], is_header: Callable[[list[str]], bool]
) -> Table | None:
    """The table under the first row that `is_header` accepts, without blank rows and comments."""
    table = None
    for line, row in rows:
        values = [plain_text(cell.strip()) for cell in row]
        names = [key(cell) for cell in values]
        if table is None:
            if is_header(names):
                table = Table(name, names, [], [], titles=values)
            continue
        is_comment = any(values) and values[0].startswith("#") and not any(values[2:])
        if not any(values) or is_comment or is_header(names):
            continue
        if any(values[len(table.columns) :]):
            raise InputError(
                f"{name}: line {line} has {len(values)} cells under {len(table.columns)} column names. "
                "Put quotes around cells that hold the separator, such as decimal commas."
            )
        table.rows.append(values)
        table.lines.append(line)
    return table


def find_table(name: str, text: str, is_header: Callable[[list[str]], bool], *, spaces: bool = True) -> Table | None:
    """Find the table in `text`, with whichever separator makes a line into the wanted header."""
    lines = text.split("\n")
    separators = [separator for separator in SEPARATORS if spaces or separator != " "]
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for separator in separators:
            if not is_header([key(cell) for cell in cells(line[:10_000], separator)]):
                continue
            table = _table_from_lines(name, lines, at, separator, is_header)
            if table and text.count('"') % 2 and any("\n" in cell for row in table.rows for cell in row):
                raise InputError(f"{name}: a quote is never closed, so it takes in later rows. Close or remove it.")
            return table
    return None


def _table_from_lines(
    name: str, lines: list[str], first: int, separator: str, is_header: Callable[[list[str]], bool]
) -> Table | None:
    body = lines[first:]
    if separator == " ":
        body = [line.strip() for line in body]
    reader = csv.reader((f"{line}\n" for line in body), delimiter=separator, skipinitialspace=True)
    with reading(name, "a table"):
        return table_from_rows(name, ((first + reader.line_num, row) for row in reader), is_header)
