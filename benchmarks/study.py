"""What a device study needs: how well clocks are aligned, and what adapting to a few local subjects gains."""

from dataclasses import replace
from itertools import product

import apneakit
import numpy as np
from apneakit import Cohort
from apneakit.features.maths.ops import NumpyOps
from apneakit.reports.style import number, percent
from apneakit.serving.calibration import adapted_ahi
from apneakit.training import adapt
from common import JOBS, cohort, publish, table

PAGE = "docs/accuracy.md"
_DRAWS = 200


def clocks() -> None:
    nights, rng = cohort("ucddb-beats/cohort").nights, np.random.default_rng(0)

    def aligned(scorings: list[dict[str, apneakit.Scoring]], within_s: float) -> list[apneakit.AlignedNight]:
        moved = (replace(nights[at % len(nights)], scorings=own) for at, own in enumerate(scorings))
        return apneakit.align(Cohort("moved", tuple(moved)), within_s=within_s, jobs=JOBS).nights

    rows = []
    for title, within_s, drift in (
        ("Up to 30 minutes", 1800, 0),
        ("Up to 12 hours", 43200, 0),
        ("30 minutes, and 1,000 ppm of drift", 1800, 1e-3),
    ):
        shifts = rng.uniform(-0.95, 0.95, len(nights)) * within_s
        found = aligned(
            [{k: s.shifted(d, 1 - drift) for k, s in n.scorings.items()} for n, d in zip(nights, shifts, strict=True)],
            within_s,
        )
        errors = np.array([
            abs((4 * 3600 * (1 - drift) + shift) * (1 + (n.drift_ppm or 0) / 1e6) + n.offset_s - 4 * 3600)
            for n, shift in zip(found, shifts, strict=True) if n.offset_s is not None
        ])  # fmt: skip
        rows.append((title, len(nights), np.sum(errors <= 15), np.sum(errors > 15), len(nights) - len(errors)))
    others = aligned(
        [nights[(at + by) % len(nights)].scorings for by in range(1, 9) for at in range(len(nights))], 43200
    )
    placed = sum(night.offset_s is not None for night in others)
    rows.append(("Another person's, searched over 12 hours", len(others), "–", placed, len(others) - placed))
    publish(PAGE, "clocks", table(("The scoring is moved by", "Nights", "Within 15 s", "Misplaced", "Not sure"), rows))


def adapting() -> None:
    cohorts, rows = {"Apnea-ECG": cohort("apnea-ecg-beats/cohort"), "UCDDB": cohort("ucddb-beats/cohort")}, []
    for source, target in product(cohorts, repeat=2):
        parent = apneakit.train(cohorts[source], "timeline", jobs=JOBS, track=False).model
        model = "timeline" if source == target else parent  # Within a cohort, each estimate is held out.
        (result, _) = apneakit.compare(cohorts[target], [model], jobs=JOBS, track=False).models.values()
        truth, guess = np.array([(night.reference, night.estimate) for night in result.nights], dtype=float).T
        people, error = (
            np.unique([night.subject for night in result.nights], return_inverse=True)[1],
            adapt.error_of(parent.metadata),
        )
        cases = [(f"{source} → {target}", truth, count) for count in (5, 10, 20) if source != target]
        for title, ahi, count in [*cases, (f"{source} → {target}, counting 30% more plus 5", 1.3 * truth + 5, 6)]:
            rng, draws = np.random.default_rng(0), []
            for _ in range(_DRAWS):
                local = np.isin(people, rng.permutation(people.max() + 1)[:count])
                known = (guess[local], ahi[local], people[local], error)
                after = adapted_ahi(NumpyOps(), guess[~local], *adapt.fit_calibration(*known))
                covered = np.abs(np.sqrt(after + 1) - np.sqrt(ahi[~local] + 1)) <= adapt.half_width(*known)
                draws.append((np.abs(guess - ahi)[~local].mean(), np.abs(after - ahi[~local]).mean(), covered.mean()))
            before, after, covered = np.array(draws).T
            rows.append(
                (
                    title,
                    count,
                    number(before.mean()),
                    number(after.mean()),
                    percent(np.mean(after > before)),
                    percent(covered.mean()),
                )
            )
    headings = (
        "Trained → adapted to",
        "Local subjects",
        "MAE before",
        "MAE after",
        "Draws made worse",
        "In 90% interval",
    )
    publish(PAGE, "adapting", table(headings, rows))


if __name__ == "__main__":
    clocks()
    adapting()
