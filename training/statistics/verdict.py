"""A comparison's conclusion, in at most 60 plain words."""

import math
from collections.abc import Mapping

from ...recordings.errors import counted
from ..pipeline.validation import BASELINE
from ..results import ModelResult
from .uncertainty import Pair
from .without_reference import ModelAgreement

_ROUNDING = ((15, 1), (50, 5), (200, 10), (math.inf, 100))
"""A number of subjects under the first of a pair is rounded up to a multiple of the second."""
_SAME_FOR_ALL = "giving everyone the same AHI"


def accuracy_verdict(
    results: dict[str, ModelResult], pairs: list[Pair], is_rule: Mapping[str, bool | None], nights: int, subjects: int
) -> str:
    """Which model to use, by how much it leads, on how many nights it is nearer, and how sure that is."""
    errors = {name: result.mae for name, result in results.items() if result.mae is not None}
    models = sorted((name for name in errors if name != BASELINE), key=errors.__getitem__)
    if not models:
        return _without_errors(results)
    best = models[0]
    against = {pair.a if pair.b == best else pair.b: pair for pair in pairs if best in (pair.a, pair.b)}
    if errors[BASELINE] <= errors[best]:
        words = [
            f"Use none of these. The best, {best}, is off by {errors[best]:.1f} events/h on average: no better than "
            f"{_SAME_FOR_ALL} ({errors[BASELINE]:.1f})."
        ]
    else:
        second = models[1] if len(models) > 1 else BASELINE
        words = _lead(best, second, against[second], errors, nights, subjects)
        if second != BASELINE and against[BASELINE].winner != best:
            words.append(f"It does not clearly beat {_SAME_FOR_ALL}.")

    of_other_kind = [name for name in models if {is_rule[name], is_rule[best]} == {True, False}]
    if of_other_kind:
        words.append(_rule_against_learned(bool(is_rule[best]), is_clear=against[of_other_kind[0]].winner == best))
    return " ".join(words)


def _lead(best: str, second: str, pair: Pair, errors: dict[str, float], nights: int, subjects: int) -> list[str]:
    nearer = pair.nights_nearer[0 if pair.a == best else 1]
    rival = _SAME_FOR_ALL if second == BASELINE else second
    share = f"and nearer on {nearer}" if 2 * nearer > nights else f"but nearer on only {nearer}"
    measured = (
        f"it is off by {errors[best]:.1f} events/h, {errors[second] - errors[best]:.1f} less than {rival}, "
        f"{share} of {counted(nights, 'night')}."
    )
    if pair.winner == best:
        return [f"Use {best}: {measured}", "That lead is clear, at 95% confidence."]
    doubt = f"The {counted(subjects, 'subject')} cannot tell that from chance"
    doubt += f"; about {roughly(pair.subjects_needed):,} could." if pair.subjects_needed else "."
    return [f"Prefer {best}: {measured}", doubt]


def unfair_verdict(why: str, results: dict[str, ModelResult]) -> str:
    """A model that is tested on its own training nights leads for that reason, so none is recommended."""
    errors = {name: result.mae for name, result in results.items() if result.mae is not None}
    best = min(errors, key=errors.__getitem__)
    return (
        f"This comparison is not fair: {why}. So it cannot say which model to use. "
        f"On these nights, {best} has the lowest error, at {errors[best]:.1f} events/h."
    )


def _rule_against_learned(rule_leads: bool, *, is_clear: bool) -> str:
    if rule_leads:
        return f"The best rule {'beats' if is_clear else 'does not clearly beat'} the best learned model."
    return f"The best learned model {'beats' if is_clear else 'does not clearly beat'} the best rule."


def _without_errors(results: dict[str, ModelResult]) -> str:
    """Where no night has an exact AHI. Ranges may still say on which side of a cutoff each night lies."""
    words = ["No night has both an exact reference AHI and every model's estimate, so there is no ranking."]
    for cutoff in ("5", "15"):
        tests = {name: result.thresholds[cutoff] for name, result in results.items()}
        right = {name: test["accuracy"] for name, test in tests.items() if None not in (test["accuracy"], test["auc"])}
        if right:
            best = max(right, key=right.__getitem__)
            words.append(f"{best} is most often on the right side of {cutoff} ({right[best]:.0%} of nights).")
    return " ".join(words)


def roughly(subjects: int) -> int:
    step = next(step for under, step in _ROUNDING if subjects < under)
    return math.ceil(subjects / step) * step


def agreement_verdict(found: list[ModelAgreement]) -> str:
    """Of the two models that differ most."""
    pair = max(found, key=lambda pair: pair.mean_absolute_difference or 0)
    if not pair.nights:
        return f"{pair.a} and {pair.b} scored no night in common."
    differ = "differ most," if len(found) > 1 else "differ"
    return (
        f"{pair.a} and {pair.b} {differ} by {pair.mean_absolute_difference:.1f} events/h on average, and "
        f"{len(pair.class_changes)} of {pair.nights} nights would change class. "
        "Without references, nothing here says which is right."
    )
