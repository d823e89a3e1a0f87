"""Simulated cohorts on disk."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np

from ..errors import InputError
from ..files import PathLike, csv_text, head, write_atomic
from ..recording import Recording
from ..sensors import check_sensor
from ..signals.edf import SIMULATED_MARK
from .physiology import EPOCH_S, Body, draw_night, draw_person
from .sensors import record

_AHI_QUANTILES = ((0, 0.25, 0.5, 0.75, 1), (0.3, 5, 15, 30, 70))  # A quarter in each severity class.
_PSG_LATER_EPOCHS = (4, 40)


def simulate(
    sensor: str,
    subjects: int,
    out: PathLike,
    *,
    hours: float = 8,
    seed: int = 0,
    nights: int = 1,
    cells: int = 1,
    progress: Callable[[str, int, int], None] | None = None,
    study: bool = False,
) -> Path:
    """Write simulated nights with their scorings into `out`, and return the path of its cohort.csv.

    Args:
        nights: Nights per subject.
        cells: Channels of a `bed` sensor: 4 gives four load cells.
        study: Write them as a device study leaves them: the folders `device` and `psg`, on clocks that are minutes
            apart, and `sheet.csv`, whose path is then returned.
        progress: Called with a task's name, the steps done and the steps in all.
    """
    sensor = check_sensor(sensor)
    folder = Path(out)
    cohort = folder / ("sheet.csv" if study else "cohort.csv")
    if min(subjects, nights, cells) < 1 or seed < 0 or not 0.05 <= hours <= 336:
        raise InputError("Cannot simulate that. Ask for at least one subject, 0.05 to 336 hours and a seed from 0.")
    if cohort.is_file() and b"simulated" not in head(cohort, 200).lower():
        raise InputError(f"{cohort}: exists and is not simulated, so it is left alone. Choose another folder.")
    rng = np.random.default_rng(seed)
    ahis = np.interp((rng.permutation(subjects) + rng.random(subjects)) / subjects, *_AHI_QUANTILES)
    rows = []
    for number, (ahi, own_rng) in enumerate(zip(ahis, rng.spawn(subjects), strict=True), 1):
        person = draw_person(own_rng, ahi)
        subject = f"sim{seed}-{number:03d}"
        traits = {
            "age": int(own_rng.uniform(25, 70) + ahi / 8),
            "sex": "F" if own_rng.random() < 0.4 else "M",
            "bmi": round(own_rng.normal(25 + ahi / 8, 3), 1),
        }
        visits = [f"-n{night}" for night in range(1, nights + 1)] if nights > 1 else [""]
        for visit in visits:
            body = draw_night(own_rng, person, hours)
            recording = record(own_rng, body, sensor, cells)
            if study:
                _write_signal(folder / "device" / f"SIM_{number:03d}{visit}", recording)
                scored = _write_scoring(folder / "psg", f"p{number}{visit}", _under_psg(own_rng, body))
                rows.append({"Study ID": f"P-{number:02d}{visit}", "AHI": scored["ahi"], **traits, "site": "simulated"})
            else:
                night = subject + visit
                signal_file = _write_signal(folder / night, recording)
                row = {"night": night, "subject": subject, "sensor": sensor, "recording": signal_file.name}
                rows.append({**row, **_write_scoring(folder, night, body), "simulated": "true", **traits})
        if progress:
            progress("Simulating", number, subjects)
    return write_atomic(cohort, csv_text(rows))


def _under_psg(rng: np.random.Generator, body: Body) -> Body:
    """The stages and events of a PSG that began some minutes after the device."""
    first = min(int(rng.integers(*_PSG_LATER_EPOCHS)), len(body.stages) // 8)
    events = body.events.shifted(-first * EPOCH_S)
    kept = events.onset_s >= 0
    labels = [label for label, keep in zip(body.event_labels, kept, strict=True) if keep]
    return replace(body, stages=body.stages[first:], events=events[kept], event_labels=labels)


def _write_signal(stem: Path, recording: Recording) -> Path:
    if recording.rate_hz is None:
        lines = [recording.channels[0], *(f"{beat:.3f}" for beat in recording.samples[0])]
        return write_atomic(f"{stem}.csv", "\n".join(lines) + "\n")
    channels = zip(recording.samples, recording.channels, strict=True)
    edf = edfio.Edf(
        [edfio.EdfSignal(row.astype(float), recording.rate_hz, label=label) for row, label in channels],
        recording=edfio.Recording(equipment_code=SIMULATED_MARK),
    )
    content = io.BytesIO()
    edf.write(content)
    return write_atomic(f"{stem}.edf", content.getvalue())


def _write_scoring(folder: Path, night: str, body: Body) -> dict[str, object]:
    events = zip(body.events.onset_s, body.events.duration_s, body.event_labels, strict=True)
    stages = [(at * EPOCH_S, EPOCH_S, stage) for at, stage in enumerate(body.stages)]
    files = {}
    for column, last, marks in (("events", "label", events), ("hypnogram", "stage", stages)):
        names = ("onset_s", "duration_s", last)
        text = csv_text((dict(zip(names, mark, strict=True)) for mark in marks), names)
        files[column] = write_atomic(folder / f"{night}_{column}.csv", text).name
    sleep_hours = sum(stage != "W" for stage in body.stages) * EPOCH_S / 3600
    return {**files, "ahi": round(len(body.events) / sleep_hours, 2)}
