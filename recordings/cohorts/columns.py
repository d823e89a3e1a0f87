"""A cohort's own columns, and the faults that show only across its rows."""

import difflib

REQUIRED = ("night", "subject", "sensor", "recording")
SCORINGS = {"events": "events", "epochs": "epochs", "hypnogram": "stages"}  # Column: what its file must hold.
OWN_COLUMNS = (
    *REQUIRED,
    *SCORINGS,
    "channel",
    "rate_hz",
    "ahi",
    "offset_s",
    "drift_ppm",
    "from_s",
    "to_s",
    "split",
    "simulated",
)


def misspelt(columns: list[str]) -> list[str]:
    absent = [name for name in OWN_COLUMNS if name not in columns]
    return [
        f'The column "{name}" is read as a subgroup. If it means {meant}, name it so.'
        for name in columns
        for meant in difflib.get_close_matches(name, absent, 1, 0.72)
        if name not in OWN_COLUMNS
    ]


def faults_between_rows(rows: list[dict[str, str]]) -> list[list[str]]:
    has_references = any({"ahi", "events", "epochs"} & row.keys() for row in rows)
    has_split = any("split" in row for row in rows)
    names: set[str] = set()
    faults = []
    for row in rows:
        found = []
        if "night" in row and row["night"] in names:
            found.append("this night's name is used twice. Give each row its own.")
        if has_references and not {"ahi", "events", "epochs"} & row.keys():
            found.append("no reference. Fill in ahi, events or epochs.")
        if has_split and row.get("split", "").lower() not in ("train", "test"):
            found.append(f'split is "{row.get("split", "")}". Write train or test.')
        names.add(row.get("night", ""))
        faults.append(found)
    return faults
