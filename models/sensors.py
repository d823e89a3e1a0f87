"""What only training needs of each sensor: its timeline's features, its altered copies and its settings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ..features.body.desaturations import ROUNDING
from ..features.body.wrist import wrist_gate
from ..features.gate.beats import mostly_irregular
from ..features.gate.bridged import bridged_gate
from ..features.gate.saturation import holds_spot_readings
from ..features.gate.steady import no_steady_breathing, steady_share
from ..features.gate.usable import Gate
from ..features.maths.ops import Array, Ops
from ..features.night import Night
from ..features.sensors import sensor_named
from ..recordings.recording import Floats, Mask
from .augment import Copy, other_chests, other_hearts, other_oximeters, other_wrists
from .calibration import Calibration, plain_count_if_near, power_curve
from .graph.breathing_features import breathing_front_end
from .graph.front_end import FrontEnd
from .graph.heart_features import heart_front_end
from .graph.program import Program, Series
from .graph.saturation_features import saturation_front_end
from .references import Bounds

_DIP_COUNTS = (0.25, 0.75)
"""With a step at 0.5 instead, a start some seconds later would flip the events that lie on it."""
_SURGE_COUNTS = (0.1, 0.45)
"""Lower, since another laboratory's events come with lower probabilities. Chosen among eight ramps by the error at each
of three laboratories left out, so those errors are a little optimistic."""

_FALL_COUNTS = (0.05, 0.35)
"""Low, as a fall of 3 points is nearly an event by definition. The trees are there to discount the lone ones of
healthy sleep. Chosen among five ramps on the bundled model's nights."""


@dataclass(frozen=True, kw_only=True)
class TimelineRecipe:
    """How a `timeline` is built for one family of sensors."""

    channels: int = 1
    """The rows of signal that the graph reads."""
    front_end: Callable[[Program, Series], FrontEnd]
    """From the signal at 4 Hz to the gate, the features and the possible events."""
    refused: Callable[[Ops, Gate, Array], Array]
    """From the gate and the AHI: 1 for a night that must get no index."""
    for_device: Callable[[Ops, Gate], dict[str, Array]] = lambda ops, gate: {}
    """Figures of the night that the streaming C needs for its own refusals, beside the graph's outputs."""
    altered_copies: Callable[[Night, Floats, Floats, Mask], Iterator[Copy]]
    """From a night, its signal, its windows' labels, and the windows in which events may be planted."""
    label_reach_s: tuple[float, float] = (0, 0)
    """A scored event also marks the windows so many seconds before and after it."""

    # LightGBM's settings.
    leaves: int
    extra_trees: bool = False
    marked_minute_weight: float = 1
    """Of a window that a label per minute marks as disturbed, or that was planted beside such labels."""

    # From each row's logit to the AHI.
    smoothing: tuple[float, ...] = ()
    """Weights over the logits of neighbouring usable windows. Breathing has none, as that would erase lone events."""
    counts_between: tuple[float, float]
    """The probabilities from which a possible event counts in part, and fully."""
    listed_above: float = 0.5
    """The probability above which a possible event is listed."""
    certain_above_cue: float | None = None
    """A possible event with a higher cue counts fully and is listed, whatever the trees say."""
    calibrate: Callable[[Floats, Bounds, Floats], Calibration]
    """From each night's events per hour, its reference and its weight."""


def _breathing_refused(ops: Ops, gate: Gate, ahi: Array) -> Array:
    return no_steady_breathing(ops, gate.wave, gate.usable if gate.clear is None else gate.clear, ahi)


_WAVEFORM = TimelineRecipe(
    front_end=lambda g, signal: breathing_front_end(g, bridged_gate(g, signal)),
    refused=_breathing_refused,
    for_device=lambda ops, gate: {"steady_share": steady_share(ops, gate.wave, gate.usable)},
    altered_copies=other_chests,
    leaves=16,
    marked_minute_weight=0.6,  # Both windows of such a minute are marked, though often only one holds an event.
    counts_between=_DIP_COUNTS,
    calibrate=plain_count_if_near,
)
_WRIST = replace(
    _WAVEFORM,
    channels=3,
    front_end=lambda g, signal: breathing_front_end(g, wrist_gate(g, signal)),
    for_device=lambda ops, gate: {},
    altered_copies=other_wrists,
    leaves=12,  # With more, the bundled model's C would not fit in 256 kB of flash.
)
_HEART = TimelineRecipe(
    front_end=heart_front_end,
    refused=lambda ops, gate, ahi: mostly_irregular(ops, gate),
    altered_copies=other_hearts,
    label_reach_s=(15, 30),  # The heart answers after an event. This makes scored events match labels per minute.
    leaves=15,
    extra_trees=True,
    smoothing=(0.25, 0.5, 0.25),
    counts_between=_SURGE_COUNTS,
    listed_above=0.33,  # There the listed events come nearest to the AHI.
    calibrate=power_curve,
)
_SATURATION = TimelineRecipe(
    front_end=saturation_front_end,
    refused=lambda ops, gate, ahi: holds_spot_readings(ops, gate),
    altered_copies=other_oximeters,
    label_reach_s=(10, 15),  # The time from an event to its fall varies.
    leaves=6,
    extra_trees=True,
    counts_between=_FALL_COUNTS,
    listed_above=0.2,
    certain_above_cue=4 - ROUNDING,  # Both of the AASM's rules count a fall of 4 points.
    calibrate=plain_count_if_near,
)

RECIPES = {"belt": _WAVEFORM, "bed": _WAVEFORM, "imu": _WRIST, "beats": _HEART, "spo2": _SATURATION}
"""By `Sensor.family`."""


def recipe_for(sensor: str) -> TimelineRecipe:
    return RECIPES[sensor_named(sensor).family]
