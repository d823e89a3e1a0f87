"""Scorings in XML: NSRR, Compumedics Profusion and Philips Alice RML."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from ..clock import is_stamp, parse_stamp
from ..errors import InputError, reading
from ..notices import Notice
from .marks import EPOCH_S, Marks

_PROFUSION_STAGES = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM", "6": "?", "9": "?"}
_OTHER_FAMILY = re.compile(r"cardiac|neuro|limb|spo2|arousal|snor|ecg|eeg|ph$|position|body", re.IGNORECASE)
_Row = tuple[float, float, str]


def read_xml(path: Path, text: str) -> Marks | None:
    if not text.lstrip().startswith("<"):
        return None
    with reading(path, "XML"):
        try:
            root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
        except DefusedXmlException as error:
            raise InputError(f"{path}: declares XML entities, which are never expanded. Remove its DOCTYPE.") from error
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        readers = {"PSGAnnotation": _nsrr, "CMPStudyConfig": _profusion, "PatientStudy": _alice}
        if root.tag not in readers:
            raise InputError(f"{path}: <{root.tag}> is not a known scoring format. Use NSRR, Profusion or RML.")
        return readers[root.tag](str(path), root)


def _number(text: str | None) -> float:
    return float(text.replace(",", ".")) if text and text.strip() else float("nan")


def _events(root: Element, label: str) -> list[_Row]:
    return [
        (_number(event.findtext("Start")), _number(event.findtext("Duration")), event.findtext(label, ""))
        for event in root.iterfind("ScoredEvents/ScoredEvent")
    ]


def _start(name: str, text: str) -> datetime | None:
    return parse_stamp(name, text) if is_stamp(text.strip()) else None


def _nsrr(name: str, root: Element) -> Marks:
    clock = root.findtext("ScoredEvents/ScoredEvent/ClockTime", "").split()
    rows = _events(root, "EventConcept")
    seconds = next((duration for _, duration, label in rows if label == "Recording Start Time"), None)
    families = [event.findtext("EventType", "") for event in root.iterfind("ScoredEvents/ScoredEvent")]
    marks = Marks.from_rows("NSRR XML", rows, _start(name, clock[-1]) if clock else None)
    return replace(marks, seconds=seconds, not_breathing=_not_breathing(rows, families))


def _not_breathing(rows: list[_Row], families: list[str]) -> frozenset[str]:
    labels = [label for _, _, label in rows]
    return frozenset(label for label, family in zip(labels, families, strict=True) if _OTHER_FAMILY.match(family))


def _profusion(name: str, root: Element) -> Marks:
    epoch_s = _number(root.findtext("EpochLength", str(EPOCH_S)))
    codes = [(stage.text or "").strip() for stage in root.iterfind("SleepStages/SleepStage")]
    stages = [(at * epoch_s, epoch_s, _PROFUSION_STAGES.get(code, code)) for at, code in enumerate(codes)]
    return Marks.from_rows("Profusion XML", _events(root, "Name") + stages)


def _alice(name: str, root: Element) -> Marks:
    events = root.findall("ScoringData/Events/Event")
    rows = [(_number(e.get("Start")), _number(e.get("Duration")), e.get("Type", "")) for e in events]
    others = _not_breathing(rows, [e.get("Family", "") for e in events])
    seconds = _number(root.findtext("Acquisition/Sessions/Session/Duration"))
    notes = []
    automatic = sum(event.get("Machine") == "true" and event.get("Family") == "Respiratory" for event in events)
    if automatic:
        sentence = f"{automatic} respiratory events are marked as machine-scored, and were kept."
        notes.append(Notice("machine_scored", sentence, events=automatic))

    by_person = root.findall("ScoringData/StagingData/UserStaging/*")
    by_machine = root.findall("ScoringData/StagingData/MachineStaging/*")
    stagings = [*filter(_has_sleep, by_person + by_machine), *by_person]
    if stagings:
        rows += _alice_stages(stagings[0], seconds)
    if stagings and stagings[0] in by_machine:
        notes.append(Notice("machine_staged", "Its sleep is machine-staged: no person's staging is in the file."))
    start = _start(name, root.findtext("Acquisition/Sessions/Session/RecordingStart", ""))
    marks = Marks.from_rows("Alice RML", rows, start)
    return replace(marks, notes=tuple(notes), seconds=seconds, not_breathing=others)


def _alice_stages(staging: Element, seconds: float) -> list[_Row]:
    """Each stage lasts until the next, and the last until the study ends."""
    changes = sorted((_number(stage.get("Start")), stage.get("Type", "")) for stage in staging)
    ends_s = [onset_s for onset_s, _ in changes[1:]] + [seconds]
    stages = zip(changes, ends_s, strict=False)
    return [(onset_s, end_s - onset_s, label) for (onset_s, label), end_s in stages if end_s != onset_s]


def _has_sleep(staging: Element) -> bool:
    """A study that nobody has staged may hold one stage of wake, or of no score."""
    return any(stage.get("Type") not in ("Wake", "NotScored") for stage in staging)
