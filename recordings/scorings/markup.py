"""Scorings in XML: NSRR, Compumedics Profusion and Philips Alice RML."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from ..clock import is_stamp, parse_stamps
from ..errors import InputError, reading
from .labels import EPOCH_S, Marks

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
            raise InputError(f"{path}: <{root.tag}> is no scoring that apneakit reads. Use NSRR, Profusion or RML.")
        return readers[root.tag](str(path), root)


def _number(text: str | None) -> float:
    return float(text.replace(",", ".")) if text and text.strip() else float("nan")


def _events(root: Element, label: str) -> list[_Row]:
    return [
        (_number(event.findtext("Start")), _number(event.findtext("Duration")), event.findtext(label, ""))
        for event in root.iterfind("ScoredEvents/ScoredEvent")
    ]


def _start(name: str, text: str) -> datetime | None:
    return parse_stamps(name, [text], ordered=True)[0] if is_stamp(text.strip()) else None


def _nsrr(name: str, root: Element) -> Marks:
    clock = root.findtext("ScoredEvents/ScoredEvent/ClockTime", "").split()
    rows = _events(root, "EventConcept")
    seconds = next((duration for _, duration, label in rows if label == "Recording Start Time"), None)
    families = [event.findtext("EventType", "") for event in root.iterfind("ScoredEvents/ScoredEvent")]
    marks = Marks.from_rows("NSRR XML", rows, _start(name, clock[-1]) if clock else None)
    return replace(marks, seconds=seconds, not_breathing=_not_breathing(rows, families))


def _not_breathing(rows: list[_Row], families: list[str]) -> frozenset[str]:
    return frozenset(row[2] for row, family in zip(rows, families, strict=True) if _OTHER_FAMILY.match(family))


def _profusion(name: str, root: Element) -> Marks:
    epoch_s = _number(root.findtext("EpochLength", str(EPOCH_S)))
    codes = [(stage.text or "").strip() for stage in root.iterfind("SleepStages/SleepStage")]
    stages = [(at * epoch_s, epoch_s, _PROFUSION_STAGES.get(code, code)) for at, code in enumerate(codes)]
    return Marks.from_rows("Profusion XML", _events(root, "Name") + stages)


def _alice(name: str, root: Element) -> Marks:
    events = root.findall("ScoringData/Events/Event")
    rows = [(_number(e.get("Start")), _number(e.get("Duration")), e.get("Type", "")) for e in events]
    others = _not_breathing(rows, [e.get("Family", "") for e in events])
    by_hand, by_machine = (
        [own for own in root.iterfind(f"ScoringData/StagingData/{who}Staging/*") if _has_sleep(own)]
        for who in ("User", "Machine")
    )
    staging = [*by_hand, *by_machine, *root.iterfind("ScoringData/StagingData/UserStaging/*"), Element("none")][0]
    stages = sorted((_number(stage.get("Start")), stage.get("Type", "")) for stage in staging)
    ends = [*(at for at, _ in stages[1:]), _number(root.findtext("Acquisition/Sessions/Session/Duration"))]
    rows += [(at, end - at, label) for (at, label), end in zip(stages, ends, strict=False) if end != at]
    automatic = sum(e.get("Machine") == "true" and e.get("Family") == "Respiratory" for e in events)
    notes = [f"{automatic} respiratory events are marked as machine-scored, and were kept."] * bool(automatic)
    notes += ["Its sleep is machine-staged: no person's staging is in the file."] * bool(by_machine and not by_hand)
    start = _start(name, root.findtext("Acquisition/Sessions/Session/RecordingStart", ""))
    return replace(
        Marks.from_rows("Alice RML", rows, start), notes=tuple(notes), seconds=ends[-1], not_breathing=others
    )


def _has_sleep(staging: Element) -> bool:
    """A study that nobody has staged may hold one stage of wake, or of no score."""
    return any(stage.get("Type") not in ("Wake", "NotScored") for stage in staging)
