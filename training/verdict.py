"""A comparison's conclusion in plain words."""

from .agreement import ModelAgreement
from .results import ModelResult
from .uncertainty import Pair
from .validation import BASELINE


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def accuracy_verdict(results: dict[str, ModelResult], pairs: list[Pair]) -> str:
    errors = {name: result.mae for name, result in results.items() if result.mae is not None and name != BASELINE}
    if not errors:
        return "No night has both a reference AHI and an estimate from every model, so the models are not ranked."
    best = min(errors, key=lambda name: errors[name])
    winners = {p.a if p.b == best else p.b: p.winner for p in pairs if best in (p.a, p.b)}
    beaten = [name for name in errors if winners.get(name) == best]
    tied = [name for name in errors if name != best and name not in beaten]
    size = f"{errors[best]:.1f} events/h"
    if len(errors) == 1:
        words = [f"{best} is off by {size} on average."]
    elif not tied:
        words = [
            f"{best} is the most accurate here: it is off by {size} on average, and clearly beats {_listed(beaten)}."
        ]
    else:
        words = [
            f"{best} has the lowest average error ({size}), but its lead over {_listed(tied)} could be chance: "
            "this cohort cannot tell them apart.",
            *([f"It clearly beats {_listed(beaten)}."] if beaten else []),
        ]
    if tied and len(pairs) > 6:
        words.append(
            f"The test allows for {len(pairs)} pairs, so one between fewer models, chosen beforehand, is sharper."
        )
    if winners.get(BASELINE) == BASELINE:
        words.append("Giving everyone the same AHI does better still.")
    elif BASELINE in winners and winners[BASELINE] is None:
        words.append(f"These nights do not show that {best} beats giving everyone the same AHI.")
    return " ".join(words)


def agreement_verdict(found: list[ModelAgreement]) -> str:
    words = [
        f"{pair.a} and {pair.b} differ by {pair.mean_absolute_difference:.1f} events/h on average, and "
        f"{len(pair.class_changes)} of {pair.nights} nights would change class."
        if pair.nights
        else f"{pair.a} and {pair.b} scored no night in common."
        for pair in found
    ]
    return " ".join([*words, "Without references, nothing here says which is right."])
