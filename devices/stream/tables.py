"""A program as the tables that the C code runs: its steps, their places in memory, its weights and its trees."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...models.graph.program import WINDOWED, Series
from ...models.graph.trees import Nested
from ...recordings.errors import InputError
from .schedule import Cadence, Schedule, cadence, gathers, runs_all_night, schedule

_BITS_PER_WORD = 32
_LARGEST_FIELD = 2**16 - 1
"""The tables' fields have 16 bits, which keeps them small in flash."""


class Row(NamedTuple):
    """A step, in the order of the fields of `step` in templates/stream/steps.h, which explains them."""

    kind: str
    is_packed: int
    samples: int
    inputs: int
    first_input: int
    rows: int
    every_s: int
    delay_s: int
    kept: int
    offset: int
    size: int
    advance: int
    before: int
    first_weight: int


class Split(NamedTuple):
    """A branch is the number of another split, or, if negative, the complement of a leaf's number."""

    limit: float
    feature: int
    at_most: int
    above: int


@dataclass
class Forest:
    roots: list[int] = field(default_factory=list)
    splits: list[Split] = field(default_factory=list)
    leaves: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Tables:
    rows: list[Row]
    """First those that run as the night goes on, from the input to the report. Then those that follow from totals."""
    running: int
    inputs: list[int]
    weights: list[float]
    forest: Forest
    words: int
    """Of memory, 4 bytes each."""
    delay_s: int
    """From a second of signal to its report."""
    report: int
    result: int


def tables_of(name: str, report: Series, result: Series) -> Tables:
    """`report` has rows per second, and `result` the night's figures."""
    needed = report.program.needed_for([report, result])
    plan = schedule(needed, report)
    running = [step for step in needed if runs_all_night(step)]
    steps = running + [step for step in needed if not runs_all_night(step)]
    number_of = {step: number for number, step in enumerate(steps)}
    packed = _packed(plan, report)
    offsets, words = _offsets(steps, plan, packed, report)

    rows, inputs = [], list[int]()
    weights = _Weights()
    forest = Forest()
    for step in steps:
        timing = cadence(step) if runs_all_night(step) else Cadence(every_s=0, samples=1)
        size, advance, before = _window(step)
        rows.append(
            Row(
                kind=f"GATHER_{step.kind.upper()}" if gathers(step) else step.kind.upper(),
                is_packed=int(step in packed),
                samples=timing.samples,
                inputs=len(step.inputs),
                first_input=len(inputs),
                rows=step.rows,
                every_s=timing.every_s,
                delay_s=plan.delay_s.get(step, 0),
                kept=plan.kept.get(step, 1),
                offset=offsets[step],
                size=size,
                advance=advance,
                before=before,
                first_weight=weights.place_of(step),
            )
        )
        inputs += [number_of[source] for source in step.inputs]
        forest.roots += [_add_tree(forest, tree) for tree in step.settings.get("trees", ())]

    if max(words, len(weights.values), 2 * len(forest.leaves)) > _LARGEST_FIELD:
        raise InputError(f"{name}: is too large for a microcontroller. Train it with fewer trees or leaves.")
    delay_s = plan.delay_s[report]
    return Tables(
        rows, len(running), inputs, weights.values, forest, words, delay_s, number_of[report], number_of[result]
    )


def _window(step: Series) -> tuple[int, int, int]:
    """The fields `size`, `advance` and `before`."""
    settings = step.settings
    if step.kind in WINDOWED:
        return int(settings["size"]), int(settings["step"]), int(settings["before"])
    if step.kind == "shift":
        return 1, 1, int(settings["by"])
    if step.kind == "repeat":
        return 1, int(settings["times"]), 0
    if step.kind == "rows":
        return 1, 1, int(settings["first"])
    return 1, 1, 0


class _Weights:
    """All numbers that steps need, in one list. Equal kernels are held once."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self._places: dict[bytes, int] = {}

    def place_of(self, step: Series) -> int:
        own = step.weights
        if own is None:
            own = np.array([step.settings[name] for name in ("value", "q", "n") if name in step.settings], np.float32)
        key = own.tobytes()
        if key not in self._places:
            self._places[key] = len(self.values)
            self.values += own.ravel().tolist()
        return self._places[key]


def _add_tree(forest: Forest, tree: Nested) -> int:
    """Append a tree's splits and leaves, and return the branch that leads to it."""
    if not isinstance(tree, list):
        forest.leaves.append(float(tree))
        return ~(len(forest.leaves) - 1)
    feature, limit, at_most, above = tree
    forest.splits.append(Split(float(limit), int(feature), _add_tree(forest, at_most), _add_tree(forest, above)))
    return len(forest.splits) - 1


def _packed(plan: Schedule, report: Series) -> set[Series]:
    """The masks that are kept from one tick to the next. Packing the others would only cost time."""
    return {step for step in plan.masks if _outlasts_a_tick(plan, step)} - {report}


def _outlasts_a_tick(plan: Schedule, step: Series) -> bool:
    return step.period_s is not None and plan.kept[step] > step.period_s.denominator


def _offsets(
    steps: Sequence[Series], plan: Schedule, packed: set[Series], report: Series
) -> tuple[dict[Series, int], int]:
    """Give each series its place, and count the words. Those that last only within one tick take turns in theirs."""
    readers: dict[Series, list[Series]] = {step: [] for step in steps}
    for step in steps:
        for source in step.inputs:
            readers[source].append(step)

    def words_of(step: Series) -> int:
        values = plan.kept.get(step, 1) * step.rows
        return math.ceil(values / _BITS_PER_WORD) if step in packed else values

    def is_fleeting(step: Series) -> bool:
        if step.period_s is None or step is report or _outlasts_a_tick(plan, step):
            return False
        return all(_run_together(plan, step, reader) for reader in readers[step])

    offsets: dict[Series, int] = {}
    words = 0
    fleeting = {step for step in steps if is_fleeting(step)}
    for step in steps:
        if step not in fleeting:
            offsets[step] = words
            words += words_of(step)

    first_shared = words
    in_use: list[Series] = []
    for step in steps:
        if step in fleeting:
            taken = sorted((offsets[other], offsets[other] + words_of(other)) for other in in_use)
            offsets[step] = _first_gap(taken, first_shared, words_of(step))
            words = max(words, offsets[step] + words_of(step))
            in_use.append(step)
        in_use = [other for other in in_use if readers[other] and readers[other][-1] is not step]
    return offsets, words


def _run_together(plan: Schedule, step: Series, reader: Series) -> bool:
    is_as_often = cadence(reader).every_s == cadence(step).every_s
    return is_as_often and plan.delay_s[reader] == plan.delay_s[step]


def _first_gap(taken: list[tuple[int, int]], start: int, size: int) -> int:
    for begin, end in taken:
        if start + size <= begin:
            break
        start = max(start, end)
    return start
