"""One model's held-out outcomes, summed up per night, per class, per epoch and per event."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..features.rule import CLINICAL_CUTOFFS, SEVERITIES, severity_class
from ..features.usable import WINDOW_S
from ..recordings.recording import Floats, Mask
from ..recordings.reference import MIN_OVERLAP_S
from . import metrics
from .extract import NightData
from .study import Study
from .uncertainty import Interval, mean_interval
from .validation import Outcome

_STRICT_IOU = 0.3


@dataclass(frozen=True)
class NightResult:
    night: str
    subject: str
    reference: float | None
    estimate: float | None
    interval: Interval | None
    severity: str | None


@dataclass(frozen=True)
class ModelResult:
    """Figures on the nights that every compared model scored. None where labels or the model do not allow one.

    Attributes:
        thresholds: By AHI ("5", "15", "30"), the `auc` and the fields of `metrics.Screening`.
        event_f1: Events matched one to one at any overlap; `event_f1_iou` at an intersection over union of 0.3.
        nights: Every test night, with None for an estimate that the model could not give.
    """

    mae: float | None
    mae_ci: Interval | None
    bias: float | None
    limits: Interval | None
    r: float | None
    r2: float | None
    icc: float | None
    severity_accuracy: float | None
    severity_kappa: float | None
    severity_matrix: list[list[int]]
    severity_off_by: list[int]
    thresholds: dict[str, dict[str, Any]]
    epoch_accuracy: float | None
    epoch_auc: float | None
    epoch_sensitivity: float | None
    epoch_specificity: float | None
    event_f1: float | None
    event_f1_iou: float | None
    event_precision: float | None
    event_recall: float | None
    interval_coverage: float | None
    nights: list[NightResult]

    def scalars(self) -> dict[str, float]:
        """The figures that are single numbers."""
        found = {name: value for name, value in vars(self).items() if isinstance(value, float)}
        for ahi, figures in self.thresholds.items():
            found |= {
                f"{name}_{ahi}": figures[name]
                for name in ("auc", "sensitivity", "specificity")
                if figures[name] is not None
            }
        return found


def model_result(
    study: Study, outcomes: dict[int, Outcome], rows: Sequence[int], prevalence: float | None
) -> ModelResult:
    """`rows` are the nights that count."""
    with_ahi = [at for at in rows if np.isfinite(study.ahi[at])]
    truth, guess = study.ahi[with_ahi], np.array([outcomes[at].ahi for at in with_ahi])
    classed = [
        (severity_class(study.ahi[at]), outcomes[at].severity) for at in with_ahi if outcomes[at].severity is not None
    ]
    true_class, called_class = np.array(classed, dtype=int).reshape(-1, 2).T
    classes = metrics.class_agreement(true_class, called_class)
    covered = [span[0] <= study.ahi[at] <= span[1] for at in with_ahi if (span := outcomes[at].interval)]
    pairs = [(study.nights[at], outcomes[at]) for at in rows]
    mae_ci = mean_interval(np.abs(guess - truth), study.people[with_ahi])
    return ModelResult(
        **asdict(metrics.agreement(truth, guess)),
        mae_ci=mae_ci and (max(mae_ci[0], 0.0), mae_ci[1]),
        severity_accuracy=classes.accuracy,
        severity_kappa=classes.kappa,
        severity_matrix=classes.matrix,
        severity_off_by=classes.off_by,
        thresholds={
            f"{ahi:g}": {"auc": metrics.auc(truth >= ahi, guess)}
            | asdict(metrics.screening(true_class > at, called_class > at, prevalence))
            for at, ahi in enumerate(CLINICAL_CUTOFFS)
        },
        **_per_epoch(pairs),
        **_per_event(pairs),
        interval_coverage=metrics.ratio(sum(covered), len(covered)),
        nights=[_night_result(study.nights[at], outcomes[at]) for at in sorted(outcomes)],
    )


def unreferenced_result(nights: list[NightResult]) -> ModelResult:
    """Estimates alone, with no figures."""
    return replace(model_result(Study([], np.empty(0), np.empty(0, dtype=int), [], {}), {}, [], None), nights=nights)


def _night_result(night: NightData, outcome: Outcome) -> NightResult:
    severity = None if outcome.severity is None else SEVERITIES[outcome.severity]
    estimate = None if np.isnan(outcome.ahi) else outcome.ahi
    return NightResult(night.row.night, night.row.subject, night.row.ahi, estimate, outcome.interval, severity)


def _epochs(night: NightData, outcome: Outcome) -> tuple[Mask, Floats, Mask] | None:
    """Of the scored epochs that are mostly usable: the truth, the model's score and its call."""
    if (epochs := night.reference.epochs) is None or outcome.events is None:
        return None
    if outcome.probability is None:
        epochs = epochs[kept := epochs.share_of(usable := np.asarray(night.usable)) >= 0.5]
        score = epochs.share_of(outcome.events.mask(len(usable)))
        return night.reference.epoch_apnea[kept], score, score * epochs.duration_s >= MIN_OVERLAP_S
    per_second = np.repeat(outcome.probability, WINDOW_S)
    epochs = epochs[kept := epochs.share_of(np.isfinite(per_second)) >= 0.5]  # A timeline holds its own gate.
    score = epochs.share_of(np.nan_to_num(per_second)) / np.maximum(epochs.share_of(np.isfinite(per_second)), 1e-9)
    return night.reference.epoch_apnea[kept], score, score > 0.5


def _per_epoch(pairs: list[tuple[NightData, Outcome]]) -> dict[str, Any]:
    found = [epochs for night, outcome in pairs if (epochs := _epochs(night, outcome))]
    truth, score, called = (np.concatenate([[], *(epochs[at] for epochs in found)]) for at in range(3))
    rates = metrics.screening(truth, called)
    return {f"epoch_{name}": getattr(rates, name) for name in ("accuracy", "sensitivity", "specificity")} | {
        "epoch_auc": metrics.auc(truth, score)
    }


def _per_event(pairs: list[tuple[NightData, Outcome]]) -> dict[str, Any]:
    totals = np.zeros(4)
    for night, outcome in pairs:
        scored, epochs = night.reference.events, night.reference.epochs
        if scored is not None and epochs is not None and outcome.events is not None:
            found = outcome.events[outcome.events.share_of(epochs.mask(round(night.span_s[1] - night.span_s[0]))) > 0]
            matches = [metrics.matched_events(scored, found, iou) for iou in (0, _STRICT_IOU)]
            totals += [*matches, len(scored), len(found)]
    loose, strict, scored_count, found_count = totals
    return {
        "event_f1": metrics.ratio(2 * loose, scored_count + found_count),
        "event_f1_iou": metrics.ratio(2 * strict, scored_count + found_count),
        "event_precision": metrics.ratio(loose, found_count),
        "event_recall": metrics.ratio(loose, scored_count),
    }
