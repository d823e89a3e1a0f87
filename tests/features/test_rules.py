import apneakit
import numpy as np
import pytest
import references
from apneakit import Events
from apneakit.features import AadRule, AreaRatioRule, CvhrRule, EnvelopeRule, PeriodicityRule, moments, sheet_bands
from apneakit.recordings.notices import codes_of
from apneakit.recordings.simulator.physiology import draw_night, draw_person
from apneakit.recordings.simulator.sensors import ballistocardiogram, record
from apneakit.training.metrics import matched_events
from helpers import beats_from, breathing, night_of, regular_dips
from scipy import signal, stats


def body(hours=1.5):
    rng = np.random.default_rng(5)
    return rng, draw_night(rng, draw_person(rng, 40), hours)


def assert_same_events(events, expected):
    expected = Events(*np.array(expected).T)
    assert len(expected) > 20
    assert matched_events(expected, events, 0.8) >= 0.96 * max(len(expected), len(events))


def test_envelope_agrees_with_the_papers_steps_at_100_hz():
    x = signal.resample_poly(record(*body(), "belt").samples[0], 10, 1)
    assert_same_events(EnvelopeRule().measure(night_of(x, 100)).events, references.envelope(x, 100))


def test_area_ratio_agrees_with_the_papers_steps_at_32_hz():
    axes = signal.resample_poly(record(*body(), "imu").samples, 2, 1, axis=1, padtype="line")
    found = AreaRatioRule().measure(night_of(axes, 32, "imu"))
    assert_same_events(found.events, references.area_ratio(axes[:3], 32))
    assert found.indices["area_rei_gyroscope"] == pytest.approx(
        len(references.area_ratio(axes[3:], 32)) / 1.5, rel=0.05
    )


@pytest.mark.parametrize("window_s", [60, 30])
def test_aad_agrees_with_the_papers_steps(window_s):
    x = record(*body(), "belt").samples[0]
    expected = references.aad_windows(x, 10, window_s)
    assert 0.05 < np.mean(expected) < 0.95
    assert np.mean(AadRule(window_s).apneic(night_of(x)) == expected) > 0.98


def test_periodicity_agrees_with_its_steps():
    x = record(*body(2), "belt").samples[0]
    found = PeriodicityRule().measure(night_of(x))
    counted = found.indices["periodic_index"] * found.counted.sum() / 3600
    assert counted == pytest.approx(references.periodicity_count(x, 10), rel=0.02)
    assert counted > 30


def test_cvhr_agrees_with_its_steps():
    beats = body()[1].beats_s
    expected = references.cvhr_count(beats)
    assert expected > 20
    assert len(CvhrRule().measure(night_of(beats, sensor="beats")).events) == pytest.approx(expected, rel=0.05)


def test_spectral_moments_match_scipy():
    x = np.random.default_rng(0).standard_t(3, 36000)
    found, magnitudes = moments.band_moments(x, 10, 1.5), np.abs(np.fft.rfft(stats.zscore(x)))
    for low in (0.06, 0.36, 0.96, 1.40):
        part = magnitudes[round(low * 3600) : round(low * 3600) + 72]
        assert found[f"skewness_{low:.2f}"] == pytest.approx(stats.skew(part))
        assert found[f"kurtosis_{low:.2f}"] == pytest.approx(stats.kurtosis(part))
    assert np.isnan(found["skewness_1.68"])


def test_the_published_equations():
    x = {"skewness_0.36": 0.5, "skewness_0.96": 1.0, "kurtosis_1.40": 0.25}
    assert moments.published_ahi(x) == pytest.approx(11.94 + 5.765 + 8.74 - 3.76)
    assert AreaRatioRule().published({"area_rei": 20, "area_rei_gyroscope": 10}) == (pytest.approx(19.8), (5, 10, 20))
    assert AreaRatioRule().published({"area_rei": 2, "area_rei_gyroscope": 1})[0] == 0


def test_a_wild_window_is_left_out_of_the_mean():
    assert moments.mean_without_outliers(np.array([10, 11, 12, 80, 11, np.nan, 11.0])) == 11


def test_the_sheets_three_bands():
    t = np.arange(60000) / 100
    tones = {"breathing": 0.2, "movement": 2.45, "ballistocardiogram": 6.6}
    bands = sheet_bands(sum(np.sin(2 * np.pi * hz * t) for hz in tones.values()), 100)
    for name, hz in tones.items():
        np.testing.assert_allclose(bands[name][9000:-9000], np.sin(2 * np.pi * hz * t)[9000:-9000], atol=0.06)


@pytest.mark.parametrize(
    ("duration", "depth", "counts"), [(30, 0.33, True), (30, 0.27, False), (18, 0.9, True), (13, 0.9, False)]
)
def test_envelope_at_its_depth_and_shortest_duration(duration, depth, counts):
    """The 6 s envelope shortens a pause by about that much, so 10 s of dip takes some 16 s of pause."""
    dips = regular_dips(every=200, duration=duration, depth=depth)
    assert len(EnvelopeRule().measure(night_of(breathing(dips=dips))).events) == len(dips) * counts


