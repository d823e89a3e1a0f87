"""Writes the review page: one file that needs no network and no server."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from markupsafe import Markup

from ...features.night import Night
from ...features.severity import SEVERITIES
from ...recordings.by_hand import ByHand, ByHandArguments
from ...recordings.cohort import open_night, placed_on
from ...recordings.cohorts.reference import Placed, TimeAxis, place, reference_in, used_span
from ...recordings.errors import InputError
from ...recordings.file_kinds import FileKind, kind_of
from ...recordings.files import PathLike, check_writable, write_atomic
from ...recordings.lazy import Span
from ...recordings.scoring import Scoring
from ...recordings.scorings.read import read_scoring
from ...serving.analysis import Reading, Source, analyse, open_with_model
from ...serving.estimate import estimate
from ...serving.model import Model, load_model
from ...serving.scoring import Analysis, Score
from ...serving.spans.chosen import When
from ...training.tested_night import TestedNight
from ..night import model_name
from ..style import render
from .content import Review, page_content

_SCRIPTS = ("edits.js", "saving.js", "drawing.js", "view.js", "controls.js")
"""Each after those that it imports."""


def write_review(
    source: Source,
    out: PathLike,
    model: Model | PathLike | None = None,
    *,
    scoring: Scoring | PathLike | None = None,
    hypnogram: Scoring | PathLike | None = None,
    resume: Scoring | PathLike | None = None,
    offset_s: float | None = None,
    labels: PathLike | None = None,
    sensor: str | None = None,
    channel: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    start: When | None = None,
    end: When | None = None,
    **by_hand: Unpack[ByHandArguments],
) -> Score:
    """Score a night as `score` does, write a page on which to check and correct its events, and return the result.

    Args:
        scoring: A scorer's events to show beside the model's. Unless `start` or `end` is given, only the time that it
            covers is scored, as in `compare`.
        hypnogram: The sleep stages, where the scoring does not hold them.
        resume: The file that such a page saved, to go on with that review. It may also be given as `scoring`.
        offset_s: Seconds to add to the times of `scoring` and `hypnogram`, as in a cohort.
        labels: A TOML file with your own spellings of events and stages.
    """
    files = [given for given in (source, model, scoring, hypnogram, resume) if isinstance(given, str | os.PathLike)]
    check_writable(out, files)
    how = Reading(sensor, channel, rate_hz, start, end, ByHand(**by_hand))
    scoring, hypnogram, resume = (_read(given, labels) for given in (scoring, hypnogram, resume))
    if scoring and not resume and _is_saved_review(scoring):
        scoring, resume = None, scoring
    if resume and not _is_saved_review(resume):
        raise InputError(f"{resume.name}: was not saved by a review page. Give a scorer's events with --scoring.")

    lazy, chosen = open_with_model(source, model, how, one_night=True)
    axis = TimeAxis.of(lazy)
    placed = place(_by_column(source, scoring, hypnogram, labels), offset_s, axis)
    saved = place({"events": resume}, None, axis) if resume else None
    if (scoring or hypnogram or resume) and start is None and end is None:
        from_s, to_s = used_span(saved or placed, None, None, axis)
        if to_s - from_s < axis.seconds:
            how = replace(how, start=axis.first_s + from_s, end=axis.first_s + to_s)

    analysis = analyse(lazy, chosen, how)
    from_s = analysis.night.recording.first_s - axis.first_s
    to_s = min(from_s + analysis.night.recording.seconds, axis.seconds)
    review = _beside_scoring(_review_of(analysis), placed, (from_s, to_s), axis.seconds)
    if saved and saved.scorings:
        review = replace(review, saved=saved.scorings["events"].shifted(-from_s))
    write_atomic(out, _html(review))
    return analysis.score


def _read(given: Scoring | PathLike | None, labels: PathLike | None) -> Scoring | None:
    if given is None or isinstance(given, Scoring):
        return given
    return read_scoring(given, labels=labels)


def _is_saved_review(scoring: Scoring) -> bool:
    """Only apneakit's own files state the period that was scored."""
    return scoring.period is not None


