"""One recording's nights in words: their dates, their times, their spread and their warnings."""

from collections.abc import Sequence
from datetime import timedelta
from statistics import median

from ...recordings.clock import is_dated
from ...recordings.errors import counted
from ..scoring import Score, same_person, start_of


def night_names(scores: Sequence[Score]) -> list[str]:
    """Each night goes by the date of its evening, or else by its number."""
    names = []
    for number, score in enumerate(scores, 1):
        dated = (start := start_of(score)) and is_dated(start)
        names.append(
            f"{start + timedelta(hours=score.recording_hours / 2 - 12):%Y-%m-%d}"
            if start and dated
            else f"night {number}"
        )
    return names


def times(score: Score) -> str:
    if start := start_of(score):
        return f"{start:%H:%M}-{start + timedelta(hours=score.recording_hours, seconds=1):%H:%M}"
    return "-".join(f"{seconds / 3600:.1f}" for seconds in score.span_s or ()) + " h"


def spread(scores: Sequence[Score]) -> str:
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


def night_warnings(scores: Sequence[Score]) -> list[str]:
    """Each warning once, after the nights that it holds for unless that is all of them."""
    nights: dict[str, list[str]] = {}
    for name, score in zip(night_names(scores), scores, strict=True):
        for warning in score.warnings:
            nights.setdefault(warning, []).append(name)
    common = [warning for warning, names in nights.items() if len(names) >= len(scores)]
    return common + [f"{', '.join(names)}: {warning}" for warning, names in nights.items() if warning not in common]
