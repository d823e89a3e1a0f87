"""Several nights of one person, summed up."""

from collections.abc import Sequence

import numpy as np

from ..features.severity import MODERATE_FROM, SEVERITIES, severity_class
from ..recordings.errors import counted
from .scoring import PersonScore, Score
from .uncertainty import ahi_interval, on_error_scale


def same_person(scores: Sequence[Score]) -> PersonScore:
    """Sum up several nights of one person: their mean, weighted by the hours analysed, and their extremes."""
    scored = sorted((score for score in scores if score.ahi is not None), key=lambda score: score.ahi or 0)
    if not scored:
        return PersonScore(len(scores), 0, None, None, None, None, None)
    ahi = [score.ahi or 0.0 for score in scored]
    hours = [score.analyzed_hours for score in scored]
    mean = round(float(np.average(ahi, weights=hours)), 3)
    return PersonScore(
        nights=len(scores),
        scored_nights=len(scored),
        highest_ahi=ahi[-1],
        lowest_ahi=ahi[0],
        spread=round(ahi[-1] - ahi[0], 3) if len(scored) > 1 else None,
        severity=scored[-1].severity,
        highest_file=scored[-1].file,
        mean_ahi=mean,
        mean_ahi_interval=_interval_of_mean(mean, scored),
        mean_severity=SEVERITIES[severity_class(mean)] if all(score.severity for score in scored) else None,
        nights_at_15_or_more=sum(value >= MODERATE_FROM for value in ahi),
        analyzed_hours=round(sum(hours), 4),
    )


def _interval_of_mean(mean: float, scored: Sequence[Score]) -> tuple[float, float] | None:
    """As wide as one night's. A model that misreads a person does so every night, and more nights don't mend that."""
    half_widths = []
    for score in scored:
        if score.ahi is None or score.ahi_interval is None:
            return None
        _, high = score.ahi_interval
        half_widths.append(on_error_scale(high) - on_error_scale(score.ahi))
    half_width = float(np.average(half_widths, weights=[score.analyzed_hours for score in scored]))
    low, high = ahi_interval(mean, half_width)
    return round(low, 3), round(high, 3)


def mean_in_words(person: PersonScore) -> str:
    """The sentences that lead a result for several nights."""
    if person.mean_ahi is None:
        return f"None of {counted(person.nights, 'night')} got an index."
    beside = [person.mean_severity] if person.mean_severity else []
    if person.mean_ahi_interval:
        low, high = person.mean_ahi_interval
        beside.append(f"90% interval {low:.1f} to {high:.1f}")
    detail = f" ({', '.join(beside)})" if beside else ""
    return (
        f"Mean AHI {person.mean_ahi:.1f}{detail}, over the {person.analyzed_hours:.1f} h analysed. "
        f"{person.nights_at_15_or_more} of {counted(person.scored_nights, 'scored night')} read 15 or more."
    )
