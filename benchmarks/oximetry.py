"""The SpO2 models: on people and at laboratories that they have not seen, and from a ring's coarser readings."""

from dataclasses import replace

import apneakit
import numpy as np
from apneakit.reports.style import number
from common import JOBS, oximetry_sites, publish, table

PAGE = "docs/accuracy.md"
MODELS = ("odi@published", "odi", "timeline")
GROUPS = {
    "control": ("Controls at 5 or more", lambda ahi: ahi >= 5),
    "desaturating": ("Patients who desaturate, under 15", lambda ahi: ahi < 15),
    "not desaturating": ("Patients who hardly do, under 15", lambda ahi: ahi < 15),
}


def by_subject(cohort: apneakit.Cohort) -> None:
    found = apneakit.compare(cohort, MODELS, jobs=JOBS, track=False)
    groups = np.array([night.groups["group"] for night in cohort.nights])
    rows = []
    for name, result in found.models.items():
        ahi = np.array([night.estimate for night in result.nights], dtype=float)
        wrong = [f"{is_wrong(ahi[groups == g]).sum()} of {(groups == g).sum()}" for g, (_, is_wrong) in GROUPS.items()]
        rows.append((f"`{name}`", np.isfinite(ahi).sum(), number(result.epoch_auc, 3), *wrong))
    headings = ("Model", "Scored", "Minute AUC", *(title for title, _ in GROUPS.values()))
    publish(PAGE, "spo2-subjects", f"{found.nights} nights; {found.validation}.\n\n{table(headings, rows)}")


def by_site(sites: dict[str, apneakit.Cohort]) -> None:
    found = apneakit.compare(list(sites.values()), MODELS, hold_out="cohort", jobs=JOBS, track=False)
    rows = [
        (site, f"`{name}`", len(own.nights), number(own.mae), number(own.bias), number(own.epoch_auc, 3))
        for site, results in zip(sites, found.sites.values(), strict=True)
        for name, own in results.items()
        if name in MODELS and own.mae is not None
    ]
    publish(PAGE, "spo2-sites", table(("Left out", "Model", "Nights", "MAE", "Bias", "Minute AUC"), rows))


def as_a_ring(sites: dict[str, apneakit.Cohort]) -> None:
    changes = []
    for night in (night for cohort in sites.values() for night in cohort.nights):
        recording = night.read()
        coarse = replace(recording, samples=np.round(recording.samples[:, 1::4]), rate_hz=0.25)
        scores = map(apneakit.score, (recording, coarse))
        before, after = np.array([(s.ahi, s.oximetry.odi3, s.oximetry.odi4, s.oximetry.t90) for s in scores])
        changes.append(np.abs(after - before))
    rows = [(title, *map(number, summary(changes, axis=0))) for title, summary in (("Mean", np.mean), ("Most", np.max))]
    publish(PAGE, "spo2-ring", table((f"Change, over {len(changes)} nights", "AHI", "ODI 3%", "ODI 4%", "T90"), rows))


if __name__ == "__main__":
    laboratories = oximetry_sites()
    by_subject(laboratories["HuGCDN"])
    by_site(laboratories)
    as_a_ring(laboratories)
