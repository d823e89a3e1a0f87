"""Arrays to numbers and events: one file per published method, and no I/O."""

from .aad import AadRule
from .area_ratio import AreaRatioRule
from .body.sleep import asleep
from .cvhr import CvhrRule
from .envelope import EnvelopeRule, sheet_bands
from .mat import BedStates, bed_states, mat_breathing_rates, mat_heart_rates
from .night import Night
from .odi import OdiRule
from .periodicity import PeriodicityRule
from .rule import Measurement, Rule
from .vitals import Rate, breathing_rate, heart_rate

__all__ = [
    "AadRule", "AreaRatioRule", "BedStates", "CvhrRule", "EnvelopeRule", "Measurement", "Night", "OdiRule",
    "PeriodicityRule", "Rate", "Rule", "asleep", "bed_states", "breathing_rate", "heart_rate", "mat_breathing_rates",
    "mat_heart_rates", "sheet_bands",
]  # fmt: skip
