"""Builds an ONNX graph from array expressions. `program_as_onnx` calls a method here for most steps of a `Program`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ...features.maths.ops import LARGEST_SAMPLE, Array
from ...recordings.recording import Floats

OPSET, ML_OPSET, IR_VERSION = 17, 3, 8
END = 2**31 - 1
"""For `Slice`: up to the last sample."""


class Node:
    """A float32 tensor of a graph. Comparisons give 1 or 0."""

    __array_ufunc__ = None  # So that a NumPy number on the left defers to us.

    def __init__(self, graph: "Graph", name: str) -> None:
        self.graph, self.name = graph, name

    def __add__(self, other: Array) -> "Node":
        return self.graph.op("Add", self, other)

    def __sub__(self, other: Array) -> "Node":
        return self.graph.op("Sub", self, other)

    def __rsub__(self, other: Array) -> "Node":
        return self.graph.op("Sub", other, self)

    def __mul__(self, other: Array) -> "Node":
        return self if isinstance(other, float) and other == 1 else self.graph.op("Mul", self, other)

    def __truediv__(self, other: Array) -> "Node":
        return self.graph.op("Div", self, other)

    def __rtruediv__(self, other: Array) -> "Node":
        return self.graph.op("Div", other, self)

    def __gt__(self, other: Array) -> "Node":
        return self.graph.op("Cast", self.graph.op("Greater", self, other), to=TensorProto.FLOAT)

    def __lt__(self, other: Array) -> "Node":
        return self.graph.op("Cast", self.graph.op("Less", self, other), to=TensorProto.FLOAT)

    def __abs__(self) -> "Node":
        return self.graph.op("Abs", self)

    def __getitem__(self, rows: slice) -> "Node":
        return self.graph.op("Slice", self, [rows.start or 0], [rows.stop or END], [0])

    __radd__, __rmul__ = __add__, __mul__


Output = tuple[Node, Sequence[int | str]]
"""A graph's output, with its shape."""


class Graph:
    """Standard operators only. Lists are int64 constants, and numbers and arrays float32 ones."""

    def __init__(self, input_name: str, shape: Sequence[int | str], prefix: str = "") -> None:
        """`prefix` keeps its names apart from those of a graph that it is joined to."""
        self._prefix = prefix
        self.input = Node(self, input_name)
        self._input = helper.make_tensor_value_info(input_name, TensorProto.FLOAT, shape)
        self._nodes: list[onnx.NodeProto] = []
        self._constants: dict[tuple[Any, ...], TensorProto] = {}
        self._known: dict[str, Node] = {}

    def op(self, kind: str, *inputs: Array, outputs: int = 1, **attributes: Any) -> Node:
        """Add an ONNX operator, or reuse an equal one, and return its first output."""
        names = [value.name if isinstance(value, Node) else self.constant(value) for value in inputs]
        signature = repr((kind, names, attributes))
        if signature not in self._known:
            name = f"{self._prefix}t{len(self._nodes)}"
            results = [name.ljust(len(name) + extra, "_") for extra in range(outputs)]
            self._nodes.append(helper.make_node(kind, names, results, name, **attributes))
            self._known[signature] = Node(self, name)
        return self._known[signature]

    def constant(self, value: Array) -> str:
        """The name of the initializer that holds `value`."""
        if isinstance(value, list):
            array = np.asarray(value, dtype=np.int64)
        elif isinstance(value, np.ndarray) and value.dtype == np.int8:
            array = value
        else:
            array = np.asarray(value, dtype=np.float32)
        key = (array.dtype.str, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = numpy_helper.from_array(array, f"{self._prefix}c{len(self._constants)}")
        return str(self._constants[key].name)

    def build(self, **outputs: Output) -> onnx.ModelProto:
        """The model that gives these outputs, each with its shape, less what they do not need."""
        nodes = [helper.make_node("Identity", [node.name], [name], name) for name, (node, _) in outputs.items()]
        needed = {node.name for node, _ in outputs.values()}
        for node in reversed(self._nodes):
            if node.output[0] in needed:
                nodes.append(node)
                needed.update(node.input)
        graph = helper.make_graph(
            nodes[::-1],
            "apneakit",
            [self._input],
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, (_, shape) in outputs.items()],
            [constant for constant in self._constants.values() if constant.name in needed],
        )
        opsets = [helper.make_opsetid("", OPSET)]
        if any(node.domain for node in nodes):
            opsets.append(helper.make_opsetid("ai.onnx.ml", ML_OPSET))
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, producer_name="apneakit")

    def finite(self, x: Array) -> Node:
        return abs(self.op("Where", self.op("IsNaN", x), LARGEST_SAMPLE, x)) < LARGEST_SAMPLE

    def where(self, mask: Array, a: Array, b: Array) -> Node:
        return self.op("Where", self.op("Greater", mask, 0.0), a, b)

    def matmul(self, x: Array, weights: Floats) -> Node:
        return self.op("MatMul", weights, x)

    def sigmoid(self, x: Array) -> Node:
        return self.op("Sigmoid", x)

    def flat(self, x: Array) -> Node:
        return self.op("Reshape", x, [-1])

    def log(self, x: Array) -> Node:
        return self.op("Log", x)

    def exp(self, x: Array) -> Node:
        return self.op("Exp", x)

    def sqrt(self, x: Array) -> Node:
        return self.op("Sqrt", x)

    def maximum(self, a: Array, b: Array) -> Node:
        return self.op("Max", a, b)

    def minimum(self, a: Array, b: Array) -> Node:
        return self.op("Min", a, b)

    def stack(self, rows: Sequence[Array]) -> Node:
        return self.op("Concat", *rows, axis=0)

    def sum(self, x: Array, axis: int) -> Node:
        return self.op("ReduceSum", x, [axis])

    def max(self, x: Array, axis: int) -> Node:
        return self.op("ReduceMax", x, axes=[axis])

    def fold(self, x: Array, rows: int) -> Node:
        folded = self.op("Reshape", self.op("Transpose", x), [0, -1, rows])
        return self.op("Transpose", self.op("ReduceSum", folded, [1], keepdims=0))

    def length(self, x: Array) -> Node:
        """Of the rows, as one int64."""
        return self.op("Gather", self.op("Shape", x), [1])

    def shift(self, x: Array, by: int) -> Node:
        padded = self.op("Pad", x, [0, max(by, 0), 0, max(-by, 0)], mode="edge")
        return self.op("Slice", padded, [max(-by, 0)], [-by if by > 0 else END], [1])

    def repeat(self, x: Array, times: int) -> Node:
        """A product with ones is exact, and up to ten times as quick as `Expand`."""
        repeated = self.op("MatMul", self.op("Unsqueeze", x, [2]), np.ones((1, times)))
        return self.op("Flatten", repeated, axis=1)

    def interleave(self, x: Array) -> Node:
        return self.op("Reshape", self.op("Transpose", x), [1, -1])

    def pad_to_multiple(self, x: Array, size: int, blocks: int) -> Node:
        """NaN at the end, up to a whole number of `size` samples, and then for so many more such `blocks`."""
        padded = self.op("Pad", x, [0, 0, 0, (blocks + 1) * size - 1], np.nan)
        whole = self.op("Mul", self.op("Div", self.length(padded), [size]), [size])
        return self.op("Slice", padded, [0], whole, [1])
