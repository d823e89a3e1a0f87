"""Score a night with only NumPy and ONNX Runtime:  python score.py MODEL.onnx NIGHT.csv RATE_HZ

The CSV file has a header, then a column per channel, at 4 Hz or faster. An empty cell is a missing sample.
"""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
import onnxruntime


def to_4_hz(channel: np.ndarray, rate_hz: float) -> np.ndarray:
    """The mean of each quarter second. NaN where it has no sample."""
    known = np.isfinite(channel)
    quarter = (np.arange(len(channel)) * 4 / rate_hz).astype(int)
    with np.errstate(invalid="ignore"):
        return np.bincount(quarter, np.where(known, channel, 0)) / np.bincount(quarter, known)


def main(model: str, night: str, rate: str) -> None:
    if float(rate) < 4:
        sys.exit("The rate must be 4 Hz or more.")
    session = onnxruntime.InferenceSession(model)
    header, *lines = Path(night).read_text(encoding="utf-8-sig").splitlines()
    if re.match(r"\W*(t|t_s|time\w*)\W*,", header, re.IGNORECASE):
        sys.exit("Remove the time column, and give the rate instead.")
    rows = [[float(cell.strip('" ') or "nan") for cell in line.split(",")] for line in lines]
    if any(len(row) != len(header.split(",")) for row in rows):
        sys.exit("Each row needs one cell for each name in the header. Write numbers with decimal points.")
    signal = np.array([to_4_hz(channel, float(rate)) for channel in np.array(rows).T])
    (ahi,), (hours,) = session.run(["ahi", "analyzed_hours"], {"signal": signal.astype(np.float32)})
    print(json.dumps({"ahi": None if np.isnan(ahi) else float(ahi), "analyzed_hours": float(hours)}))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 4 else sys.exit(__doc__)
