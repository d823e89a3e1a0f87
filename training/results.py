"""One model's held-out outcomes, summed up per night, per class, per epoch and per event."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..features.gate.usable import WINDOW_S
from ..features.severity import CLINICAL_CUTOFFS, SEVERITIES
from ..models.references import reaches, settled_class
from ..recordings.cohorts.ahi_range import range_text
from ..recordings.cohorts.reference import MIN_OVERLAP_S
from ..recordings.recording import Floats, Mask
from . import metrics
from .pipeline.extract import NightData
from .pipeline.study import Study
from .pipeline.validation import HeldOut, Outcome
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
    reference_range: str | None = None
    """As the cohort gives it, such as "<5". `reference` is then None."""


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
    """Sum up a model's outcomes. `rows` are the nights that count. A range counts only for the classes it settles."""
    with_ahi = [at for at in rows if np.isfinite(study.ahi[at])]
    judged = [outcomes[at] for at in with_ahi]
    truth, people = study.ahi[with_ahi], study.people[with_ahi]
    guess = np.array([outcome.ahi for outcome in judged])
    errors = np.abs(guess - truth)
    mae_ci = mean_interval(errors, people)

    settled = settled_class(study.bounds)
    classed = [at for at in rows if np.isfinite(settled[at]) and outcomes[at].severity is not None]
    true_class = np.array(settled[classed], dtype=int)
    called_class = np.array([outcomes[at].severity for at in classed], dtype=int)
    classes = metrics.class_agreement(true_class, called_class)
    thresholds = {f"{cutoff:g}": _at_cutoff(study, outcomes, rows, cutoff, prevalence) for cutoff in CLINICAL_CUTOFFS}

    intervals = [(ahi, *outcome.interval) for ahi, outcome in zip(truth, judged, strict=True) if outcome.interval]
    covered = sum(low <= ahi <= high for ahi, low, high in intervals)
    widths = [high - low for _, low, high in intervals]
    has_chances = [bool(outcome.chance_over) for outcome in judged]
    all_chances = [outcome.chance_over for outcome in judged if outcome.chance_over]
    pairs = [(study.nights[at], outcomes[at]) for at in rows]
    return ModelResult(
        **asdict(metrics.agreement(truth, guess)),
        mae_ci=mae_ci and (max(mae_ci[0], 0.0), mae_ci[1]),
        severity_accuracy=classes.accuracy,
        severity_kappa=classes.kappa,
        severity_matrix=classes.matrix,
        severity_off_by=classes.off_by,
        thresholds=thresholds,
        **_per_epoch(pairs),
        **_per_event(pairs),
        interval_coverage=metrics.ratio(covered, len(intervals)),
        nights=[_night_result(study.nights[at], outcomes[at]) for at in sorted(outcomes)],
        median_absolute_error=float(np.median(errors)) if with_ahi else None,
        icc_ci=diagnostic.icc_interval(truth, guess, people),
        interval_width=float(np.median(widths)) if widths else None,
        per_class=diagnostic.per_class(true_class, called_class, study.people[classed]),
        reliability=diagnostic.reliability(truth[has_chances], all_chances),
    )


def _at_cutoff(
    study: Study, outcomes: dict[int, Outcome], rows: Sequence[int], cutoff: float, prevalence: float | None
) -> dict[str, Any]:
    """The figures for finding an AHI of `cutoff` or more, on the nights whose reference settles that."""
    reached = reaches(study.bounds, cutoff)
    settled = [at for at in rows if np.isfinite(reached[at])]
    judged = [outcomes[at] for at in settled]
    has_it, people = reached[settled] > 0, study.people[settled]
    guess = np.array([outcome.ahi for outcome in judged])
    chances = np.array([(outcome.chance_over or {}).get(f"{cutoff:g}", np.nan) for outcome in judged])
    has_class = np.array([outcome.severity is not None for outcome in judged], dtype=bool)
    called_class = np.array([outcome.severity for outcome in judged if outcome.severity is not None], dtype=int)
    called = called_class > CLINICAL_CUTOFFS.index(cutoff)
    return {
        "auc": metrics.auc(has_it, guess),
        **asdict(metrics.screening(has_it[has_class], called, prevalence)),
        **diagnostic.rates(has_it[has_class], called, people[has_class]),
        "auc_ci": diagnostic.auc_interval(has_it, guess, people),
        **diagnostic.brier(has_it, chances),
        "likelihood_bands": diagnostic.likelihood_bands(has_it, guess),
    }


