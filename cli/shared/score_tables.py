"""The tables that `score` prints."""

from typing import TYPE_CHECKING

from .output import between, figure, say, table

if TYPE_CHECKING:
    from ...serving.scoring import Score


def _figures(score: "Score") -> dict[str, str]:
    from ...serving.uncertainty import shown_chance

    oximetry = score.oximetry
    return {
        "AHI": figure(score.ahi),
        "90% interval": between(score.ahi_interval),
        "severity": "no index" if score.ahi is None else score.severity or "-",
        "chance of 15+": shown_chance(score.chance_over["15"]) if score.chance_over else "-",
        "events/h": figure(score.events_per_hour),
        "hours used": f"{score.analyzed_hours:.1f} of {score.recording_hours:.1f}",
        "heart/min": figure(score.heart_rate_bpm, 0),
        "breaths/min": figure(score.breathing_rate_per_min, 0),
        "ODI 3%": figure(oximetry.odi3 if oximetry else None),
        "ODI 4%": figure(oximetry.odi4 if oximetry else None),
        "T90 %": figure(oximetry.t90 if oximetry else None),
        "lowest SpO2": figure(oximetry.lowest if oximetry else None, 0),
        "AHI by beats": figure(score.from_beats.ahi if score.from_beats else None),
    }


def _channels(score: "Score") -> str:
    return f"{'+'.join(score.channels)} ({score.sensor})"


def show(scores: "list[Score]") -> None:
    """Print a row per file."""
    from ...serving.scoring import shown_name

    rows = [
        {"file": shown_name(score), **_figures(score), "model": score.model, "channels": _channels(score)}
        for score in scores
    ]
    table(list(rows[0]), [list(row.values()) for row in rows], always=["AHI"])


def show_nights(scores: "list[Score]", *, with_mean: bool) -> None:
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
        {heading: name, "from, to": times(score), **_figures(score)}
        for name, score in zip(night_names(scores), scores, strict=True)
    ]
    table(list(rows[0]), [list(row.values()) for row in rows], text_columns=2, always=["AHI"])
    say(f"{spread(scores)}\n")
