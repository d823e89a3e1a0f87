"""Keep a model's trees, and refit its calibration and its interval from a few local subjects.

The new calibration is a line on the scale of √(AHI + 1). It is a Bayesian regression whose prior is "change nothing",
so a few subjects move it part of the way, and many all the way.
"""

from dataclasses import replace

import numpy as np
import onnx
from scipy.special import ndtri, stdtrit

from ..features.maths.ops import NumpyOps
from ..features.severity import CLINICAL_CUTOFFS
from ..models.calibration import LEVEL, subject_weights
from ..models.folds import Fold
from ..models.graph.recorder import Graph
from ..models.graph.uncertainty import drop_uncertainty
from ..models.references import Bounds, has_reference, is_range, nearest_ahi
from ..recordings.cohort import Cohort
from ..recordings.errors import InputError, counted
from ..recordings.files import PathLike
from ..recordings.notices import Notice
from ..recordings.recording import Floats, Ints, Mask
from ..serving.calibration import ADAPTED_PREFIX, Adaptation, adaptations
from ..serving.model import Model, check_suits, data_credit
from ..serving.model_file import Metadata
from ..serving.uncertainty import interval_width
from .model_writer import Fitting, cohort_facts, held_out_facts, sealed
from .pipeline.candidates import Candidate, cohort_sensor
from .pipeline.extract import frozen_results
from .pipeline.seen import about_seen, about_unchecked, count_seen, joined_marks
from .pipeline.study import Study
from .pipeline.validation import doubt_in, frozen_outcome, outcome_of
from .results import model_result
from .tracking import resolve_model

MIN_SUBJECTS = 5
_SHIFT_SPREAD, _GAIN_SPREAD = 1.2, 0.25
"""How far laboratories differ. Between Apnea-ECG and UCDDB the shift is about 1.3."""
_MIN_GAIN = 0.3
_USUAL_ERROR = 1.0
"""The spread of errors on that scale, for a parent that has no interval."""
_PRIOR_SUBJECTS = 3
"""The parent's spread of errors counts as much as this many local subjects."""

_REFITS_WITH_RANGES = 10

_REFITTED_INTERVALS = 100
"""Up to this many subjects, each held-out interval is made without its own subject. Beyond, one changes nothing."""


def to_adapt(parent: Model | PathLike, cohort: Cohort, kind: str | None, *, has_settings: bool) -> Candidate:
    """Load the model to adapt, and check that the cohort can adapt it."""
    sensor = cohort_sensor(cohort)
    model = parent if isinstance(parent, Model) else resolve_model(str(parent), sensor)
    check_suits(model.name, model.sensors, sensor)
    if model.content is None:
        raise InputError(
            f"{model.name} is a published rule, with no calibration to adapt. Fit it with --model {model.kind}."
        )
    if has_settings or kind not in (None, model.kind):
        raise InputError(
            f"--adapt keeps the kind and the settings of {model.name}. Leave out --model, --set, --tune and --hold-out."
        )
    _check_enough(cohort.name, len({night.subject for night in cohort.nights if night.has_ahi}), "an AHI")
    return Candidate(model.name, frozen_results(model), frozen=model)


def _check_enough(name: str, subjects: int, what: str) -> None:
    if subjects < MIN_SUBJECTS:
        raise InputError(
            f"{name}: has {counted(subjects, 'subject')} with {what}, and adapting takes {MIN_SUBJECTS}. Add subjects."
        )


def fit_adaptation(estimates: Floats, bounds: Bounds, people: Ints, parent_error: float) -> Adaptation:
    """Fit the line, with every subject weighing the same. `parent_error` is from `error_of`.

    A night with a range is fitted again and again to the AHI in that range that is nearest to its estimate.
    """
    line = Adaptation(1.0, 0.0)
    for _ in range(_REFITS_WITH_RANGES if is_range(bounds).any() else 1):
        ahi = nearest_ahi(line.ahi(NumpyOps(), estimates), bounds)
        line = _line_to(estimates, ahi, subject_weights(people), parent_error)
    return line


