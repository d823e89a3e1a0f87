"""What every signal reader offers: the channels first, and samples only for those asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from ..lazy import SampleReader
from ..notices import Notice
from ..recording import Floats


@dataclass(frozen=True)
class Channels:
    """The chosen channels of one file. For beats, `rates_hz` is empty and the one row holds beat times in seconds.

    Attributes:
        on_demand: In place of `rows`, their length in samples and how to read a stretch of them.
        beats_s: The heartbeats that a wearable found beside its movement.
        timed_by_device: Whether files that follow each other are surely one recording, however far apart.
    """

    rows: list[Floats]
    rates_hz: list[float]
    start: datetime | None = None
    first_s: float = 0.0
    notes: list[Notice] = field(default_factory=list)
    on_demand: tuple[int, SampleReader] | None = None
    beats_s: Floats | None = None
    timed_by_device: bool = False

    @property
    def length(self) -> int:
        if self.on_demand is None:
            return len(self.rows[0])
        length, _ = self.on_demand
        return length


@dataclass(frozen=True)
class SignalFile:
    """An opened signal file. `read` and `read_beats` take positions in `labels`."""

    labels: list[str]
    read: Callable[[Sequence[int]], Channels]
    read_beats: Callable[[int], Channels] | None = None
    knows_rate: bool = True
    simulated: bool = False
    rates_hz: list[float] | None = None
    """Per channel, where a header states them."""
    lacks_movement: bool = False
    """Whether it is a wearable's file with heartbeats alone. Among parts that have movement, it is a gap."""
    how_read: Callable[[], dict[str, Any]] | None = None
    """For a table, what was decided about its columns."""


def distinct(labels: Iterable[str]) -> list[str]:
    """Make labels unique, so that each can be asked for: a second "Thor" becomes "Thor#2"."""
    seen: Counter[str] = Counter()
    names = []
    for number, label in enumerate(labels, 1):
        label = "".join(filter(str.isprintable, label)).strip() or f"column{number}"
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return names
