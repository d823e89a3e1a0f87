"""The one place that starts ONNX Runtime."""

import os
from functools import lru_cache
from typing import Any

import numpy as np

from ..recordings.recording import Floats


def open_session(model: bytes) -> Any:
    """One thread per session: nights run side by side, and a sum's order never changes."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Official builds report usage unless told not to.
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


cached_session = lru_cache(maxsize=16)(open_session)


def run(model: bytes, values: Floats) -> dict[str, Floats]:
    """Every output of a graph with one input, by name."""
    session = cached_session(model)
    outputs = session.run(None, {session.get_inputs()[0].name: np.ascontiguousarray(values, dtype=np.float32)})
    return {output.name: value for output, value in zip(session.get_outputs(), outputs, strict=True)}
