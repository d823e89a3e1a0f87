import numpy as np
import pandas as pd
import pytest
from apneakit.features.maths import dsp
from apneakit.features.maths.ops import NumpyOps
from scipy import ndimage, signal

NOISE = np.random.default_rng(0).standard_normal(70_000)


@pytest.mark.parametrize("length", [3, 500, len(NOISE)])
@pytest.mark.parametrize("size", [1, 2, 9, 20, 125])
def test_moving_filters_match_scipy(length, size):
    x = NOISE[: max(length, size // 2)]
    np.testing.assert_allclose(dsp.moving_mean(x, size), ndimage.uniform_filter1d(x, size), atol=1e-12)
    np.testing.assert_array_equal(dsp.moving_max(x, size), ndimage.maximum_filter1d(x, size))


def test_a_quiet_stretch_stays_exact_after_a_loud_one():
    assert dsp.moving_mean(np.r_[1e20 * NOISE[:500], np.full(500, 1e-6)], 125)[-1] == pytest.approx(1e-6)


@pytest.mark.parametrize(("band", "order"), [((0.08, 0.5), 2), ((0.1, 0.2), 2), ((0.2, 0.5), 4)])
def test_the_band_pass_matches_scipy_across_its_blocks(band, order):
    expected = signal.sosfiltfilt(signal.butter(order, band, "band", fs=50, output="sos"), NOISE)
    error = (dsp.bandpass(NOISE + 1000, 50, band, order) - expected)[6000:-6000]
    assert np.abs(error).max() < 0.002 * expected.std()


@pytest.mark.parametrize("length", [30, 900])
@pytest.mark.parametrize("size", [5, 61, 91, 121])
def test_the_moving_mean_of_a_gate_matches_pandas(length, size):
    x = NOISE[: 2 * length].reshape(2, -1)
    expected = pd.DataFrame(x.T).rolling(size, center=True, min_periods=1).mean().to_numpy().T
    np.testing.assert_allclose(NumpyOps().mean(x, size), expected, atol=1e-12)
