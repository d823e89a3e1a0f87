"""When someone lies in bed, as far as a sensor shows it."""

from ...recordings.recording import Mask, cover, runs
from ..gate.usable import whole_windows
from ..maths.ops import NumpyOps
from ..night import Night
from .wrist import wrist_breathing

_TAKEN_OFF_S = 3 * 3600
"""A watch that shows neither movement nor breathing for this long lies on a table. Sleepers stir sooner."""


def in_bed(night: Night) -> Mask:
    """Per second: for a wrist, at rest and worn; for a bed or a belt, showing breathing."""
    if night.sensor != "imu":
        return night.usable
    found = wrist_breathing(NumpyOps(), whole_windows(night.acceleration))
    shows, missing, up = (
        row[0, : night.seconds] > 0 for row in (found.usable, found.excluded["missing"], found.excluded["up_and_about"])
    )
    starts, stops = runs(~(night.movement.moved | shows))
    long = stops - starts >= _TAKEN_OFF_S
    resting: Mask = ~(up | missing | cover(starts[long], stops[long], night.seconds))
    return resting
