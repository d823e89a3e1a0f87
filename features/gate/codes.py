"""Values that a logger writes in place of a sample, such as -9999, or 0 from a converter centred on 2048."""

import numpy as np

from ...recordings.recording import Floats

_WILD = 1e30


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
    reach = min(1e6 * large or _WILD, _WILD)
    limits = [centre - reach, centre + reach]
    for side, extreme in enumerate((probe.min(), probe.max())):
        if 3 <= np.count_nonzero(same := probe == extreme) < 0.45 * len(probe):
            gap = np.abs(probe[~same] - extreme).min()
            if gap > max(3 * usual, 0.25 * abs(extreme - centre)) and usual > 0:
                limits[side] = extreme + (gap if side == 0 else -gap) / 2
    low, high = limits
    if abs(centre) > 4 * usual > 0 and (zeros := np.count_nonzero(probe == 0)) >= 3:
        beside = np.count_nonzero(np.abs(probe) < 1.5 * usual) - zeros
        row = np.where(row == 0, np.nan, row) if 2 * beside < zeros < 0.45 * len(probe) else row
    if not (float(np.fmin.reduce(row)) < low or float(np.fmax.reduce(row)) > high):
        return row
    return np.where((row < np.float64(low)) | (row > np.float64(high)), np.nan, row)
