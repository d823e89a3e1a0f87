"""A `Program` as an ONNX graph that takes the whole night at once, and the program's copy inside that graph.

The copy lets `export --c` write a stored model's own steps, whatever has become of the features in Python since.
"""

import json
import operator
from collections.abc import Callable
from typing import Any

import onnx
from onnx import numpy_helper

from ...features.gate.usable import RATE_HZ, WINDOW_S
from ...features.maths.ops import Array
from ...recordings.errors import InputError
from . import moving_windows
from .program import CONTEXT_BLOCK_S, KINDS, WINDOWED, Outputs, Program, Series
from .recorder import Graph, Node, Output
from .trees import sum_by_products

_LENGTH_NAMES = {1 / RATE_HZ: "padded_samples", 1: "seconds", WINDOW_S: "windows"}

_OPERATORS: dict[str, Callable[..., Array]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "greater": operator.gt,
    "less": operator.lt,
    "abs": abs,
}


def as_onnx(outputs: Outputs, *, only_in_stream: Outputs | None = None) -> onnx.ModelProto:
    """Build the graph from `signal` to `outputs`. With `only_in_stream`, it also holds a copy of the program."""
    program = next(iter(outputs.values())).program
    g = Graph("signal", ["channels", "samples"])
    nodes: dict[Series, Array] = {program.input: _padded(g, program.input.rows)}
    for step in program.needed_for(list(outputs.values()))[1:]:
        inputs = [nodes[series] for series in step.inputs]
        if step.kind in WINDOWED:
            nodes[step] = _windowed(g, step, inputs[0], signal=nodes[program.input])
        else:
            nodes[step] = _node(g, step, inputs)
    model = g.build(**{name: _output(g, series, nodes[series]) for name, series in outputs.items()})
    if only_in_stream is not None:
        _store(model, g, outputs | only_in_stream)
    return model


def _padded(g: Graph, channels: int) -> Node:
    """A program of one channel takes the sum of all that it is given, and one of three takes the first three."""
    signal = g.pad_to_multiple(g.input, CONTEXT_BLOCK_S * RATE_HZ, moving_windows.MARGIN_BLOCKS)
    return g.sum(signal, 0) if channels == 1 else signal[:channels]


def _windowed(g: Graph, step: Series, x: Node, signal: Node) -> Node:
    """Each kind of moving window is the function of `moving_windows` that has its name."""
    (series,) = step.inputs
    assert series.period_s is not None
    length = g.op("Div", g.length(signal), [int(series.period_s * RATE_HZ)])
    others = dict(step.settings)
    placing = {name: others.pop(name) for name in ("size", "step", "before")}
    windows = moving_windows.Windows(x, series.rows, float(1 / series.period_s), length, **placing)
    if step.weights is not None:
        others["weights"] = step.weights
    node: Node = getattr(moving_windows, step.kind)(g, windows, **others)
    return node


def _node(g: Graph, step: Series, inputs: list[Array]) -> Array:
    """A kind of step that is not named here is the method of `Graph` that has its name."""
    if step.kind in _OPERATORS:
        return _OPERATORS[step.kind](*inputs)
    settings = step.settings
    match step.kind:
        case "constant":
            return settings["value"]
        case "stack":
            return g.stack(inputs)
        case "rows":
            return inputs[0][settings["first"] : settings["stop"]]
        case "sum_rows":
            return g.sum(inputs[0], 0)
        case "max_rows":
            return g.max(inputs[0], 0)
        case "total":
            return g.sum(inputs[0], 1)
        case "trees":
            return sum_by_products(g, inputs[0], settings["trees"])
    if step.weights is not None:
        settings = settings | {"weights": step.weights}
    return getattr(g, step.kind)(*inputs, **settings)


def _output(g: Graph, series: Series, node: Node) -> Output:
    """Cut a series to the night's whole windows. A single row loses its first axis."""
    if series.period_s is None:
        return g.flat(node), [series.rows]
    window = WINDOW_S * RATE_HZ
    windows = g.op("Div", g.op("Add", g.length(g.input), [window - 1]), [window])
    night = g.op("Slice", node, [0], g.op("Mul", windows, [int(WINDOW_S / series.period_s)]), [1])
    length = _LENGTH_NAMES.get(float(series.period_s), "rows")
    if series.rows == 1:
        return g.flat(night), [length]
    return night, [series.rows, length]


def _store(model: onnx.ModelProto, g: Graph, outputs: Outputs) -> None:
    """Write the steps as JSON into the graph's doc string, which the file's checksum covers."""
    steps = next(iter(outputs.values())).program.needed_for(list(outputs.values()))
    number_of = {step: number for number, step in enumerate(steps)}
    rows = []
    for step in steps:
        settings = step.settings
        if step.weights is not None:
            settings = settings | {"weights": g.constant(step.weights)}
        rows.append([step.kind, [number_of[series] for series in step.inputs], settings])
    stored = {"steps": rows, "outputs": {name: number_of[series] for name, series in outputs.items()}}
    model.graph.doc_string = json.dumps(stored, separators=(",", ":"))


def stored_program(name: str, content: bytes) -> Outputs | None:
    """The outputs of the program that a model file holds. None for a file of a format before 3."""
    graph = onnx.load_from_string(content).graph
    if not graph.doc_string:
        return None
    constants = {constant.name: constant for constant in graph.initializer}
    try:
        stored = json.loads(graph.doc_string)
        steps = _replayed(stored["steps"], constants)
        return {output: steps[number] for output, number in stored["outputs"].items()}
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{name}: its graph was changed or damaged. Use the file as train wrote it.") from None


def _replayed(rows: list[Any], constants: dict[str, onnx.TensorProto]) -> list[Series]:
    (_, _, input_settings), *others = rows
    program = Program(int(input_settings["channels"]))
    steps = [program.input]
    for kind, inputs, settings in others:
        if kind not in KINDS:
            raise ValueError(kind)
        if "weights" in settings:
            settings["weights"] = numpy_helper.to_array(constants[settings["weights"]])
        steps.append(program.record(kind, [steps[number] for number in inputs], **settings))
    return steps
