"""Run signals through a model file in one runtime, and print its outputs as JSON. It imports nothing of apneakit.

Usage: run_vectors.py onnxruntime|openvino|tract MODEL CHANNELS SIGNAL.f32...
"""

import json
import os
import resource
import sys
import time
from importlib.metadata import version

import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
OUTPUTS = ("ahi", "refused", "ahi_interval", "chance_over")


def onnxruntime(path, shape):
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    return lambda signal: dict(zip(OUTPUTS, session.run(OUTPUTS, {"signal": signal}), strict=True))


def openvino(path, shape):
    sys.modules["openvino_telemetry"] = None  # Should it be installed after all, it is not loaded.
    import openvino

    return openvino.Core().compile_model(path, "CPU", {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": 1})


def tract(path, shape):
    import tract

    model = tract.onnx().load(path)
    model.set_input_fact(0, f"{shape[0]},{shape[1]},f32")
    names = [model.output_name(at) for at in range(model.output_count())]
    for at in range(len(names)):
        model.set_output_fact(at, None)
    runnable = model.into_model().into_runnable()

    def run(signal):
        padded = np.pad(signal, [(0, 0), (0, shape[1] - signal.shape[1])], constant_values=np.nan)
        return {name: value.to_numpy() for name, value in zip(names, runnable.run([padded]), strict=True)}

    return run


if __name__ == "__main__":
    runtime, path, channels, *files = sys.argv[1:]
    signals = [np.fromfile(file, "<f4").reshape(int(channels), -1) for file in files]
    run, results = globals()[runtime](path, max(signal.shape for signal in signals)), []
    for signal in signals:
        began, found = time.process_time(), run(signal)
        results.append({name: [None if np.isnan(x) else x for x in found[name].tolist()] for name in OUTPUTS})
        results[-1]["seconds"] = time.process_time() - began
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(json.dumps({"version": version(runtime), "peak_mb": peak_mb, "results": results}))