@pytest.mark.parametrize(("seconds", "counts"), [(9.8, False), (10.2, True), (69.8, True), (70.2, False)])
def test_envelope_at_its_duration_limits(seconds, counts, monkeypatch):
    fast = np.zeros(72000)
    fast[9000 : 9000 + round(seconds * 10)] = -np.log(1.44)
    monkeypatch.setattr(EnvelopeRule, "envelopes", lambda *_: (fast, np.zeros(72000)))
    assert len(EnvelopeRule().measure(night_of(breathing())).events) == counts


@pytest.mark.parametrize(
    ("seconds", "ratio", "counts"),
    [(9.8, 0.5, False), (10.2, 0.5, True), (89.8, 0.5, True), (90.2, 0.5, False), (20, 0.34, False), (20, 0.36, True)],
)
def test_area_ratio_at_its_limits(seconds, ratio, counts):
    fast = np.ones(2000)
    fast[500 : 500 + round(seconds * 10)] = 1 - ratio
    assert len(AreaRatioRule().detect(fast, np.ones(2000))) == counts


def test_the_norm_of_fast_breathing_leaves_the_wrist_band():
    def measured(per_min):
        night = night_of(np.outer([1, 0.5, 0.2], breathing(per_min=per_min)), sensor="imu")
        return np.median(AreaRatioRule().trends(night, 0)[1]), codes_of(AreaRatioRule().measure(night).notes)

    (slow, quiet), (fast, warned) = measured(12), measured(27)
    assert fast < 0.35 * slow
    assert "breathing_too_fast_for_rule" in warned
    assert "breathing_too_fast_for_rule" not in quiet
    assert "no_gyroscope" in quiet


@pytest.mark.parametrize(("excess", "counts"), [(0.40, False), (0.50, True)])
def test_aad_at_its_fraction(excess, counts, monkeypatch):
    night = night_of(breathing(dips=[(3020, 20, -excess)], noise=0))
    steady = np.mean(np.abs(references.band(breathing(noise=0), 10, 0.01, 0.4)))
    monkeypatch.setattr(AadRule, "threshold", lambda *_: steady)
    assert AadRule().apneic(night)[100] == counts


@pytest.mark.parametrize(("period", "counts"), [(15, False), (17.5, True), (105, True), (135, False)])
def test_periodicity_at_the_ends_of_its_band(period, counts):
    found = PeriodicityRule().frequency_path(np.exp(0.5 * np.sin(2 * np.pi * np.arange(7200) / period)))
    assert np.median(found) == pytest.approx(counts / period, abs=0.001)


def test_periodicity_counts_once_what_both_paths_find():
    dips = regular_dips(every=50)
    found = PeriodicityRule().measure(night_of(breathing(dips=dips)))
    assert found.indices["periodic_index"] == pytest.approx(len(dips) / 2, rel=0.05)


@pytest.mark.parametrize(
    ("period", "swing_s", "counts"),
    [(23, 0.05, False), (27, 0.05, True), (126, 0.1, True), (134, 0.1, False), (60, 0.011, False), (60, 0.014, True)],
)
def test_cvhr_at_its_limits(period, swing_s, counts):
    """A sine's dip is two swings deep and 0.608 periods wide, so at 60 s, 0.7 ms/s needs a swing of 12.8 ms."""
    beats = beats_from(lambda t: 0.9 + swing_s * np.sin(2 * np.pi * t / period))
    assert CvhrRule().measure(night_of(beats, sensor="beats")).indices["fcv"] == pytest.approx(
        counts * 3600 / period, abs=2
    )


def test_cvhr_from_a_bed_and_from_an_ecg():
    rng, beats = np.random.default_rng(0), beats_from(lambda t: 0.9 + 0.08 * np.sin(2 * np.pi * t / 50), 1.2)
    bed = breathing(1.2, 50) + ballistocardiogram(rng, beats, 216000, 50)
    ecg = np.convolve(np.bincount((beats * 100).astype(int)), np.hanning(7)) + 0.01 * rng.standard_normal(
        int(beats[-1] * 100) + 7
    )
    assert apneakit.score(bed, "cvhr", sensor="bed", rate_hz=50).ahi == pytest.approx(72, abs=3)
    assert apneakit.score(ecg, "cvhr", sensor="ecg", rate_hz=100).ahi == pytest.approx(72, abs=3)


@pytest.mark.parametrize("night", ["a01", "a03", "c01"])
def test_a_real_belt_inside_a_simulated_bed_keeps_its_rei(data, night):
    belt, rng = apneakit.read_recording(data / f"apnea-ecg-belts/{night}.csv").samples[0], np.random.default_rng(0)
    x, size = signal.resample_poly(belt - belt.mean(), 50, 1), np.median(np.abs(np.diff(belt)))
    beats = beats_from(lambda t: 0.9 + 0.03 * np.sin(t / 7), len(belt) / 3600)
    drift = 5 * np.sin(np.arange(len(x)) / 50 / 200)
    bed = x + size * (ballistocardiogram(rng, beats, len(x), 50) + drift + 0.1 * rng.standard_normal(len(x)))
    as_belt = apneakit.score(belt, "envelope", sensor="belt", rate_hz=1).ahi
    assert apneakit.score(bed, "envelope", sensor="bed", rate_hz=50).ahi == pytest.approx(as_belt, rel=0.1)
