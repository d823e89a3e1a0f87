"""Two open databases from PhysioNet, downloaded and written up as cohorts."""

import csv
import io
import re
import shutil
import urllib.error
import urllib.request
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from hashlib import file_digest
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, brief, require
from ..files import PathLike, csv_text, plain_text, write_atomic
from ..text import read_document, table_from_rows
from .workbook import read_sheets

Row = dict[str, object]
_LICENCE = "Open Data Commons Attribution License v1.0 (https://opendatacommons.org/licenses/by/1-0/)"
_ATTEMPTS = 3
_LABELS = ("epochs", "events", "hypnogram")
# Published under two names and two sets of demographics, but the same night.
_SAME_RECORDING = (("c05", "c06"), ("x35", "x22"), ("x33", "x34"))


@dataclass(frozen=True)
class Database:
    credit: str
    wanted: str
    """Which of the files in its list of checksums are needed."""
    cohorts: Callable[[Path], dict[str, list[Row]]]

    @property
    def terms(self) -> str:
        return f"{self.credit}\nLicence: {_LICENCE}. Credit the above, and PhysioNet, wherever you use it."


def _if_there(folder: Path, name: str) -> str | None:
    return name if (folder / name).is_file() else None


class _ApneaEcgRecord(NamedTuple):
    """The last columns of a line in additional-information.txt."""

    ahi: str
    age: str
    sex: str
    height: str
    weight: str


def _apnea_ecg(folder: Path) -> dict[str, list[Row]]:
    records = {}
    for line in read_document(folder / "additional-information.txt").splitlines():
        fields = line.split()
        if len(fields) >= 12 and re.fullmatch(r"[abcx]\d\d", fields[0]):
            records[fields[0]] = _ApneaEcgRecord(*fields[7:12])
    # The database names no subjects, so records with the same age, sex, height and weight are taken for one person.
    person = {name: (record.age, record.sex, record.height, record.weight) for name, record in records.items()}
    for kept, twin in _SAME_RECORDING:
        person = {name: person.get(kept, who) if who == person.get(twin) else who for name, who in person.items()}
    numbers = {who: at for at, who in enumerate(dict.fromkeys(person.values()))}

    def row(name: str, **recording: str) -> Row:
        record = records[name]
        return {
            "night": name,
            "subject": f"s{numbers[person[name]]:02d}",
            **recording,
            "epochs": _if_there(folder, f"{name}.apn"),
            "ahi": record.ahi,
            "age": record.age,
            "sex": record.sex,
        }

    belts = [name for name in records if (folder / f"{name}r.hea").is_file()]
    return {
        "cohort.csv": [row(name, sensor="beats", recording=f"{name}.qrs") for name in records],
        "cohort-belt.csv": [row(name, sensor="belt", recording=f"{name}r.hea", channel="Resp C") for name in belts],
    }


def _ucddb(folder: Path) -> dict[str, list[Row]]:
    path = folder / "SubjectDetails.xls"
    sheet = next(iter(read_sheets(path).values()))
    table = table_from_rows(str(path), enumerate(sheet, 1), lambda names: "study_number" in names)
    if table is None:
        raise InputError(f"{path}: has no column Study Number. Write the cohort with: apneakit cohort {folder}")
    columns = {"ahi": "psg_ahi", "age": "age", "sex": "gender", "bmi": "bmi"}

    def rows(sensor: str, channel: str) -> list[Row]:
        return [
            {"night": name, "subject": name, "sensor": sensor, "recording": f"{name}.rec", "channel": channel}
            | {"events": _if_there(folder, f"{name}_respevt.txt"), "hypnogram": _if_there(folder, f"{name}_stage.txt")}
            | {ours: table.column(theirs)[at] for ours, theirs in columns.items() if theirs in table.columns}
            for at, name in enumerate(map(str.lower, table.column("study_number")))
            if (folder / f"{name}.rec").is_file()
        ]

    return {"cohort.csv": rows("belt", "ribcage"), "cohort-ecg.csv": rows("ecg", "ECG")}


DATABASES = {
    "apnea-ecg": Database(
        "Apnea-ECG Database: Penzel, Moody, Mark, Goldberger and Peter, Computers in Cardiology 2000;27:255-258.",
        r"[abcx]\d\d\.(hea|qrs|apn)|[abc]\d\dr\.(hea|dat)|additional-information\.txt",
        _apnea_ecg,
    ),
    "ucddb": Database(
        "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database, doi:10.13026/C26C7D.",
        r"ucddb\d{3}(\.rec|_respevt\.txt|_stage\.txt)|SubjectDetails\.xls",
        _ucddb,
    ),
}


