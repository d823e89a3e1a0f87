"""A comparison's conclusion in plain words."""

import math

from ...recordings.errors import counted
from ..pipeline.validation import BASELINE
from ..results import ModelResult
from .uncertainty import MAX_SUBJECTS, Pair
from .without_reference import ModelAgreement

_MANY_PAIRS = 6
_ROUNDING = ((15, 1), (50, 5), (200, 10), (math.inf, 100))
"""A number of subjects under the first of a pair is rounded up to a multiple of the second."""


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def accuracy_verdict(results: dict[str, ModelResult], pairs: list[Pair], subjects: int) -> str:
    """What was measured, what that settles, and what more subjects would."""
    errors = {name: result.mae for name, result in results.items() if result.mae is not None}
    models = sorted((name for name in errors if name != BASELINE), key=errors.__getitem__)
    if not models:
        return _without_errors(results)
    best, *rivals = models
    against = {pair.a if pair.b == best else pair.b: pair for pair in pairs if best in (pair.a, pair.b)}
    words = [_measured(best, rivals, errors)]
    if BASELINE in errors and errors[BASELINE] <= errors[best]:
        words.append("So it does no better than giving everyone the same AHI.")
        against.pop(BASELINE, None)
    beaten = [_called(name) for name, pair in against.items() if pair.winner == best]
    if beaten:
        words.append(f"It clearly beats {_listed(beaten)}.")
    unsettled = {name: pair for name, pair in against.items() if pair.winner is None}
    if unsettled:
        words += _unsettled(unsettled, subjects)
    if unsettled and len(pairs) > _MANY_PAIRS:
        words.append(
            f"The test allows for {len(pairs)} pairs, so one between fewer models, chosen beforehand, is sharper."
        )
    return " ".join(words)


def _without_errors(results: dict[str, ModelResult]) -> str:
    """Where no night has an exact AHI. Ranges may still say on which side of a cutoff each night lies."""
    words = ["No night has both an exact reference AHI and an estimate from every model, so the models are not ranked."]
    for cutoff in ("5", "15", "30"):
        tests = {name: result.thresholds[cutoff] for name, result in results.items()}
        right = [f"{test['accuracy']:.0%} for {name}" for name, test in tests.items() if test["accuracy"] is not None]
        if right and any(test["auc"] is not None for test in tests.values()):
            words.append(f"The share of nights on the right side of {cutoff} is {_listed(right)}.")
    return " ".join(words)


def _measured(best: str, rivals: list[str], errors: dict[str, float]) -> str:
    sentence = f"{best} is the most accurate here: it is" if rivals else f"{best} is"
    sentence += f" off by {errors[best]:.1f} events/h on average"
    others = [name for name in (*rivals[:1], BASELINE) if name in errors]
    if others:
        sentence += ", against " + _listed([f"{errors[name]:.1f} for {_called(name)}" for name in others])
    return f"{sentence}."


def _called(name: str) -> str:
    return "giving everyone the same AHI" if name == BASELINE else name


def _unsettled(pairs: dict[str, Pair], subjects: int) -> list[str]:
    settles = {name: pair.subjects_needed for name, pair in pairs.items() if pair.subjects_needed}
    words = [
        f"{counted(subjects, 'subject')} cannot tell whether its lead over {_listed([*map(_called, pairs)])} "
        "would hold in other people."
    ]
    if settles:
        needs = [_roughly(count) for count in settles.values()]
        if len(pairs) > 1:
            needs = [f"{need} for {_called(name)}" for name, need in zip(settles, needs, strict=True)]
        words.append(f"If the gap stays as it is, settling that would take {_listed(needs)}.")
    alike = [_called(name) for name, pair in pairs.items() if name not in settles and pair.ci]
    if alike:
        words.append(f"The gap to {_listed(alike)} is too small for even {MAX_SUBJECTS:,} subjects to settle.")
    return words


def _roughly(subjects: int) -> str:
    step = next(step for under, step in _ROUNDING if subjects < under)
    return f"about {math.ceil(subjects / step) * step:,} subjects"


def agreement_verdict(found: list[ModelAgreement]) -> str:
    words = [
        f"{pair.a} and {pair.b} differ by {pair.mean_absolute_difference:.1f} events/h on average, and "
        f"{len(pair.class_changes)} of {pair.nights} nights would change class."
        if pair.nights
        else f"{pair.a} and {pair.b} scored no night in common."
        for pair in found
    ]
    return " ".join([*words, "Without references, nothing here says which is right."])
