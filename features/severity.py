"""The severity classes of sleep apnea, by events per hour."""

from collections.abc import Sequence

MILD_FROM = 5.0
MODERATE_FROM = 15.0
SEVERE_FROM = 30.0
Cutoffs = tuple[float, float, float]
CLINICAL_CUTOFFS: Cutoffs = (MILD_FROM, MODERATE_FROM, SEVERE_FROM)
SEVERITIES = ("normal", "mild", "moderate", "severe")


def severity_class(ahi: float, cutoffs: Sequence[float] = CLINICAL_CUTOFFS) -> int:
    """The class's position in `SEVERITIES`."""
    return sum(ahi >= cutoff for cutoff in cutoffs)