def _line_to(estimates: Floats, ahi: Floats, weights: Floats, parent_error: float) -> Adaptation:
    x, y = np.sqrt(estimates + 1), np.sqrt(ahi + 1)
    centre = np.average(x, weights=weights)
    gap = np.average(y - x, weights=weights)
    variance = _pooled_variance(y - x - gap, weights, parent_error, fitted=1)
    shift = gap * weights.sum() / (weights.sum() + variance / _SHIFT_SPREAD**2)
    tilt = weights @ ((x - centre) * (y - x)) / (weights @ np.square(x - centre) + variance / _GAIN_SPREAD**2)
    gain = max(1 + float(tilt), _MIN_GAIN)
    return Adaptation(gain, float(shift + (1 - gain) * centre))


def _pooled_variance(errors: Floats, weights: Floats, parent_error: float, fitted: int = 0) -> float:
    return float(
        (weights @ np.square(errors) + _PRIOR_SUBJECTS * parent_error**2) / (weights.sum() - fitted + _PRIOR_SUBJECTS)
    )


def _left_out(estimates: Floats, bounds: Bounds, people: Ints, parent_error: float) -> Floats:
    """Each night's estimate, by the calibration that the other subjects give."""
    found = np.empty(len(bounds))
    for own in (people == person for person in np.unique(people)):
        line = fit_adaptation(estimates[~own], bounds[~own], people[~own], parent_error)
        found[own] = line.ahi(NumpyOps(), estimates[own])
    return found


def half_width(estimates: Floats, bounds: Bounds, people: Ints, parent_error: float) -> float:
    """A Student interval on the left-out errors, which is wide where subjects are few.

    The distance to a range is only the least that an error can be. So ranges can widen it, but never narrow it.
    """
    left_out = _left_out(estimates, bounds, people, parent_error)
    errors = np.sqrt(left_out + 1) - np.sqrt(nearest_ahi(left_out, bounds) + 1)

    def from_nights(kept: Mask) -> float:
        if not kept.any():
            return float(ndtri((1 + LEVEL) / 2) * parent_error)
        weights = subject_weights(people[kept])
        spread = np.sqrt(_pooled_variance(errors[kept], weights, parent_error))
        return float(stdtrit(weights.sum() - 1 + _PRIOR_SUBJECTS, (1 + LEVEL) / 2) * spread)

    return round(max(from_nights(has_reference(bounds)), from_nights(~is_range(bounds))), 4)


def error_of(metadata: Metadata) -> float:
    """The spread of a model's errors on the scale of √(AHI + 1)."""
    width = interval_width(metadata)
    return _USUAL_ERROR if width is None else float(width / ndtri((1 + LEVEL) / 2))


def adapted(candidate: Candidate, study: Study, run_id: str | None) -> Fitting:
    """Adapt a frozen model to the study, and measure it on subjects whom each calibration has not seen."""
    parent = candidate.frozen
    assert parent is not None
    results = [candidate.results(night) for night in study.nights]
    before = [frozen_outcome(candidate, arrays) for arrays in results]
    estimates = np.array([outcome.ahi for outcome in before])
    is_test = np.array([night.row.split == "test" for night in study.nights])
    rows = np.flatnonzero(np.isfinite(estimates) & has_reference(study.bounds) & ~is_test)
    _check_enough("The cohort", len(np.unique(study.people[rows])), f"both an AHI and an index from {parent.name}")

    def evidence(kept: Ints) -> tuple[Floats, Floats, Ints, float]:
        return estimates[kept], study.bounds[kept], study.people[kept], error_of(parent.metadata)

    line = fit_adaptation(*evidence(rows))
    width = half_width(*evidence(rows))
    folds, validation = _folds(study)
    after = {}
    for train, test in folds:
        others = evidence(np.intersect1d(train, rows))
        own_line = fit_adaptation(*others)
        own_width = half_width(*others) if len(folds) <= _REFITTED_INTERVALS else width
        for at in test.tolist():
            ahi = float(own_line.ahi(NumpyOps(), estimates[at]))
            moved = outcome_of(ahi, CLINICAL_CUTOFFS, own_width, doubt=doubt_in(results[at]))
            after[at] = replace(moved, events=before[at].events, probability=before[at].probability)
    scored = [at for at in after if np.isfinite(estimates[at])]
    parents_result = model_result(study, {at: before[at] for at in after}, scored, None)
    result = model_result(study, after, scored, None)

    seen = count_seen(parent, study.nights)
    if seen:
        validation += f", though {seen} of the nights are not held out, as the parent was trained on them"
    facts = held_out_facts(result, width, validation, run_id, per_window=False)
    if parents_result.mae is not None:
        facts["metrics"]["mae_before"] = parents_result.mae
    features = np.array([results[at]["features"] for at in rows])
    content = _with_calibration(parent, line, _metadata(parent, line, cohort_facts(study, rows), features) | facts)
    notes: list[str] = [
        *about_seen(parent.name, seen, len(study.nights)),
        *about_unchecked(parent),
        *_about_gain(parent, parents_result.mae, result.mae),
    ]
    return Fitting(content, result, notes, before=parents_result)


