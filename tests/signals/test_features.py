import numpy as np
import pytest
from scipy import signal, stats

from fabwatch_server.signals import features

WINDOWS = np.random.default_rng(0).gamma(2, size=(3, 2, 50))
EDGES = np.array([0, 0.01, 0.03, 0.06, 0.125])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (features.mean, np.mean),
        (features.std, np.std),
        (features.skew, stats.skew),
        (features.kurtosis, stats.kurtosis),
        (features.jitter, lambda windows, axis: np.sqrt(np.mean(np.diff(windows) ** 2, axis))),
    ],
)
def test_statistics_match_numpy_and_scipy(ours, theirs):
    np.testing.assert_allclose(ours(WINDOWS), theirs(WINDOWS, axis=-1))


@pytest.mark.parametrize("statistic", [features.std, features.skew, features.kurtosis, features.jitter])
@pytest.mark.parametrize("level", [0.0, 0.1, -1e30])
def test_a_constant_window_gives_exactly_zero(statistic, level):
    assert statistic(np.full(7, level)) == 0


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e30, 0), (1, 1e9)])
def test_kurtosis_keeps_its_precision_in_any_units(scale, offset):
    moved = features.kurtosis(WINDOWS * scale + offset)
    np.testing.assert_allclose(moved, features.kurtosis(WINDOWS), atol=1e-5)


def test_part_means_average_long_windows_and_repeat_short_ones():
    assert features.part_means(np.arange(8.0), 4).tolist() == [0.5, 2.5, 4.5, 6.5]
    assert features.part_means(np.array([3.0, 5.0]), 4).tolist() == [3, 3, 5, 5]


@pytest.mark.parametrize("points", [1000, 1536])
def test_band_rms_matches_the_periodogram(points):
    deviations = features.centred(np.random.default_rng(1).standard_normal(1000))
    frequencies, density = signal.periodogram(deviations, window="hann", nfft=points, detrend=False)
    expected = [
        density[(low <= frequencies) & (frequencies < 2 * low)].sum() / points for low in (0.101, 0.202)
    ]
    ours = features.band_rms(deviations, np.array([0.101, 0.202, 0.404, 0.5]), points)
    np.testing.assert_allclose(ours[:2] ** 2, expected)


def test_the_envelope_shows_a_modulation_that_the_spectrum_lacks():
    samples = np.arange(2000)
    ringing = (1 + 0.5 * np.sin(2 * np.pi * 0.02 * samples)) * np.sin(2 * np.pi * 0.3 * samples)
    np.testing.assert_allclose(features.band_rms(ringing, EDGES, 2000), 0, atol=1e-9)
    np.testing.assert_allclose(
        features.envelope_band_rms(ringing, EDGES, 2000), [0, 0.5**1.5, 0, 0], atol=1e-9
    )
