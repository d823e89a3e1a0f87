"""A recording that may last weeks, of which only the stretch that is asked for is ever in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .clock import later
from .recording import Floats, Recording

Load = Callable[[int, int], Floats]
"""`[channels, samples]` from one sample up to another."""


@dataclass(frozen=True, eq=False)
class Tape:
    """`outline` is the recording without its waveform. Beats are small, so it holds those itself."""

    outline: Recording
    length: int
    load: Load
    timed_by_device: bool = False

    @staticmethod
    def of(recording: Recording) -> "Tape":
        return Tape(recording, recording.samples.shape[1], lambda first, last: recording.samples[:, first:last])

    @property
    def seconds(self) -> float:
        return self.outline.seconds if self.outline.rate_hz is None else self.length / self.outline.rate_hz

    def cut(self, from_s: float = 0, to_s: float = np.inf) -> Recording:
        """The stretch between two times after the first sample. Its events stay on the whole recording's axis."""
        whole = self.outline
        if whole.rate_hz is None:
            samples = _between(whole.samples[0], from_s, to_s)[None]
        else:
            first, last = (round(min(at * whole.rate_hz, self.length)) for at in (from_s, to_s))
            samples, from_s = self.load(first, last), first / whole.rate_hz
        return replace(
            whole,
            samples=samples,
            start=later(whole.start, from_s),
            first_s=whole.first_s + from_s,
            beats_s=None if whole.beats_s is None else _between(whole.beats_s, from_s, to_s),
        )


def _between(times_s: Floats, from_s: float, to_s: float) -> Floats:
    return times_s[(times_s >= from_s) & (times_s <= to_s)] - from_s


def placed(channels: int, parts: list[tuple[int, int, Load]]) -> Load:
    """Parts on one axis, each with its first sample's place and its length. NaN lies between them."""

    def load(first: int, last: int) -> Floats:
        out: Floats | None = None
        for place, length, read in parts:
            if (low := max(first, place)) < (high := min(last, place + length)):
                piece = read(low - place, high - place)
                out = np.full((channels, last - first), np.nan, dtype=piece.dtype) if out is None else out
                out[:, low - first : high - first] = piece
        return np.full((channels, last - first), np.nan) if out is None else out

    return load
