"""A model as C: which form it takes, the names in it, and a first build."""

import math
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..models.graph.program_as_onnx import stored_program
from ..recordings.errors import InputError
from ..recordings.files import write_atomic
from ..serving.model import Model
from .stream.source import stream_files
from .vectors import Files, Vectors
from .whole_night import whole_night_files

PREFIX = "apneakit"
_PREFIX_FORM = re.compile(r"[a-z][a-z0-9_]{0,23}")
_TAKEN = ("check", "example", "stream", "cortex_m4", "cortex_m4_start", "library")
_STANDARD_HEADERS = ("math", "stddef", "stdint", "stdio", "stdlib", "string", "time", "features")
_NAMES_IN_C = re.compile(r"\bapneakit(?=_\w|\.[cho]\b)")


def check_prefix(prefix: str) -> None:
    if not _PREFIX_FORM.fullmatch(prefix):
        raise InputError(
            f'--prefix "{prefix}" cannot begin a name in C. Give up to 24 small letters, digits and underscores, '
            "with a letter first."
        )
    if prefix in (*_TAKEN, *_STANDARD_HEADERS):
        raise InputError(f'--prefix "{prefix}" is the name of a file that the build needs. Choose another.')


def with_prefix(text: str, prefix: str) -> str:
    """Put the prefix in place of ours in the names of functions, types, macros and files."""
    return _NAMES_IN_C.sub(prefix, text).replace(f"{PREFIX.upper()}_", f"{prefix.upper()}_")


def c_files(
    model: Model, graph: bytes, hours: float, prefix: str, vectors: Vectors, vector_files: Files
) -> tuple[dict[str, str], dict[str, Any]]:
    """The files by name, and the facts of them for the contract. `graph` goes from the signal to the AHI."""
    length = {"hours": hours, "samples": math.ceil(hours * 3600 / WINDOW_S) * WINDOW_S * RATE_HZ}
    program = stored_program(model.name, graph)
    if program is None:
        files, facts = whole_night_files(graph, model.metadata, length, vectors)
    else:
        files, facts = stream_files(model, program, length, vectors)
    files = {with_prefix(name, prefix): with_prefix(text, prefix) for name, text in files.items()}
    return files, facts | {"vectors_passed": _vectors_pass({**vector_files, **files})}


def _vectors_pass(files: Files) -> bool | None:
    """Build the C and run its vectors. None where no compiler works."""
    if not (shutil.which("make") and shutil.which("cc")):
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            write_atomic(Path(folder, name), content)
        if subprocess.run(["make", "run-vectors"], cwd=folder, capture_output=True, check=False).returncode:
            return None
        check = subprocess.run(["make", "check"], cwd=folder, capture_output=True, check=False)
    return check.returncode == 0
