import numpy as np
import pytest
from scipy import stats

from fabwatch_server.signals.run import Run
from fabwatch_server.signals.summaries import resolution, summarise, summarise_runs, window_length


def test_the_summary_agrees_with_numpy_and_scipy():
    windows = np.random.default_rng(0).gamma(2, size=(3, 2, 50)) + 1e4
    std, kurtosis = windows.std(-1), stats.kurtosis(windows, axis=-1, fisher=False)
    expected = [windows.mean(-1), std, windows.max(-1), windows.min(-1), std * (kurtosis**0.25 - 1)]
    np.testing.assert_allclose(summarise(windows), np.stack(expected, axis=-1), rtol=1e-9)


def test_a_constant_window_is_summarised_exactly():
    assert summarise(np.full(49, 0.1)).tolist() == [0.1, 0, 0.1, 0.1, 0]


@pytest.mark.parametrize("lengths", [(9,), (9, 9), (4, 9)])
def test_runs_are_summarised_whatever_their_lengths(lengths):
    runs = [Run(("a",), np.arange(n, dtype=float)[None], np.arange(n, dtype=float)) for n in lengths]
    assert summarise_runs(runs)[:, 0, 0].tolist() == [(n - 1) / 2 for n in lengths]


def test_resolution_is_the_smallest_step_or_next_to_nothing():
    coarse = 0.25 * np.random.default_rng(0).integers(0, 9, (40, 4))
    steps = resolution(summarise(np.stack([coarse, np.full((40, 4), 7.0), np.zeros((40, 4))], axis=1)))
    assert steps[0] == 0.25
    assert np.all((steps[1:] > 0) & (steps[1:] < 1e-10))


@pytest.mark.parametrize(
    ("seconds", "period", "samples"), [(None, 0.2, 50), (None, 180, 4), (None, 1e-5, 2000), (1, 1e-4, 10_000)]
)
def test_window_length(seconds, period, samples):
    assert window_length(seconds, period) == samples
