"""A program's moving windows in ONNX operators: mean, maximum, quantile and filter.

Each has an operator of its own, but a runtime's pools and strided convolutions walk every window sample by sample.
The forms here give the same values from whole rows at a time, which takes less than half as long in ONNX Runtime.
"""

import math
from dataclasses import dataclass

import numpy as np
from onnx import TensorProto

from ...recordings.recording import Floats
from .program import CONTEXT_BLOCK_S, IGNORED
from .recorder import END, Graph, Node

MARGIN_BLOCKS = 15
"""Half an hour of NaN follows every night, and is cut off again. So a device's own padding changes nothing."""
_FEW_SAMPLES_PER_S = 2
"""A pool that reads fewer than this for each second of the night costs less than what would replace it."""
_QUICK_MAX_POOL = 33
"""From this size on, ONNX Runtime's `MaxPool` takes the same short time at any size."""
_SHORT_SUM, _PARTS_OF_A_SUM = 7, (4, 3, 5, 2)
"""A sum of up to 7 samples is taken in one go, and a longer one in the first number of parts that divides it."""
_COLUMNS_AT_ONCE = 32
"""A matrix product with fewer columns leaves the processor's vector registers part empty."""
_ROWS_AT_ONCE = 8
"""`nth_highest` sorts so many neighbours at a time, and keeps only the highest few, which saves memory."""


@dataclass(frozen=True)
class Windows:
    """Window `i` holds `size` samples of each row of `x`, from sample `i * step - before` on.

    Attributes:
        x: `[rows, samples]`, where the samples are a whole number of steps.
        length: The number of samples, as one int64. All rows of the same rate share it, and what is made from it.
    """

    x: Node
    rows: int
    rate_hz: float
    length: Node
    size: int
    step: int
    before: int

    @property
    def after(self) -> int:
        return self.size - self.step - self.before

    @property
    def padding(self) -> list[int]:
        """In the order that `Pad` takes."""
        return [0, self.before, 0, self.after]

    @property
    def are_few(self) -> bool:
        return self.rows * self.rate_hz * self.size / self.step < _FEW_SAMPLES_PER_S


def mean(g: Graph, windows: Windows) -> Node:
    """Windows shrink at the edges."""
    if windows.size == windows.step:
        return _block_sums(g, windows) / float(windows.size)
    may_outlast_the_night = windows.size / windows.rate_hz > MARGIN_BLOCKS * CONTEXT_BLOCK_S
    if windows.are_few or windows.step > 1 or may_outlast_the_night:
        return _pool(g, "AveragePool", windows)
    padded = g.op("Unsqueeze", g.op("Pad", windows.x, windows.padding), [1])
    sums = g.op("Squeeze", _moving_sums(g, padded, windows.size), [1])
    return sums / _sample_counts(g, windows)


def highest(g: Graph, windows: Windows) -> Node:
    """The maximum of two overlapping windows is that of one which is up to twice as long."""
    if windows.are_few or windows.step > 1 or windows.size >= _QUICK_MAX_POOL:
        return _pool(g, "MaxPool", windows)
    maxima = g.op("Pad", windows.x, windows.padding, mode="edge")
    size = 1
    while size < windows.size:
        longer_by = min(size, windows.size - size)
        maxima = g.maximum(_trimmed(g, maxima, 0, longer_by), _trimmed(g, maxima, longer_by, 0))
        size += longer_by
    return maxima


def fir(g: Graph, windows: Windows, weights: Floats) -> Node:
    """Each row against each kernel, as `[rows × kernels, windows]`. The rows must be finite.

    Where windows skip samples, several neighbours are filtered in one matrix product.
    """
    if windows.step == 1:
        pads = (windows.before, windows.after)
        filtered = g.op("Conv", g.op("Unsqueeze", windows.x, [1]), g.op("Unsqueeze", weights, [1]), pads=pads)
        return g.op("Flatten", filtered, axis=2)
    kernel_count = len(weights)
    together = _windows_together(windows, kernel_count)
    frames, width = _frames(g, windows, hop=together * windows.step)
    kernels = _staggered(g, weights, together, windows.step, width)
    products = g.op("Gemm", frames, kernels, transB=1)
    by_frame = g.op("Reshape", products, [windows.rows, -1, kernel_count, together])
    by_kernel = g.op("Transpose", by_frame, perm=[0, 2, 1, 3])
    return g.op("Reshape", by_kernel, [windows.rows * kernel_count, -1])


def quantile(g: Graph, windows: Windows, q: float) -> Node:
    """Of each window of one row, without its `IGNORED` samples. No shape depends on the values.

    Some ignored samples are moved below all others, so that the quantile has the same rank in every window.
    A runtime can then find it without sorting.
    """
    table = _window_table(g, windows)
    is_counted = table < IGNORED
    own_rank = g.op("Floor", g.maximum(g.sum(is_counted, 1) - 1, 0.0) * q)
    common_rank = math.floor(np.float32(windows.size - 1) * np.float32(q))  # Rounded as `own_rank` is.
    ignored_so_far = g.op("CumSum", 1 - is_counted, g.op("Squeeze", [1], [0]))
    is_moved = (1 - is_counted) * (ignored_so_far < common_rank + 0.5 - own_rank)
    lowest = g.op("TopK", g.where(is_moved, -IGNORED, table), [common_rank + 1], outputs=2, largest=0, sorted=0)
    return g.op("Transpose", g.max(lowest, 1))


