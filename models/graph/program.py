"""Records array expressions as a `Program`: the one definition behind a timeline's ONNX graph and its streaming C.

Every step reads only a bounded stretch of its inputs, so that a device can compute it as the night goes on.
The one exception is a total over the night, which only other totals and constants may be combined with.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...features.gate.usable import RATE_HZ
from ...features.maths.ops import Array, margins
from ...recordings.recording import Floats

CONTEXT_BLOCK_S = 120
"""The `context_` operations give one value in this long."""
CONTEXT_S = 4 * 3600
"""How far they look back. Longer than any run of events, or any stay out of bed."""
IGNORED = 3e38
"""What `quantile` leaves out, and gives where nothing is left."""

ELEMENTWISE = (
    *("add", "subtract", "multiply", "divide", "greater", "less", "maximum", "minimum", "where"),
    *("abs", "log", "exp", "sqrt", "sigmoid", "finite"),
)
ACROSS_ROWS = ("rows", "stack", "sum_rows", "max_rows", "fold", "matmul", "trees")
WINDOWED = ("mean", "highest", "nth_highest", "quantile", "fir")
"""Sample `i` of these reads `size` samples of the input, from `i * step - before` on."""
KINDS = ("input", "constant", *ELEMENTWISE, *ACROSS_ROWS, *WINDOWED, "shift", "repeat", "interleave", "total")


@dataclass(frozen=True, eq=False)
class Series:
    """One step of a program, and the float32 rows that it gives. Comparisons give 1 or 0.

    Attributes:
        period_s: From one sample to the next. None for a value that the night has only one of.
        weights: The kernels of a `fir`, or the matrix of a `matmul`.
    """

    program: "Program"
    kind: str
    inputs: tuple["Series", ...]
    settings: dict[str, Any]
    weights: Floats | None
    rows: int
    period_s: Fraction | None

    __array_ufunc__ = None  # So that a NumPy number on the left defers to us.

    def __repr__(self) -> str:
        return f"<{self.kind}: {self.rows} rows, every {self.period_s} s>"

    def __add__(self, other: Array) -> "Series":
        return self.program.elementwise("add", self, other)

    def __sub__(self, other: Array) -> "Series":
        return self.program.elementwise("subtract", self, other)

    def __rsub__(self, other: Array) -> "Series":
        return self.program.elementwise("subtract", other, self)

    def __mul__(self, other: Array) -> "Series":
        if isinstance(other, float) and other == 1:
            return self
        return self.program.elementwise("multiply", self, other)

    def __truediv__(self, other: Array) -> "Series":
        return self.program.elementwise("divide", self, other)

    def __rtruediv__(self, other: Array) -> "Series":
        return self.program.elementwise("divide", other, self)

    def __gt__(self, other: Array) -> "Series":
        return self.program.elementwise("greater", self, other)

    def __lt__(self, other: Array) -> "Series":
        return self.program.elementwise("less", self, other)

    def __abs__(self) -> "Series":
        return self.program.elementwise("abs", self)

    def __getitem__(self, rows: slice) -> "Series":
        first, stop, _ = rows.indices(self.rows)
        if stop - first == self.rows:
            return self
        return self.program.record("rows", [self], first=first, stop=stop)

    __radd__, __rmul__ = __add__, __mul__


Outputs = dict[str, Series]


class Program:
    """The `Ops` of `features`, recorded instead of run. Its `input` is `[channels, samples]` at 4 Hz."""

    def __init__(self, channels: int) -> None:
        self._steps: dict[tuple[Any, ...], Series] = {}
        self.input = self.record("input", [], channels=channels)

    def record(self, kind: str, inputs: Sequence[Series], weights: Floats | None = None, **settings: Any) -> Series:
        """Add a step, or reuse an equal one."""
        if weights is not None:
            weights = np.asarray(weights, dtype=np.float32)
        key = (kind, *map(id, inputs), repr(settings), None if weights is None else weights.tobytes())
        if key not in self._steps:
            rows = _rows_of(kind, inputs, settings, weights)
            period_s = _period_of(kind, inputs, settings)
            self._steps[key] = Series(self, kind, tuple(inputs), settings, weights, rows, period_s)
        return self._steps[key]

    def needed_for(self, outputs: Sequence[Series]) -> list[Series]:
        """The input and the steps that lead to `outputs`, each after those that it reads."""
        needed = {self.input, *outputs}
        for step in reversed(self._steps.values()):
            if step in needed:
                needed.update(step.inputs)
        return [step for step in self._steps.values() if step in needed]

    def elementwise(self, kind: str, *values: Array) -> Series:
        """Numbers become constants, and a level of the context is held for each sample of its block."""
        inputs = [value if isinstance(value, Series) else self.constant(value) for value in values]
        period_s = min((series.period_s for series in inputs if series.period_s), default=None)
        if period_s:
            inputs = [self._held(series, period_s) for series in inputs]
        return self.record(kind, inputs)

    def _held(self, series: Series, period_s: Fraction) -> Series:
        if series.period_s == period_s or series.kind == "constant":
            return series
        if series.period_s != CONTEXT_BLOCK_S:
            raise ValueError(f"{series} cannot be combined with a sample every {period_s} s.")
        return self.repeat(series, int(CONTEXT_BLOCK_S / period_s))

    def constant(self, value: float) -> Series:
        return self.record("constant", [], value=float(value))

    def finite(self, x: Array) -> Series:
        return self.elementwise("finite", x)

    def where(self, mask: Array, a: Array, b: Array) -> Series:
        return self.elementwise("where", mask, a, b)

    def sigmoid(self, x: Array) -> Series:
        return self.elementwise("sigmoid", x)

    def log(self, x: Array) -> Series:
        return self.elementwise("log", x)

    def exp(self, x: Array) -> Series:
        return self.elementwise("exp", x)

    def sqrt(self, x: Array) -> Series:
        return self.elementwise("sqrt", x)

    def maximum(self, a: Array, b: Array) -> Series:
        return self.elementwise("maximum", a, b)

    def minimum(self, a: Array, b: Array) -> Series:
        return self.elementwise("minimum", a, b)

    def matmul(self, matrix: Floats, x: Array) -> Series:
        return self.record("matmul", [x], matrix)

    def stack(self, rows: Sequence[Array]) -> Series:
        return self.record("stack", rows)

    def sum(self, x: Array, axis: int) -> Series:
        if axis == 1:
            return self.record("total", [x])
        return self._over_rows("sum_rows", x)

    def max(self, x: Array, axis: int) -> Series:
        if axis == 1:
            raise ValueError("A stream has no maximum of the whole night. Use context_max.")
        return self._over_rows("max_rows", x)

    def _over_rows(self, kind: str, x: Series) -> Series:
        return x if x.rows == 1 else self.record(kind, [x])

    def fold(self, x: Array, rows: int) -> Series:
        return self.record("fold", [x], rows=rows)

    def trees(self, table: Series, trees: list[Any]) -> Series:
        """The sum of `trees.Nested` trees over a row per feature, with no NaN."""
        return self.record("trees", [table], trees=trees)

    def mean(self, x: Array, size: int, step: int = 1) -> Series:
        series: Series = x
        return series if size == 1 else self._centred("mean", series, size, step)

    def highest(self, x: Series, size: int, step: int = 1) -> Series:
        """A moving maximum, placed as `mean` is."""
        return x if size == 1 else self._centred("highest", x, size, step)

    def nth_highest(self, x: Series, n: int, size: int, step: int = 1) -> Series:
        """Of one row that is never negative, in centred windows of an odd number of steps."""
        return self._centred("nth_highest", x, size, step, n=n)

    def fir(self, x: Array, kernels: Floats, step: int = 1) -> Series:
        return self._centred("fir", x, kernels.shape[1], step, weights=kernels)

    def _centred(self, kind: str, x: Series, size: int, step: int, **others: Any) -> Series:
        before, _ = margins(size, step)
        return self.record(kind, [x], size=size, step=step, before=before, **others)

    def shift(self, x: Array, by: int) -> Series:
        series: Series = x
        return self.record("shift", [series], by=by) if by else series

    def repeat(self, x: Array, times: int) -> Series:
        return self.record("repeat", [x], times=times)

    def interleave(self, x: Series) -> Series:
        """One row at a higher rate, in which the rows of `x` take turns."""
        return self.record("interleave", [x])

    def normalised(self, x: Array) -> Array:
        return x

    def context_sum(self, x: Array) -> Series:
        size = _per_block(x)
        window = _context_window(0)
        return self.record("fir", [self.mean(x, size, size)], np.full((1, window["size"]), size), **window)

    def context_max(self, x: Array) -> Series:
        size = _per_block(x)
        return self.record("highest", [self.highest(x, size, size)], **_context_window(0))

    def context_quantile(self, x: Array, mask: Array, q: float, ahead_s: int = 0) -> Series:
        """The quantile of each block's quantile, so that a device keeps one value per block."""
        size = _per_block(x)
        per_block = self._centred("quantile", self.where(mask, x, IGNORED), size, size, q=q)
        found = self.record("quantile", [per_block], q=q, **_context_window(ahead_s))
        return self.where(found < IGNORED, found, 0.0)


