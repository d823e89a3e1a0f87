"""A recording that may last weeks, of which only the stretch that is asked for is ever in memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .clock import later
from .recording import Floats, Recording

Span = tuple[float, float]
"""From and to, in seconds after a recording's first sample."""
SampleReader = Callable[[int, int], Floats]
"""Reads `[channels, samples]`, from a first sample up to a last one (exclusive)."""


@dataclass(frozen=True, eq=False)
class LazyRecording:
    """A recording whose samples are read only when a stretch of it is asked for.

    Attributes:
        header: The `Recording` without its waveform. Beat times are small, so it holds those itself.
        length: In samples.
        timed_by_device: Whether files that follow each other are surely one recording, however far apart.
        spo2: The file's SpO2, where it has that beside this sensor.
        how_read: For a table, what was decided about its columns.
    """

    header: Recording
    length: int
    load: SampleReader
    timed_by_device: bool = False
    spo2: "LazyRecording | None" = None
    how_read: dict[str, Any] | None = None

    @staticmethod
    def of(recording: Recording) -> "LazyRecording":
        """Wrap a recording that is already in memory."""
        samples = recording.samples
        spo2 = LazyRecording.of(recording.spo2) if recording.spo2 else None
        return LazyRecording(recording, samples.shape[1], lambda first, last: samples[:, first:last], spo2=spo2)

    @property
    def seconds(self) -> float:
        if self.header.rate_hz is None:
            return self.header.seconds
        return self.length / self.header.rate_hz

    def cut(self, from_s: float = 0, to_s: float = np.inf) -> Recording:
        """Read the stretch between two times after the first sample. Its events stay on the whole file's axis."""
        whole = self.header
        if whole.rate_hz is None:
            samples = _times_between(whole.samples[0], from_s, to_s)[None]
        else:
            first = round(min(from_s * whole.rate_hz, self.length))
            last = round(min(to_s * whole.rate_hz, self.length))
            samples = self.load(first, last)
            from_s = first / whole.rate_hz
        return replace(
            whole,
            samples=samples,
            start=later(whole.start, from_s),
            first_s=whole.first_s + from_s,
            beats_s=None if whole.beats_s is None else _times_between(whole.beats_s, from_s, to_s),
            spo2=self.spo2.cut(from_s, to_s) if self.spo2 else None,
        )

    def read_span(self, from_s: float, to_s: float) -> Recording:
        """As `cut`, but a span that reaches the end keeps all that follows, such as a wearable's last beats."""
        return self.cut(from_s, np.inf if to_s >= self.seconds else to_s)


def _times_between(times_s: Floats, from_s: float, to_s: float) -> Floats:
    return times_s[(times_s >= from_s) & (times_s <= to_s)] - from_s


class Part(NamedTuple):
    """A stretch of a recording that is read on its own. Both numbers are in samples."""

    offset: int
    length: int
    load: SampleReader


def joined_reader(channels: int, parts: list[Part]) -> SampleReader:
    """Make one reader for several parts, with NaN between them."""

    def load(first: int, last: int) -> Floats:
        samples: Floats | None = None
        for part in parts:
            low = max(first, part.offset)
            high = min(last, part.offset + part.length)
            if low >= high:
                continue
            piece = part.load(low - part.offset, high - part.offset)
            if samples is None:
                samples = np.full((channels, last - first), np.nan, dtype=piece.dtype)
            samples[:, low - first : high - first] = piece
        return np.full((channels, last - first), np.nan) if samples is None else samples

    return load
