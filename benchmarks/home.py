"""Both sides of every breathing model on real nights at home, and what a bed and a radio link do to the result."""

import apneakit
import carrying
import numpy as np
import planted
from apneakit import Model, Recording
from apneakit.features import Night
from apneakit.features.body.intervals import interval_series
from apneakit.recordings.recording import Floats
from apneakit.reports.style import number, percent
from apneakit.serving.estimate import estimate
from apneakit.serving.runtime import run
from apneakit.serving.uncertainty import ahi_interval
from apneakit.training.metrics import agreement
from common import DATA, JOBS, belt_wave, cohort, publish, table
from joblib import Parallel, delayed

PAGE = "docs/accuracy.md"
RATE_HZ = 20
RULES = ("envelope", "area-ratio", "periodicity", "aad")
BUNDLED = "timeline@bundled"


def home_nights() -> list[Floats]:
    return [apneakit.read_recording(path).samples[0] for path in sorted(DATA.glob("home-belts/*.gz"))]


def readings(models: list[Model], sensor: str, signals: list[Floats], rate_hz: float = RATE_HZ) -> Floats:
    """`[signals, models]`, NaN for no index."""
    nights = (Night(Recording(sensor, x[None], rate_hz)) for x in signals)
    return np.array([[estimate(model, night).ahi for model in models] for night in nights])


def _planted_readings(models: list[Model], x: Floats, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return readings(models, "belt", [x, *(planted.with_events(rng, x, RATE_HZ, p) for p in planted.PATTERNS.values())])


def breathing_models() -> tuple[dict[str, Model], dict[str, float | None]]:
    """Each as a user would have it, and its MAE on the scored chest belts of subjects that it had not seen."""
    belts, fitted = cohort("apnea-ecg-belts/cohort"), (*RULES, "two-stage", "two-stage-all", "boosting")
    published = [f"{rule}@published" for rule in RULES]
    models = {BUNDLED: apneakit.load_model("timeline", sensor="belt")} | {n: apneakit.load_model(n) for n in published}
    models |= {name: apneakit.train(belts, name, jobs=JOBS, track=False).model for name in fitted}
    errors = {
        name: m.mae for name, m in apneakit.compare(belts, [*published, *fitted], jobs=JOBS, track=False).models.items()
    }
    again = apneakit.train(
        list(carrying.belts().values()), "timeline", settings=carrying.BELT_SETTINGS, jobs=JOBS, track=False
    )
    chests = np.array([(night.reference, night.estimate) for night in again.held_out.nights[: len(belts)]], dtype=float)
    return models, errors | {BUNDLED: agreement(*chests.T).mae}


def both_sides() -> None:
    models, errors = breathing_models()
    listed = list(models.values())
    found = np.array(Parallel(JOBS)(delayed(_planted_readings)(listed, x, at) for at, x in enumerate(home_nights())))
    calm, rises = found[:, 0], found[:, 1:] - found[:, :1]
    flow = apneakit.read_recording(DATA / "cpap/20250202/*_BRP.edf", channel="Flow.40ms")
    cpap = readings(listed, "belt", [flow.samples[0]], flow.rate_hz or 0)[0]
    machine = apneakit.read_scoring(next(DATA.glob("cpap/*/*_EVE.edf"))).event_count or 0
    rows = [
        (
            f"`{name}`",
            np.isfinite(calm[:, at]).sum(),
            *((calm[:, at] >= cutoff).sum() for cutoff in (5, 15)),
            number(np.nanmedian(calm[:, at])),
            number(errors[name]),
            "refused" if np.isnan(cpap[at]) else number(cpap[at]),
        )
        for at, name in enumerate(models)
    ]
    headings = (
        "Model",
        f"Scored, of {len(calm)}",
        "At 5 or more",
        "At 15 or more",
        "Median",
        "Scored belts: MAE",
        "CPAP night",
    )
    worn_hours = np.isfinite(flow.samples[0]).mean() * flow.hours
    machines = f"The CPAP machine itself scored {machine / worn_hours:.1f} events an hour."
    publish(PAGE, "home-calm", f"{table(headings, rows)}\n\n{machines}")

    counts = np.array([pattern.per_hour for pattern in planted.PATTERNS.values()])
    rows = [
        (
            f"`{name}`",
            *map(number, np.nanmedian(rises[:, :, at], axis=0)),
            number(np.nanmax(rises[:, :, at] / counts), 2),
        )
        for at, name in enumerate(models)
    ]
    width = models[BUNDLED].metadata["interval"]["half_width"]
    limits = np.array([[ahi_interval(ahi, width) for ahi in night] for night in found[:, 1:, 0]])
    truth = calm[:, :1] + counts
    held = np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]), axis=0)
    rows.append(("The bundled model's interval holds it in", *map(percent, held), ""))
    publish(PAGE, "home-planted", table(("Median rise", *planted.PATTERNS, "Largest rise ÷ planted"), rows))