def _per_block(x: Series) -> int:
    assert x.period_s is not None
    return int(CONTEXT_BLOCK_S / x.period_s)


def _context_window(ahead_s: int) -> dict[str, Any]:
    before = CONTEXT_S // CONTEXT_BLOCK_S
    return {"size": before + 1 + ahead_s // CONTEXT_BLOCK_S, "step": 1, "before": before}


def _rows_of(kind: str, inputs: Sequence[Series], settings: dict[str, Any], weights: Floats | None) -> int:
    if kind == "input":
        return int(settings["channels"])
    if kind in ("constant", "sum_rows", "max_rows", "trees", "interleave"):
        return 1
    if kind == "rows":
        return int(settings["stop"] - settings["first"])
    if kind == "stack":
        return sum(series.rows for series in inputs)
    if kind == "fold":
        return int(settings["rows"])
    if weights is not None:
        return len(weights) * (inputs[0].rows if kind == "fir" else 1)
    return max(series.rows for series in inputs)


def _period_of(kind: str, inputs: Sequence[Series], settings: dict[str, Any]) -> Fraction | None:
    if kind == "input":
        return Fraction(1, RATE_HZ)
    period_s = max((series.period_s for series in inputs if series.period_s), default=None)
    if period_s is None or kind == "total":
        return None
    if kind in WINDOWED:
        return period_s * int(settings["step"])
    if kind == "repeat":
        return period_s / int(settings["times"])
    if kind == "interleave":
        return period_s / inputs[0].rows
    return period_s
