"""The events on a ResMed CPAP machine's card, which it stamps at their end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..notices import Notice
from ..signals.edf import EdfFile
from .marks import Marks

FORMAT = "ResMed events"
_SHORTEST_EVENT_S = 10.0
"""By definition. Some machines give a hypopnea no length."""
_NOTE = Notice("machine_scored", "These events are machine-scored, by the CPAP device. No person has checked them.")


def is_resmed_events(edf: EdfFile) -> bool:
    return edf.record_s == 0 and "Crc16" in edf.labels and not edf.path.stem.upper().endswith("_CSL")


def from_their_ends(marks: Marks) -> Marks:
    """Move each event back by its duration, since the machine stamps its end."""
    durations = np.array([duration if duration > 0 else _SHORTEST_EVENT_S for duration in marks.duration_s])
    notes = (*marks.notes, _NOTE)
    return replace(
        marks, format=FORMAT, onset_s=marks.onset_s - durations, duration_s=durations, lists_events=True, notes=notes
    )


def joined(parts: Sequence[Marks]) -> Marks:
    """A night's files, one per time that the machine was started."""
    first = parts[0].start
    leads = [(part.start - first).total_seconds() if part.start and first else 0 for part in parts]
    return replace(
        parts[0],
        onset_s=np.concatenate([np.add(part.onset_s, lead) for part, lead in zip(parts, leads, strict=True)]),
        duration_s=np.concatenate([part.duration_s for part in parts]),
        labels=[label for part in parts for label in part.labels],
    )
