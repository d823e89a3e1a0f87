"""Each moving window of a model file, against pandas or SciPy."""

import numpy as np
import pandas as pd
import pytest
from apneakit.models.graph.program import IGNORED, Program
from apneakit.models.graph.program_as_onnx import as_onnx
from apneakit.serving.runtime import run
from scipy import signal

SAMPLES = 4 * 3600
NIGHT = np.random.default_rng(0).standard_normal((3, SAMPLES)).astype(np.float32)
WITH_MARGIN = np.pad(NIGHT, [(0, 0), (0, 4 * 1800)])


def computed(build, samples=NIGHT):
    """Run a step on the samples, with 0 in place of the NaN that a graph puts after them."""
    g = Program(len(samples))
    step = build(g, g.where(g.finite(g.input), g.input, 0.0))
    return run(as_onnx({"out": step}).SerializeToString(), samples)["out"]


def rolling(size):
    return pd.DataFrame(WITH_MARGIN.T).rolling(size, center=True, min_periods=1)


@pytest.mark.parametrize("size", [3, 7, 11, 19, 23, 33, 61, 121, 601, 7201, 30_001])
def test_a_moving_mean_matches_pandas(size):
    expected = rolling(size).mean().to_numpy().T[:, :SAMPLES]
    np.testing.assert_allclose(computed(lambda g, x: g.mean(x, size)), expected, atol=1e-6)


@pytest.mark.parametrize("size", [3, 5, 9, 21, 31, 33, 91])
def test_a_moving_maximum_matches_pandas(size):
    expected = rolling(size).max().to_numpy().T[:, :SAMPLES]
    np.testing.assert_array_equal(computed(lambda g, x: g.highest(x, size)), expected)


@pytest.mark.parametrize("size", [4, 60, 120])
def test_a_mean_of_blocks_matches_numpy(size):
    expected = NIGHT.reshape(3, -1, size).mean(axis=2)
    np.testing.assert_allclose(computed(lambda g, x: g.mean(x, size, size)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("count", "size", "step"), [(1, 3, 1), (1, 64, 4), (2, 210, 10), (26, 128, 60), (78, 120, 120)]
)
def test_a_filter_matches_scipy(count, size, step):
    kernels = np.random.default_rng(1).standard_normal((count, size))
    padded = np.pad(WITH_MARGIN, [(0, 0), ((size - step) // 2, 0)])
    expected = [signal.correlate(row, kernel, "valid")[:SAMPLES:step] for row in padded for kernel in kernels]
    np.testing.assert_allclose(computed(lambda g, x: g.fir(x, kernels, step)), expected, atol=1e-4)


@pytest.mark.parametrize("q", [0.1, 0.25, 0.5, 0.75])
def test_a_quantile_of_any_number_of_samples_matches_numpy(q):
    """The first window keeps all its 120 samples, and each later one a sample fewer, down to none."""
    rng = np.random.default_rng(2)
    windows = rng.standard_normal((121, 120)).astype(np.float32)
    for left_out, window in enumerate(windows):
        window[rng.permutation(120)[:left_out]] = np.nan
    expected = [*np.nanquantile(windows[:-1], q, axis=1, method="lower"), IGNORED]

    def quantile(g, _):
        kept = g.where(g.finite(g.input), g.input, IGNORED)
        return g.record("quantile", [kept], size=120, step=120, before=0, q=q)

    assert computed(quantile, windows.reshape(1, -1)) == pytest.approx(expected)
