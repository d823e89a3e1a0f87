"""Columns of text to numbers, whichever decimal mark they use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from .errors import InputError
from .recording import Floats, Mask

MISSING = ("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "--", "–", "—", "?", ".")
_MAX_UNREADABLE_SHARE = 0.01
_FEW_UNREADABLE = 2


class Numbers(NamedTuple):
    values: Floats
    """NaN where missing or unreadable."""
    unreadable: Mask
    """The cells that hold something other than numbers."""


def too_many(unreadable: Mask) -> bool:
    """Whether more cells are unreadable than a damaged line here and there explains."""
    return bool(unreadable.sum() > max(_MAX_UNREADABLE_SHARE * len(unreadable), _FEW_UNREADABLE))


def parse_numbers(name: str, columns: Sequence[Sequence[str] | pl.Series]) -> list[Numbers]:
    """Parse columns of text. Those of one file settle the decimal mark together."""
    texts = [pl.Series(column, dtype=pl.String).str.strip_chars() for column in columns]
    values = [text.cast(pl.Float64, strict=False) for text in texts]
    if any(value.null_count() > text.null_count() for value, text in zip(values, texts, strict=True)):
        texts = [text.str.replace_all("[\\s'’\"]", "").str.replace("−", "-") for text in texts]
        comma = _decimal_comma(name, pl.concat(texts))
        values = [_with_point(text, comma).cast(pl.Float64, strict=False) for text in texts]
    else:
        for text in texts:
            _check_points(name, text.head(10**5).drop_nulls())
    parsed = []
    for value, text in zip(values, texts, strict=True):
        numbers = value.to_numpy(writable=True)
        unreadable = np.isnan(numbers)
        not_numbers = text.filter(unreadable).fill_null("").str.to_lowercase()
        unreadable[unreadable] = ~not_numbers.is_in(MISSING).to_numpy()
        numbers[np.isinf(numbers)] = np.nan
        parsed.append(Numbers(numbers, unreadable))
    return parsed


def _check_points(name: str, text: pl.Series) -> None:
    """Stop at a column such as 960, 990, 1.020, whose points may mark thousands."""
    dotted = text.filter(text.str.contains(".", literal=True))
    grouped = dotted.str.contains(r"^[+-]?[1-9]\d{0,2}\.\d{3}$").all() and dotted.str.ends_with("0").any()
    if grouped and text.str.contains(r"^[+-]?[1-9]\d{1,2}$").any():
        raise _ambiguous(name, dotted[0], "point")


def _ambiguous(name: str, cell: str, mark: str) -> InputError:
    return InputError(
        f'{name}: in "{cell}" the {mark} could mark decimals or thousands. '
        "Save the numbers with a decimal point and no thousands separator."
    )


def _with_point(text: pl.Series, decimal_comma: bool) -> pl.Series:
    """Rewrite numbers with a decimal point, and without thousands separators."""
    group = r"\." if decimal_comma else ","
    grouped = text.str.contains(rf"^[+-]?[1-9]\d{{0,2}}({group}\d{{3}})+([.,]\d*)?$")
    plain = text.str.replace_all(group, "").zip_with(grouped.fill_null(False), text)
    return plain.str.replace(",", ".", literal=True) if decimal_comma else plain


def _decimal_comma(name: str, text: pl.Series) -> bool:
    """Tell whether commas mark decimals. Raise where they could as well mark thousands."""
    numeric = text.filter(text.str.contains(r"^[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?$"))
    commas = numeric.filter(numeric.str.contains(",", literal=True))
    if commas.is_empty() or commas.str.contains(r",.*[.,]").any():
        return False
    if not commas.str.contains(r"^[+-]?[1-9]\d{0,2},\d{3}$").all():
        return True
    if numeric.str.contains(".", literal=True).any():
        return False
    raise _ambiguous(name, commas[0], "comma")
