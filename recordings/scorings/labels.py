"""What scorers' labels mean, and how a list of labelled marks becomes a scoring."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import InputError
from ..files import PathLike, existing
from ..recording import Floats
from ..scoring import SLEEP_STAGES, Events, Scoring, beyond_hypnogram
from ..text import key, read_document

COUNTED = ("obstructive apnea", "central apnea", "mixed apnea", "apnea", "hypopnea")
STAGES = ("W", *SLEEP_STAGES, "unscored")
_MEANINGS = (*COUNTED, "other breathing", "ignore", *STAGES)
EPOCH_S = 30.0
_SNORE = re.compile(r"snor|schnarch|ronfl", re.IGNORECASE)

Labels = dict[str, str]
_MAX_HEALTHY_DESATURATIONS = 5
"""An hour. With more and no event, the breathing was probably left out of the export."""
_USUAL_EVENT_S = (5, 180)


@dataclass(frozen=True)
class Marks:
    """What a format's reader found, before the labels are understood."""

    format: str
    onset_s: Floats | Sequence[float]
    duration_s: Floats | Sequence[float]
    labels: Sequence[str]
    start: datetime | None = None
    clock_times: bool = False
    lists_events: bool = False
    """Whether the file is a list of respiratory events, so that an empty one means none."""
    notes: tuple[str, ...] = ()
    seconds: float | None = None
    not_breathing: frozenset[str] = frozenset()
    """The labels that the file itself puts in a family other than breathing or sleep."""

    @staticmethod
    def from_rows(format: str, rows: Sequence[tuple[float, float, str]], start: datetime | None = None) -> "Marks":
        return Marks(format, [row[0] for row in rows], [row[1] for row in rows], [row[2] for row in rows], start)


def _spelling(label: str) -> str:
    """Without case, accents, spaces and punctuation, but with a number's sign and point, and a final + or -."""
    label = label.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d{1,9}([.,]\d+)?", label):
        return f"{float(label.replace(',', '.')) + 0:g}"
    signed = re.sub(r"(?<![^\s=:(])-(?=\d)|(?<=\w)-$", " minus ", re.sub(r"(?<=\w)\+$", " plus ", label))
    return key(signed).replace("_", "") or label


