"""A night of a comparison, with what the leading model made of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # A review page reads this, and needs no training stack.
    from ..recordings.cohort import CohortNight
    from ..serving.model import Model
    from .pipeline.validation import Outcome


@dataclass(frozen=True, eq=False)
class TestedNight:
    row: "CohortNight"
    outcome: "Outcome"
    frozen: "Model | None"
    is_held_out: bool
    """Whether the model was fitted in the comparison, on other nights than this one."""
