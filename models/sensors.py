"""What only training needs of each sensor: its timeline's features, its altered copies and its settings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from ..features.body.wrist import wrist_gate
from ..features.gate.beats import mostly_irregular
from ..features.gate.bridged import bridged_gate
from ..features.gate.steady import no_steady_breathing, steady_share
from ..features.gate.usable import Gate
from ..features.maths.ops import Array, Ops
from ..features.night import Night
from ..features.sensors import sensor_named
from ..recordings.recording import Floats, Mask
from .augment import Copy, other_chests, other_hearts, other_wrists
from .calibration import line_on_roots, robust_line
from .graph.breathing_features import breathing_front_end
from .graph.front_end import FrontEnd
from .graph.heart_features import heart_front_end
from .graph.program import Program, Series

_DIP_COUNTS = (0.25, 0.75)
"""The probabilities from which a possible event counts in part, and fully. With a step at 0.5 instead, a start some
seconds later would flip the events that lie on it."""
_SURGE_COUNTS = (0.2, 0.6)
"""Lower, since another laboratory's events come with lower probabilities. Set on Apnea-ECG and UCDDB: a still lower
ramp errs a little less between the two, but doubles the false alarms."""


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
    positive_weight: float = 1

    # From each row's logit to the AHI.
    smoothing: tuple[float, ...] = ()
    """Weights over the logits of neighbouring usable windows. Breathing has none, as that would erase lone events."""
    event_weight: Callable[[Ops, Array], Array]
    """How much a possible event counts, by its probability."""
    fit_line: Callable[[Floats, Floats], tuple[float, float]]
    """From events per hour and the reference AHI to a slope and an intercept."""
    line_from_zero: bool = False
    lifts_mild_range: bool = False
    """Whether planted events set the slope where a cohort has no mild or moderate night."""


def _breathing_refused(ops: Ops, gate: Gate, ahi: Array) -> Array:
    return no_steady_breathing(ops, gate.wave, gate.usable if gate.clear is None else gate.clear, ahi)


def _ramp(counts_from: float, counts_fully: float, ops: Ops, probability: Array) -> Array:
    ramp = (probability - counts_from) / (counts_fully - counts_from)
    return ops.minimum(ops.maximum(ramp, 0.0), 1.0)


_WAVEFORM = TimelineRecipe(
    front_end=lambda g, signal: breathing_front_end(g, bridged_gate(g, signal)),
    refused=_breathing_refused,
    for_device=lambda ops, gate: {"steady_share": steady_share(ops, gate.wave, gate.usable)},
    altered_copies=other_chests,
    leaves=10,
    event_weight=partial(_ramp, *_DIP_COUNTS),
    fit_line=robust_line,
    lifts_mild_range=True,
)
_WRIST = replace(
    _WAVEFORM,
    channels=3,
    front_end=lambda g, signal: breathing_front_end(g, wrist_gate(g, signal)),
    for_device=lambda ops, gate: {},
    altered_copies=other_wrists,
    positive_weight=0.35,  # A wrist's slips and noise make dips that a belt does not, so its trees are slower to call.
)
_HEART = TimelineRecipe(
    front_end=heart_front_end,
    refused=lambda ops, gate, ahi: mostly_irregular(ops, gate),
    altered_copies=other_hearts,
    label_reach_s=(15, 30),  # The heart answers after an event. This makes scored events match labels per minute.
    leaves=15,
    extra_trees=True,
    smoothing=(0.25, 0.5, 0.25),
    event_weight=partial(_ramp, *_SURGE_COUNTS),
    fit_line=line_on_roots,
    line_from_zero=True,
)

RECIPES = {"belt": _WAVEFORM, "bed": _WAVEFORM, "imu": _WRIST, "beats": _HEART}
"""By `Sensor.family`."""


def recipe_for(sensor: str) -> TimelineRecipe:
    return RECIPES[sensor_named(sensor).family]
