"""What every signal reader offers: the channels first, and samples only for those asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from ..recording import Floats
from ..tape import Load


@dataclass(frozen=True)
class Block:
    """Some channels of one file. For beats, `rates_hz` is empty and the one row holds beat times.

    Attributes:
        on_demand: In place of `rows`, their length and how to read a stretch of them.
        beats_s: The heartbeats that a wearable found beside its movement.
        timed_by_device: Whether files that follow each other are surely one recording, however far apart.
    """

    rows: list[Floats]
    rates_hz: list[float]
    start: datetime | None = None
    first_s: float = 0.0
    notes: list[str] = field(default_factory=list)
    on_demand: tuple[int, Load] | None = None
    beats_s: Floats | None = None
    timed_by_device: bool = False


@dataclass(frozen=True)
class Source:
    """An opened signal file."""

    labels: list[str]
    read: Callable[[Sequence[int]], Block]
    read_beats: Callable[[int], Block] | None = None
    knows_rate: bool = True
    simulated: bool = False
    rates_hz: list[float] | None = None
    """Per channel, where a header states them."""


def distinct(labels: Iterable[str]) -> list[str]:
    """Labels that can each be asked for: a second "Thor" becomes "Thor#2"."""
    seen: Counter[str] = Counter()
    names = []
    for at, label in enumerate(labels, 1):
        label = "".join(c for c in label if c.isprintable()).strip() or f"column{at}"
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label}#{seen[label]}")
    return names