def database(name: str) -> Database:
    if name not in DATABASES:
        raise InputError(f'No database "{name}". Choose one of: {", ".join(DATABASES)}.')
    return DATABASES[name]


def fetch(
    name: str, out: PathLike, *, mirror: str | None = None, progress: Callable[[str, int, int], None] | None = None
) -> list[Path]:
    """Download `apnea-ecg` or `ucddb` into `out`, and return its cohort files. It picks up where it stopped.

    Args:
        mirror: An address to use in place of https://physionet.org/files.
    """
    chosen, folder = database(name), Path(out)
    require("physionet", "Downloading a database", "wfdb", "fastexcel")
    mirror = mirror or "https://physionet.org/files"
    if not mirror.startswith(("https://", "http://")):
        raise InputError(f'The mirror "{mirror}" is not a web address. Give one that starts with https://.')
    base = f"{mirror.rstrip('/')}/{name}/1.0.0"
    write_atomic(folder / "LICENCE-AND-CREDIT.txt", chosen.terms + "\n")
    _download(f"{base}/SHA256SUMS.txt", folder / "SHA256SUMS.txt", None)
    listed = re.findall(r"(?m)^([0-9a-f]{64})\s+\*?(\S+)$", read_document(folder / "SHA256SUMS.txt"))
    files: dict[str, str | None] = {file: digest for digest, file in listed if re.fullmatch(chosen.wanted, file)}
    if not files:
        (folder / "SHA256SUMS.txt").unlink()
        raise InputError(f"{base}/SHA256SUMS.txt: lists none of the database's files. Check the address.")
    # The labels of Apnea-ECG's test set were published after its checksums.
    files = {f"{file[:3]}.apn": None for file in files if re.fullmatch(r"[abcx]\d\d\.qrs", file)} | files
    for done, (file, digest) in enumerate(files.items(), 1):
        _download(f"{base}/{file}", folder / file, digest, optional=digest is None)
        if progress:
            progress(f"Downloading {name}", done, len(files))
    cohorts = {folder / file: rows for file, rows in chosen.cohorts(folder).items() if rows}
    for path, rows in cohorts.items():
        lacking = [str(row["night"]) for row in rows if any(row.get(column, "") is None for column in _LABELS)]
        if lacking:
            note = f"{path}: the server had no label file for {', '.join(lacking)}. Run the same command again later."
            warnings.warn(note, stacklevel=2)
        _write_cohort(path, rows)
    return list(cohorts)


def _write_cohort(path: Path, rows: list[Row]) -> None:
    """Write a cohort file. One that exists may hold edits, so only its empty cells for label files are filled in."""
    if not path.exists():
        write_atomic(path, csv_text(rows))
        return
    downloaded = {row["night"]: row for row in rows}
    kept = []
    changed = False
    for line in csv.DictReader(io.StringIO(read_document(path))):
        row: Row = {column: plain_text(cell or "") for column, cell in line.items() if column}
        for column in _LABELS:
            label_file = downloaded.get(row.get("night"), {}).get(column)
            if label_file and row.get(column) == "":
                row[column] = label_file
                changed = True
        kept.append(row)
    if changed:
        write_atomic(path, csv_text(kept))


def _is_right(path: Path, digest: str | None) -> bool:
    with path.open("rb") as file:
        return digest in (None, file_digest(file, "sha256").hexdigest())


def _download(url: str, path: Path, digest: str | None, *, optional: bool = False) -> None:
    """Download a file unless it is there, resuming a part that an earlier try left. `digest` is its SHA-256."""
    if path.is_file() and _is_right(path, digest):
        return
    partial, cause = path.with_name(f"{path.name}.part"), ""
    for _ in range(_ATTEMPTS):
        have = partial.stat().st_size if partial.exists() else 0
        try:
            request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
            with (
                urllib.request.urlopen(request, timeout=60) as reply,
                partial.open("ab" if reply.status == 206 else "wb") as file,
            ):
                shutil.copyfileobj(reply, file)
                if reply.length:
                    raise ConnectionError("the connection broke off")
        except urllib.error.HTTPError as error:
            error.close()
            if error.code == 404 and optional:
                return
            if error.code != 416:  # That one means that nothing was left to send.
                cause = f"HTTP {error.code}"
                continue
        except (OSError, HTTPException) as error:
            cause = brief(error)
            continue
        if _is_right(partial, digest):
            partial.replace(path)
            return
        partial.unlink()
        cause = "its checksum is wrong"
    raise InputError(f"{url}: could not be downloaded ({cause}). Run the same command again to pick up from here.")