def _bed_changes(x: Floats, neighbour: Floats, patient: Floats, seed: int) -> dict[str, Floats]:
    model, rng = [apneakit.load_model("timeline", sensor="bed")], np.random.default_rng(seed)
    found: dict[str, list[float]] = {}
    for own in (x, planted.with_events(rng, x, RATE_HZ, planted.PATTERNS["22 mixed"])):
        beds = planted.in_a_bed(rng, own, RATE_HZ, {"healthy": neighbour, "severe": patient})
        before, *after = readings(model, "bed", [own, *beds.values()])[:, 0]
        for name, ahi in zip(beds, after, strict=True):
            found.setdefault(name, []).append(ahi - before)
    return {name: np.array(changes) for name, changes in found.items()}


def beds() -> None:
    nights, patient = home_nights(), belt_wave(cohort("apnea-ecg-belts/cohort").nights[1], RATE_HZ)
    found = Parallel(JOBS)(delayed(_bed_changes)(x, nights[at - 7], patient, at) for at, x in enumerate(nights))
    rows = []
    for name in found[0]:
        calm, disturbed = np.array([night[name] for night in found]).T
        rows.append(
            (
                name,
                np.isfinite(calm).sum(),
                *map(number, (np.nanmedian(calm), np.nanmax(calm), np.nanmedian(disturbed))),
            )
        )
    headings = ("Put on the belt", "Scored", "Median change", "Largest rise", "Median change, with 22 planted")
    publish(PAGE, "home-beds", table(headings, rows))


def gaps_in_beats() -> None:
    """The bundled model on its own training nights, with every gap bridged by a straight line."""
    content, cuts = (
        apneakit.load_model("timeline", sensor="beats").content,
        ((0, 33), (8, 120), (4, 33), (6, 33), (8, 33)),
    )
    assert content is not None
    errors, refused = [], []
    for night in (*cohort("apnea-ecg-beats/cohort").nights, *cohort("ucddb-beats/cohort").nights):
        beats = night.read().samples[0]
        kept = [beats[beats % every_s >= gap_s] for gap_s, every_s in cuts]
        errors.append(
            [run(content, interval_series(b, 4 * int(beats[-1]), 4, 14)[None])["ahi"][0] - night.ahi for b in kept]
        )
        refused.append([apneakit.score(Recording("beats", b[None], None)).ahi is None for b in kept])
    mae, bias = np.nanmean(np.abs(errors), axis=0), np.nanmean(errors, axis=0)
    rows = [
        (
            f"{gap_s} s in every {every_s}",
            number(mae[at] - mae[0]),
            number(bias[at] - bias[0]),
            np.sum(refused, axis=0)[at],
        )
        for at, (gap_s, every_s) in enumerate(cuts)
        if gap_s
    ]
    headings = ("Beats lost", "MAE grows by, if bridged", "Bias grows by", f"Refused, of {len(errors)}")
    publish(PAGE, "home-gaps", table(headings, rows))


if __name__ == "__main__":
    both_sides()
    beds()
    gaps_in_beats()