def _read_table(path: Path) -> Labels:
    try:
        table = tomllib.loads(read_document(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: is not TOML ({error}). Write lines such as: hypopnea = ["Hyp"]') from error
    for meaning, spellings in table.items():
        if meaning not in _MEANINGS or not isinstance(spellings, list):
            raise InputError(f'{path}: "{meaning}" must be a list, named one of: {", ".join(_MEANINGS)}.')
    found: dict[str, tuple[str, str]] = {}
    for meaning, label in ((meaning, str(label)) for meaning, spellings in table.items() for label in spellings):
        other_meaning, other = found.setdefault(_spelling(label) + "*" * label.endswith("*"), (meaning, label))
        if other_meaning != meaning:
            raise InputError(
                f'{path}: "{other}" ({other_meaning}) and "{label}" ({meaning}) are one label, since case, accents and '
                "punctuation are ignored. Keep one, or rename the other in the scoring."
            )
    return {spelling: meaning for spelling, (meaning, _) in found.items()}


@cache
def _built_in() -> Labels:
    return _read_table(Path(__file__).with_name("labels.toml"))


def label_table(extra: PathLike | None) -> Labels:
    return _built_in() | (_read_table(existing(extra)) if extra else {})


def meaning_of(label: str, table: Labels) -> str | None:
    label = label.split("@@")[0]
    for half in label.split("|")[:2]:  # NSRR writes "standard name|vendor's name".
        if found := table.get(_spelling(half)):
            return found
    if re.search(r"[?\ufffd]", label):  # An accent that a code page lost.
        pattern = ".".join(re.escape(key(piece).replace("_", "")) for piece in re.split(r"[?\ufffd]", label))
        if len(found_all := {m for spelling, m in table.items() if re.fullmatch(pattern, spelling)}) == 1:
            return found_all.pop()
    return next((m for s, m in table.items() if s[-1:] == "*" and _spelling(label).startswith(s[:-1])), None)


def _collisions(labels: list[str]) -> list[str]:
    """Labels that are read as one, though a symbol tells them apart."""
    first: dict[str, str] = {}
    symbols = {label: re.sub(r"[\w\s.,()'/-]", "", label) for label in labels if "|" not in label and "@@" not in label}
    return [
        f'The labels "{other}" and "{label}" were read as one. If they differ, rename one of them.'
        for label in symbols
        if symbols[other := first.setdefault(_spelling(label), label)] != symbols[label]
    ]


def interpret(name: str, marks: Marks, table: Labels) -> Scoring:
    known = {label: meaning_of(label, table) for label in dict.fromkeys(marks.labels)}
    known |= {label: "ignore" for label in marks.not_breathing if known[label] in (None, *STAGES)}
    meanings = np.array([known[label] or "" for label in marks.labels], dtype=str)
    unknown = Counter(label.strip() or "(blank)" for label in marks.labels if known[label] is None)
    counted, staged = np.isin(meanings, COUNTED), np.isin(meanings, STAGES)
    onsets, durations = np.array(marks.onset_s, dtype=float), np.array(marks.duration_s, dtype=float)
    changes = np.unique(onsets[staged & np.isfinite(onsets)])  # A stage with no duration lasts until the next.
    open_ended = staged & ~(durations > 0) & np.isfinite(onsets)
    durations[open_ended] = np.diff(changes, append=changes[-1:] + EPOCH_S)[
        np.searchsorted(changes, onsets[open_ended])
    ]
    durations[np.isnan(durations)] = 0
    if (bad := (counted | staged) & ~(np.isfinite(onsets) & (durations >= 0))).any():
        raise InputError(
            f'{name}: entry {np.argmax(bad) + 1} ("{marks.labels[int(np.argmax(bad))]}") has no readable time, '
            "or a negative duration. Correct it."
        )
    limits.check_duration(name, (np.abs(onsets) + durations)[counted | staged].max(initial=0))
    order = np.argsort(onsets, kind="stable")
    events, stages = order[counted[order]], order[staged[order]]
    scored = counted.any() or (not unknown and (marks.lists_events or "other breathing" in meanings))
    notes = [*marks.notes, *_collisions([label for label, meaning in known.items() if meaning])]
    stretches = Events(onsets, durations)
    if len(events) and len(stages):
        notes += beyond_hypnogram(stretches[events], stretches[stages])
    # A full scoring of a healthy night. With many desaturations it is more likely an export that lacks the apneas.
    if not (scored or unknown):
        desaturations = sum("desat" in key(label) for label in marks.labels)
        in_full = desaturations > 0 or any(not _SNORE.search(label) for label in marks.not_breathing)
        healthy = desaturations <= _MAX_HEALTHY_DESATURATIONS * durations[stages].sum() / 3600
        if scored := in_full and len(stages) > 0 and healthy:
            notes.append("It has stages and other events but no apnea or hypopnea, and was read as an AHI of 0.")
        elif desaturations or any(map(_SNORE.search, known)):
            notes.append("Its AHI is unknown: nothing shows that apneas and hypopneas were exported. Export them too.")
    if unknown:
        listed = ", ".join(f'"{label}" ({count})' for label, count in unknown.most_common(20))
        notes.append(f"Unknown labels count as neither events nor sleep: {listed}. Say what they mean with --labels.")
    if overlaps := np.count_nonzero(np.diff(onsets[events]) < durations[events][:-1] / 2):
        notes.append(f"{overlaps} events lie mostly on top of another, and may be duplicates. All were counted.")
    if len(events) and not _USUAL_EVENT_S[0] <= (usual := np.median(durations[events])) <= _USUAL_EVENT_S[1]:
        notes.append(f"The events typically last {usual:g} s. Check that the times are in seconds.")
    return Scoring(
        name,
        marks.format,
        events=stretches[events] if scored else None,
        event_labels=tuple(known[marks.labels[at]] or "" for at in events),
        stages=stretches[stages] if staged.any() else None,
        stage_labels=tuple(known[marks.labels[at]] or "" for at in stages),
        start=marks.start,
        clock_times=marks.clock_times,
        unknown_labels=dict(unknown),
        notes=tuple(notes),
        seconds=marks.seconds if marks.seconds and 0 < marks.seconds < np.inf else None,
    )
