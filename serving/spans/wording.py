"""One recording's nights in words: their dates, their times, their spread and their warnings."""

from collections.abc import Sequence
from datetime import timedelta
from statistics import median

from ...recordings.clock import is_dated
from ...recordings.errors import counted
from ...recordings.notices import Notice, about, notices_of
from ..person import same_person
from ..scoring import Score, start_of


def night_names(scores: Sequence[Score]) -> list[str]:
    """Name each night by the date of its evening, or else by its number."""
    names = []
    for number, score in enumerate(scores, 1):
        start = start_of(score)
        if start and is_dated(start):
            middle = start + timedelta(hours=score.recording_hours / 2)
            names.append(f"{middle - timedelta(hours=12):%Y-%m-%d}")
        else:
            names.append(f"night {number}")
    return names


def times(score: Score, between: str = "-") -> str:
    """When a night begins and ends: on the clock, or else in hours."""
    start = start_of(score)
    if start:
        end = start + timedelta(hours=score.recording_hours, seconds=1)
        return f"{start:%H:%M}{between}{end:%H:%M}"
    return between.join(f"{seconds / 3600:.1f}" for seconds in score.span_s or ()) + " h"


def spread(scores: Sequence[Score]) -> str:
    """Say how many nights got an index, and how far their AHIs lie apart."""
    person = same_person(scores)
    scored = f"{person.scored_nights} of {counted(person.nights, 'night')} got an index."
    if person.spread is None:
        return scored
    middle = median(score.ahi for score in scores if score.ahi is not None)
    severity = f" The highest night is {person.severity}." if person.severity else ""
    return (
        f"{scored} The AHI ranges from {person.lowest_ahi:.1f} to {person.highest_ahi:.1f}: "
        f"a spread of {person.spread:.1f}, around a median of {middle:.1f}.{severity}"
    )


def night_warnings(scores: Sequence[Score]) -> list[Notice]:
    """List each warning once, after the nights that it holds for unless that is all of them."""
    nights: dict[Notice, list[str]] = {}
    for name, score in zip(night_names(scores), scores, strict=True):
        for warning in notices_of(score):
            nights.setdefault(warning, []).append(name)
    warnings = [warning for warning, names in nights.items() if len(names) >= len(scores)]
    for warning, names in nights.items():
        if len(names) < len(scores):
            warnings += about(", ".join(names), [warning])
    return warnings
