"""Values that a logger writes in place of a sample, such as -9999, or 0 from a converter centred on 2048.

The limits are ours.
"""

import numpy as np

from ...recordings.recording import Floats

WILD = 1e30
_MAX_OVER_LARGE = 1e6
"""Times what all but a hundredth of the samples stay within. No movement is that much larger."""
MIN_REPEATS, MAX_CODE_SHARE = 3, 0.45
"""A code recurs exactly. A value that fills half of the file is the signal's own floor."""
MIN_GAP_OVER_USUAL, MIN_GAP_SHARE = 3, 0.25
"""The empty range beside a code: in usual deviations, and as a share of its distance from the centre."""
OFF_CENTRE, BESIDE_ZERO = 4, 1.5
"""In usual deviations: how far a signal must lie from 0 for 0 to be a code, and what counts as near 0."""


def _probe(row: Floats, size: int) -> Floats:
    """About `size` evenly spread samples. The step is odd, so as not to fall in with a pattern."""
    probe = row[:: len(row) // size | 1].astype(float)
    probe = probe[np.abs(probe) < WILD]
    return probe if len(probe) else np.zeros(1)


def typical_value(row: Floats) -> float:
    return float(np.median(_probe(row, 2000)))


def without_codes(row: Floats) -> Floats:
    """Put NaN for absurd values, and for an extreme or a 0 that recurs exactly and stands apart from the others."""
    centre = typical_value(row)
    probe = _probe(row, 100_000)
    usual, large = np.quantile(np.abs(_probe(row, 2000) - centre), (0.5, 0.99))
    reach = min(_MAX_OVER_LARGE * large or WILD, WILD)
    gap_below = _gap_beside_code(probe, probe.min(), centre, usual)
    gap_above = _gap_beside_code(probe, probe.max(), centre, usual)
    low = probe.min() + gap_below / 2 if gap_below else centre - reach
    high = probe.max() - gap_above / 2 if gap_above else centre + reach
    if _zero_is_code(probe, centre, usual):
        row = np.where(row == 0, np.nan, row)
    if not (float(np.fmin.reduce(row)) < low or float(np.fmax.reduce(row)) > high):
        return row
    return np.where((row < np.float64(low)) | (row > np.float64(high)), np.nan, row)


def _gap_beside_code(probe: Floats, extreme: float, centre: float, usual: float) -> float:
    """How far an extreme lies from the nearest other value, if it is a code. 0 if it is not."""
    is_extreme = probe == extreme
    if usual <= 0 or not MIN_REPEATS <= np.count_nonzero(is_extreme) < MAX_CODE_SHARE * len(probe):
        return 0.0
    gap = float(np.abs(probe[~is_extreme] - extreme).min())
    return gap if gap > max(MIN_GAP_OVER_USUAL * usual, MIN_GAP_SHARE * abs(extreme - centre)) else 0.0


def _zero_is_code(probe: Floats, centre: float, usual: float) -> bool:
    zeros = np.count_nonzero(probe == 0)
    if zeros < MIN_REPEATS or not abs(centre) > OFF_CENTRE * usual > 0:
        return False
    near_zero = np.count_nonzero(np.abs(probe) < BESIDE_ZERO * usual) - zeros
    return bool(2 * near_zero < zeros < MAX_CODE_SHARE * len(probe))