def _folds(study: Study) -> tuple[list[Fold], str]:
    if study.has_split:
        return study.folds(0)
    each_person = (study.people == person for person in np.unique(study.people))
    return [(np.flatnonzero(~own), np.flatnonzero(own)) for own in each_person], "leaving one subject out at a time"


def _about_gain(parent: Model, before: float | None, after: float | None) -> list[str]:
    if before is None or after is None or after < before:
        return []
    sentence = (
        f"Adapting did not help here: the held-out error went from {before:.1f} to {after:.1f} events/h. "
        f"{parent.name} may fit this laboratory as it is."
    )
    return [Notice("adapting_did_not_help", sentence, mae_before=before, mae=after)]


def _metadata(parent: Model, line: Adaptation, cohort: Metadata, features: Floats) -> Metadata:
    """The parent's metadata, with the local cohort in place of its own and the features' ranges widened to it."""
    old = parent.metadata
    old_cohort = old["cohort"]
    lines = [*adaptations(old), line]
    columns = dict(zip(old["features"], features.T, strict=True))
    seen = {name: np.r_[limits, columns[name]] for name, limits in old["ranges"].items()}
    return old | {
        "parent": {
            **{name: old.get(name) for name in ("model", "checksum", "mlflow_run_id")},
            **{name: old_cohort.get(name) for name in ("nights", "subjects", "hash")},
        },
        "adapted": [(own.gain, own.shift) for own in lines],
        "adapted_floors": [own.floor_share for own in lines],
        "cutoffs": CLINICAL_CUTOFFS,
        "hypopnea_rule": None,
        "cohort": {
            **cohort,
            "simulated": cohort["simulated"] or old_cohort["simulated"],
            **joined_marks(old_cohort, cohort),
        },
        "ranges": {name: [float(np.nanmin(values)), float(np.nanmax(values))] for name, values in seen.items()},
        "credit": data_credit(parent),
    }


def _with_calibration(parent: Model, line: Adaptation, metadata: Metadata) -> bytes:
    """The parent's graph, whose `ahi` goes through the line before it comes out."""
    model = onnx.load_from_string(parent.content or b"")
    drop_uncertainty(model)
    prefix = f"{ADAPTED_PREFIX}{len(metadata['adapted'])}_"
    g = Graph(f"{prefix}parent", ["nights"], prefix)
    added = g.build(ahi=(line.ahi(g, g.input), ["nights"])).graph
    for node in model.graph.node:
        if node.name == "ahi":
            node.name = g.input.name
        for names in (node.input, node.output):
            names[:] = [g.input.name if name == "ahi" else name for name in names]
    model.graph.node.extend(added.node)
    model.graph.initializer.extend(added.initializer)
    onnx.checker.check_model(model)
    return sealed(model, metadata)
