"""What is planted in a training night's copies: events, and mishaps that are no events.

The ranges are ours. They are wide on purpose, and span the AASM's rule of a fall of 30% or more for 10 s or more.
"""

import numpy as np

from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.maths.dsp import moving_mean
from ..recordings.recording import Floats, Ints, Mask
from ..recordings.scoring import Events

_STARTS_PER_HOUR = (8, 22)
_RUN_SHARE, _RUN_LENGTH, _BETWEEN_S = 0.15, (3, 10), (12, 60)
_DURATION_S = (12, 45)
_APNEA_SHARE, _APNEA_LEFT, _HYPOPNEA_LEFT = 0.35, (0.02, 0.2), (0.2, 0.52)
_RECOVERY_S, _RECOVERY_SIZE = (3, 12), (1.0, 1.9)
_EDGE_S = (0.5, 5)
_CLEAR_WINDOWS = 2
"""No event is planted this near to a scored one."""
_TURNS_PER_HOUR, _MOVEMENTS_PER_HOUR, _DROPOUTS_PER_HOUR = 5, 8, 60
_MOVES_AFTER_EVENT, _SHAKING_TURNS, _SHAKING_FIDGETS, _COPIES_WITH_DROPOUTS = 0.3, 0.6, 0.4, 0.3
"""Shares."""
_FIDGET_STEP = 8  # Times the usual breath.
_RESTLESS_SPELLS, _RESTLESS_S, _FIDGET_EVERY_S = 3, (300, 1800), (12, 70)
"""Lying awake: one movement after another, with ordinary breaths between them."""


def planted_events(rng: np.random.Generator, calm: Mask, size: int) -> tuple[Events, Floats]:
    """Events in the `calm` windows, alone and in runs, and what they do to the size of each of `size` samples."""
    free = np.repeat(_far_from_events(calm), WINDOW_S)[: size // RATE_HZ]
    gain, spans = np.ones(size), []
    starts = np.flatnonzero(free)
    for at in rng.permutation(starts)[: round(rng.uniform(*_STARTS_PER_HOUR) * len(starts) / 3600)]:
        for _ in range(rng.integers(*_RUN_LENGTH) if rng.random() < _RUN_SHARE else 1):
            duration, pause = round(np.exp(rng.uniform(*np.log(_DURATION_S)))), int(rng.integers(*_BETWEEN_S))
            first, last = at - _BETWEEN_S[0], at + duration + _BETWEEN_S[0]
            if first < 0 or last > len(free) or not free[at:last].all():
                break
            gain[first * RATE_HZ : last * RATE_HZ] *= _event(rng, duration)
            spans.append((at, duration))
            free[first:last], at = False, at + duration + pause
    return Events(*np.array(spans, dtype=float).reshape(-1, 2).T), gain


def _far_from_events(calm: Mask) -> Mask:
    return moving_mean(calm * 1.0, size := 2 * _CLEAR_WINDOWS + 1) > 1 - 0.5 / size


def _event(rng: np.random.Generator, duration_s: int) -> Floats:
    margin, length = _BETWEEN_S[0] * RATE_HZ, duration_s * RATE_HZ
    shape = np.ones(length + 2 * margin)
    shape[margin:-margin] = rng.uniform(*(_APNEA_LEFT if rng.random() < _APNEA_SHARE else _HYPOPNEA_LEFT))
    shape[-margin:][: round(rng.uniform(*_RECOVERY_S) * RATE_HZ)] = rng.uniform(*_RECOVERY_SIZE)
    return moving_mean(shape, round(rng.uniform(*_EDGE_S) * RATE_HZ) | 1)


def restless_spells(rng: np.random.Generator, calm: Mask) -> Mask:
    """Some stretches of the `calm` windows."""
    spells = np.zeros(len(calm), dtype=bool)
    for at in rng.integers(len(calm), size=_RESTLESS_SPELLS):
        spells[at : at + int(rng.integers(*_RESTLESS_S)) // WINDOW_S] = True
    return spells & _far_from_events(calm)


def _fidgets(rng: np.random.Generator, restless: Mask, size: int) -> Ints:
    at = np.cumsum(rng.uniform(*_FIDGET_EVERY_S, size // RATE_HZ // _FIDGET_EVERY_S[0] + 1) * RATE_HZ).astype(int)
    kept: Ints = at[at < size][restless[at[at < size] // (WINDOW_S * RATE_HZ)]]
    return kept


def mishaps(rng: np.random.Generator, wave: Floats, usual: Floats, events: Events, restless: Mask) -> Floats:
    """A breathing wave with turns, movements and, in some copies, short dropouts. `usual` is the size of its breaths.

    A turn changes the gain and perhaps the sign, and may step the baseline as it does in a bed's load.
    """
    size = len(wave)

    def moments(per_hour: float) -> list[int]:
        count = round(rng.uniform(0, 2) * per_hour * size / RATE_HZ / 3600)
        return [int(at) for at in rng.integers(size, size=count)]

    fidgets = _fidgets(rng, restless, size)
    turns = sorted(moments(_TURNS_PER_HOUR))
    posture = np.searchsorted(turns, np.arange(size))
    gain = (rng.lognormal(0, 0.45, len(turns) + 1) * rng.choice((-1, 1), len(turns) + 1))[posture]
    load = rng.choice((0, 3, 30)) * rng.standard_normal(len(turns) + 1)[posture]
    shifts = rng.lognormal(np.log(_FIDGET_STEP), 0.9, len(fidgets)) * rng.choice((-1, 0, 1), len(fidgets))
    load = np.median(usual) * (load + np.cumsum(np.bincount(fidgets, shifts, size)))
    ramp = round(rng.uniform(0.25, 6) * RATE_HZ) | 1
    slow = moving_mean(moving_mean(wave, 121), 121)
    out = (wave - slow) * moving_mean(gain, ramp) + slow + moving_mean(load, ramp)
    arousals = events.end_s[rng.random(len(events)) < _MOVES_AFTER_EVENT] * RATE_HZ
    shaken = [at - 2 * RATE_HZ for at in turns if at > 2 * RATE_HZ and rng.random() < _SHAKING_TURNS]
    shaken += fidgets[(shifts == 0) | (rng.random(len(fidgets)) < _SHAKING_FIDGETS)].tolist()
    for at in [*shaken, *moments(_MOVEMENTS_PER_HOUR), *arousals.astype(int).tolist()]:
        burst = out[at : at + round(np.exp(rng.uniform(np.log(2), np.log(15))) * RATE_HZ)]
        strength = np.exp(rng.uniform(np.log(1.5), np.log(20))) * usual[at] * abs(gain[at])
        burst += strength * 1.7 * moving_mean(rng.standard_normal(len(burst) + 2), 3)[1:-1]
    for at in moments(_DROPOUTS_PER_HOUR) if rng.random() < _COPIES_WITH_DROPOUTS else []:
        out[at : at + int(rng.integers(RATE_HZ, 4 * RATE_HZ))] = np.nan
    return out
