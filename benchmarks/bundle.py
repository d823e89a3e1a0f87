"""Rebuild the bundled models from the real cohorts, and the figures in their cards."""

from dataclasses import replace

import apneakit
import numpy as np
from apneakit.reports.style import number, percent
from apneakit.training.metrics import agreement
from common import JOBS, ROOT, cohort, publish, table, with_twins_joined


def build(sensor: str, parts: dict[str, apneakit.Cohort]) -> None:
    out = ROOT / "serving" / "bundled" / f"timeline-{sensor}.onnx"
    done = apneakit.train(list(parts.values()), "timeline", out, jobs=JOBS, track=False)
    result, metadata = done.held_out, done.model.metadata
    values = np.array([(night.reference, night.estimate) for night in result.nights], dtype=float)
    slices = np.split(values, np.cumsum([len(part) for part in parts.values()])[:-1])
    rows = []
    for name, own in [("all", values), *zip(parts, slices, strict=True)]:
        found = agreement(*own.T)
        rows.append((name, np.isfinite(own[:, 1]).sum(), number(found.mae), number(found.bias), number(found.r, 2)))
    screening = result.thresholds["15"]
    importances = list(metadata["importances"].items())[:8]
    text = [
        f"The file is {out.stat().st_size / 1000:.0f} kB. Held out by {done.validation}:",
        table(("Recordings", "Scored", "MAE", "Bias", "r"), rows),
        f"Per minute, accuracy {number(result.epoch_accuracy, 3)} and AUC {number(result.epoch_auc, 3)}. "
        f"The class is right in {percent(result.severity_accuracy)} of recordings. At AHI 15, sensitivity "
        f"{percent(screening['sensitivity'])} and specificity {percent(screening['specificity'])}."
        + (f" The 90% interval covers {percent(result.interval_coverage)}." if metadata["interval"] else ""),
        table(("Feature", "Share of the trees' gain"), ((f"`{name}`", percent(share)) for name, share in importances)),
    ]
    publish("docs/model-cards.md", sensor, "\n\n".join(text))


if __name__ == "__main__":
    belts = cohort("apnea-ecg-belts/cohort")
    channels = ("chest", "abdomen", "nasal")
    build("belt", {c: replace(belts, nights=tuple(replace(n, channel=c) for n in belts.nights)) for c in channels})
    apnea_ecg, ucddb = with_twins_joined(cohort("apnea-ecg-beats/cohort")), cohort("ucddb-beats/cohort")
    build("beats", {"Apnea-ECG": apnea_ecg, "UCDDB": ucddb})
