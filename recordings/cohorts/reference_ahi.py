"""A night's reference AHI: the one that the cohort states, held against its scored events."""

from dataclasses import dataclass

from ..errors import InputError
from ..notices import Notice
from ..scoring import MAX_AHI
from .ahi_range import range_text

_LOWEST_SLEEP_SHARE = 0.6
"""Of a recording with no hypnogram."""
_AHI_SLACK, _AHI_SLACK_SHARE = 5, 0.2
"""A stated AHI may be this far from the events' own count, as laboratories count by different rules."""


@dataclass(frozen=True)
class EventCount:
    events: int
    hours: float
    of_sleep: bool
    """Whether those are hours of sleep, and not of recording."""


def counted_ahi(count: EventCount) -> float:
    """The AHI of a night for which the cohort states none."""
    if not count.hours or count.events / count.hours > MAX_AHI:
        raise InputError(
            f"{count.events} events in {count.hours:.2f} h give an AHI that cannot be right. "
            "Check the files, or fill in ahi."
        )
    return count.events / count.hours


def about_stated_ahi(low: float, high: float, count: EventCount) -> list[Notice]:
    """Warn if the events disagree with the stated range. An exact AHI is a range whose ends are equal."""
    per_hour = count.events / max(count.hours, 1e-9)
    highest = per_hour if count.of_sleep else per_hour / _LOWEST_SLEEP_SHARE
    if per_hour - _slack(per_hour) <= high and low <= highest + _slack(highest):
        return []
    stated = f"{low:g}" if low == high else range_text((low, high))
    hour_of = "sleep" if count.of_sleep else "recording"
    sentence = (
        f"the stated AHI of {stated} disagrees with the events: {per_hour:.1f} per hour of {hour_of}. "
        "The stated one is used."
    )
    nearest = min(max(per_hour, low), high)
    return [Notice("stated_ahi_disagrees", sentence, stated=nearest, counted=per_hour)]


def _slack(ahi: float) -> float:
    return max(_AHI_SLACK, _AHI_SLACK_SHARE * ahi)
