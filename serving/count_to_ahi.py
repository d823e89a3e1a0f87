"""How a night's listed events become its AHI, in a sentence for each step."""

from ..features.sensors.sensor import FORMAT_THAT_STREAMS
from ..recordings.errors import counted
from .model import Model
from .model_file import Metadata
from .scoring import Score

_TO_LABORATORY = "To match a laboratory's scoring,"


def count_to_ahi(model: Model, score: Score, *, weighs_hours: bool, windowed: bool) -> str:
    """Empty where the result lists no events."""
    if score.events is None or score.ahi is None:
        return ""
    sentences = [
        f"The model lists {counted(len(score.events), 'event')} in {score.analyzed_hours:.1f} h, "
        f"which is {score.events_per_hour:.1f} an hour.",
        *_steps(model, score.ahi, weighs_hours=weighs_hours),
    ]
    if "adapted" in model.metadata:
        sentences.append("It is then adapted to the local laboratory.")
    if windowed:
        sentences.append("It is the mean over windows of 3 h.")
    return " ".join(sentences)


def _steps(model: Model, ahi: float, *, weighs_hours: bool) -> list[str]:
    the_ahi = f"The AHI of {ahi:.1f}"
    if model.content is None:
        return [f"{the_ahi} is the rule's index, as its paper defines it."]
    if model.kind != "timeline":
        return [f"{the_ahi} is the rule's index, rescaled to match a laboratory's scoring."]
    if model.metadata["format_version"] < FORMAT_THAT_STREAMS:
        return [f"{the_ahi} is that rate, rescaled to match a laboratory's scoring."]
    steps = [f"{the_ahi} comes from a second count, in which each doubtful event counts in part, listed or not."]
    if weighs_hours:
        steps.append(
            "That count rests on the hours of strongest breathing, and allows for events that weak breathing hides."
        )
    return steps + _calibration(model.metadata, ahi)


def _calibration(metadata: Metadata, ahi: float) -> list[str]:
    slope, power, plain_up_to = (metadata["settings"][name] for name in ("slope", "power", "plain_up_to"))
    if plain_up_to:
        if ahi <= plain_up_to and "adapted" not in metadata:
            return []
        return [f"{_TO_LABORATORY} any part of that count above {plain_up_to:g} is multiplied by {slope:.2f}."]
    if power != 1:
        return [f"{_TO_LABORATORY} that count is raised to the power {power:.2f} and multiplied by {slope:.2f}."]
    if slope != 1:
        return [f"{_TO_LABORATORY} that count is multiplied by {slope:.2f}."]
    return []
