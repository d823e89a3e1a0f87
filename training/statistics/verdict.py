"""A comparison's conclusion in plain words."""

import math

from ...recordings.errors import counted
from ..pipeline.validation import BASELINE
from ..results import ModelResult
from .uncertainty import MAX_SUBJECTS, Pair
from .without_reference import ModelAgreement

_MANY_PAIRS = 6


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def accuracy_verdict(results: dict[str, ModelResult], pairs: list[Pair], subjects: int) -> str:
    """What was measured, what that settles, and what more subjects would."""
    errors = {name: result.mae for name, result in results.items() if result.mae is not None}
    if not (models := sorted((name for name in errors if name != BASELINE), key=errors.__getitem__)):
        return "No night has both a reference AHI and an estimate from every model, so the models are not ranked."
    best, *rivals = models
    against = {p.a if p.b == best else p.b: p for p in pairs if best in (p.a, p.b)}
    others = [*rivals[:1], *(name for name in errors if name == BASELINE)]
    measured = _listed([f"{errors[name]:.1f} for {_called(name)}" for name in others]) if others else ""
    lead = "is the most accurate here: it " if rivals else ""
    words = [f"{best} {lead}is off by {errors[best]:.1f} events/h on average{', against ' * bool(measured)}{measured}."]
    if BASELINE in errors and errors[BASELINE] <= errors[best]:
        words.append("So it does no better than giving everyone the same AHI.")
        against.pop(BASELINE, None)
    if beaten := [_called(name) for name, pair in against.items() if pair.winner == best]:
        words.append(f"It clearly beats {_listed(beaten)}.")
    if unsettled := {name: pair for name, pair in against.items() if pair.winner is None}:
        words += _unsettled(unsettled, subjects)
    if unsettled and len(pairs) > _MANY_PAIRS:
        words.append(
            f"The test allows for {len(pairs)} pairs, so one between fewer models, chosen beforehand, is sharper."
        )
    return " ".join(words)


def _called(name: str) -> str:
    return "giving everyone the same AHI" if name == BASELINE else name


def _unsettled(pairs: dict[str, Pair], subjects: int) -> list[str]:
    settles = {name: pair.subjects_needed for name, pair in pairs.items() if pair.subjects_needed}
    words = [
        f"{counted(subjects, 'subject')} cannot tell whether its lead over {_listed([*map(_called, pairs)])} "
        "would hold in other people."
    ]
    if settles:
        needs = [f"{_roughly(count)}{f' for {_called(name)}' * (len(pairs) > 1)}" for name, count in settles.items()]
        words.append(f"If the gap stays as it is, settling that would take {_listed(needs)}.")
    if alike := [_called(name) for name, pair in pairs.items() if name not in settles and pair.ci]:
        words.append(f"The gap to {_listed(alike)} is too small for even {MAX_SUBJECTS:,} subjects to settle.")
    return words


def _roughly(subjects: int) -> str:
    step = 1 if subjects < 15 else 5 if subjects < 50 else 10 if subjects < 200 else 100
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
