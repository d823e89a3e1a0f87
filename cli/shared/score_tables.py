"""What `score` prints: a block for one night, and a table for several."""

import textwrap
from typing import TYPE_CHECKING

from ...recordings.notices import about, as_notice, notices_of
from .output import WIDTH, between, figure, note, say, table, warn

if TYPE_CHECKING:
    from ...serving.model import Model
    from ...serving.scoring import Score

_ROUTINE_CODES = (
    "carried_over",
    "unseen_severities",
    "time_left_out",
    "faint_hours",
    "no_heart_rate",
    "no_breathing_rate",
)
"""Warnings that most nights have. The hours used and the line on the model stand for them."""


def show(
    by_file: "list[list[Score]]",
    model: "Model | str | None",
    *,
    nights: bool = False,
    with_mean: bool = True,
    verbose: bool = False,
) -> None:
    """Print the results, then the evidence behind the model, then the warnings.

    Args:
        by_file: Each file's one night, or with `nights` all that were found in it.
        with_mean: Lead each recording's nights with their mean.
    """
    from ...serving.evidence import evidence
    from ...serving.model import model_for
    from ...serving.spans.wording import night_warnings

    scores = [score for own in by_file for score in own]
    if nights:
        for own in by_file:
            _show_nights(own, with_mean=with_mean, verbose=verbose)
    elif len(scores) == 1:
        _show_one(scores[0])
    else:
        _show_files(scores, verbose=verbose)
    for sensor in dict.fromkeys(score.sensor for score in scores):
        note(evidence(model_for(model, sensor, "")), wrapped=True)

    if len(scores) == 1:
        warnings = notices_of(scores[0])
    else:
        warnings = [warning for own in by_file for warning in about(own[0].file, night_warnings(own))]
    unusual = [warning for warning in warnings if verbose or as_notice(warning).code not in _ROUTINE_CODES]
    warn(unusual, wrapped=True)
    if len(unusual) < len(warnings):
        note("Add --verbose for the details.")


def _say_wrapped(text: str) -> None:
    say(textwrap.fill(text, WIDTH, break_on_hyphens=False, break_long_words=False))


def _show_one(score: "Score") -> None:
    from ...serving.scoring import shown_name
    from ...serving.uncertainty import shown_chance

    if score.ahi is None:
        say("No index for this night. The first warning says why.")
    else:
        severity = f", {score.severity}" if score.severity else ""
        interval = f" (90% interval {between(score.ahi_interval)})" if score.ahi_interval else ""
        say(f"AHI {figure(score.ahi)} events an hour{severity}{interval}")
    if score.chance_over:
        say(f"Chance of 15 or more: {shown_chance(score.chance_over['15'])}")
    faint = f" ({figure(score.faint_hours)} with faint breathing)" if round(score.faint_hours, 1) else ""
    say(f"Hours used: {_hours_used(score)}{faint}")
    for line in _further_lines(score):
        say(line)
    _say_wrapped(f"Read: {_channels(score)} in {shown_name(score)}")


def _further_lines(score: "Score") -> list[str]:
    lines = []
    if score.events is not None:
        lines.append(f"Events listed: {len(score.events)}, or {figure(score.events_per_hour)} an hour")
    rates = {"heart": score.heart_rate_bpm, "breathing": score.breathing_rate_per_min}
    known = [f"{vital} {figure(rate, 0)}" for vital, rate in rates.items() if rate]
    if known:
        lines.append(f"Rates per minute: {', '.join(known)}")
    oximetry = score.oximetry
    if oximetry:
        lines.append(
            f"SpO2: ODI 3% {figure(oximetry.odi3)}, ODI 4% {figure(oximetry.odi4)}, "
            f"T90 {figure(oximetry.t90)}%, lowest {figure(oximetry.lowest, 0)}%"
        )
    if score.from_beats and score.from_beats.ahi is not None:
        lines.append(f"AHI from the same device's heartbeats: {figure(score.from_beats.ahi)}")
    return lines


def _hours_used(score: "Score") -> str:
    return f"{score.analyzed_hours:.1f} of {score.recording_hours:.1f}"


def _channels(score: "Score") -> str:
    return f"{'+'.join(score.channels)} ({score.sensor})"


def _figures(score: "Score", *, verbose: bool) -> dict[str, str]:
    from ...serving.uncertainty import shown_chance

    answer = {
        "AHI": figure(score.ahi),
        "90% interval": between(score.ahi_interval),
        "severity": "no index" if score.ahi is None else score.severity or "-",
        "15+": shown_chance(score.chance_over["15"]) if score.chance_over else "-",
        "hours used": _hours_used(score),
    }
    if not verbose:
        return answer
    oximetry = score.oximetry
    return answer | {
        "events/h": figure(score.events_per_hour),
        "heart/min": figure(score.heart_rate_bpm, 0),
        "breaths/min": figure(score.breathing_rate_per_min, 0),
        "ODI 3%": figure(oximetry.odi3 if oximetry else None),
        "ODI 4%": figure(oximetry.odi4 if oximetry else None),
        "T90 %": figure(oximetry.t90 if oximetry else None),
        "lowest SpO2": figure(oximetry.lowest if oximetry else None, 0),
        "AHI by beats": figure(score.from_beats.ahi if score.from_beats else None),
        "channels": _channels(score),
    }


def _show_table(scores: "list[Score]", rows: list[dict[str, str]], text_columns: int) -> None:
    table(list(rows[0]), [list(row.values()) for row in rows], text_columns, always=["AHI"], max_name=24)
    if any(score.chance_over for score in scores):
        say("15+ is the chance that a laboratory would find an AHI of 15 or more.")


def _show_files(scores: "list[Score]", *, verbose: bool) -> None:
    from ...serving.scoring import shown_name

    _show_table(scores, [{"file": shown_name(score), **_figures(score, verbose=verbose)} for score in scores], 1)
    _say_wrapped(f"Read: {', '.join(dict.fromkeys(map(_channels, scores)))}")


def _show_nights(scores: "list[Score]", *, with_mean: bool, verbose: bool) -> None:
    """Print a row for each of one recording's nights."""
    from ...recordings.clock import is_dated
    from ...serving.person import mean_in_words, same_person
    from ...serving.scoring import shown_name, start_of
    from ...serving.spans.wording import night_names, spread, times

    first = scores[0]
    say(f"{shown_name(first)}, by {first.model} on {_channels(first)}:")
    if with_mean and len(scores) > 1:
        say(mean_in_words(same_person(scores)))
    start = start_of(first)
    heading = "night of" if start and is_dated(start) else "night"
    rows = [
        {heading: name, "from, to": times(score), **_figures(score, verbose=verbose)}
        for name, score in zip(night_names(scores), scores, strict=True)
    ]
    _show_table(scores, rows, 2)
    _say_wrapped(spread(scores))
