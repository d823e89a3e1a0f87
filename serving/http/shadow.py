"""The log of a live A/B test: a line of JSON per night, with both results and no signal or file name."""

import json
import threading
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...recordings.errors import InputError
from ...recordings.files import head
from ...recordings.notices import Notice, about
from ...recordings.text import read_document
from ..scoring import Score

_MARK = "apneakit_shadow_log"
_KEPT = ("ahi", "severity", "analyzed_hours", "reason")
_WRITING = threading.Lock()


def append(path: Path, results: dict[str, Score | None]) -> None:
    """Add a night's results, by model name. None stands for a model that failed."""
    entry = {
        _MARK: 1,
        "night": uuid.uuid4().hex[:12],
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "simulated": any(score.simulated for score in results.values() if score),
        "results": {
            name: {key: getattr(score, key) for key in _KEPT} if score else {"failed": True}
            for name, score in results.items()
        },
    }
    with _WRITING, path.open("ab+") as log:
        log.seek(max(log.tell() - 1, 0))
        if log.read(1) not in (b"", b"\n"):  # The last entry was cut off.
            log.write(b"\n")
        log.write(json.dumps(entry).encode() + b"\n")


def is_shadow_log(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in head(path, 100)


def read_shadow_log(path: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries, and a warning for each damaged line."""
    entries = []
    warnings: list[str] = []
    for number, line in enumerate(read_document(path).splitlines(), 1):
        try:
            entry = json.loads(line)
            for result in entry["results"].values():
                result["ahi"] = None if result.get("ahi") is None else float(result["ahi"])
            entries.append(entry | {"night": str(entry["night"])})
        except (ValueError, LookupError, TypeError, AttributeError):
            if line.strip():
                damaged = Notice("log_line_damaged", f"line {number} is damaged and was skipped.", line=number)
                warnings += about(path, [damaged])
    if not entries:
        raise InputError(f"{path}: holds no complete line. Let the service score some nights first.")
    return entries, warnings
