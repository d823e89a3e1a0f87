"""Values that a logger writes in place of a sample, such as -9999, or 0 from a converter centred on 2048.

The limits are ours.
"""

import numpy as np

from ...recordings.recording import Floats

_WILD = 1e30
_MAX_OVER_LARGE = 1e6
"""Times what all but a hundredth of the samples stay within. No movement is that much larger."""
_MIN_REPEATS, _MAX_CODE_SHARE = 3, 0.45
"""A code recurs exactly. A value that fills half of the file is the signal's own floor."""
_MIN_GAP_OVER_USUAL, _MIN_GAP_SHARE = 3, 0.25
"""The empty range beside a code: in usual deviations, and as a share of its distance from the centre."""
_OFF_CENTRE, _BESIDE_ZERO = 4, 1.5
"""In usual deviations: how far a signal must lie from 0 for 0 to be a code, and what counts as near 0."""


def _probe(row: Floats, size: int) -> Floats:
    """Evenly spread samples. The step is odd, so as not to fall in with a pattern."""
    probe = row[:: len(row) // size | 1].astype(float)
    return kept if len(kept := probe[np.abs(probe) < _WILD]) else np.zeros(1)


def typical_value(row: Floats) -> float:
    return float(np.median(_probe(row, 2000)))


def without_codes(row: Floats) -> Floats:
    """NaN for an extreme or a 0 that recurs exactly and stands apart from the other values, and for absurd values."""
    centre, probe = typical_value(row), _probe(row, 100_000)
    usual, large = np.quantile(np.abs(_probe(row, 2000) - centre), (0.5, 0.99))
    reach = min(_MAX_OVER_LARGE * large or _WILD, _WILD)
    limits = [centre - reach, centre + reach]
    for side, extreme in enumerate((probe.min(), probe.max())):
        if _MIN_REPEATS <= np.count_nonzero(same := probe == extreme) < _MAX_CODE_SHARE * len(probe):
            gap = np.abs(probe[~same] - extreme).min()
            if gap > max(_MIN_GAP_OVER_USUAL * usual, _MIN_GAP_SHARE * abs(extreme - centre)) and usual > 0:
                limits[side] = extreme + (gap if side == 0 else -gap) / 2
    low, high = limits
    if abs(centre) > _OFF_CENTRE * usual > 0 and (zeros := np.count_nonzero(probe == 0)) >= _MIN_REPEATS:
        beside = np.count_nonzero(np.abs(probe) < _BESIDE_ZERO * usual) - zeros
        row = np.where(row == 0, np.nan, row) if 2 * beside < zeros < _MAX_CODE_SHARE * len(probe) else row
    if not (float(np.fmin.reduce(row)) < low or float(np.fmax.reduce(row)) > high):
        return row
    return np.where((row < np.float64(low)) | (row > np.float64(high)), np.nan, row)
