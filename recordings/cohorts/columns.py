"""A cohort's own columns, and the faults that show only across its rows."""

import difflib

from ..by_hand import BY_HAND_NAMES
from ..notices import Notice

REQUIRED = ("night", "subject", "sensor", "recording")
REFERENCES = {"ahi", "events", "epochs"}
SCORINGS = {"events": "events", "epochs": "epochs", "hypnogram": "stages"}  # Column: what its file must hold.

ALIGN_COLUMNS = ("align_result", "candidate_offset_s")
"""What `align` writes for a night that it could not place."""
NOT_SURE = "not sure"

OWN_COLUMNS = (
    *REQUIRED,
    *SCORINGS,
    "channel",
    "rate_hz",
    *BY_HAND_NAMES,
    "ahi",
    "offset_s",
    "drift_ppm",
    *ALIGN_COLUMNS,
    "from_s",
    "to_s",
    "split",
    "simulated",
)
_MIN_NAME_LIKENESS = 0.72


def misspelt(columns: list[str]) -> list[Notice]:
    """Warn of each further column whose name is close to one of a cohort's own that is absent."""
    absent = [name for name in OWN_COLUMNS if name not in (*columns, *ALIGN_COLUMNS)]
    notes = []
    for name in columns:
        close = difflib.get_close_matches(name, absent, 1, _MIN_NAME_LIKENESS)
        if close and name not in OWN_COLUMNS:
            sentence = f'The column "{name}" is read as a subgroup. If it means {close[0]}, name it so.'
            notes.append(Notice("column_misspelt", sentence, column=name, meant=close[0]))
    return notes


def faults_between_rows(rows: list[dict[str, str]]) -> list[list[str]]:
    """Per row: a name used twice, or the lack of a reference or a split that other rows have."""
    has_references = any(REFERENCES & row.keys() for row in rows)
    has_split = any("split" in row for row in rows)
    names: set[str] = set()
    faults = []
    for row in rows:
        found = []
        if "night" in row and row["night"] in names:
            found.append("this night's name is used twice. Give each row its own.")
        if has_references and not REFERENCES & row.keys():
            found.append("no reference. Fill in ahi, events or epochs.")
        if has_split and row.get("split", "").lower() not in ("train", "test"):
            found.append(f'split is "{row.get("split", "")}". Write train or test.')
        names.add(row.get("night", ""))
        faults.append(found)
    return faults
