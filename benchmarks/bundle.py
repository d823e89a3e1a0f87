"""Rebuild the bundled models from the real cohorts, and the figures in their cards."""

import math
import sys
import tempfile
from pathlib import Path

import apneakit
import carrying
import numpy as np
from apneakit.models.calibration import cautious_half_width
from apneakit.recordings.files import write_atomic
from apneakit.reports.style import number, percent
from apneakit.serving.model import from_bytes
from apneakit.serving.model_cautions import hypopnea_rule
from apneakit.training.metrics import agreement
from apneakit.training.model_writer import interval_metadata, with_metadata
from common import HEART_SITES, JOBS, ROOT, cohort, oximetry_sites, publish, table

FOLDER = ROOT / "serving" / "bundled"
_UNSEEN_CLASSES = 1.0
"""Added to the interval of a model that has seen no mild or moderate night: the error of reading 12 as 6."""


def breathing_model(sensor: str, parts: dict[str, apneakit.Cohort], settings: dict[str, float]) -> bytes:
    """Eight subjects are too few for a conformal interval, so this one is made wide enough to allow for that."""
    done = apneakit.train(list(parts.values()), "timeline", settings=settings, jobs=JOBS, track=False)
    nights = done.held_out.nights
    truth, guess = np.array([(night.reference, night.estimate) for night in nights], dtype=float).T
    width = math.hypot(cautious_half_width(guess, truth, [night.subject for night in nights]) or 0, _UNSEEN_CLASSES)
    assert done.model.content is not None
    changes = {"interval": interval_metadata(round(width, 4)), "carried_over": sensor != "belt"}
    save(sensor, content := with_metadata(done.model.content, changes), done, parts)
    return content


def save(sensor: str, content: bytes, done: apneakit.Training, parts: dict[str, apneakit.Cohort]) -> None:
    out = write_atomic(FOLDER / f"timeline-{sensor}.onnx", content)
    result, metadata = done.held_out, done.model.metadata
    values = np.array([(night.reference, night.estimate) for night in result.nights], dtype=float)
    slices = np.split(values, np.cumsum([len(part) for part in parts.values()])[:-1])
    rows = []
    for name, own in [("all", values), *zip(parts, slices, strict=True)]:
        found = agreement(*own.T)  # A site whose references are ranges has none.
        rows.append((name, np.isfinite(own[:, 1]).sum(), number(found.mae), number(found.bias), number(found.r, 2)))
    screening = result.thresholds["15"]
    importances = list(metadata["importances"].items())[:8]
    text = [
        f"The file is {out.stat().st_size / 1000:.0f} kB. Held out by {done.validation}:",
        table(("Recordings", "Scored", "MAE", "Bias", "r"), rows),
        f"Per minute, accuracy {number(result.epoch_accuracy, 3)} and AUC {number(result.epoch_auc, 3)}. "
        f"The class is right in {percent(result.severity_accuracy)} of recordings. At AHI 15, sensitivity "
        f"{percent(screening['sensitivity'])} and specificity {percent(screening['specificity'])}.",
        table(("Feature", "Share of the trees' gain"), ((f"`{name}`", percent(share)) for name, share in importances)),
    ]
    publish("docs/model-cards.md", sensor, "\n\n".join(text))


def belt_and_bed() -> None:
    content = breathing_model("belt", carrying.belts(), carrying.BELT_SETTINGS)
    write_atomic(FOLDER / "timeline-bed.onnx", with_metadata(content, {"sensor": "bed", "carried_over": True}))


def wrist() -> None:
    with tempfile.TemporaryDirectory() as folder:
        breathing_model("imu", carrying.wrists(Path(folder)), carrying.SETTINGS)


def beats() -> None:
    parts = {title: cohort(file) for file, title in HEART_SITES.items()}
    done = apneakit.train(list(parts.values()), "timeline", hold_out="cohort", jobs=JOBS, track=False)
    assert done.model.content is not None
    save("beats", done.model.content, done, parts)


def spo2() -> None:
    parts = oximetry_sites()
    done = apneakit.train(list(parts.values()), "timeline", hold_out="cohort", jobs=JOBS, track=False)
    assert done.model.content is not None
    scores = [apneakit.score(night.read(), done.model) for part in parts.values() for night in part.nights]
    off_by = {
        3: np.mean([abs(score.ahi - score.oximetry.odi3) for score in scores]),
        4: np.mean([abs(score.ahi - score.oximetry.odi4) for score in scores]),
    }
    content = with_metadata(done.model.content, {"hypopnea_rule": min(off_by, key=off_by.get)})
    save("spo2", content, done, parts)
    distances = (
        f"On its training nights, it is {off_by[3]:.1f} from the 3% ODI on average, and {off_by[4]:.1f} from 4%."
    )
    publish("docs/model-cards.md", "spo2-rule", f"{hypopnea_rule(from_bytes('spo2', content))} {distances}")


if __name__ == "__main__":
    for build in (belt_and_bed, wrist, beats, spo2):
        if build.__name__ in sys.argv[1:] or not sys.argv[1:]:
            build()
