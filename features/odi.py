"""The oxygen desaturation index (ODI) as a stand-in for the AHI."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .body.desaturations import falls_of
from .body.event_signs import EVENT_TO_LOWEST_S
from .counting import per_hour
from .night import Night
from .rule import Evidence, Measurement, Rule
from .sensors.oximeter import depths


@dataclass(frozen=True)
class OdiRule(Rule):
    """Falls of SpO2 per hour, at the two depths of the AASM's hypopnea rules (Berry et al. 2012).

    As published, the AHI is taken to be the 3% index, which follows the recommended rule. Fitting weighs both indices.
    The AASM does not say how to find the level before a fall: body/desaturations.py has our definition.
    Each fall of 3 points is listed as the event that is likely to have caused it, just before.
    """

    sensors = ("spo2",)
    definitions: ClassVar = {
        "odi3": "Falls of SpO2 by 3 points or more, per usable hour",
        "odi4": "Falls of SpO2 by 4 points or more, per usable hour",
    }
    caveat = "This is the 3% desaturation index. Laboratories that count hypopneas from 4% find a lower AHI."

    def measure(self, night: Night) -> Measurement:
        fall_depths = depths(night)
        lowest_at_s = {points: np.flatnonzero(falls_of(fall_depths, points)) for points in (3, 4)}
        indices = {f"odi{points}": per_hour(len(found), night.usable) for points, found in lowest_at_s.items()}
        ends_s = np.maximum(lowest_at_s[3] - EVENT_TO_LOWEST_S, 0)
        evidence = Evidence(
            "Depth of fall (points)",
            1,
            {"Depth of fall": fall_depths},
            "An event is called just before each fall of SpO2 by 3 points or more.",
        )
        return Measurement(indices, night.sensor_type.event_signs.spans(ends_s, fall_depths), night.usable, evidence)
