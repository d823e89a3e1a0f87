"""The table of rules. A new one is a file in this folder and a line here."""

from .aad import AadRule
from .area_ratio import AreaRatioRule
from .cvhr import CvhrRule, EnvelopeCvhrRule
from .envelope import EnvelopeRule
from .odi import OdiRule
from .periodicity import PeriodicityRule
from .rule import Rule

RULES: dict[str, Rule] = {
    "envelope": EnvelopeRule(),
    "area-ratio": AreaRatioRule(),
    "aad": AadRule(),
    "aad-30": AadRule(window_s=30),
    "periodicity": PeriodicityRule(),
    "cvhr": CvhrRule(),
    "envelope-cvhr": EnvelopeCvhrRule(),
    "odi": OdiRule(),
}
