"""A timeline's graph at one length of input, with every shape known, as a code generator needs it."""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import helper, numpy_helper, shape_inference

from ...serving.runtime import open_session

_SHAPE_ARITHMETIC = ("Gather", "Div", "Mul", "Add", "Sub", "Max", "Squeeze", "Cast", "Concat")


def at_fixed_length(content: bytes, shape: tuple[int, int], outputs: Sequence[str]) -> onnx.ModelProto:
    """Fix a graph's input to `shape`, keep only these outputs, and work out all that follows from the shape alone."""
    model = onnx.load_from_string(content)
    graph = model.graph
    constants = {value.name for value in graph.initializer}
    from_shape: list[str] = []
    for node in graph.node:
        variables = set(node.input) - constants
        follows_from_shapes = node.op_type in _SHAPE_ARITHMETIC and variables and variables <= set(from_shape)
        if node.op_type == "Shape" or follows_from_shapes:
            from_shape.append(node.output[0])
    graph.output.extend(helper.make_empty_tensor_value_info(name) for name in from_shape)
    values = open_session(model.SerializeToString()).run(from_shape, {graph.input[0].name: np.zeros(shape, np.float32)})
    known = [*graph.initializer, *map(numpy_helper.from_array, values, from_shape)]

    needed, nodes = set(outputs), []
    for node in reversed(graph.node):
        if node.output[0] in needed and node.output[0] not in from_shape:
            nodes.append(node)
            needed.update(node.input)
    fixed = helper.make_graph(
        nodes[::-1],
        graph.name,
        [helper.make_tensor_value_info(graph.input[0].name, onnx.TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, None) for name in outputs],
        [value for value in known if value.name in needed],
    )
    whole = helper.make_model(fixed, opset_imports=model.opset_import, ir_version=model.ir_version)
    return shape_inference.infer_shapes(whole, strict_mode=True)
