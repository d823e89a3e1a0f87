"""A timeline's graph at one length of input, with every shape known, as a code generator needs it."""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import helper, numpy_helper, shape_inference

from ...serving.runtime import open_session


def at_fixed_length(content: bytes, shape: tuple[int, int], outputs: Sequence[str]) -> onnx.ModelProto:
    """Less the other outputs, and with all that follows from the input's shape alone worked out."""
    model = onnx.load_from_string(content)
    graph = model.graph
    constants, from_shape = {value.name for value in graph.initializer}, list[str]()
    for node in graph.node:
        is_sum = node.op_type in ("Gather", "Div", "Mul", "Add", "Sub", "Max", "Squeeze", "Cast", "Concat")
        own = set(node.input) - constants
        if node.op_type == "Shape" or (is_sum and own and own <= set(from_shape)):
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