def nth_highest(g: Graph, windows: Windows, n: int) -> Node:
    """Of one row that is never negative, in centred windows of an odd number of steps."""
    step = windows.step
    by_step = g.op("Transpose", g.op("Reshape", windows.x, [-1, step]))
    reach = windows.before // step
    padded = g.op("Pad", by_step, [0, reach, 0, reach])
    neighbours = [_trimmed(g, padded, at, 2 * reach - at) for at in range(windows.size // step)]
    kept: list[Node] = []
    for first in range(0, len(neighbours), _ROWS_AT_ONCE):
        seen = (first + _ROWS_AT_ONCE) * step
        rows = g.stack(kept + neighbours[first : first + _ROWS_AT_ONCE])
        kept = [g.op("TopK", rows, [min(n, seen)], outputs=2, axis=0)]
    return kept[0][-1:]


def _pool(g: Graph, kind: str, windows: Windows) -> Node:
    rows = g.op("Unsqueeze", windows.x, [0])
    pads = (windows.before, windows.after)
    pooled = g.op(kind, rows, kernel_shape=[windows.size], strides=[windows.step], pads=pads)
    return g.op("Squeeze", pooled, [0])


def _windows_together(windows: Windows, kernel_count: int) -> int:
    """How many windows share a frame. Every night holds a whole number of frames, as it does of context blocks."""
    per_block = round(CONTEXT_BLOCK_S * windows.rate_hz) // windows.step
    most = max(_COLUMNS_AT_ONCE // kernel_count, 1)
    return max(count for count in range(1, most + 1) if per_block % count == 0)


def _frames(g: Graph, windows: Windows, hop: int) -> tuple[Node, int]:
    """`[rows × frames, width]` and that width: one frame per hop, with all the windows that start in it."""
    further_hops = math.ceil((windows.size - windows.step) / hop)
    width = (1 + further_hops) * hop
    padded = g.op("Pad", windows.x, [0, windows.before, 0, further_hops * hop - windows.before])
    hops = g.op("Reshape", padded, [0, -1, hop])
    side_by_side = [_trimmed(g, hops, at, further_hops - at) for at in range(1 + further_hops)]
    return g.op("Reshape", g.op("Concat", *side_by_side, axis=2), [-1, width]), width


def _staggered(g: Graph, weights: Floats, copies: int, step: int, width: int) -> Node:
    """`[kernels × copies, width]`: each kernel in rows of zeros, every copy a `step` later than the one before.

    Copies are laid end to end, each `step` too long, and then cut into rows. So the file holds a kernel only once.
    """
    too_long = g.op("Pad", weights, [0, 0, 0, width + step - weights.shape[1]])
    end_to_end = g.op("Tile", too_long, [1, copies])
    return g.op("Reshape", _trimmed(g, end_to_end, 0, copies * step), [-1, width])


def _block_sums(g: Graph, windows: Windows) -> Node:
    """For windows that lie end to end."""
    blocks = g.op("Reshape", windows.x, [-1, windows.size])
    sums = g.op("Gemm", np.ones((1, windows.size)), blocks, transB=1)
    if windows.rows == 1:
        return sums
    return g.op("Reshape", sums, [windows.rows, -1])


def _moving_sums(g: Graph, x: Node, size: int) -> Node:
    """Of `[rows, 1, samples]`, in every whole window. A long window is the sum of a few shorter ones, end to end."""
    if size <= _SHORT_SUM:
        return g.op("Conv", x, np.ones((1, 1, size)))
    for parts in _PARTS_OF_A_SUM:
        if size % parts == 0:
            shorter = size // parts
            return g.op("Conv", _moving_sums(g, x, shorter), np.ones((1, 1, parts)), dilations=[shorter])
    all_but_last = _trimmed(g, _moving_sums(g, x, size - 1), 0, 1, axis=2)
    return all_but_last + _trimmed(g, x, size - 1, 0, axis=2)


def _trimmed(g: Graph, x: Node, at_start: int, at_end: int, axis: int = 1) -> Node:
    """Each row without so many samples at its start and at its end."""
    return g.op("Slice", x, [at_start], [-at_end or END], [axis])


def _sample_counts(g: Graph, windows: Windows) -> Node:
    """How many samples each window holds, where one starts at every sample. No row is shorter than a window."""
    size = windows.size
    growing = np.arange(size - windows.before, size)
    shrinking = np.arange(size - windows.after, size)[::-1]
    whole = g.op("Expand", np.array([size]), g.op("Sub", windows.length, [size - 1]))
    return g.op("Concat", growing, whole, shrinking, axis=0)


def _window_table(g: Graph, windows: Windows) -> Node:
    """`[windows, size]`, from one row. They either lie end to end, or start at every sample."""
    if windows.step == windows.size:
        return g.op("Reshape", windows.x, [-1, windows.size])
    padded = g.flat(g.op("Pad", windows.x, windows.padding, IGNORED))
    length = g.op("Cast", g.op("Squeeze", windows.length, [0]), to=TensorProto.FLOAT)
    starts = g.op("Cast", g.op("Unsqueeze", g.op("Range", 0.0, length, 1.0), [1]), to=TensorProto.INT64)
    return g.op("Gather", padded, g.op("Add", starts, list(range(windows.size))))
