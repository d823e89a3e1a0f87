"""Keep a model's trees, and refit its step to the AHI and its interval from a few local subjects.

The step is a line on the scale of √(AHI + 1). It is a Bayesian regression whose prior is "change nothing", so a few
subjects move it part of the way, and many all the way.
"""

from dataclasses import replace

import numpy as np
import onnx
from scipy.special import ndtri, stdtrit

from ..features.maths.ops import NumpyOps
from ..features.rule import CLINICAL_CUTOFFS
from ..models.calibration import LEVEL
from ..models.graph.device import drop_uncertainty
from ..models.graph.recorder import Graph
from ..recordings.cohort import Cohort
from ..recordings.errors import InputError, counted
from ..recordings.files import PathLike
from ..recordings.recording import Floats, Ints
from ..serving.model import Model, check_suits, data_credit
from ..serving.model_file import Metadata
from ..serving.step import adapted_ahi
from .model_writer import Made, cohort_facts, held_out_facts, sealed
from .pipeline.candidates import Candidate, cohort_sensor
from .pipeline.extract import frozen_results
from .pipeline.study import Study
from .pipeline.validation import frozen_outcome, outcome_of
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
_REFITTED_INTERVALS = 100
"""Up to this many subjects, each held-out interval is made without its own subject. Beyond, one changes nothing."""


def to_adapt(parent: Model | PathLike, cohort: Cohort, kind: str | None, has_settings: bool) -> Candidate:
    sensor = cohort_sensor(cohort)
    model = parent if isinstance(parent, Model) else resolve_model(str(parent), sensor)
    check_suits(model.name, model.sensors, sensor)
    if model.content is None:
        raise InputError(f"{model.name} is a published rule, with no step to adapt. Fit it with --model {model.kind}.")
    if has_settings or kind not in (None, model.kind):
        raise InputError(
            f"--adapt keeps the kind and the settings of {model.name}. Leave out --model, --set, --tune and --hold-out."
        )
    _check_enough(cohort.name, len({night.subject for night in cohort.nights if night.ahi is not None}), "an AHI")
    return Candidate(model.name, frozen_results(model), frozen=model)


def _check_enough(name: str, subjects: int, what: str) -> None:
    if subjects < MIN_SUBJECTS:
        raise InputError(
            f"{name}: has {counted(subjects, 'subject')} with {what}, and adapting takes {MIN_SUBJECTS}. Add subjects."
        )


def fit_step(estimates: Floats, ahi: Floats, people: Ints, parent_error: float) -> tuple[float, float]:
    """The gain and the shift. Every subject weighs the same."""
    x, y = np.sqrt(estimates + 1), np.sqrt(ahi + 1)
    weights = _weights(people)
    centre, gap = np.average(x, weights=weights), np.average(y - x, weights=weights)
    variance = _pooled_variance(y - x - gap, weights, parent_error, fitted=1)
    shift = gap * weights.sum() / (weights.sum() + variance / _SHIFT_SPREAD**2)
    tilt = weights @ ((x - centre) * (y - x)) / (weights @ np.square(x - centre) + variance / _GAIN_SPREAD**2)
    gain = max(1 + float(tilt), _MIN_GAIN)
    return gain, float(shift + (1 - gain) * centre)


def _weights(people: Ints) -> Floats:
    _, person, nights = np.unique(people, return_inverse=True, return_counts=True)
    return 1 / nights[person]


def _pooled_variance(errors: Floats, weights: Floats, parent_error: float, fitted: int = 0) -> float:
    return float(
        (weights @ np.square(errors) + _PRIOR_SUBJECTS * parent_error**2) / (weights.sum() - fitted + _PRIOR_SUBJECTS)
    )


def _left_out(estimates: Floats, ahi: Floats, people: Ints, parent_error: float) -> Floats:
    """Each night's estimate, by the step that the other subjects give."""
    found = np.empty(len(ahi))
    for own in (people == person for person in np.unique(people)):
        step = fit_step(estimates[~own], ahi[~own], people[~own], parent_error)
        found[own] = adapted_ahi(NumpyOps(), estimates[own], *step)
    return found


def half_width(estimates: Floats, ahi: Floats, people: Ints, parent_error: float) -> float:
    """A Student interval on the left-out errors, which is wide where subjects are few."""
    errors, weights = np.sqrt(_left_out(estimates, ahi, people, parent_error) + 1) - np.sqrt(ahi + 1), _weights(people)
    spread = np.sqrt(_pooled_variance(errors, weights, parent_error))
    return round(float(stdtrit(weights.sum() - 1 + _PRIOR_SUBJECTS, (1 + LEVEL) / 2) * spread), 4)


