"""The errors that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_EXTRAS = {
    "train": ("sklearn", "lightgbm", "mlflow", "onnx", "joblib"),
    "wearables": ("fastavro", "actfast"),
    "report": ("matplotlib", "jinja2"),
    "physionet": ("wfdb",),
    "ecg": ("sleepecg",),
    "serve": ("fastapi", "uvicorn", "python_multipart"),
    "cluster": ("distributed", "joblib"),
}


class ApneakitError(Exception):
    """Base of every error that apneakit raises on purpose."""


class InputError(ApneakitError, ValueError):
    """A file or argument cannot be used. The message names it, the cause and the way out."""


class EmptyPartError(InputError):
    """A device's file is whole, and holds nothing of the wanted sensor. Among a night's parts it is only a gap."""


class ReadingInDoubtError(InputError):
    """A table can be read in more than one way. `inspect` still shows its columns, to help the user choose."""


class MissingExtraError(ApneakitError, ImportError):
    """An optional part of apneakit is not installed."""


def require(extra: str, purpose: str, *modules: str) -> None:
    """Say what to install unless `modules`, by default all those of `extra`, are present."""
    if any(find_spec(module) is None for module in modules or _EXTRAS[extra]):
        raise MissingExtraError(
            f"{purpose} needs the {extra} extra. In apneakit's source folder, run: pip install '.[{extra}]'. "
            "With a wheel, write its file name in place of the dot."
        )


def counted(number: int, noun: str) -> str:
    """Such as "1 night" or "2 nights"."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def brief(error: BaseException) -> str:
    """The first line of a library's error, to quote inside one of ours."""
    lines = str(error).strip().splitlines()
    return lines[0][:200].rstrip(".") if lines else type(error).__name__


@contextmanager
def reading(name: object, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except (ApneakitError, KeyboardInterrupt, SystemExit):
        raise
    except OSError as error:
        cause = error.strerror or brief(error)
        raise InputError(f"{name}: cannot be read ({cause}). Check the file and its permissions.") from error
    except BaseException as error:  # A panic in polars is no Exception.
        raise InputError(
            f"{name}: cannot be read as {what} ({brief(error)}). It may be damaged: export or copy it again."
        ) from error
