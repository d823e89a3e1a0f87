"""How a night's listed events become its AHI, in one sentence."""

from ..features.sensors.sensor import FORMAT_THAT_STREAMS
from ..recordings.errors import counted
from .model import Model
from .scoring import Score

_TO_LABORATORY = "to match a laboratory's scoring"


def count_to_ahi(model: Model, score: Score, *, weighs_hours: bool, windowed: bool) -> str:
    """Empty where the result lists no events."""
    if score.events is None or score.ahi is None:
        return ""
    steps = _steps(model, score.ahi, weighs_hours=weighs_hours)
    if "adapted" in model.metadata:
        steps.append("is then adapted to the local laboratory")
    if windowed:
        steps.append("is averaged over windows of 3 h")
    *earlier, last = steps
    how = f"{', '.join(earlier)}, and {last}" if earlier else last
    return (
        f"The model lists {counted(len(score.events), 'event')} in {score.analyzed_hours:.1f} h, which is "
        f"{score.events_per_hour:.1f} an hour; the AHI of {score.ahi:.1f} {how}."
    )


def _steps(model: Model, ahi: float, *, weighs_hours: bool) -> list[str]:
    metadata = model.metadata
    if model.content is None:
        return ["is the rule's index as its paper defines it"]
    if model.kind != "timeline":
        return [f"is the rule's index, put through a line {_TO_LABORATORY}"]
    if metadata["format_version"] < FORMAT_THAT_STREAMS:
        return [f"is that rate, put through a line {_TO_LABORATORY}"]
    steps = ["is that rate with each doubtful event, listed or not, counted in part"]
    if weighs_hours:
        steps.append("rests on the hours of strongest breathing")
        steps.append("allows for the lone events that weak breathing hides")
    slope, power, plain_up_to = (metadata["settings"][name] for name in ("slope", "power", "plain_up_to"))
    if plain_up_to:
        if ahi > plain_up_to or "adapted" in metadata:
            steps.append(f"has any part above {plain_up_to:g} multiplied by {slope:.2f} {_TO_LABORATORY}")
    elif power != 1:
        steps.append(f"is raised to the power {power:.2f} and multiplied by {slope:.2f} {_TO_LABORATORY}")
    elif slope != 1:
        steps.append(f"is multiplied by {slope:.2f} {_TO_LABORATORY}")
    return steps
