"""Every night-level feature, by name."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from . import moments, rhythm
from .body.sleep import asleep
from .counting import hours
from .gate.usable import MIN_HOURS, RATE_HZ
from .mat import bed_states
from .methods import RULES
from .night import Night
from .sensors import sensor_named
from .sensors.sensor import Sensor
from .vitals import breathing_rate, heart_rate, strongest_breathing_rate

Values = dict[str, float]

NOT_ABOUT_APNEA = ("analyzed_hours", "sleep_hours")
"""Features that no model may learn from."""


@dataclass(frozen=True)
class _Group:
    """Features that are computed together."""

    definitions: dict[str, str]
    compute: Callable[[Night], Values]
    sensors: tuple[str, ...] | None = None
    """None for all."""
    needs_index: bool = True
    """Whether it means nothing under an hour of usable signal."""

    def suits(self, sensor: Sensor) -> bool:
        return self.sensors is None or sensor.suits(self.sensors)


def _vitals(night: Night) -> Values:
    rates = {
        "heart_rate_bpm": heart_rate(night),
        "breathing_rate_per_min": strongest_breathing_rate(night),
        "breaths_per_min": breathing_rate(night),
    }
    return {name: rate.typical or np.nan for name, rate in rates.items()}


def _rule_indices(name: str, night: Night) -> Values:
    return night.once(("indices", name), lambda: RULES[name].measure(night).indices)


def _groups() -> list[_Group]:
    groups = [
        _Group(
            {"analyzed_hours": "Hours of usable signal"},
            lambda n: {"analyzed_hours": hours(n.usable)},
            needs_index=False,
        ),
        _Group(
            {
                "heart_rate_bpm": "The median over 30 s windows with a clear heartbeat",
                "breathing_rate_per_min": "The median strongest frequency of 30 s windows with clear breathing",
                "breaths_per_min": "The same for the fundamental, which differs where breaths are far from a sine wave",
            },
            _vitals,
            needs_index=False,
        ),
        _Group(
            {"coverage": "The share of 30 s windows that are neither motion nor out of bed"},
            lambda n: {"coverage": bed_states(n.bridged(RATE_HZ)[0], RATE_HZ).coverage},
            ("bed", "belt"),
        ),
        _Group({"sleep_hours": "Estimated hours asleep"}, lambda n: {"sleep_hours": hours(asleep(n))}),
    ]
    for name, rule in RULES.items():
        known = {feature for group in groups for feature in group.definitions}
        if not known & rule.definitions.keys():  # A variant of another rule adds no feature.
            groups.append(_Group(rule.definitions, partial(_rule_indices, name), rule.sensors))
    return [*groups, _Group(rhythm.DEFINITIONS, rhythm.rhythm), _Group(moments.DEFINITIONS, moments.spectral_moments)]


def definitions(sensor: str) -> dict[str, str]:
    """The features of a sensor, in the order of the table, and what each is."""
    sensor_type = sensor_named(sensor)
    beyond = {name for name, band in moments.BANDS.items() if band.high_hz > sensor_type.spectrum_ends_hz}
    found: dict[str, str] = {}
    for group in _groups():
        if group.suits(sensor_type):
            found |= {name: text for name, text in group.definitions.items() if name not in beyond}
    return found


def rule_indices() -> list[str]:
    """The features that count events, and so should rise with the AHI."""
    return [*dict.fromkeys(name for rule in RULES.values() for name in rule.definitions), *rhythm.DEFINITIONS]


def summarise(night: Night, names: Collection[str] | None = None) -> Values:
    """The named features, or all of the sensor's. NaN where the night does not support one."""
    values = dict.fromkeys(definitions(night.sensor) if names is None else names, np.nan)
    for group in _groups():
        wanted = group.suits(night.sensor_type) and group.definitions.keys() & values.keys()
        if wanted and (not group.needs_index or hours(night.usable) >= MIN_HOURS):
            values |= {name: value for name, value in group.compute(night).items() if name in values}
    return values
