"""From a file or an array to a result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Unpack

from numpy.typing import ArrayLike

from ..features.night import Night
from ..features.summary import summarise
from ..recordings.by_hand import NOTHING_BY_HAND, ByHand, ByHandArguments
from ..recordings.clock import DAY_S
from ..recordings.files import PathLike
from ..recordings.lazy import LazyRecording
from ..recordings.read import open_recording
from ..recordings.recording import Recording
from .model import BUNDLED_NAMES, Model, load_model, model_for, sensors_of
from .night_result import night_result, several_nights_result
from .scoring import Analysis, Score, plottable
from .spans.chosen import When, chosen_span, daily_spans
from .spans.nights import NightSpan, as_given, find_nights

Source = PathLike | Recording | ArrayLike
_SURELY_SEVERAL_S = 1.5 * DAY_S


@dataclass(frozen=True)
class Reading:
    """How to read a source, and which part of it."""

    sensor: str | None = None
    channel: str | Sequence[str] | None = None
    rate_hz: float | None = None
    start: When | None = None
    end: When | None = None
    by_hand: ByHand = NOTHING_BY_HAND


def score(
    source: Source,
    model: Model | PathLike | None = None,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    windowed: bool = False,
    start: When | None = None,
    end: When | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> Score:
    """Estimate one night's AHI. A recording of several nights gets no index: use `score_nights`.

    Args:
        source: A file, a folder or pattern of a night's parts, a `Recording`, a pandas or polars object, an MNE
            `Raw`, or an array with `rate_hz`.
        model: A `Model` or anything that `load_model` takes. By default the sensor's own.
        windowed: Score overlapping 3-hour windows, and average those that are no outliers.
        start: Where the night begins: a time of day on the recording's own clock, a date and time, or seconds.
        end: Where it ends, likewise.
        by_hand: What the file leaves open, as for `read_recording`.
    """
    how = Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand))
    return plottable(analyse(source, model, how, windowed=windowed).score, partial(analyse, source, model, how))


def score_nights(
    source: Source,
    model: Model | PathLike | None = None,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    windowed: bool = False,
    start: When | None = None,
    end: When | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> list[Score]:
    """Find the nights in a long recording, and score each as `score` does.

    Nights are found from rest or presence where the signal shows it, and otherwise run from noon to noon.
    Times of day as `start` and `end` hold for every night. Dates or seconds choose the part to look in.
    """
    how = Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand))
    scores = map(attrgetter("score"), analyse_nights(source, model, how, windowed=windowed))
    return [plottable(one, partial(_nth_night, source, model, how, at)) for at, one in enumerate(scores)]


def _nth_night(source: Source, model: Model | PathLike | None, how: Reading, at: int) -> Analysis:
    lazy, chosen = open_with_model(source, model, how, one_night=False)
    return night_result(chosen, next(islice(nights_of(lazy, how), at, None)))


def night_features(
    source: Source,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    start: When | None = None,
    end: When | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> dict[str, float]:
    """Every night-level feature of the sensor, by name. NaN where the night does not support one."""
    lazy = open_for_scoring(source, Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand)))
    return summarise(Night(lazy.cut(*chosen_span(lazy, start, end))))


def analyse(
    source: Source | LazyRecording, model: Model | PathLike | None, how: Reading, *, windowed: bool = False
) -> Analysis:
    """As `score`, and keep the signals behind the result."""
    lazy, chosen = open_with_model(source, model, how, one_night=True)
    span = chosen_span(lazy, how.start, how.end)
    from_s, to_s = span
    if to_s - from_s > _SURELY_SEVERAL_S or len(find_nights(lazy, span)) > 1:
        return several_nights_result(chosen, lazy, span)
    return night_result(chosen, read_night(lazy, as_given(span)), windowed=windowed)


def analyse_nights(
    source: Source | LazyRecording, model: Model | PathLike | None, how: Reading, *, windowed: bool = False
) -> Iterator[Analysis]:
    """As `score_nights`, one at a time, so that a week is never in memory. A loop variable would keep one too many."""
    lazy, chosen = open_with_model(source, model, how, one_night=False)
    return map(partial(night_result, chosen, windowed=windowed), nights_of(lazy, how))


def nights_of(lazy: LazyRecording, how: Reading) -> Iterator[Recording]:
    """Read each night: the same times of every day if those were given, or else the nights that are found."""
    nights = [as_given(span) for span in daily_spans(lazy, how.start, how.end)]
    if not nights:
        span = chosen_span(lazy, how.start, how.end)
        nights = find_nights(lazy, span) or [NightSpan(*span)]
    return (read_night(lazy, night) for night in nights)


def read_night(lazy: LazyRecording, night: NightSpan) -> Recording:
    recording = lazy.read_span(night.from_s, night.to_s)
    return replace(recording, notes=(*night.notes, *recording.notes))


def open_with_model(
    source: Source | LazyRecording, model: Model | PathLike | None, how: Reading, *, one_night: bool
) -> tuple[LazyRecording, Model]:
    """Open the source with the model's sensors in mind, and then settle the model by the sensor that was found."""
    if model is not None and model not in BUNDLED_NAMES and not isinstance(model, Model):
        model = load_model(model)
    if not isinstance(source, LazyRecording):
        source = open_for_scoring(source, how, sensors_of(model), one_night=one_night)
    return source, model_for(model, source.header.sensor, source.header.name)


def open_for_scoring(
    source: Source, how: Reading, model_sensors: Sequence[str] = (), *, one_night: bool = True
) -> LazyRecording:
    """Parts that lie far apart are no error where the user chooses a span among them."""
    is_whole = how.start is None and how.end is None
    return open_recording(
        source,
        how.sensor,
        how.channel,
        how.rate_hz,
        model_sensors,
        one_night=one_night and is_whole,
        by_hand=how.by_hand,
    )
