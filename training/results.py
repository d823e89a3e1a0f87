"""One model's held-out outcomes, summed up per night, per class, per epoch and per event."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..features.gate.usable import WINDOW_S
from ..features.rule import CLINICAL_CUTOFFS, SEVERITIES, severity_class
from ..recordings.cohorts.reference import MIN_OVERLAP_S
from ..recordings.recording import Floats, Mask
from . import metrics
from .pipeline.extract import NightData
from .pipeline.study import Study
from .pipeline.validation import Outcome
from .statistics import diagnostic
from .statistics.uncertainty import Interval, mean_interval

_STRICT_IOU = 0.3


@dataclass(frozen=True)
class NightResult:
    night: str
    subject: str
    reference: float | None
    estimate: float | None
    interval: Interval | None
    severity: str | None
    chance_over: dict[str, float] | None = None


@dataclass(frozen=True)
class ModelResult:
    """Figures on the nights that every compared model scored. None where labels or the model do not allow one.

    Attributes:
        thresholds: By AHI ("5", "15", "30"), the fields of `metrics.Screening`, the `auc`, their intervals as `_ci`,
            the `brier` score of `chance_over`, and the `likelihood_bands`.
        per_class: By severity, its `sensitivity` and `specificity` against all others.
        reliability: By band of `chance_over`, its mean and how often it came true.
        interval_width: The median width of the 90% intervals.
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
    median_absolute_error: float | None = None
    icc_ci: Interval | None = None
    interval_width: float | None = None
    per_class: dict[str, dict[str, Any]] = field(default_factory=dict)
    reliability: list[dict[str, float]] = field(default_factory=list)

    def scalars(self) -> dict[str, float]:
        """The figures that are single numbers."""
        found = {name: value for name, value in vars(self).items() if isinstance(value, float)}
        for ahi, figures in self.thresholds.items():
            found |= {
                f"{name}_{ahi}": figures[name]
                for name in ("auc", "sensitivity", "specificity", "brier")
                if figures.get(name) is not None
            }
        return found


def model_result(
    study: Study, outcomes: dict[int, Outcome], rows: Sequence[int], prevalence: float | None
) -> ModelResult:
    """`rows` are the nights that count."""
    with_ahi = [at for at in rows if np.isfinite(study.ahi[at])]
    truth, guess = study.ahi[with_ahi], np.array([outcomes[at].ahi for at in with_ahi])
    people, chances = study.people[with_ahi], [outcomes[at].chance_over or {} for at in with_ahi]
    classed = [
        (severity_class(study.ahi[at]), outcomes[at].severity, study.people[at])
        for at in with_ahi
        if outcomes[at].severity is not None
    ]
    true_class, called_class, classed_people = np.array(classed, dtype=int).reshape(-1, 3).T
    widths = [span[1] - span[0] for at in with_ahi if (span := outcomes[at].interval)]
    classes = metrics.class_agreement(true_class, called_class)
    covered = [span[0] <= study.ahi[at] <= span[1] for at in with_ahi if (span := outcomes[at].interval)]
    pairs = [(study.nights[at], outcomes[at]) for at in rows]
    mae_ci = mean_interval(np.abs(guess - truth), people)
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
            | diagnostic.rates(true_class > at, called_class > at, classed_people)
            | {"auc_ci": diagnostic.auc_interval(truth >= ahi, guess, people)}
            | diagnostic.brier(truth >= ahi, np.array([night.get(f"{ahi:g}", np.nan) for night in chances]))
            | {"likelihood_bands": diagnostic.likelihood_bands(truth >= ahi, guess)}
            for at, ahi in enumerate(CLINICAL_CUTOFFS)
        },
        **_per_epoch(pairs),
        **_per_event(pairs),
        interval_coverage=metrics.ratio(sum(covered), len(covered)),
        nights=[_night_result(study.nights[at], outcomes[at]) for at in sorted(outcomes)],
        median_absolute_error=float(np.median(np.abs(guess - truth))) if with_ahi else None,
        icc_ci=diagnostic.icc_interval(truth, guess, people),
        interval_width=float(np.median(widths)) if widths else None,
        per_class=diagnostic.per_class(true_class, called_class, classed_people),
        reliability=diagnostic.reliability(truth[list(map(bool, chances))], list(filter(None, chances))),
    )


def unreferenced_result(nights: list[NightResult]) -> ModelResult:
    """Estimates alone, with no figures."""
    return replace(model_result(Study([], np.empty(0), np.empty(0, dtype=int), [], {}), {}, [], None), nights=nights)


def _night_result(night: NightData, outcome: Outcome) -> NightResult:
    severity = None if outcome.severity is None else SEVERITIES[outcome.severity]
    estimate = None if np.isnan(outcome.ahi) else outcome.ahi
    return NightResult(
        night.row.night, night.row.subject, night.row.ahi, estimate, outcome.interval, severity, outcome.chance_over
    )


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
