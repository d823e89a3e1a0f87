"""The outputs for the index, which every program that takes a night's signal gives."""

import numpy as np

from ...features.gate.usable import MIN_HOURS
from ...features.maths.ops import Array
from .program import Outputs, Program, Series


def is_enough(clear_s: Array) -> Array:
    """Whether so many seconds, in which single events can be seen, support an index."""
    return clear_s > MIN_HOURS * 3600 - 0.5


def index_outputs(g: Program, ahi: Series, usable_s: Series, enough: Series, refused: Series) -> Outputs:
    """`ahi` is NaN unless there is `enough` signal and the night is not refused. A short night is not `refused`."""
    refused = refused * enough
    return {"ahi": g.where(enough - refused, ahi, np.nan), "analyzed_hours": usable_s / 3600.0, "refused": refused}
