"""A rate and a start that a table states once: in the lines above it, or in columns filled in its first row only."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..clock import is_stamp, parse_stamps
from ..errors import InputError
from ..text import key
from .timebase import from_epoch, is_time_label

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
class Stated:
    rate_hz: float | None = None
    start: datetime | None = None


def is_rate_label(label: str) -> bool:
    return bool(_RATE.fullmatch(key(label)))


def is_setting(label: str) -> bool:
    """Whether a column of this name, filled only once, gives the rate or the start."""
    return (
        is_rate_label(label) or key(label) in _LOOSE_RATE or is_time_label(label) or bool(_START.fullmatch(key(label)))
    )


def in_preamble(lines: Iterable[str]) -> list[tuple[str, str]]:
    pairs = [(found[1], found[2]) for line in lines if (found := _PAIR.fullmatch(line[:200]))]
    return [(label, text) for label, text in pairs if is_setting(label)]


def signal_name(lines: Iterable[str]) -> str:
    """What a preamble such as DOMINO's calls its one signal, or nothing."""
    pairs = (found for line in lines if (found := _PAIR.fullmatch(line[:200])))
    return next((found[2].removesuffix("_Type") for found in pairs if key(found[1]) in _NAMES), "")


def stated(name: str, pairs: list[tuple[str, str]]) -> Stated:
    """From labels and their values."""
    is_rate = [is_rate_label(label) or key(label) in _LOOSE_RATE for label, _ in pairs]
    texts = [
        [text.strip() for (_, text), rate in zip(pairs, is_rate, strict=True) if rate == wanted] for wanted in (1, 0)
    ]
    rates = {float(found[1].replace(",", ".")) for text in texts[0] if (found := _HERTZ.fullmatch(text))} - {0}
    return Stated(rates.pop() if len(rates) == 1 else None, _start(name, texts[1]))


def _start(name: str, texts: list[str]) -> datetime | None:
    day = next((text for text in texts if _DATE.fullmatch(text) and not is_stamp(text)), "")
    for text in texts:
        with suppress(InputError, ValueError):
            if is_stamp(text):
                return parse_stamps(name, [whole if is_stamp(whole := f"{day} {text}") else text], ordered=True)[0]
            # A spreadsheet saves 1.70006E+12, which is hours off.
            if "e" not in text.lower() and (epoch := from_epoch(np.nan_to_num([float(text.replace(",", "."))]))):
                return epoch[0]
    return None
