"""A model's events as CSV, as BIDS events, or as EDF+ annotations."""

import io
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import groupby
from pathlib import Path

import edfio

from ..recordings.clock import is_dated
from ..recordings.files import csv_text, write_atomic
from .scoring import Score, start_of

_LABEL = "model-labelled event"
_COLUMNS = ("onset_s", "duration_s", "label", "file", "model", "simulated", "clock_time")
_EDF_YEARS = range(1985, 2085)


def write_events(scores: Sequence[Score], out: Path) -> list[str]:
    """In the format that the name's ending asks for. Returns what a user should know."""
    notes = [f"{s.file}: {s.model} gives no events, so {out} has none for it." for s in scores if s.events is None]
    if out.suffix.lower() not in (".edf", ".tsv"):
        write_atomic(out, csv_text((row | {"label": _LABEL} for s in scores for row in s.event_rows()), _COLUMNS))
        return notes + [f"{out} was written as CSV. For another format, end it in .edf or .tsv."] * (
            out.suffix.lower() != ".csv"
        )
    # These two formats have no column for the recording, and an empty file would say that it had no events.
    by_file = [list(own) for _, own in groupby(scores, key=lambda score: score.file)]
    for number, own in enumerate(by_file, 1):
        path = out if len(by_file) == 1 else out.with_stem(f"{out.stem}-{number}")
        if any(score.events is not None for score in own):
            write_atomic(path, _edf(own) if out.suffix.lower() == ".edf" else _bids(own))
            notes += [f"{path} holds the events of {own[0].file}."] * (path != out)
        else:
            notes.append(f"{path} was not written.")
    return notes


def _label(score: Score) -> str:
    return _LABEL + " (simulated)" * score.simulated


def _bids(scores: Sequence[Score]) -> str:
    rows = (f"{e.onset_s}\t{e.duration_s}\t{_label(s)}\n" for s in scores for e in s.events or ())
    return "onset\tduration\ttrial_type\n" + "".join(rows)


def _edf(scores: Sequence[Score]) -> bytes:
    """It starts when the recording does, so that a viewer lays the two over each other."""
    start = start_of(scores[0])
    start = start and start - timedelta(seconds=(scores[0].span_s or (0,))[0])
    marks = [edfio.EdfAnnotation(e.onset_s, e.duration_s, _label(s)) for s in scores for e in s.events or ()]
    day: date | None = start.date() if start and is_dated(start) and start.year in _EDF_YEARS else None
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=day),
        starttime=(start or datetime.min).time(),
        annotations=marks or [edfio.EdfAnnotation(0, None, "Recording starts")],
    )
    edf.write(content := io.BytesIO())
    return content.getvalue()
