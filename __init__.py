"""Estimate sleep apnea severity from bed sensors, wrist IMUs, breathing belts and heartbeats.

The public names are those in `__all__` here, in `apneakit.features`, `apneakit.models` and
`apneakit.training.metrics`. Each loads on first use, so scoring never imports the training stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from apneakit.devices.package import export
    from apneakit.recordings.cohort import Cohort, CohortNight
    from apneakit.recordings.cohort_file import read_cohort
    from apneakit.recordings.cohorts.physionet import fetch
    from apneakit.recordings.errors import ApneakitError, InputError, MissingExtraError
    from apneakit.recordings.pairing import Pairing, make_cohort
    from apneakit.recordings.read import read_recording
    from apneakit.recordings.recording import Recording
    from apneakit.recordings.scoring import Events, Scoring
    from apneakit.recordings.scorings.read import read_scoring
    from apneakit.recordings.simulator.cohort import simulate
    from apneakit.reports.alignment import write_alignment_report
    from apneakit.reports.comparison import write_comparison_report
    from apneakit.reports.night import write_night_report
    from apneakit.reports.review.page import write_review
    from apneakit.reports.week import write_nights_report
    from apneakit.serving.analysis import night_features, score, score_nights
    from apneakit.serving.inspection import inspect
    from apneakit.serving.model import Model, load_model
    from apneakit.serving.person import same_person
    from apneakit.serving.scoring import Event, PersonScore, Score
    from apneakit.training.align import AlignedNight, Alignment, align
    from apneakit.training.compare import compare
    from apneakit.training.comparison import Comparison
    from apneakit.training.results import ModelResult
    from apneakit.training.saving import save_model
    from apneakit.training.tracking import registered_model
    from apneakit.training.train import Training, train

__version__ = "0.1.0"

__all__ = [
    "AlignedNight", "Alignment", "ApneakitError", "Cohort", "CohortNight", "Comparison", "Event", "Events",
    "InputError", "MissingExtraError", "Model", "ModelResult", "Pairing", "PersonScore", "Recording", "Score",
    "Scoring", "Training", "align", "compare", "export", "fetch", "inspect", "load_model", "make_cohort",
    "night_features", "read_cohort", "read_recording", "read_scoring", "registered_model", "same_person", "save_model",
    "score", "score_nights", "simulate", "train", "write_alignment_report", "write_comparison_report",
    "write_night_report", "write_nights_report", "write_review",
]  # fmt: skip

# Module: the extra that it needs, and its public names.
_HOMES = {
    "recordings.cohort": ("", "Cohort CohortNight"),
    "recordings.cohort_file": ("", "read_cohort"),
    "recordings.errors": ("", "ApneakitError InputError MissingExtraError"),
    "recordings.pairing": ("", "Pairing make_cohort"),
    "recordings.cohorts.physionet": ("", "fetch"),
    "recordings.read": ("", "read_recording"),
    "recordings.recording": ("", "Recording"),
    "recordings.scoring": ("", "Events Scoring"),
    "recordings.scorings.read": ("", "read_scoring"),
    "recordings.simulator.cohort": ("", "simulate"),
    "reports.alignment": ("report", "write_alignment_report"),
    "reports.comparison": ("train", "write_comparison_report"),
    "devices.package": ("train", "export"),
    "reports.night": ("report", "write_night_report"),
    "reports.review.page": ("report", "write_review"),
    "reports.week": ("report", "write_nights_report"),
    "serving.analysis": ("", "night_features score score_nights"),
    "serving.inspection": ("", "inspect"),
    "serving.model": ("", "Model load_model"),
    "serving.person": ("", "same_person"),
    "serving.scoring": ("", "Event PersonScore Score"),
    "training.align": ("", "AlignedNight Alignment align"),
    "training.compare": ("train", "compare"),
    "training.comparison": ("train", "Comparison"),
    "training.results": ("train", "ModelResult"),
    "training.saving": ("train", "save_model"),
    "training.tracking": ("train", "registered_model"),
    "training.train": ("train", "Training train"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, (extra, names) in _HOMES.items():
            if name in names.split():
                if extra:
                    import_module("apneakit.recordings.errors").require(extra, name)
                return getattr(import_module(f"apneakit.{module}"), name)
        raise AttributeError(f"module 'apneakit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
