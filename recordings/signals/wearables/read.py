"""Which maker's file this is, going by its content, or else by a suffix that promises one."""

from collections.abc import Callable
from pathlib import Path

from ...files import head
from ..source import SignalFile
from . import actigraphs, e4, embrace, polar

_READERS: tuple[tuple[Callable[[Path, bytes], bool], Callable[[Path], SignalFile]], ...] = (
    (embrace.is_embrace, embrace.open_embrace),
    (e4.is_e4, e4.open_e4),
    (actigraphs.is_actigraph, actigraphs.open_actigraph),
    (polar.is_polar, polar.open_polar),
)


def wearable_reader(path: Path) -> Callable[[Path], SignalFile] | None:
    opening = head(path, 512)
    return next((reader for matches, reader in _READERS if matches(path, opening)), None)


def open_wearable(path: Path) -> SignalFile:
    reader = wearable_reader(path)
    assert reader is not None
    return reader(path)
