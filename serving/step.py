"""The step from a timeline's count of events to the AHI. It is written once, for NumPy and for the graph."""

from ..features.ops import Array, Ops
from ..features.rule import CLINICAL_CUTOFFS

_LIFT_FROM, _LIFT_PEAK, _LIFT_TO = CLINICAL_CUTOFFS[0], 22.0, 45.0
"""The border of normal stays where real nights put it, and so do the severe nights."""


def counted_to_ahi(ops: Ops, per_hour: Array, slope: float, intercept: float, lift: float = 0.0) -> Array:
    """A line, made steeper by the share `lift` through the mild range. It may fall below 0."""
    line = per_hour * slope + intercept
    if not lift:
        return line
    falling = (_LIFT_TO - line) * ((_LIFT_PEAK - _LIFT_FROM) / (_LIFT_TO - _LIFT_PEAK))
    return line + ops.maximum(ops.minimum(line - _LIFT_FROM, falling), 0.0) * lift


def adapted_ahi(ops: Ops, ahi: Array, gain: float, shift: float) -> Array:
    """A line on the scale of √(AHI + 1), where errors are of one size. NaN stays NaN."""
    root = ops.sqrt(ahi + 1.0) * gain + shift
    return ops.where(root < 1.0, 0.0, root * root - 1.0)
