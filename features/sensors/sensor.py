"""What the rest of the package can ask of a sensor, so that it never has to test a sensor's name."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from ...recordings.notices import Notice
from ...recordings.recording import Floats, Mask, Recording
from ..body.event_signs import EventSigns
from ..body.intervals import Heartbeats
from ..gate.usable import Gate
from ..maths.ops import Array, Ops
from ..vitals import Rate

if TYPE_CHECKING:
    from ..night import Night


InputKind = Literal["waveform", "acceleration", "intervals", "saturation"]

FORMAT_THAT_STREAMS = 3
"""From this model format on, a timeline's input is prepared as a device prepares it, sample by sample."""


class Centred(NamedTuple):
    """A recording's samples around zero: a row per axis."""

    rows: list[Floats]
    rate_hz: float


class SpectrumInput(NamedTuple):
    """The one row whose spectrum the `two-stage` model reads."""

    signal: Floats
    rate_hz: int
    highest_hz: float
    """Above this, the recording holds nothing."""


@dataclass(frozen=True)
class Words:
    """How messages and reports speak of a sensor."""

    source: str
    """Completes "The AHI was estimated from ..."."""
    worn_on: str
    """Completes "It has not been validated against PSG on ..."."""
    trace: str
    """What a timeline's trace measures."""
    sign_of_event: str
    """Completes "An event is called at each ..."."""
    trace_unit: str = "natural log"
    limit: str = ""
    """A sentence for a model's card, on what this sensor cannot know."""
    sign_of_bed: str = "breathing"
    """Completes "No 3 h of ... were found on this day"."""
    if_unusable: str = ""
    """A sentence on what to try when a named channel gives too little usable signal."""


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One kind of sensor. Most fields are functions of a `Night`. Masks have one value per second.

    Make a new one with `dataclasses.replace` from the sensor that it is most like.
    """

    name: str
    words: Words

    # Which models and rules suit it.
    family: str
    """Sensors of one family give the same series, so each can be scored by the others' model files."""
    default_model: str
    """A file in serving/bundled."""
    borrows_rules_of: str | None = None
    """The rules that list that sensor suit this one too."""

    # From samples to the series that models read.
    input_kind: InputKind
    """What a device feeds the model: a breathing waveform, three axes with gravity, beat intervals, or SpO2."""
    check: Callable[[Recording], None] = lambda recording: None
    """Raises an `InputError` for a recording that cannot be of this sensor."""
    centred: Callable[[Night], Centred]
    series: Callable[[Night], Floats]
    """Gives `Night.signal`."""
    timeline_input: Callable[[Night, int], Floats]
    """What a `timeline` model file of that format takes."""
    timeline_start_s: Callable[[Night, int], int] = lambda night, format_version: 0
    """The second of the night in which that input starts."""
    cut: Callable[[Night, int, int], Recording]
    """The recording between two seconds."""

    # Which seconds can be trusted, and which nights.
    gate: Callable[[Ops, Array], Gate]
    reasons: Mapping[str, str]
    """The words for each reason to leave a second out, under the name that its gates give it."""
    timeline_reasons: Callable[[int], tuple[str, ...]]
    """The rows of `excluded` in a `timeline` model file of that format."""
    reported_reasons: Callable[[Night], dict[str, Mask]] = lambda night: night.excluded
    """The seconds that are left out, by the reason that the user is told."""
    refusal: Callable[[Night, float, bool | None], Notice | None]
    """Why the night gets no index, given the model's AHI and, if the model file has one, its output `refused`."""
    why_unusable: Callable[[Night], Notice | None] = lambda night: None
    """A cause that made the whole signal unusable, and says more than the hours left out."""
    about_signal: Callable[[Night], list[Notice]] = lambda night: []
    """Warnings for every result."""
    about_index: Callable[[Night, float], list[Notice]] = lambda night, ahi: []
    """Warnings for a result that has an index."""
    rival_indices: Callable[[Night], tuple[float, ...]] = lambda night: ()
    """Two indices that laboratories' rules would give. Where their classes differ, the interval covers both."""
    in_bed: Callable[[Night], Mask] | None
    """Finds the nights in a long recording. None if the signal does not show when someone is in bed."""
    min_rest_s: int = 0
    """Shorter stretches of `in_bed` are no part of a night."""

    # The vital signs that it shows.
    shows_breathing: bool
    heartbeats: Callable[[Night], Heartbeats]
    usable_beats: Callable[[Night], Mask]
    heart_rate: Callable[[Night], Rate]
    device_beats: Callable[[Night], Recording | None] = lambda night: None
    """Heartbeats that the device found beside this signal, for a second estimate."""

    # How breathing events show in it.
    event_signs: EventSigns
    spectrum_input: Callable[[Night], SpectrumInput]
    spectrum_ends_hz: float = math.inf
    """Spectral moments above this are no features of the sensor."""
    plotted: Callable[[Night], tuple[Floats, str]]
    """The row at 4 Hz that a report draws, and its axis label."""

    def suits(self, written_for: Sequence[str]) -> bool:
        """Whether a rule that lists these sensors suits this one."""
        return self.name in written_for or self.borrows_rules_of in written_for