def error_of(metadata: Metadata) -> float:
    """The spread of a model's errors on the scale of √(AHI + 1)."""
    return float(metadata["interval"]["half_width"] / ndtri((1 + LEVEL) / 2)) if metadata["interval"] else _USUAL_ERROR


def adapted(candidate: Candidate, study: Study, run_id: str | None) -> Made:
    assert candidate.frozen is not None
    parent, key = candidate.frozen, candidate.extractor.key
    before = {at: frozen_outcome(candidate, night.parts[key]) for at, night in enumerate(study.nights)}
    estimates, error = np.array([outcome.ahi for outcome in before.values()]), error_of(parent.metadata)
    known, held_back = np.isfinite(estimates + study.ahi), np.array([n.row.split == "test" for n in study.nights])
    rows = np.flatnonzero(known & ~held_back)
    _check_enough("The cohort", len(np.unique(study.people[rows])), f"both an AHI and an index from {parent.name}")

    def local(kept: Ints) -> tuple[Floats, Floats, Ints, float]:
        return estimates[kept], study.ahi[kept], study.people[kept], error

    if study.has_split:
        folds, validation = study.folds(0)
    else:
        own = (study.people == person for person in np.unique(study.people))
        folds, validation = [(np.flatnonzero(~m), np.flatnonzero(m)) for m in own], "leaving one subject out at a time"
    step, width, after = fit_step(*local(rows)), half_width(*local(rows)), {}
    for train, test in folds:
        others = local(np.intersect1d(train, rows))
        own_step, own_width = fit_step(*others), half_width(*others) if len(folds) <= _REFITTED_INTERVALS else width
        for at in test.tolist():
            moved = outcome_of(float(adapted_ahi(NumpyOps(), estimates[at], *own_step)), CLINICAL_CUTOFFS, own_width)
            after[at] = replace(moved, events=before[at].events, probability=before[at].probability)
    scored = [at for at in after if np.isfinite(estimates[at])]
    was, result = (model_result(study, {at: found[at] for at in after}, scored, None) for found in (before, after))

    facts = held_out_facts(result, width, validation, run_id, per_window=False)
    facts["metrics"] |= {} if was.mae is None else {"mae_before": was.mae}
    seen = np.array([study.nights[at].parts[key]["features"] for at in rows])
    content = _with_step(parent, step, _metadata(parent, step, cohort_facts(study, rows), seen) | facts)
    notes = []
    if was.mae is not None and result.mae is not None and result.mae >= was.mae:
        notes.append(
            f"Adapting did not help here: the held-out error went from {was.mae:.1f} to {result.mae:.1f} events/h. "
            f"{parent.name} may fit this laboratory as it is."
        )
    return Made(content, result, notes, before=was)


def _metadata(parent: Model, step: tuple[float, float], cohort: Metadata, seen: Floats) -> Metadata:
    """The cohort is now the local one, and the features' ranges take in its nights."""
    old, taught = parent.metadata, parent.metadata["cohort"]
    columns = dict(zip(old["features"], seen.T, strict=True))
    ranges = {name: np.r_[limits, columns[name]] for name, limits in old["ranges"].items()}
    return old | {
        "parent": {name: old.get(name) for name in ("model", "checksum", "mlflow_run_id")}
        | {name: taught.get(name) for name in ("nights", "subjects", "hash")},
        "adapted": [*old.get("adapted", ()), step],
        "cutoffs": CLINICAL_CUTOFFS,
        "cohort": cohort
        | {"simulated": cohort["simulated"] or taught["simulated"]}
        | {"fingerprints": sorted({*cohort["fingerprints"], *taught["fingerprints"]})},
        "ranges": {name: [float(np.nanmin(values)), float(np.nanmax(values))] for name, values in ranges.items()},
        "credit": data_credit(parent),
    }


def _with_step(parent: Model, step: tuple[float, float], metadata: Metadata) -> bytes:
    """The parent's graph, whose `ahi` goes through the step before it comes out."""
    model, prefix = onnx.load_from_string(parent.content or b""), f"adapted{len(metadata['adapted'])}_"
    drop_uncertainty(model)
    g = Graph(f"{prefix}parent", ["nights"], prefix)
    tail = g.build(ahi=(adapted_ahi(g, g.input, *step), ["nights"])).graph
    for node in model.graph.node:
        node.name = g.input.name if node.name == "ahi" else node.name
        for names in (node.input, node.output):
            names[:] = [g.input.name if name == "ahi" else name for name in names]
    model.graph.node.extend(tail.node)
    model.graph.initializer.extend(tail.initializer)
    onnx.checker.check_model(model)
    return sealed(model, metadata)
