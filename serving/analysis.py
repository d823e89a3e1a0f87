"""From a file or an array to a result."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from ..features.night import Night
from ..features.summary import summarise
from ..recordings.clock import DAY_S
from ..recordings.files import PathLike
from ..recordings.read import open_tape
from ..recordings.recording import Recording
from ..recordings.tape import Tape
from .model import BUNDLED_NAMES, Model, load_model, model_for, sensors_of
from .night_result import night_result, several_nights_result
from .scoring import Analysis, Score, with_redo
from .spans.chosen import Span, When, chosen_span, daily_spans
from .spans.nights import MAX_NIGHT_S, NightSpan, find_nights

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
) -> Score:
    """Estimate one night's AHI. A recording of several nights gets no index: use `score_nights`.

    Args:
        source: A file, a folder or pattern of a night's parts, a `Recording`, a pandas or polars object, an MNE
            `Raw`, or an array with `rate_hz`.
        model: A `Model` or anything that `load_model` takes. By default the sensor's own.
        windowed: Score overlapping 3-hour windows, and average those that are no outliers.
        start: Where the night begins: a time of day on the recording's own clock, a date and time, or seconds.
        end: Where it ends, likewise.
    """
    how = Reading(sensor, channel, rate_hz, start, end)
    return with_redo(analyse(source, model, how, windowed=windowed).score, partial(analyse, source, model, how))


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
) -> list[Score]:
    """Find the nights in a long recording, and score each as `score` does.

    Nights are found from rest or presence where the signal shows it, and otherwise run from noon to noon.
    Times of day as `start` and `end` hold for every night. Dates or seconds choose the part to look in.
    """
    how = Reading(sensor, channel, rate_hz, start, end)
    scores = map(attrgetter("score"), analyse_nights(source, model, how, windowed=windowed))
    return [with_redo(one, partial(_nth_night, source, model, how, at)) for at, one in enumerate(scores)]


def _nth_night(source: Source, model: Model | PathLike | None, how: Reading, at: int) -> Analysis:
    tape, chosen = _opened(source, model, how, one_night=False)
    return night_result(chosen, next(islice(nights_of(tape, how), at, None)))


def night_features(
    source: Source,
    *,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    start: When | None = None,
    end: When | None = None,
) -> dict[str, float]:
    """Every night-level feature of the sensor, by name. NaN where the night does not support one."""
    tape = as_tape(source, Reading(sensor, channel, rate_hz, start, end), ())
    return summarise(Night(tape.cut(*chosen_span(tape, start, end))))


def analyse(source: Source | Tape, model: Model | PathLike | None, how: Reading, *, windowed: bool = False) -> Analysis:
    tape, chosen = _opened(source, model, how, one_night=True)
    span = chosen_span(tape, how.start, how.end)
    if (seconds := span[1] - span[0]) > _SURELY_SEVERAL_S or len(find_nights(tape, span)) > 1:
        return several_nights_result(chosen, tape, span)
    return night_result(chosen, _cut(tape, span, too_long(seconds)), windowed=windowed)


def analyse_nights(
    source: Source | Tape, model: Model | PathLike | None, how: Reading, *, windowed: bool = False
) -> Iterator[Analysis]:
    """One at a time, so that a week is never in memory. A loop variable would keep one night too many."""
    tape, chosen = _opened(source, model, how, one_night=False)
    return map(partial(night_result, chosen, windowed=windowed), nights_of(tape, how))


def nights_of(tape: Tape, how: Reading) -> Iterator[Recording]:
    daily = daily_spans(tape, how.start, how.end)
    if daily:
        nights = [NightSpan(*span, too_long(span[1] - span[0])) for span in daily]
    else:
        nights = find_nights(tape, span := chosen_span(tape, how.start, how.end)) or [NightSpan(*span)]
    return (_cut(tape, (night.from_s, night.to_s), night.note) for night in nights)


def too_long(seconds: float) -> str | None:
    note = (
        f"These {seconds / 3600:.0f} h are more than a night, and waking hours in them can lower the index. "
        "Use --nights, or give the times in bed with --from and --to."
    )
    return note if seconds > MAX_NIGHT_S else None


def _cut(tape: Tape, span: Span, note: str | None) -> Recording:
    recording = tape.cut(span[0], np.inf if span[1] >= tape.seconds else span[1])
    return replace(recording, notes=(note, *recording.notes)) if note else recording


def _opened(
    source: Source | Tape, model: Model | PathLike | None, how: Reading, *, one_night: bool
) -> tuple[Tape, Model]:
    if model is not None and model not in BUNDLED_NAMES and not isinstance(model, Model):
        model = load_model(model)
    tape = source if isinstance(source, Tape) else as_tape(source, how, sensors_of(model), one_night=one_night)
    return tape, model_for(model, tape.outline.sensor, tape.outline.name)


def as_tape(source: Source, how: Reading, suits: Sequence[str], *, one_night: bool = True) -> Tape:
    """`suits` lists the sensors that the model takes."""
    whole = how.start is None and how.end is None
    return open_tape(source, how.sensor, how.channel, how.rate_hz, suits, one_night=one_night and whole)
