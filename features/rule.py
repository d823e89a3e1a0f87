"""What a published rule looks like to the rest of the package."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..recordings.cohorts.reference import Reference
from ..recordings.recording import Floats, Mask
from ..recordings.scoring import Events
from .night import Night
from .severity import CLINICAL_CUTOFFS, Cutoffs


@dataclass(frozen=True, eq=False)
class Evidence:
    """The curves that a decision rests on, for a report's close-ups."""

    unit: str
    rate_hz: float
    curves: dict[str, Floats]
    explanation: str


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a rule found in one night. An index is NaN where the signal does not support it."""

    indices: dict[str, float]
    events: Events
    counted: Mask
    """The seconds in the denominator."""
    evidence: Evidence | None = None
    notes: tuple[str, ...] = ()
    """Warnings about this night."""


@dataclass(frozen=True)
class Rule(ABC):
    """A method's constants, as fields whose defaults are its paper's, and its steps.

    A new rule needs `sensors`, `definitions` and `measure`. The rest have defaults.
    """

    sensors: ClassVar[tuple[str, ...]]
    """The sensors that it suits. It also suits any `Sensor` whose `borrows_rules_of` is among them."""
    definitions: ClassVar[dict[str, str]]
    """Each index that `measure` can give, and what it is."""
    cutoffs: ClassVar[Cutoffs] = CLINICAL_CUTOFFS
    fits_cutoffs: ClassVar[bool] = False
    """Whether the paper takes its severity cutoffs from ROC curves."""
    denominator: ClassVar[str] = "recording"
    """What an index is per hour of: "recording" or "sleep"."""
    is_published: ClassVar[bool] = True
    caveat: ClassVar[str] = ""
    """What a user of the published constants should know."""

    @abstractmethod
    def measure(self, night: Night) -> Measurement: ...

    def published(self, indices: dict[str, float]) -> tuple[float, Cutoffs]:
        """Pick the paper's stand-in for the AHI, by default the first index, and the severity cutoffs on it."""
        return next(iter(indices.values())), self.cutoffs

    def grid(self) -> list[dict[str, Any]]:
        """The changes to the constants that the paper's fitting tries."""
        return [{}]

    def search(self, night: Night) -> Floats:
        """Measure the night once for each point of `grid`. Returns the indices, as `[points, definitions]`."""
        found = (self.changed(point).measure(night).indices for point in self.grid())
        return np.array([[indices.get(name, np.nan) for name in self.definitions] for indices in found])

    def merit(self, night: Night, reference: Reference) -> Floats | None:
        """Count the night's hits and misses for each point of `grid`, one row per point.

        Only for a paper that fits for balanced accuracy. With None, the fit is for correlation with the AHI.
        """
        return None

    def changed(self, constants: dict[str, Any]) -> Self:
        """Copy the rule with other constants. Lists, as JSON and TOML give them, become tuples."""
        frozen = {name: tuple(value) if isinstance(value, list) else value for name, value in constants.items()}
        return replace(self, **frozen)
