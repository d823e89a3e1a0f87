"""A cohort: nights with their subjects and their references."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from .by_hand import NOTHING_BY_HAND, ByHand
from .cohorts.columns import NOT_SURE
from .cohorts.reference import Placed, TimeAxis, place, used_span
from .lazy import LazyRecording, Span
from .read import open_recording
from .recording import Recording
from .scoring import Scoring


@dataclass(frozen=True, eq=False)
class CohortNight:
    """One row of a cohort.

    Attributes:
        ahi: The stated one, or else counted from the events. None where only `ahi_range` is known.
        ahi_range: For a reference such as `<5`, `>25` or `5-15`, its two ends. An open one ends at infinity.
        groups: The other columns.
    """

    night: str
    subject: str
    sensor: str
    recording: Path | Recording
    channel: str | None = None
    rate_hz: float | None = None
    ahi: float | None = None
    scorings: dict[str, Scoring] = field(default_factory=dict)
    offset_s: float | None = None
    split: str | None = None
    simulated: bool = False
    groups: dict[str, str] = field(default_factory=dict)
    from_s: float | None = None
    to_s: float | None = None
    drift_ppm: float | None = None
    ahi_range: tuple[float, float] | None = None
    align_result: str | None = None
    by_hand: ByHand = NOTHING_BY_HAND

    @property
    def is_unplaced(self) -> bool:
        """Whether `align` could not place its scoring, and no offset has been given since."""
        return self.align_result == NOT_SURE and self.offset_s is None

    @property
    def ahi_bounds(self) -> tuple[float, float]:
        """The two ends of the reference: equal for an exact AHI, and NaN for none."""
        if self.ahi is not None:
            return self.ahi, self.ahi
        return self.ahi_range or (math.nan, math.nan)

    @property
    def has_ahi(self) -> bool:
        """An exact one, or a range."""
        return self.ahi is not None or self.ahi_range is not None

    @property
    def has_reference(self) -> bool:
        return self.has_ahi or self.has_labels

    @property
    def has_labels(self) -> bool:
        return not self.is_unplaced and ("events" in self.scorings or "epochs" in self.scorings)

    def read(self) -> Recording:
        return open_recording(self.recording, self.sensor, self.channel, self.rate_hz, by_hand=self.by_hand).cut()


def with_absolute_path(night: CohortNight) -> CohortNight:
    """Make the night's path hold in a worker that started in another folder."""
    if isinstance(night.recording, Recording):
        return night
    return replace(night, recording=Path(night.recording).absolute())


def files_of(nights: Sequence[CohortNight]) -> list[Path]:
    return [night.recording for night in nights if not isinstance(night.recording, Recording)]


def open_night(night: CohortNight) -> LazyRecording:
    return open_recording(
        night.recording, night.sensor, night.channel, night.rate_hz, one_night=False, by_hand=night.by_hand
    )


def placed_on(night: CohortNight, axis: TimeAxis) -> tuple[Placed, Span]:
    """Put a night's scorings on its recording's time axis, and find the span of the recording that is used."""
    placed = place({} if night.is_unplaced else night.scorings, night.offset_s, axis, night.drift_ppm or 0)
    return placed, used_span(placed, night.from_s, night.to_s, axis)


@dataclass(frozen=True, eq=False)
class Cohort:
    """Nights with their references. `skipped` maps each night that was left out to the reason."""

    name: str
    nights: tuple[CohortNight, ...]
    warnings: tuple[str, ...] = ()
    skipped: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.nights)

    @property
    def subjects(self) -> list[str]:
        return sorted({night.subject for night in self.nights})


def pool(cohorts: Sequence[Cohort]) -> Cohort:
    """Join several cohorts into one. The same subject name is taken to be the same person."""
    if len(cohorts) == 1:
        return cohorts[0]
    names = [night.night for cohort in cohorts for night in cohort.nights]
    clash = len(set(names)) < len(names)
    nights = [
        replace(night, night=f"{at}:{night.night}" if clash else night.night)
        for at, cohort in enumerate(cohorts, 1)
        for night in cohort.nights
    ]
    return Cohort(
        " + ".join(cohort.name for cohort in cohorts),
        one_spelling(nights),
        tuple(warning for cohort in cohorts for warning in cohort.warnings),
        {night: why for cohort in cohorts for night, why in cohort.skipped.items()},
    )


def pool_nights(name: str, nights: list[CohortNight]) -> Cohort:
    return Cohort(name, one_spelling(nights))


def one_spelling(nights: list[CohortNight]) -> tuple[CohortNight, ...]:
    """S01 and s01 are one subject, who must not land on both sides of a split."""
    spelling: dict[str, str] = {}
    return tuple(replace(n, subject=spelling.setdefault(n.subject.casefold(), n.subject)) for n in nights)
