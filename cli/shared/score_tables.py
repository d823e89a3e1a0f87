"""The tables that `score` prints."""

from typing import TYPE_CHECKING

from .output import between, figure, say, table

if TYPE_CHECKING:
    from ...serving.scoring import Score

_FIGURES = (
    "AHI",
    "90% interval",
    "severity",
    "chance of 15+",
    "hours used",
    "heart/min",
    "breaths/min",
    "AHI by beats",
)


def _figures(s: "Score") -> tuple[str, ...]:
    return (
        figure(s.ahi),
        between(s.ahi_interval),
        s.severity or ("no index" if s.ahi is None else "-"),
        f"{min(max(s.chance_over['15'], 0.01), 0.99):.0%}" if s.chance_over else "-",
        f"{s.analyzed_hours:.1f} of {s.recording_hours:.1f}",
        figure(s.heart_rate_bpm, 0),
        figure(s.breathing_rate_per_min, 0),
        figure(s.from_beats.ahi if s.from_beats else None),
    )


def _read(s: "Score") -> tuple[str, str, str]:
    return s.file + " (simulated)" * s.simulated, s.model, f"{'+'.join(s.channels)} ({s.sensor})"


def show(scores: "list[Score]") -> None:
    rows = ((_read(s)[0], *_figures(s), *_read(s)[1:]) for s in scores)
    table(("file", *_FIGURES, "model", "channels"), rows)


def show_nights(scores: "list[Score]") -> None:
    """One recording's nights."""
    from ...serving.spans.diary import night_names, spread, times

    say("{}, by {} on {}:".format(*_read(scores[0])))
    rows = ((name, times(s), *_figures(s)) for name, s in zip(night_names(scores), scores, strict=True))
    table(("night of" if "T" in (scores[0].start or "") else "night", "from, to", *_FIGURES), rows, text_columns=2)
    say(f"{spread(scores)}\n")
