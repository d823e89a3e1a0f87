"""A rate and a start that a table states once: in the lines above it, or in columns filled in its first row only."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..clock import is_stamp, parse_stamp
from ..errors import InputError
from ..text import key
from .timebase import from_unix_time, is_time_label

_RATE = re.compile(
    r"(fs|sfreq|srate|(sample|sampling|abtast)_?(rate|freq(uency|uenz)?))(_in)?(_hz)?|(rate|frequency)_hz"
)
_LOOSE_RATE = ("rate", "frequency", "hz")
"""These may also name a heart rate, so they count only where they are given once."""
_START = re.compile(r"((recording|measurement)_)?start(ed)?(_?(time|zeit|timestamp|date|datetime))?(_[a-z]{1,4})?|date")
_NAMES = ("signal_type", "signal", "signal_name", "channel", "label")
_PAIR = re.compile(r"[#%\s\"]*([^\W\d][\w ()\[\]]*?)[\s\"]*(?:[:=,;\t|][\s\"]*|\s(?=\d))(.*?)[\s\",;|]*")
_HERTZ = re.compile(r"(\d+(?:[.,]\d+)?)\s*(hz)?", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")


@dataclass(frozen=True)
class RateAndStart:
    rate_hz: float | None = None
    start: datetime | None = None


def is_rate_label(label: str) -> bool:
    return bool(_RATE.fullmatch(key(label)))


def _names_a_rate(label: str) -> bool:
    return is_rate_label(label) or key(label) in _LOOSE_RATE


def is_setting(label: str) -> bool:
    """Whether a column of this name, filled only once, gives the rate or the start."""
    return _names_a_rate(label) or is_time_label(label) or bool(_START.fullmatch(key(label)))


def _labels_and_values(lines: Iterable[str]) -> list[tuple[str, str]]:
    matches = (_PAIR.fullmatch(line[:200]) for line in lines)
    return [(match[1], match[2]) for match in matches if match]


def settings_in(lines: Iterable[str]) -> list[tuple[str, str]]:
    """Find the lines that give a rate or a start, each as its label and its value."""
    return [(label, text) for label, text in _labels_and_values(lines) if is_setting(label)]


def signal_name(lines: Iterable[str]) -> str:
    """What a preamble such as DOMINO's calls its one signal, or an empty string."""
    for label, text in _labels_and_values(lines):
        if key(label) in _NAMES:
            return text.removesuffix("_Type")
    return ""


def rate_and_start(name: str, settings: list[tuple[str, str]], month_first: bool | None = None) -> RateAndStart:
    """Parse labels and their values. Rates that contradict each other give none."""
    rate_texts = [text.strip() for label, text in settings if _names_a_rate(label)]
    start_texts = [text.strip() for label, text in settings if not _names_a_rate(label)]
    matches = filter(None, map(_HERTZ.fullmatch, rate_texts))
    rates = {float(match[1].replace(",", ".")) for match in matches} - {0}
    return RateAndStart(rates.pop() if len(rates) == 1 else None, _start(name, start_texts, month_first))


def _start(name: str, texts: list[str], month_first: bool | None) -> datetime | None:
    day = next((text for text in texts if _DATE.fullmatch(text) and not is_stamp(text)), "")
    for text in texts:
        with suppress(InputError, ValueError):
            if is_stamp(text):
                dated = f"{day} {text}"
                return parse_stamp(name, dated if is_stamp(dated) else text, month_first)
            if "e" in text.lower():  # A spreadsheet saves 1.70006E+12, which is hours off.
                continue
            unix_time = from_unix_time(np.nan_to_num([float(text.replace(",", "."))]))
            if unix_time:
                return unix_time.start
    return None
