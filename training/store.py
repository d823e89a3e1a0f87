"""The local MLflow store: where it is, and how it survives being moved or copied with its project."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

FOLDER = Path("mlruns")
_ARTIFACTS = "artifacts"
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def is_local() -> bool:
    return not os.environ.get("MLFLOW_TRACKING_URI")


def tracking_uri() -> str:
    if not is_local():
        return os.environ["MLFLOW_TRACKING_URI"]
    from sqlalchemy import URL

    return str(URL.create("sqlite", database=(FOLDER.resolve() / "mlflow.db").as_posix()).render_as_string())


def registry_uri() -> str:
    return os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri()


def registry_is_a_server() -> bool:
    return os.environ.get("MLFLOW_REGISTRY_URI", "").lower().startswith(("http://", "https://", "databricks"))


def artifacts_uri() -> str | None:
    """Where a new experiment keeps its files. A server decides that itself."""
    return (FOLDER / _ARTIFACTS).resolve().as_uri() if is_local() else None


def run_file(run_id: str, name: str) -> Path:
    return FOLDER / _ARTIFACTS / run_id / "artifacts" / name


@contextmanager
def opened() -> Iterator[None]:
    """Ready for a new run. Two that both create the store would break it, and SQLite's own lock works everywhere."""
    if not is_local():
        yield
        return
    FOLDER.mkdir(exist_ok=True)
    with closing(sqlite3.connect(FOLDER / ".lock", timeout=300)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        follow_move()
        yield


def follow_move() -> None:
    """MLflow records each file's absolute address. Point those of an earlier place at this one, all or none."""
    if not (is_local() and (FOLDER / "mlflow.db").is_file()):
        return
    here = artifacts_uri()
    # A store that is read-only, or not yet set up, stays as it is.
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(FOLDER / "mlflow.db", timeout=60)) as db, db:
        places = {place for (place,) in db.execute("SELECT artifact_location FROM experiments")} - {here, None}
        for old in (place for place in places if place.startswith("file:") and _is_ours(db, place)):
            for table, column in _LOCATIONS:
                db.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE {column} = :old OR substr({column}, 1, length(:old) + 1) = :old || '/'",
                    {"new": here, "old": old},
                )


def _is_ours(db: sqlite3.Connection, place: str) -> bool:
    """By its name, or, where the store was reached through a link, by its runs' files lying here."""
    runs = db.execute("SELECT run_uuid FROM runs WHERE substr(artifact_uri, 1, length(?1)) = ?1", (place,))
    return place.endswith(f"/{FOLDER}/{_ARTIFACTS}") or any((FOLDER / _ARTIFACTS / run).is_dir() for (run,) in runs)
