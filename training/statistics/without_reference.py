"""Frozen models against each other, where there is no reference: the check before replacing one."""

from dataclasses import dataclass
from itertools import combinations

from .. import metrics
from ..results import NightResult
from .uncertainty import Interval

_LARGEST = 10


@dataclass(frozen=True)
class NightDifference:
    night: str
    a: float
    b: float
    severity_a: str | None
    severity_b: str | None


@dataclass(frozen=True)
class ModelAgreement:
    """On the nights that both scored. `bias` and `limits` are of `a` less `b`."""

    a: str
    b: str
    nights: int
    mean_absolute_difference: float | None
    bias: float | None
    limits: Interval | None
    r: float | None
    icc: float | None
    same_class: float | None
    largest_differences: list[NightDifference]
    class_changes: list[NightDifference]


def agreements(nights: dict[str, list[NightResult]]) -> list[ModelAgreement]:
    found = []
    for a, b in combinations(nights, 2):
        both = [
            NightDifference(x.night, x.estimate, y.estimate, x.severity, y.severity)
            for x, y in zip(nights[a], nights[b], strict=True)
            if x.estimate is not None and y.estimate is not None
        ]
        overall = metrics.agreement([night.b for night in both], [night.a for night in both])
        classed = [night for night in both if night.severity_a and night.severity_b]
        changes = [night for night in classed if night.severity_a != night.severity_b]
        largest = sorted(both, key=lambda night: -abs(night.a - night.b))[:_LARGEST]
        same = metrics.ratio(len(classed) - len(changes), len(classed))
        found.append(
            ModelAgreement(
                a,
                b,
                len(both),
                overall.mae,
                overall.bias,
                overall.limits,
                overall.r,
                overall.icc,
                same,
                largest,
                changes,
            )
        )
    return found
