"""Scorings inside binary files: EDF+ annotations, and WFDB's .apn and .st."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..notices import Notice
from ..scoring import Events, Scoring
from ..signals.edf import decode_field, read_header
from ..signals.wfdb import read_annotations
from .labels import Labels
from .marks import EPOCH_S, Marks, interpret
from .resmed import from_their_ends, is_resmed_events

# Read here because edfio takes only UTF-8, and labs also write Latin-1.
_ENTRY = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?)?)?\x14([^\0]*)")

NO_EVENTS_MARK = "Recording starts"
"""The one annotation in the EDF+ file that `score --events` writes for a night with no event."""

_NORMAL, _APNEA = 1, 8
_ST_STAGES = {"W": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "R": "REM", "MT": "?", "M": "?"}
_ST_EVENTS = {
    **dict.fromkeys(("OA", "X"), "Obstructive apnea"),
    **dict.fromkeys(("CA", "CAA"), "Central apnea"),
    **dict.fromkeys(("H", "HA"), "Hypopnea"),
}
_ST_IGNORED = ("L", "LA", "A", "MT", "M")


def read_edf_annotations(path: Path) -> Marks:
    edf = read_header(path)
    if not edf.annotation_channels:
        raise InputError(f"{path}: holds signals but no annotations. Name the night's scoring file instead.")
    entries = [entry for channel in edf.annotation_channels for entry in _ENTRY.findall(edf.raw(channel).tobytes())]
    rows = [
        (float(onset), float(duration or "nan"), decode_field(text))
        for onset, duration, texts in entries
        for text in texts.split(b"\x14")
        if text.strip()
    ]
    seconds = float(edf.record_onsets()[-1] + edf.record_s) if edf.holds_signals else None
    marks = replace(Marks.from_rows("EDF+ annotations", rows, edf.start), notes=tuple(edf.notes), seconds=seconds)
    if is_resmed_events(edf):
        return from_their_ends(marks)
    return replace(marks, lists_events=not edf.holds_signals and list(marks.labels) == [NO_EVENTS_MARK])


def read_wfdb_scoring(path: Path, table: Labels) -> Scoring:
    """Read a .st file's stages and events, or a .apn file's label per minute."""
    marks = read_annotations(path)
    texts = {at: text.split() for at, text in marks.texts.items() if at >= 0 and text.split() and text[0] != "#"}
    if texts and np.mean([words[0] in _ST_STAGES for words in texts.values()]) > 0.5:
        by_epoch = {marks.seconds[at] // EPOCH_S * EPOCH_S: words for at, words in texts.items()}
        return _staged_epochs(path, by_epoch, table)
    minutes = np.isin(marks.codes, (_NORMAL, _APNEA))
    onsets = marks.seconds[minutes]
    if not len(onsets) or (len(onsets) > 1 and np.median(np.diff(onsets)) != 60):
        raise InputError(f"{path}: holds neither a mark per minute nor sleep stages. Name the .apn or .st file.")
    epochs = Events(onsets, np.full(len(onsets), 60.0))
    return Scoring(str(path), "WFDB .apn", epochs=epochs, epoch_apnea=marks.codes[minutes] == _APNEA)


def _staged_epochs(path: Path, epochs: dict[float, list[str]], table: Labels) -> Scoring:
    rows = []
    for onset, (stage, *words) in epochs.items():
        rows.append((onset, EPOCH_S, _ST_STAGES.get(stage, stage)))
        events = [_ST_EVENTS.get(word, word) for word in words if word not in _ST_IGNORED]
        share = EPOCH_S / max(len(events), 1)
        rows += [(onset + at * share, share, label) for at, label in enumerate(events)]
    sentence = "The file gives each event's epoch but not its time, so events fill their epoch."
    note = Notice("events_fill_epochs", sentence)
    scoring = interpret(str(path), Marks.from_rows("WFDB .st", rows), table)
    if scoring.events is None:
        return scoring
    onsets = np.array(list(epochs))
    apnea = np.isin(onsets, scoring.events.onset_s // EPOCH_S * EPOCH_S)
    return replace(
        scoring, epochs=Events(onsets, np.full(len(onsets), EPOCH_S)), epoch_apnea=apnea, notes=(*scoring.notes, note)
    )
