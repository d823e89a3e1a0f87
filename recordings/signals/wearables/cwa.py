"""An Axivity .cwa file in pieces of sound blocks, for actfast to decode."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...errors import InputError, reading
from ...notices import Notice
from ...recording import Mask

T = TypeVar("T")

OPENING = b"MD\xfc\x03"
_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
_BLOCK_MARK = int.from_bytes(b"AX", "little")
_PIECE_BYTES = 2**23
"""actfast reads a file whole, at five times its size. It is handed pieces of about 5 hours."""


def piece_offsets(path: Path) -> range:
    size = path.stat().st_size
    if size < _HEADER_BYTES:
        raise InputError(f"{path}: is cut off within its header. Copy it from the device again.")
    return range(_HEADER_BYTES, size, _PIECE_BYTES)


def _blocks(path: Path, offset: int) -> tuple[np.ndarray, Mask]:
    """A piece as `[blocks, 16-bit words]`, and which blocks are sound: their words add up to 0."""
    words = np.fromfile(path, "<u2", count=_PIECE_BYTES // 2, offset=offset)
    per_block = _BLOCK_BYTES // 2
    blocks = words[: len(words) // per_block * per_block].reshape(-1, per_block)
    return blocks, (blocks[:, 0] == _BLOCK_MARK) & (blocks.sum(axis=1, dtype=np.uint16) == 0)


def decode_piece(path: Path, offset: int, decode: Callable[[Path], T]) -> T:
    with reading(path, "an Axivity .cwa file"), path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
        blocks, is_sound = _blocks(path, offset)
        piece = Path(folder, "piece.cwa")
        piece.write_bytes(file.read(_HEADER_BYTES) + blocks[is_sound].tobytes())
        return decode(piece)


def damage(path: Path, sound_s: float) -> list[Notice]:
    """Warn of the blocks that were left out. `sound_s` is how long the others last."""
    sound = sum(int(_blocks(path, offset)[1].sum()) for offset in piece_offsets(path))
    blocks = -(-(path.stat().st_size - _HEADER_BYTES) // _BLOCK_BYTES)  # A last one may be cut off.
    if sound == blocks:
        return []
    seconds = (blocks - sound) * sound_s / sound
    sentence = (
        f"{blocks - sound} of its {blocks} blocks are damaged. They hold about {seconds:.0f} s, which was left out."
    )
    return [Notice("damage_left_out", sentence, blocks=blocks - sound, seconds=seconds)]
