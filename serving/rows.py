"""Results as rows for a data frame, and as a short table for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

Row = dict[str, object]
_LISTED_WARNINGS = 5


def ends(name: str, limits: Sequence[float] | None) -> Row:
    return dict(zip((f"{name}_low", f"{name}_high"), limits or (None, None), strict=True))


def html_table(lead: str, headings: Sequence[str], rows: Iterable[Sequence[object]], warnings: Sequence[str]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{escape(_cell(cell))}</td>' for cell in row)}</tr>" for row in rows)
    more = [f"And {len(warnings) - _LISTED_WARNINGS} more, in .warnings."] * (len(warnings) > _LISTED_WARNINGS)
    notes = "".join(f"<li>{escape(note)}</li>" for note in (*warnings[:_LISTED_WARNINGS], *more))
    # The class keeps a notebook from reading dollar signs in users' text as formulas.
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(lead)}</p>{table}<ul>{notes}</ul></div>'


def _cell(value: object) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_cell, value))
    return "–" if value is None else f"{value:.1f}" if isinstance(value, float) else str(value)
