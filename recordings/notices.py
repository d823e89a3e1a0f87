"""Warnings as data: a stable code, the values behind it, and a sentence for people.

Logic reads the code and the values, and never the sentence. docs/warnings.md lists the codes.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, Protocol

OTHER = "other"
"""The code of a plain string, such as a note from a user's own rule."""


class Notice(str):
    """A warning. It is its own sentence, so it can stand wherever a string does."""

    code: str
    values: dict[str, Any]
    """Numbers, strings and lists, all fit for strict JSON."""

    def __new__(cls, code: str, sentence: str, /, **values: Any) -> "Notice":
        notice = super().__new__(cls, sentence)
        notice.code = code
        notice.values = {name: _for_json(value) for name, value in values.items()}
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Notice, **self.values), (self.code, str(self))


def _for_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if hasattr(value, "item"):  # A NumPy number.
        value = value.item()
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    return str(value)


def as_notice(warning: str) -> Notice:
    return warning if isinstance(warning, Notice) else Notice(OTHER, warning)


def codes_of(warnings: Iterable[str]) -> list[str]:
    return [as_notice(warning).code for warning in warnings]


def about(name: object, warnings: Iterable[str]) -> list[Notice]:
    """Put the name of a night or a file before each warning, and into its values as `about`."""
    named = []
    for notice in map(as_notice, warnings):
        values = notice.values | {"about": name}
        named.append(Notice(notice.code, f"{name}: {notice}", **values))
    return named


def warning_fields(warnings: Iterable[str], container: type = list) -> dict[str, Any]:
    """The three parallel fields in which a result holds its warnings, as plain strings and dicts."""
    notices = [as_notice(warning) for warning in warnings]
    return {
        "warnings": container(str(notice) for notice in notices),
        "warning_codes": container(notice.code for notice in notices),
        "warning_values": container(notice.values for notice in notices),
    }


def from_warning_fields(fields: dict[str, Any]) -> list[Notice]:
    """The inverse of `warning_fields`. Sentences that came without codes get `OTHER`."""
    sentences = fields.get("warnings", ())
    if len(fields.get("warning_codes", ())) != len(sentences):
        return [as_notice(sentence) for sentence in sentences]
    parallel = zip(fields.get("warning_codes", ()), sentences, fields.get("warning_values", ()), strict=True)
    return [Notice(code, sentence, **values) for code, sentence, values in parallel]


class _Result(Protocol):
    @property
    def warnings(self) -> Iterable[str]: ...


def notices_of(result: _Result) -> list[Notice]:
    """The warnings of a `Score`, a `Training` or a `Comparison`."""
    return from_warning_fields(vars(result))
