"""What is planted in a training night's copies: events, and mishaps that are no events.

The ranges are ours. They are wide on purpose, and span the AASM's rule of a fall of 30% or more for 10 s or more.
"""

import numpy as np

from ..features.gate.usable import RATE_HZ, WINDOW_S
from ..features.maths.dsp import moving_mean, odd_size
from ..recordings.recording import Floats, Ints, Mask
from ..recordings.scoring import Events

_STARTS_PER_HOUR = (8, 22)
_RUN_SHARE = 0.15
"""Of starts, those that begin a run of events."""
_RUN_LENGTH = (3, 10)
_BETWEEN_S = (12, 60)
_MARGIN_S = _BETWEEN_S[0]
_APNEA_SHARE = 0.45
_APNEA_S, _HYPOPNEA_S = (9, 35), (12, 45)
_APNEA_LEFT, _HYPOPNEA_LEFT = (0.0, 0.15), (0.2, 0.66)
"""The size of breaths during an event."""
_RECOVERY_S = (3, 12)
_RECOVERY_SIZE = (1.0, 1.9)
_SIGH_SHARE, _SIGH_S, _SIGH_SIZE = 0.25, 5, (1.5, 3.0)
"""A pause often follows one deep breath."""
_EDGE_S = (0.5, 4)
_CLEAR_WINDOWS = 2
"""No event is planted this near to a scored one."""
_TURNS_PER_HOUR = 5
_MOVEMENTS_PER_HOUR = 8
_DROPOUTS_PER_HOUR = 60
_SHARE_OF_EVENTS_WITH_MOVEMENT = 0.3
_SHARE_OF_TURNS_THAT_SHAKE = 0.6
_SHARE_OF_FIDGETS_THAT_SHAKE = 0.4
_SHARE_OF_COPIES_WITH_DROPOUTS = 0.3
_FIDGET_STEP = 8  # Times the usual breath.
_TENSINGS_PER_HOUR, _SHARE_OF_FIDGETS_THAT_TENSE = 7, 0.7
_TENSING_S = (3, 40)
_TENSING_HEIGHT, _TENSING_ROUGHNESS = 12, 0.6
_RESTLESS_SPELLS, _RESTLESS_S, _FIDGET_EVERY_S = 3, (300, 1800), (12, 70)
"""Lying awake: one movement after another, with ordinary breaths between them."""


