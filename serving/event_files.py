"""A model's events as CSV, as BIDS events, or as EDF+ annotations."""

import io
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path

import edfio

from ..recordings.clock import is_dated
from ..recordings.files import csv_text, write_atomic
from ..recordings.notices import Notice, about
from ..recordings.scorings.binary import NO_EVENTS_MARK
from ..recordings.scorings.labels import MODEL_LABELLED
from .scoring import Event, Score, first_second_of, start_of

_COLUMNS = ("onset_s", "duration_s", "label", "file", "model", "simulated", "clock_time")
_EDF_YEARS = range(1985, 2085)


def write_events(scores: Sequence[Score], out: Path) -> list[Notice]:
    """Write the events in the format that the name's ending asks for, and return warnings."""
    warnings = []
    for score in scores:
        if score.events is None:
            sentence = f"{score.model} gives no events, so {out} has none for it."
            warnings += about(score.file, [Notice("no_events_to_write", sentence)])
    suffix = out.suffix.lower()
    if suffix in (".edf", ".tsv"):
        return warnings + _write_one_per_recording(scores, out)
    rows = (row | {"label": MODEL_LABELLED} for score in scores for row in score.event_rows())
    write_atomic(out, csv_text(rows, _COLUMNS))
    if suffix != ".csv":
        sentence = f"{out} was written as CSV. For another format, end it in .edf or .tsv."
        warnings.append(Notice("events_written_as_csv", sentence))
    return warnings


def _write_one_per_recording(scores: Sequence[Score], out: Path) -> list[Notice]:
    """EDF+ and BIDS have no column for the recording, and an empty file would say that it had no events."""
    by_file = [list(nights) for _, nights in groupby(scores, key=lambda score: score.file)]
    warnings = []
    for number, nights in enumerate(by_file, 1):
        path = out if len(by_file) == 1 else out.with_stem(f"{out.stem}-{number}")
        if all(score.events is None for score in nights):
            warnings.append(Notice("events_file_not_written", f"{path} was not written.", file=path))
            continue
        write_atomic(path, _edf(nights) if out.suffix.lower() == ".edf" else _bids(nights))
        if path != out:
            warnings.append(Notice("events_file_numbered", f"{path} holds the events of {nights[0].file}.", file=path))
    return warnings


def _labelled(scores: Sequence[Score]) -> Iterator[tuple[Event, str]]:
    for score in scores:
        label = f"{MODEL_LABELLED} (simulated)" if score.simulated else MODEL_LABELLED
        for event in score.events or ():
            yield event, label


def _bids(scores: Sequence[Score]) -> str:
    rows = (f"{event.onset_s}\t{event.duration_s}\t{label}\n" for event, label in _labelled(scores))
    return "onset\tduration\ttrial_type\n" + "".join(rows)


def _edf(scores: Sequence[Score]) -> bytes:
    """The file starts when the recording does, so that a viewer lays the two over each other."""
    start = start_of(scores[0])
    day = None
    if start:
        start -= timedelta(seconds=first_second_of(scores[0]))
        day = start.date() if is_dated(start) and start.year in _EDF_YEARS else None
    marks = [edfio.EdfAnnotation(event.onset_s, event.duration_s, label) for event, label in _labelled(scores)]
    edf = edfio.Edf(
        [],
        recording=edfio.Recording(startdate=day),
        starttime=(start or datetime.min).time(),
        annotations=marks or [edfio.EdfAnnotation(0, None, NO_EVENTS_MARK)],
    )
    content = io.BytesIO()
    edf.write(content)
    return content.getvalue()
