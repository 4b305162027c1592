import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fabwatch_server.signals.moments import Moments

ROWS = np.random.default_rng(0).standard_normal((60, 3)) @ np.triu(np.ones((3, 3)))


def in_parts(rows, cuts, full):
    first, *rest = (Moments.of(part, full=full) for part in np.split(rows, sorted(cuts)))
    return sum(rest, first)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(cuts=st.lists(st.integers(0, len(ROWS)), max_size=6), full=st.booleans())
def test_any_parts_add_up_to_the_whole(cuts, full):
    moments = in_parts(ROWS, cuts, full)
    assert moments.count == len(ROWS)
    np.testing.assert_allclose(moments.mean, ROWS.mean(axis=0))
    np.testing.assert_allclose(moments.variance, ROWS.var(axis=0, ddof=1))
    np.testing.assert_allclose(moments.covariance, np.cov(ROWS.T) if full else moments.variance)


def test_a_large_offset_does_not_cancel_the_variance():
    moments = in_parts(ROWS + 1e9, range(1, len(ROWS)), full=True)
    np.testing.assert_allclose(moments.covariance, np.cov(ROWS.T), rtol=1e-5)


@pytest.mark.parametrize("full", [False, True])
def test_a_constant_has_exactly_no_variance(full):
    moments = in_parts(np.full((30, 2), 0.1), [7, 18], full)
    assert moments.mean.tolist() == [0.1, 0.1]
    assert not moments.scatter.any()


def test_a_weight_is_as_good_as_repeating_the_rows():
    weighted, repeated = Moments.of(ROWS, full=True).weighted(3), Moments.of(np.tile(ROWS, (3, 1)), full=True)
    assert weighted.count == repeated.count
    np.testing.assert_allclose(weighted.covariance, repeated.covariance)