def planted_events(rng: np.random.Generator, calm: Mask, size: int) -> tuple[Events, Floats]:
    """Draw events in the `calm` windows, alone and in runs. Also return the breaths' gain at each of `size` samples."""
    free = np.repeat(_far_from_events(calm), WINDOW_S)[: size // RATE_HZ]
    starts_s = rng.permutation(np.flatnonzero(free))
    start_count = round(rng.uniform(*_STARTS_PER_HOUR) * len(starts_s) / 3600)
    gain = np.ones(size)
    spans = []
    for onset_s in starts_s[:start_count]:
        run_length = rng.integers(*_RUN_LENGTH) if rng.random() < _RUN_SHARE else 1
        for _ in range(run_length):
            is_apnea = rng.random() < _APNEA_SHARE
            duration_s = round(np.exp(rng.uniform(*np.log(_APNEA_S if is_apnea else _HYPOPNEA_S))))
            pause_s = int(rng.integers(*_BETWEEN_S))
            first, last = onset_s - _MARGIN_S, onset_s + duration_s + _MARGIN_S
            if first < 0 or last > len(free) or not free[onset_s:last].all():
                break
            gain[first * RATE_HZ : last * RATE_HZ] *= _event(rng, duration_s, is_apnea=is_apnea)
            spans.append((onset_s, duration_s))
            free[first:last] = False
            onset_s += duration_s + pause_s
    return Events(*np.array(spans, dtype=float).reshape(-1, 2).T), gain


def _far_from_events(calm: Mask) -> Mask:
    size = 2 * _CLEAR_WINDOWS + 1
    return moving_mean(calm * 1.0, size) > 1 - 0.5 / size


def _event(rng: np.random.Generator, duration_s: int, *, is_apnea: bool) -> Floats:
    """The breaths' gain over one event, with a margin on each side that holds the recovery."""
    margin = _MARGIN_S * RATE_HZ
    gain = np.ones(duration_s * RATE_HZ + 2 * margin)
    gain[margin:-margin] = rng.uniform(*(_APNEA_LEFT if is_apnea else _HYPOPNEA_LEFT))
    if is_apnea and rng.random() < _SIGH_SHARE:
        gain[margin - _SIGH_S * RATE_HZ : margin] = rng.uniform(*_SIGH_SIZE)
    recovery_size = rng.uniform(*_RECOVERY_SIZE)
    gain[-margin:][: round(rng.uniform(*_RECOVERY_S) * RATE_HZ)] = recovery_size
    return moving_mean(gain, odd_size(rng.uniform(*_EDGE_S), RATE_HZ))


def restless_spells(rng: np.random.Generator, calm: Mask) -> Mask:
    """Some stretches of the `calm` windows."""
    spells = np.zeros(len(calm), dtype=bool)
    for at in rng.integers(len(calm), size=_RESTLESS_SPELLS):
        spells[at : at + int(rng.integers(*_RESTLESS_S)) // WINDOW_S] = True
    return spells & _far_from_events(calm)


def _fidgets(rng: np.random.Generator, restless: Mask, size: int) -> Ints:
    """Draw the samples at which the sleeper fidgets, within the `restless` windows."""
    most = size // RATE_HZ // _FIDGET_EVERY_S[0] + 1
    at = np.cumsum(rng.uniform(*_FIDGET_EVERY_S, most) * RATE_HZ).astype(int)
    at = at[at < size]
    kept: Ints = at[restless[at // (WINDOW_S * RATE_HZ)]]
    return kept


def tensings(rng: np.random.Generator, restless: Mask, size: int) -> Floats:
    """What tensing or stretching adds: rough plateaus, in usual breaths. Most lie where it is `restless`."""
    added = np.zeros(size)
    alone = rng.integers(size, size=round(rng.uniform(0, 2) * _TENSINGS_PER_HOUR * size / RATE_HZ / 3600))
    in_spells = _fidgets(rng, restless, size)
    in_spells = in_spells[rng.random(len(in_spells)) < _SHARE_OF_FIDGETS_THAT_TENSE]
    for at in [*alone, *in_spells]:
        plateau = added[at : at + round(np.exp(rng.uniform(*np.log(_TENSING_S))) * RATE_HZ)]
        height = rng.lognormal(np.log(_TENSING_HEIGHT), 0.8) * rng.choice((-1, 1))
        roughness = moving_mean(rng.standard_normal(len(plateau) + 6), 7)[3:-3]
        plateau += height * (1 + rng.uniform(0, _TENSING_ROUGHNESS) * roughness)
    return moving_mean(added, odd_size(rng.uniform(1, 4), RATE_HZ))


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
    out: Floats = (wave - slow) * moving_mean(gain, ramp) + slow + moving_mean(load, ramp)
    out += np.median(usual) * tensings(rng, restless, size)
    arousals = events.end_s[rng.random(len(events)) < _SHARE_OF_EVENTS_WITH_MOVEMENT] * RATE_HZ
    shaken = [at - 2 * RATE_HZ for at in turns if at > 2 * RATE_HZ and rng.random() < _SHARE_OF_TURNS_THAT_SHAKE]
    shaken += fidgets[(shifts == 0) | (rng.random(len(fidgets)) < _SHARE_OF_FIDGETS_THAT_SHAKE)].tolist()
    for at in [*shaken, *moments(_MOVEMENTS_PER_HOUR), *arousals.astype(int).tolist()]:
        burst = out[at : at + round(np.exp(rng.uniform(np.log(2), np.log(15))) * RATE_HZ)]
        strength = np.exp(rng.uniform(np.log(1.5), np.log(20))) * usual[at] * abs(gain[at])
        burst += strength * 1.7 * moving_mean(rng.standard_normal(len(burst) + 2), 3)[1:-1]
    if rng.random() >= _SHARE_OF_COPIES_WITH_DROPOUTS:
        return out
    for at in moments(_DROPOUTS_PER_HOUR):
        out[at : at + int(rng.integers(RATE_HZ, 4 * RATE_HZ))] = np.nan
    return out
