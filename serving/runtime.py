"""The one place that starts ONNX Runtime."""

import os
from functools import lru_cache
from typing import Any

import numpy as np

from ..features.gate.usable import RATE_HZ
from ..recordings.recording import Floats

_ONLY_FATAL = 4
_MAX_KEPT_SAMPLES = 12 * 3600 * RATE_HZ
"""After a longer input than this, the session's working memory goes back to the system."""


def open_session(model: bytes) -> Any:
    """One thread per session: nights run side by side, and a sum's order never changes.

    A session keeps its working memory from night to night. Asking the system for it anew takes a quarter of a run.
    """
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # Official builds report usage unless told not to.
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _ONLY_FATAL
    options.enable_mem_pattern = False
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


cached_session = lru_cache(maxsize=16)(open_session)


def run(model: bytes, values: Floats) -> dict[str, Floats]:
    """Every output of a graph with one input, by name."""
    session = cached_session(model)
    inputs = {session.get_inputs()[0].name: np.ascontiguousarray(values, dtype=np.float32)}
    outputs = session.run(None, inputs, _run_options(samples=values.shape[-1]))
    # Copies, since an output that a caller keeps would hold on to the session's memory.
    return {output.name: value.copy() for output, value in zip(session.get_outputs(), outputs, strict=True)}


def _run_options(samples: int) -> Any:
    import onnxruntime

    options = onnxruntime.RunOptions()
    options.log_severity_level = _ONLY_FATAL
    if samples > _MAX_KEPT_SAMPLES:
        options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
    return options