def results_by_site(
    study: Study, tested: dict[str, HeldOut], rows: list[int], prevalence: float | None
) -> dict[str, dict[str, ModelResult]]:
    """By site and then by model, the figures on that site's nights alone."""
    sites = study.sites or []
    results = {}
    for site in dict.fromkeys(sites):
        own = [at for at in rows if sites[at] == site]
        results[site] = {
            name: model_result(study, {at: held.outcomes[at] for at in own}, own, prevalence)
            for name, held in tested.items()
        }
    return results


def unreferenced_result(nights: list[NightResult]) -> ModelResult:
    """Estimates alone, with no figures."""
    return replace(
        model_result(Study([], np.empty((0, 2)), np.empty(0, dtype=int), [], {}), {}, [], None), nights=nights
    )


def _night_result(night: NightData, outcome: Outcome) -> NightResult:
    severity = None if outcome.severity is None else SEVERITIES[outcome.severity]
    estimate = None if np.isnan(outcome.ahi) else outcome.ahi
    row = night.row
    stated_range = range_text(row.ahi_range) if row.ahi_range else None
    return NightResult(
        row.night, row.subject, row.ahi, estimate, outcome.interval, severity, outcome.chance_over, stated_range
    )


def _epochs(night: NightData, outcome: Outcome) -> tuple[Mask, Floats, Mask] | None:
    """For the scored epochs that are mostly usable: the truth, the model's score and its call."""
    epochs = night.reference.epochs
    if epochs is None or outcome.events is None:
        return None
    if outcome.probability is None:
        usable = np.asarray(night.usable)
        kept = epochs.share_of(usable) >= 0.5
        score = epochs[kept].share_of(outcome.events.mask(len(usable)))
        return night.reference.epoch_apnea[kept], score, score * epochs[kept].duration_s >= MIN_OVERLAP_S
    per_second = np.repeat(outcome.probability, WINDOW_S)
    usable_share = epochs.share_of(np.isfinite(per_second))  # A timeline holds its own gate.
    kept = usable_share >= 0.5
    score = epochs[kept].share_of(np.nan_to_num(per_second)) / usable_share[kept]
    return night.reference.epoch_apnea[kept], score, score > 0.5


def _per_epoch(pairs: list[tuple[NightData, Outcome]]) -> dict[str, Any]:
    by_night = filter(None, (_epochs(night, outcome) for night, outcome in pairs))
    truth, score, called = map(np.concatenate, zip(([], [], []), *by_night, strict=True))
    rates = metrics.screening(truth, called)
    return {
        "epoch_accuracy": rates.accuracy,
        "epoch_sensitivity": rates.sensitivity,
        "epoch_specificity": rates.specificity,
        "epoch_auc": metrics.auc(truth, score),
    }


def _per_event(pairs: list[tuple[NightData, Outcome]]) -> dict[str, Any]:
    overlapping = close = scored_count = found_count = 0
    for night, outcome in pairs:
        scored, epochs = night.reference.events, night.reference.epochs
        if scored is None or epochs is None or outcome.events is None:
            continue
        from_s, to_s = night.span_s
        found = outcome.events[night.reference.is_in_scored_time(outcome.events, to_s - from_s)]
        overlapping += metrics.matched_events(scored, found)
        close += metrics.matched_events(scored, found, _STRICT_IOU)
        scored_count += len(scored)
        found_count += len(found)
    return {
        "event_f1": metrics.ratio(2 * overlapping, scored_count + found_count),
        "event_f1_iou": metrics.ratio(2 * close, scored_count + found_count),
        "event_precision": metrics.ratio(overlapping, found_count),
        "event_recall": metrics.ratio(overlapping, scored_count),
    }
