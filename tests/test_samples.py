"""The quick statistics give exactly what numpy's and Python's own do."""

import numpy as np
import pytest

from monitor.samples import clamp, median, quantile, step_sizes


@pytest.mark.parametrize("length", [1, 2, 3, 10, 101, 800])
def test_the_statistics_of_an_array_equal_numpys(length):
    random = np.random.default_rng(length)
    for values in (random.standard_cauchy(length), random.integers(0, 4, length) / 10):
        original = values.copy()
        for share in (0.0, 0.005, 0.1, 0.5, 0.9, 0.995, 1.0, *random.random(20)):
            assert quantile(values, share) == np.quantile(values, share)
        assert median(values) == np.median(values)
        assert np.array_equal(step_sizes(values), np.abs(np.diff(values)))
        assert np.array_equal(values, original)


@pytest.mark.parametrize("value", [-np.inf, -1.0, 0.0, 0.5, 1.0, 2.0, np.inf, np.nan])
def test_clamp_equals_min_of_max(value):
    np.testing.assert_equal(clamp(value, 0.0, 1.0), min(max(value, 0.0), 1.0))
