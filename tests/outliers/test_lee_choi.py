import numpy as np
import pytest

from monitor.errors import UsageError
from monitor.outliers.lee_choi import lee_choi
from monitor.outliers.screen import critical_distance, screen
from tests.outliers.series import effect, found, simulate

TABLE_1 = {
    (50, 0.05): (3.4058, 3.4010, 3.3961),
    (50, 0.01): (3.9901, 3.9868, 3.9835),
    (100, 0.05): (3.5710, 3.5686, 3.5662),
    (100, 0.01): (4.1086, 4.1069, 4.1050),
    (150, 0.05): (3.6670, 3.6654, 3.6638),
    (150, 0.01): (4.1822, 4.1810, 4.1798),
    (200, 0.05): (3.7346, 3.7334, 3.7322),
    (200, 0.01): (4.2355, 4.2346, 4.2337),
    (250, 0.05): (3.7866, 3.7857, 3.7848),
    (250, 0.01): (4.2773, 4.2766, 4.2758),
}


@pytest.mark.parametrize(("n", "alpha"), TABLE_1)
def test_critical_values_are_table_1(n, alpha):
    ours = [critical_distance(n - lag, alpha) for lag in (1, 2, 3)]
    assert ours == pytest.approx(TABLE_1[n, alpha], abs=5e-4)


def test_outliers_are_timed_and_typed():
    values = simulate(200, [1, -0.8]) + effect(200, 60, 10) + effect(200, 140, -12, 0.8)
    assert found(lee_choi(values).fit) == [(60, "AO"), (140, "IO")]


@pytest.mark.parametrize("t", [1, 30, 170, 200])
@pytest.mark.parametrize("size", [-12, 12])
def test_a_trend_does_not_mislead_the_timing(t, size):
    values = simulate(200) + 0.3 * np.arange(200) + effect(200, t, size)
    assert lee_choi(values).steps[0].t == t


def test_the_seasonal_lag_finds_what_the_pattern_hides():
    values = simulate(120, [1]) + np.tile([0, 30, -20, 10], 30) + effect(120, 61, 12)
    assert lee_choi(values).steps == ()
    (step,) = lee_choi(values, period=4).steps
    assert (step.t, step.lag) == (61, 4)


def test_clean_series_seldom_have_an_outlier():
    assert sum(bool(lee_choi(simulate(100, seed=seed)).steps) for seed in range(40)) <= 6


def test_alpha_must_be_a_probability():
    with pytest.raises(UsageError, match="alpha"):
        lee_choi(simulate(50), alpha=5)


def test_the_screen_pulls_in_spikes_but_not_steps_or_seasonal_peaks():
    clean = simulate(240) + effect(240, 100, 20, 1) + np.tile([0] * 11 + [30], 20)
    screened = screen(clean + effect(240, 30, 500) + effect(240, 31, 400), period=12)
    assert np.abs(screened - clean).max() < 5
    assert np.count_nonzero(screened != clean) == 2
