"""The calibration from a timeline's events per hour to the AHI. It is written once, for NumPy and for the graph."""

from ..features.maths.ops import Arithmetic, Array
from ..features.severity import MILD_FROM

_LIFT_FROM, _LIFT_PEAK, _LIFT_TO = MILD_FROM, 22.0, 45.0
"""AHIs. The border of normal stays where real nights put it, and so do the severe nights."""
_QUIET_PER_HOUR = 10.0


def counted_to_ahi(
    ops: Arithmetic, per_hour: Array, slope: float, intercept: float, lift: float = 0.0, *, from_zero: bool = False
) -> Array:
    """Apply a line, made steeper by the share `lift` through the mild range. The result may fall below 0.

    With `from_zero`, a positive intercept fades out for quiet nights, so that it sets no floor under them.
    """
    fade = ops.minimum(per_hour / _QUIET_PER_HOUR, 1.0) if from_zero and intercept > 0 else 1.0
    line = per_hour * slope + fade * intercept
    if not lift:
        return line
    rising = line - _LIFT_FROM
    falling = (_LIFT_TO - line) * ((_LIFT_PEAK - _LIFT_FROM) / (_LIFT_TO - _LIFT_PEAK))
    return line + ops.maximum(ops.minimum(rising, falling), 0.0) * lift


def adapted_ahi(ops: Arithmetic, ahi: Array, gain: float, shift: float) -> Array:
    """Apply an adapted model's line, on the scale of √(AHI + 1), where errors are of one size. NaN stays NaN."""
    root = ops.sqrt(ahi + 1.0) * gain + shift
    return ops.where(root < 1.0, 0.0, root * root - 1.0)
