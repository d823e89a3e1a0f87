"""The heartbeat models at a site that they have never seen. HuGCDN is a test set only: run `hugcdn` seldom."""

import sys

import apneakit
import numpy as np
from apneakit.reports import comparison_figures
from apneakit.reports.style import drawing, number, percent
from common import JOBS, ROOT, cohort, publish, table

PAGE = "docs/accuracy.md"
SITES = {"apnea-ecg-beats": "Apnea-ECG", "ucddb-beats": "UCDDB"}
MODELS = ("cvhr@published", "cvhr", "boosting", "timeline")


def held_out_sites() -> None:
    cohorts = [cohort(f"{folder}/cohort") for folder in SITES]
    found = apneakit.compare(cohorts, MODELS, hold_out="cohort", jobs=JOBS, track=False)
    results = [(SITES[site], name, own[name]) for site, own in found.sites.items() for name in MODELS]
    rows = [
        (
            *(site, f"`{name}`", number(m.mae), number(m.bias), number(m.r, 2), number(m.epoch_auc, 3)),
            *(number(m.thresholds["15"]["auc"], 2), percent(m.interval_coverage), number(m.interval_width, 0)),
        )
        for site, name, m in results
    ]
    headings = ("Tested on", "Model", "MAE", "Bias", "r", "Minute AUC", "AUC at 15", "In 90% interval", "Its width")
    publish(PAGE, "sites", f"{found.nights} nights of {found.subjects} subjects.\n\n{table(headings, rows)}")
    headline = [
        (SITES[site], *(f"{number(own[name].mae)} (r {number(own[name].r, 2)})" for name in MODELS))
        for site, own in found.sites.items()
    ]
    publish("README.md", "accuracy", table(("Unseen site", *(f"`{name}`" for name in MODELS)), headline))
    bundled_uncertainty(found)


def bundled_uncertainty(found: apneakit.Comparison) -> None:
    """The bundled file's width, put around estimates of models that had not seen the site."""
    from apneakit.serving.uncertainty import ahi_interval, chance_over
    from apneakit.training.statistics.diagnostic import brier, reliability

    width = apneakit.load_model("timeline", sensor="beats").metadata["interval"]["half_width"]
    rows, curves = [], {}
    for site, own in found.sites.items():
        truth, guess = np.array([(n.reference, n.estimate) for n in own["timeline"].nights], dtype=float).T
        low, high = np.array([ahi_interval(ahi, width) for ahi in guess]).T
        chances = [chance_over(ahi, width) for ahi in guess]
        scores = [brier(truth >= int(cut), np.array([night[cut] for night in chances])) for cut in chances[0]]
        curves[SITES[site]] = reliability(truth, chances)
        cells = (f"{s['brier']:.3f} ({s['brier_constant']:.3f})" for s in scores)
        covered = float(np.mean((low <= truth) & (truth <= high)))
        rows.append((SITES[site], percent(covered), number(float(np.median(high - low)), 0), *cells))
    headings = ("Unseen site", "In 90% interval", "Median width", "Brier at 5", "At 15", "At 30")
    publish(PAGE, "chances", table(headings, rows))
    with drawing():
        comparison_figures.reliability("Chances at unseen sites", curves).savefig(
            ROOT / "docs/reliability.png", dpi=130
        )


def hugcdn() -> None:
    nights = cohort("hugcdn-beats/cohort")
    found = apneakit.compare(nights, ["timeline@bundled"], jobs=JOBS, track=False).models["timeline@bundled"]
    groups, rows = np.array([night.groups["group"] for night in nights.nights]), []
    for group, title, limits in (("ahi_under_5", "under 5", (0, 5)), ("ahi_over_25", "over 25", (25, np.inf))):
        own = [n for n, name in zip(found.nights, groups, strict=True) if name == group and n.estimate is not None]
        ahi = np.array([n.estimate for n in own], dtype=float)
        meets = sum(n.interval[0] <= limits[1] and n.interval[1] >= limits[0] for n in own if n.interval)
        spread = f"{number(float(np.median(ahi)))} ({number(ahi.min())} to {number(ahi.max())})"
        rows.append(
            (title, f"{len(own)} of {(groups == group).sum()}", spread, (ahi >= 5).sum(), (ahi >= 15).sum(), meets)
        )
    headings = (
        "Laboratory's AHI",
        "Scored",
        "Median (range)",
        "At 5 or more",
        "At 15 or more",
        "Interval meets the group",
    )
    minutes = (
        f"Per minute: AUC {number(found.epoch_auc, 3)}, accuracy {number(found.epoch_accuracy, 3)}, sensitivity "
        f"{percent(found.epoch_sensitivity)} and specificity {percent(found.epoch_specificity)}."
    )
    publish(PAGE, "hugcdn", f"{minutes}\n\n{table(headings, rows)}")


if __name__ == "__main__":
    hugcdn() if "hugcdn" in sys.argv[1:] else held_out_sites()
