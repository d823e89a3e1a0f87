"""When each step of a program runs on a device, and how many of its samples must be kept.

The device ticks once for each second of signal. A step with a delay of d seconds has, at tick t, given the samples that
lie wholly before second t - d. It must run late enough for all that it reads to exist, and where a fast branch meets
a slow one, some series has to wait in memory. A linear programme chooses the delays so that the cheapest series wait.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ...models.graph.program import WINDOWED, Series

_COST_OF_DELAY = 1e-4
"""In bytes per second of each step's delay: among schedules of one size, the earliest wins."""
_ALWAYS_MASKS = ("greater", "less", "finite")
_MASKS_OF_MASKS = ("multiply", "maximum", "minimum", "rows", "stack", "max_rows", "highest", "shift", "repeat")


@dataclass(frozen=True)
class Cadence:
    """A series gives `samples` samples once in `every_s` seconds."""

    every_s: int
    samples: int


@dataclass(frozen=True)
class Schedule:
    """Of the steps that run as the night goes on, which includes the totals."""

    delay_s: dict[Series, int]
    kept: dict[Series, int]
    """How many of its latest samples each series must keep."""
    masks: set[Series]
    """The series that hold only 0 and 1, and so need a bit for each sample."""


@dataclass(frozen=True)
class _Reach:
    """How a step reads one input."""

    wait_s: int
    """The step's delay must exceed the input's by at least this."""
    back_s: int
    """The input must keep this many seconds, plus the difference of the two delays."""


def gathers(series: Series) -> bool:
    """Whether it is a mean or maximum of blocks that lie end to end. That takes in each sample as it comes."""
    return series.kind in ("mean", "highest") and series.settings["size"] == series.settings["step"]


def cadence(series: Series) -> Cadence:
    """A total, and a step that gathers, run whenever their input has a new sample."""
    follows_input = series.kind == "total" or gathers(series)
    period_s = series.inputs[0].period_s if follows_input else series.period_s
    assert period_s is not None
    return Cadence(period_s.numerator, period_s.denominator)


def runs_all_night(series: Series) -> bool:
    return series.period_s is not None or series.kind == "total"


def schedule(steps: Sequence[Series], report: Series) -> Schedule:
    """`steps` start with the input. All totals get the delay of `report`, so that they speak of the same seconds."""
    running = [step for step in steps if runs_all_night(step)]
    reads = [(step, source, _reach(step, source)) for step in running for source in step.inputs if source.period_s]
    masks = _masks(steps)
    together = [step for step in running if step.kind == "total"]
    delay_s = _cheapest_delays(running, reads, masks, report, together)

    kept = {step: step.period_s.denominator if step.period_s else 1 for step in running}
    for step, source, reach in reads:
        assert source.period_s is not None
        seconds = delay_s[step] - delay_s[source] + reach.back_s
        kept[source] = max(kept[source], math.floor(seconds / source.period_s) + 1)
    for step in running:
        if gathers(step) and cadence(step).every_s != step.period_s:
            kept[step] += 1  # For the block that is being gathered.
    return Schedule(delay_s, kept, masks)


def _cheapest_delays(
    running: list[Series],
    reads: list[tuple[Series, Series, _Reach]],
    masks: set[Series],
    report: Series,
    together: list[Series],
) -> dict[Series, int]:
    """There are two unknowns per step: its delay, and the largest delay plus `back_s` among its readers.

    Their difference is the time that the step's series is kept. Every constraint is on a difference of two unknowns,
    so the best solution is in whole seconds.
    """
    delay = {step: at for at, step in enumerate(running)}
    kept_until = {step: len(running) + at for at, step in enumerate(running)}
    at_least = [(kept_until[step], delay[step], 0) for step in running]
    for step, source, reach in reads:
        at_least.append((delay[step], delay[source], reach.wait_s))
        at_least.append((kept_until[source], delay[step], reach.back_s))
    for total in together:
        at_least += [(delay[total], delay[report], 0), (delay[report], delay[total], 0)]

    larger, smaller, differences = np.array(at_least).T
    unknowns = sparse.identity(2 * len(running), format="csr")
    bytes_per_s = np.array([_bytes_per_s(step, is_mask=step in masks) for step in running])
    costs = np.r_[_COST_OF_DELAY - bytes_per_s, bytes_per_s]
    bounds = [(0, 0), *[(0, None)] * (len(costs) - 1)]
    best = linprog(costs, unknowns[smaller] - unknowns[larger], -differences, bounds=bounds, method="highs-ds")
    assert best.success, best.message
    return {step: round(best.x[at]) for step, at in delay.items()}


def _bytes_per_s(series: Series, *, is_mask: bool) -> float:
    if series.period_s is None:
        return 0.0
    return float(series.rows * (1 / 8 if is_mask else 4) / series.period_s)


def _masks(steps: Sequence[Series]) -> set[Series]:
    masks: set[Series] = set()
    for step in steps:
        is_of_masks = step.kind in _MASKS_OF_MASKS and masks.issuperset(step.inputs)
        is_opposite = step.kind == "subtract" and step.inputs[0].settings.get("value") == 1 and step.inputs[1] in masks
        is_choice = step.kind == "where" and masks.issuperset(step.inputs[1:])
        if step.kind in _ALWAYS_MASKS or is_of_masks or is_opposite or is_choice:
            masks.add(step)
    return masks


def _reach(step: Series, source: Series) -> _Reach:
    """Sample `i` of a step reads `size` samples of its source, from `i * advance - before` on, rounded down."""
    assert source.period_s is not None
    if step.period_s is None or gathers(step):
        return _reach_of_window(source.period_s, source.period_s, 0, 1)
    before, size = 0, 1
    if step.kind in WINDOWED:
        before, size = step.settings["before"], step.settings["size"]
    elif step.kind == "shift":
        before = step.settings["by"]
    return _reach_of_window(step.period_s, source.period_s, before, size)


@cache
def _reach_of_window(period_s: Fraction, source_period_s: Fraction, before: int, size: int) -> _Reach:
    """Try each sample until the two series' ticks repeat. A sample exists at the first tick after its end."""
    advance = period_s / source_period_s
    cycle_s = math.lcm(period_s.numerator, source_period_s.numerator)
    waits_s, backs_s = [], []
    for at in range(int(cycle_s / period_s)):
        first = math.floor(at * advance) - before
        last = max(first + size - 1, 0)  # A shift repeats the first sample.
        runs_at_s = math.ceil((at + 1) * period_s)
        waits_s.append(math.ceil((last + 1) * source_period_s) - runs_at_s)
        backs_s.append(math.ceil(runs_at_s - (first + 1) * source_period_s))
    return _Reach(max(waits_s), max(backs_s))
