"""The heartbeat models at a site that they have never seen."""

import apneakit
import numpy as np
from apneakit.recordings.cohorts.ahi_range import ahi_range
from apneakit.reports import comparison_figures
from apneakit.reports.style import drawing, number, percent
from apneakit.serving.uncertainty import ahi_interval, chance_over
from apneakit.training.statistics.diagnostic import brier, reliability
from common import HEART_SITES, JOBS, ROOT, cohort, publish, table

PAGE = "docs/accuracy.md"
MODELS = ("cvhr@published", "cvhr", "boosting", "timeline")
Results = dict[str, apneakit.ModelResult]


def held_out_sites() -> None:
    found = apneakit.compare([cohort(file) for file in HEART_SITES], MODELS, hold_out="cohort", jobs=JOBS, track=False)
    by_site = dict(zip(HEART_SITES.values(), found.sites.values(), strict=True))
    with_ranges = by_site.pop("HuGCDN")
    rows = [(site, f"`{name}`", *_figures(results[name])) for site, results in by_site.items() for name in MODELS]
    headings = ("Tested on", "Model", "MAE", "Bias", "r", "Minute AUC", "AUC at 15", "In 90% interval", "Its width")
    publish(PAGE, "sites", f"{found.nights} nights of {found.subjects} subjects.\n\n{table(headings, rows)}")
    headline = [
        (site, *(f"{number(results[name].mae)} (r {number(results[name].r, 2)})" for name in MODELS))
        for site, results in by_site.items()
    ]
    publish("README.md", "accuracy", table(("Unseen site", *(f"`{name}`" for name in MODELS)), headline))
    half_width = apneakit.load_model("timeline", sensor="beats").metadata["interval"]["half_width"]
    bundled_uncertainty(by_site, half_width)
    by_range(with_ranges["timeline"], half_width)


def _figures(result: apneakit.ModelResult) -> tuple[str, ...]:
    agreement = (number(result.mae), number(result.bias), number(result.r, 2))
    ranking = (number(result.epoch_auc, 3), number(result.thresholds["15"]["auc"], 2))
    return *agreement, *ranking, percent(result.interval_coverage), number(result.interval_width, 0)


def bundled_uncertainty(by_site: dict[str, Results], half_width: float) -> None:
    """The bundled file's width, put around estimates of models that had not seen the site."""
    rows, curves = [], {}
    for site, results in by_site.items():
        truth, guess = np.array([(n.reference, n.estimate) for n in results["timeline"].nights], dtype=float).T
        low, high = np.array([ahi_interval(ahi, half_width) for ahi in guess]).T
        chances = [chance_over(ahi, half_width) for ahi in guess]
        scores = [brier(truth >= int(cutoff), np.array([night[cutoff] for night in chances])) for cutoff in chances[0]]
        curves[site] = reliability(truth, chances)
        cells = (f"{score['brier']:.3f} ({score['brier_constant']:.3f})" for score in scores)
        covered = float(np.mean((low <= truth) & (truth <= high)))
        rows.append((site, percent(covered), number(float(np.median(high - low)), 0), *cells))
    headings = ("Unseen site", "In 90% interval", "Median width", "Brier at 5", "At 15", "At 30")
    publish(PAGE, "chances", table(headings, rows))
    with drawing():
        figure = comparison_figures.reliability("Chances at unseen sites", curves)
        figure.savefig(ROOT / "docs/reliability.png", dpi=130)


def by_range(result: apneakit.ModelResult, half_width: float) -> None:
    """The site whose references are ranges."""
    rows = []
    for text, title in (("<5", "under 5"), (">25", "over 25")):
        lowest, highest = ahi_range(text)
        nights = [night for night in result.nights if night.reference_range == text]
        ahi = np.array([night.estimate for night in nights if night.estimate is not None])
        low, high = np.array([ahi_interval(value, half_width) for value in ahi]).T
        spread = f"{number(float(np.median(ahi)))} ({number(ahi.min())} to {number(ahi.max())})"
        meets = ((low <= highest) & (high >= lowest)).sum()
        rows.append((title, f"{len(ahi)} of {len(nights)}", spread, (ahi >= 5).sum(), (ahi >= 15).sum(), meets))
    headings = ("Laboratory's AHI", "Scored", "Median (range)", "At 5 or more", "At 15 or more", "Interval meets it")
    minutes = (
        f"Per minute: AUC {number(result.epoch_auc, 3)}, accuracy {number(result.epoch_accuracy, 3)}, sensitivity "
        f"{percent(result.epoch_sensitivity)} and specificity {percent(result.epoch_specificity)}."
    )
    publish(PAGE, "hugcdn", f"{minutes}\n\n{table(headings, rows)}")


if __name__ == "__main__":
    held_out_sites()
