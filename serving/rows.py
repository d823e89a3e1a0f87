"""Results as rows for a data frame, and as a short table for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

Row = dict[str, object]
_LISTED_WARNINGS = 5


def ends(name: str, interval: Sequence[float] | None) -> Row:
    """A column for each end of an interval."""
    low, high = interval or (None, None)
    return {f"{name}_low": low, f"{name}_high": high}


def html_table(lead: str, headings: Sequence[str], rows: Iterable[Sequence[object]], warnings: Sequence[str]) -> str:
    """A sentence, a table and the first warnings, with all text escaped."""
    listed = list(warnings[:_LISTED_WARNINGS])
    if len(warnings) > _LISTED_WARNINGS:
        listed.append(f"And {len(warnings) - _LISTED_WARNINGS} more, in .warnings.")
    body = "".join(f"<tr>{_elements('td', map(_cell, row))}</tr>" for row in rows)
    table = f"<table><thead><tr>{_elements('th', headings)}</tr></thead><tbody>{body}</tbody></table>"
    content = f"<p>{escape(lead)}</p>{table}<ul>{_elements('li', listed)}</ul>"
    # The class keeps a notebook from reading dollar signs in users' text as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _cell(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, tuple):
        return " to ".join(map(_cell, value))
    return f"{value:.1f}" if isinstance(value, float) else str(value)
