"""How often `compare` names a winner, rightly and wrongly, in cohorts that are resampled from real errors."""

import apneakit
import numpy as np
from apneakit.recordings.recording import Floats, Ints
from apneakit.training.statistics.winners import duels
from common import JOBS, cohort, publish, table

MODELS = ("timeline", "cvhr", "cvhr@published", "boosting")
COHORTS = {"UCDDB": "ucddb-beats/cohort", "Apnea-ECG": "apnea-ecg-beats/cohort"}
DRAWS = 3000


def real_estimates(file: str) -> tuple[Floats, Floats, Ints]:
    """The references, the held-out estimates as `[models, nights]`, and each night's subject."""
    found = apneakit.compare(cohort(file), MODELS, jobs=JOBS, track=False).models
    nights = found["timeline"].nights
    _, people = np.unique([night.subject for night in nights], return_inverse=True)
    estimates = np.array([[night.estimate for night in found[name].nights] for name in MODELS])
    return np.array([night.reference for night in nights]), estimates, people


def winners_of(reference: Floats, estimates: Floats, people: Ints) -> dict[tuple[str, str], str | None]:
    """As `compare` tests them, with its constant beside them. Wins against that are left out."""
    named = dict(zip(MODELS, estimates, strict=False)) | {"constant": np.full(len(reference), np.median(reference))}
    found = duels(reference, named, people, "constant")
    return {pair: duel.winner for pair, duel in found.items() if "constant" not in pair}


def one_draw(rng: np.random.Generator, real: tuple[Floats, Floats, Ints], subjects: int) -> list[bool]:
    """Whether there is a winner among 2, 3 and 4 equal models, and whether timeline beats cvhr."""
    reference, estimates, people = real
    own_nights = [np.flatnonzero(people == person) for person in rng.integers(people.max() + 1, size=subjects)]
    nights = np.concatenate(own_nights)
    drawn_people = np.repeat(np.arange(subjects), list(map(len, own_nights)))
    found = []
    for models in (2, 3, 4):
        shuffled = np.hstack([estimates[rng.permutation(models)][:, own] for own in own_nights])
        found.append(any(winners_of(reference[nights], shuffled, drawn_people).values()))
    as_they_are = winners_of(reference[nights], estimates[:3, nights], drawn_people)
    return [*found, as_they_are["timeline", "cvhr"] == "timeline"]


if __name__ == "__main__":
    rows = []
    for title, file in COHORTS.items():
        real, rng = real_estimates(file), np.random.default_rng(0)
        for subjects in (10, 25, 70):
            shares = np.mean([one_draw(rng, real, subjects) for _ in range(DRAWS)], axis=0)
            rows.append((title, subjects, *(f"{share:.1%}" for share in shares)))
    headings = ("Errors from", "Subjects", "A winner among 2 equals", "Among 3", "Among 4", "`timeline` beats `cvhr`")
    publish("docs/accuracy.md", "winners", table(headings, rows))
