"""Regenerate every accuracy figure in the docs."""

import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Sequence

import apneakit
import numpy as np
import wfdb
from apneakit import Comparison, compare
from apneakit.features import Night, asleep
from apneakit.recordings.simulator.physiology import draw_night, draw_person
from apneakit.recordings.simulator.sensors import record
from apneakit.reports.style import number, percent, span
from apneakit.training import metrics
from common import DATA, JOBS, cohort, publish, table

PAGE = "docs/accuracy.md"


def run(
    nights: apneakit.Cohort, models: Sequence[str] | None, test: apneakit.Cohort | None = None, seed: int = 0
) -> Comparison:
    return compare(nights, models, test=test, seed=seed, jobs=JOBS, track=False)


def figures(found: Comparison) -> str:
    headings = ("Model", "MAE", "95% interval", "Bias", "r", "Right class", "Minute accuracy", "Minute AUC", "Event F1")
    rows = [
        (
            *(f"`{name}`", number(m.mae), span(m.mae_ci), number(m.bias), number(m.r, 2), percent(m.severity_accuracy)),
            *(number(m.epoch_accuracy, 3), number(m.epoch_auc, 3), number(m.event_f1, 2), percent(m.interval_coverage)),
        )
        for name, m in found.ranked.items()
    ]
    columns = [column for column in zip((*headings, "In 90% interval"), *rows, strict=True) if set(column[1:]) != {"–"}]
    first, *rest = zip(*columns, strict=True)
    return f"{found.nights} nights of {found.subjects} subjects; {found.validation}.\n\n{table(first, rest)}"


def real_cohorts() -> None:
    beats, ucddb = cohort("apnea-ecg-beats/cohort"), cohort("ucddb-beats/cohort")
    main = {
        "belts": run(cohort("apnea-ecg-belts/cohort"), None),
        "apnea-ecg": run(beats, None),
        "ucddb": run(ucddb, None),
    }
    for name, found in main.items():
        publish(PAGE, name, figures(found))
    publish(
        PAGE, "abdomen", figures(run(cohort("apnea-ecg-belts/cohort-abdomen"), ["envelope", "area-ratio", "timeline"]))
    )
    learning, test = (cohort(f"apnea-ecg-beats/challenge-{side}") for side in ("learning", "test"))
    challenge = run(learning, ["timeline"], test).models["timeline"]
    figure = f"accuracy {number(challenge.epoch_accuracy, 3)} and AUC {number(challenge.epoch_auc, 3)}"
    publish(PAGE, "challenge", f"On the challenge's own split, `timeline` has a per-minute {figure}.")


def sleep_and_wake() -> None:
    truths, calls = [], []
    for row in cohort("ucddb-beats/cohort").nights:
        night, scoring = Night(row.read()), row.scorings["hypnogram"]
        assert scoring.stages is not None
        epochs = scoring.stages.share_of(night.usable) > 0.5
        epochs &= np.array(scoring.stage_labels) != "unscored"
        truths.append(np.array(scoring.stage_labels)[epochs] != "W")
        calls.append(scoring.stages.share_of(asleep(night))[epochs] > 0.5)
    total, slept, found = (
        np.array([f(x) for x in nights]) / 2 for f, nights in ((len, truths), (sum, truths), (sum, calls))
    )
    fixed = total * (slept.sum() - slept) / (total.sum() - total)  # The other nights' sleep efficiency.
    kappa = metrics.class_agreement(np.concatenate(truths), np.concatenate(calls), 2).kappa
    rows = [
        (name, number(k, 2), number(np.abs(minutes - slept).mean(), 0), number((minutes - slept).mean(), 0))
        for name, k, minutes in (("Our estimate", kappa, found), ("A fixed sleep efficiency", 0.0, fixed))
    ]
    publish(PAGE, "sleep", table(("", "Kappa per 30 s", "Error in sleep time (min)", "Bias (min)"), rows))


def vitals() -> None:
    rows = []
    for path in sorted((DATA / "chest-accelerometer").glob("*.txt")):
        paced, found = 60 / int(path.stem.split("_")[-1][0]), apneakit.score(path, sensor="imu")
        rows.append(
            (
                f"Chest accelerometer, position {path.name[3]}: breathing",
                f"{paced:g}",
                number(found.breathing_rate_per_min),
            )
        )
    for name, strap, spectrum in (("a", 96, 13.5), ("b", 99, 15.6)):
        found = apneakit.score(DATA / f"bed-force-sensor/bed_{name}.txt", sensor="bed", rate_hz=175)
        rows.append((f"Bed force sensor {name}: heart", str(strap), number(found.heart_rate_bpm)))
        rows.append((f"Bed force sensor {name}: breathing", f"about {spectrum}", number(found.breathing_rate_per_min)))

    marks = wfdb.rdann(str(DATA / "formats/wfdb/100"), "atr")
    truth = marks.sample[np.isin(marks.symbol, list("NAV"))] / marks.fs
    close = np.abs(truth[:, None] - Night(apneakit.read_recording(DATA / "formats/wfdb/100.hea")).beats_s) < 0.1
    found_share, right_share = close.any(axis=1).mean(), close.any(axis=0).mean()
    peaks = f"R peaks on MIT-BIH record 100, within 0.1 s: sensitivity {found_share:.2%}, precision {right_share:.2%}."
    publish(PAGE, "vitals", f"{table(('Run', 'Reference (per min)', 'Ours (– is none given)'), rows)}\n\n{peaks}")


def readme_output() -> None:
    command = [sys.executable, "-m", "apneakit", "score", "wrist-embraceplus/night"]
    done = subprocess.run(command, cwd=DATA, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True)
    shown = "".join(textwrap.fill(line, 80, subsequent_indent="  ") + "\n" for line in done.stdout.splitlines())
    publish("README.md", "output", f"```console\n$ apneakit {' '.join(command[3:])}\n{shown}```")


def simulated() -> None:
    rows = []
    for sensor, models in (
        ("bed", ["envelope", "aad", "periodicity", "two-stage", "boosting", "timeline"]),
        ("imu", ["area-ratio@published", "area-ratio", "timeline"]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            found = run(apneakit.read_cohort(apneakit.simulate(sensor, 30, folder, hours=6, seed=7)), models)
        rows += [
            (f"simulated `{sensor}`", f"`{name}`", number(m.mae), number(m.r, 2)) for name, m in found.ranked.items()
        ]
    rng, readings = np.random.default_rng(7), []
    for ahi in (2, 10, 22, 50):
        bodies = [draw_night(rng, draw_person(rng, ahi), 6) for _ in range(10)]
        true = np.mean([len(body.events) / np.mean(np.array(body.stages) != "W") / 6 for body in bodies])
        readings.append(
            f"{true:.0f} as {np.mean([apneakit.score(record(rng, b, 'belt')).ahi or 0 for b in bodies]):.0f}"
        )
    text = f"On simulated belts (ten nights each), the bundled belt model reads a mean AHI of {', '.join(readings)}."
    publish(PAGE, "simulated", f"{table(('30 subjects', 'Model', 'MAE', 'r'), rows)}\n\n{text}")


if __name__ == "__main__":
    for part in (readme_output, sleep_and_wake, vitals, real_cohorts, simulated):
        part()
