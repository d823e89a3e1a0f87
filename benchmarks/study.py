"""What a device study needs: how well clocks are aligned, and what adapting to a few local subjects gains."""

from dataclasses import replace
from itertools import product

import apneakit
import numpy as np
from apneakit import Cohort
from apneakit.features.maths.ops import NumpyOps
from apneakit.models.references import as_bounds
from apneakit.recordings.recording import Floats, Ints
from apneakit.reports.style import number, percent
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


def _one_draw(rng: np.random.Generator, guess: Floats, ahi: Floats, people: Ints, subjects: int, error: float) -> tuple:
    """Adapt to some subjects. Return the MAE on the others before and after, and the interval's coverage."""
    local = np.isin(people, rng.permutation(people.max() + 1)[:subjects])
    known = (guess[local], as_bounds(ahi[local]), people[local], error)
    after = adapt.fit_adaptation(*known).ahi(NumpyOps(), guess[~local])
    covered = np.abs(np.sqrt(after + 1) - np.sqrt(ahi[~local] + 1)) <= adapt.half_width(*known)
    return np.abs(guess - ahi)[~local].mean(), np.abs(after - ahi[~local]).mean(), covered.mean()


def adapting() -> None:
    cohorts = {"Apnea-ECG": cohort("apnea-ecg-beats/cohort"), "UCDDB": cohort("ucddb-beats/cohort")}
    parents = {name: apneakit.train(own, "timeline", jobs=JOBS, track=False).model for name, own in cohorts.items()}
    rows = []
    for source, target in product(cohorts, repeat=2):
        model = "timeline" if source == target else parents[source]  # Within a cohort, each estimate is held out.
        result, _ = apneakit.compare(cohorts[target], [model], jobs=JOBS, track=False).models.values()
        truth, guess = np.array([(night.reference, night.estimate) for night in result.nights], dtype=float).T
        _, people = np.unique([night.subject for night in result.nights], return_inverse=True)
        error = adapt.error_of(parents[source].metadata)
        cases = [(f"{source} → {target}", truth, subjects) for subjects in (5, 10, 20) if source != target]
        cases.append((f"{source} → {target}, counting 30% more plus 5", 1.3 * truth + 5, 6))
        for title, ahi, subjects in cases:
            rng = np.random.default_rng(0)
            draws = [_one_draw(rng, guess, ahi, people, subjects, error) for _ in range(_DRAWS)]
            before, after, covered = np.array(draws).T
            errors = (number(before.mean()), number(after.mean()))
            rows.append((title, subjects, *errors, percent(np.mean(after > before)), percent(covered.mean())))
    headings = ("Trained → adapted to", "Local subjects", "MAE before", "MAE after", "Draws made worse")
    publish(PAGE, "adapting", table((*headings, "In 90% interval"), rows))


if __name__ == "__main__":
    clocks()
    adapting()