def _by_column(
    source: Source, scoring: Scoring | None, hypnogram: Scoring | None, labels: PathLike | None
) -> dict[str, Scoring]:
    """As a cohort holds them. With no hypnogram, the stages in an EDF+ recording's own annotations stand in."""
    found = {}
    if scoring:
        parts = {"events": scoring.events, "epochs": scoring.epochs, "hypnogram": scoring.stages}
        found = {column: scoring for column, part in parts.items() if part is not None}
        if not found:
            notes = " ".join(scoring.notes)
            raise InputError(f"{scoring.name}: holds no scored events, epochs or stages. {notes}".strip())
    if hypnogram:
        if hypnogram.stages is None:
            raise InputError(f"{hypnogram.name}: holds no sleep stages. Give it with --scoring.")
        found["hypnogram"] = hypnogram
    if not found and isinstance(source, str | os.PathLike) and Path(source).is_file():
        with suppress(InputError):
            if kind_of(Path(source)) is FileKind.EDF:
                found["hypnogram"] = read_scoring(source, labels=labels)
    return found


def _review_of(analysis: Analysis) -> Review:
    score = analysis.score
    if analysis.night.seconds < 2:
        raise InputError(f"{score.file}: has no night to review. {score.reason}")
    return Review(
        name=Path(score.file).name,
        model=model_name(score),
        night=analysis.night,
        ahi=score.ahi,
        interval=score.ahi_interval,
        severity=score.severity,
        events=None if score.events is None else analysis.estimate.events,
        probability=score.probability,
        warnings=score.warnings,
        simulated=score.simulated,
    )


def _beside_scoring(review: Review, placed: Placed, span_s: Span, whole_s: float) -> Review:
    from_s, _ = span_s
    reference = reference_in(placed, span_s, whole_s)
    scorings = {column: scoring.shifted(-from_s) for column, scoring in placed.scorings.items()}
    notes = [note for column in ("events", "epochs") if column in scorings for note in scorings[column].notes]
    warnings = dict.fromkeys([*reference.notes, *notes, *review.warnings])
    review = replace(review, scorings=scorings, reference=reference, warnings=tuple(warnings))
    if review.reference_ahi is None:
        return replace(review, reference_ahi=_scored_ahi(scorings))
    return review


def _scored_ahi(scorings: dict[str, Scoring]) -> float | None:
    """The scorer's events per hour of sleep, where both are known."""
    if "events" not in scorings or "hypnogram" not in scorings:
        return None
    return replace(scorings["hypnogram"], events=scorings["events"].events).ahi


def review_html(analysis: Analysis) -> str:
    return _html(_review_of(analysis))


def tested_night_html(tested: TestedNight, model: str) -> str:
    """The page for a night of a comparison, with the very events that were counted there."""
    row, outcome = tested.row, tested.outcome
    lazy = open_night(row)
    placed, span_s = placed_on(row, TimeAxis.of(lazy))
    night = Night(lazy.read_span(*span_s))
    if outcome.probability is not None:  # A timeline has its own gate, which fitting does not change.
        night = estimate(tested.frozen or load_model("timeline", sensor=night.sensor), night).night
    review = Review(
        name=row.night,
        model=f"{model} (with this night held out)" if tested.is_held_out else model,
        night=night,
        ahi=outcome.ahi,
        interval=outcome.interval,
        severity=None if outcome.severity is None else SEVERITIES[outcome.severity],
        events=outcome.events,
        probability=outcome.probability,
        warnings=(),
        simulated=row.simulated,
        reference_ahi=row.ahi,
    )
    return _html(_beside_scoring(review, placed, span_s, lazy.seconds))


def _script() -> Markup:
    """The script's modules as one, since a page that is opened as a file can import none."""
    text = "\n".join(Path(__file__).with_name(name).read_text("utf-8") for name in _SCRIPTS)
    return Markup(re.sub(r"(?m)^import .*;\n|^export ", "", text))


def _html(review: Review) -> str:
    content = page_content(review)
    matches = [event.get("match") for event in content["scorerEvents"] or ()]
    counts = None
    if content["scorerEvents"] is not None and review.events is not None:
        extra = sum(event.get("match") == "extra" for event in content["modelEvents"])
        counts = {"found": matches.count("found"), "missed": matches.count("missed"), "extra": extra}
    return render("review.html", r=review, content=content, counts=counts, script=_script(), simulated=review.simulated)
