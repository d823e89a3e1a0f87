"""From events to events per hour. Masks have one value per second."""

import numpy as np

from ..recordings.recording import Floats, Mask, runs
from ..recordings.scoring import Events
from .gate.usable import MIN_HOURS


def inside(events: Events, seconds: Mask) -> Events:
    """Keep the events that lie wholly in the seconds marked True."""
    return events[events.share_of(seconds) > 1 - 1e-6]


def hours(seconds: Mask) -> float:
    return float(np.count_nonzero(seconds) / 3600)


def per_hour(count: float, seconds: Mask) -> float:
    """Divide by the marked hours. NaN where those are too few for an index."""
    return count / hours(seconds) if hours(seconds) >= MIN_HOURS else float("nan")


def event_weights(events: Events, seconds: Mask) -> Floats:
    """How many events each one `inside` the marked seconds stands for.

    One that touches a dropout is not counted, which is likelier the longer it is. So each is set against
    the time in which an event of its length could have been seen whole.
    """
    starts, stops = runs(seconds)
    stretches_s = np.sort(stops - starts)[:-1]  # A night with no dropout loses nothing.
    too_short = np.searchsorted(stretches_s, events.duration_s)
    in_short_stretches_s = np.r_[0, np.cumsum(stretches_s)][too_short]
    at_ends_of_others_s = events.duration_s * (len(stretches_s) - too_short)
    lost_share = (in_short_stretches_s + at_ends_of_others_s) / max(np.count_nonzero(seconds), 1)
    weights: Floats = 1 / (1 - lost_share)
    return weights


def event_rate(events: Events, seconds: Mask) -> float:
    """Events per marked hour, for events that lie `inside` those hours."""
    return per_hour(float(event_weights(events, seconds).sum()), seconds)
