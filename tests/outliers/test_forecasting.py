import numpy as np
import pytest

from monitor.errors import UsageError
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.forecasting import forecast, hold_out
from tests.outliers.series import (
    TABLE_VII,
    TABLE_VII_UNADJUSTED,
    airline,
    effect,
    simulate,
    table_vi,
)

AR = {"order": (1, 0, 0), "critical_value": 4}


def test_table_vii_and_its_four_rmses():
    result = hold_out(table_vi(), airline()[132:])
    np.testing.assert_allclose(result.adjusted, TABLE_VII, atol=2e-4)
    np.testing.assert_allclose(result.unadjusted, TABLE_VII_UNADJUSTED, atol=2e-4)
    assert [(outlier.t, outlier.type) for outlier in result.outliers] == [(135, "AO")]
    assert result.rmse_adjusted == pytest.approx((0.0343, 0.0215, 0.0927, 0.0297), abs=2e-4)
    assert result.rmse_unadjusted == pytest.approx((0.0416, 0.0202, 0.0932, 0.0894), abs=2e-4)


@pytest.mark.parametrize(("kind", "expected"), [("IO", 6.0404), ("LS", 6.0110)])
def test_the_wrong_type_at_the_origin_spoils_only_the_next_forecast(kind, expected):
    result = hold_out(table_vi(), airline()[132:], origin_type=kind)
    published = [*TABLE_VII[:3], expected, *TABLE_VII[4:]]
    np.testing.assert_allclose(result.adjusted, published, atol=2e-4)


@pytest.mark.parametrize("size", [3.2, 10], ids=["under the fit's C", "over it"])
@pytest.mark.parametrize(("kind", "rate"), [("AO", 0), ("TC", 0.7), ("LS", 1), ("IO", None)])
def test_the_type_at_the_origin_gives_equation_18_and_table_ii(kind, rate, size):
    values = simulate(300, [1, -0.5], seed=2)
    values[-1] = 0.5 * values[-2] + size
    fit = chen_liu(values, **AR)
    ahead = forecast(fit, 5, origin_type=kind)

    (phi,), mean, lead = fit.model.ar, fit.model.constant, np.arange(1, 6)
    expected_last = mean + phi * (values[-2] - mean)
    omega, psi = values[-1] - expected_last, phi**lead
    path = psi if rate is None else rate**lead
    assert [(outlier.t, outlier.type) for outlier in ahead.near_origin] == [(300, kind)]
    np.testing.assert_allclose(ahead.mean, mean + psi * (expected_last - mean) + omega * path)
    variance = fit.model.sigma**2 * (np.cumsum(phi ** (2 * lead - 2)) + (psi - path) ** 2)
    np.testing.assert_allclose(ahead.standard_error**2, variance, rtol=0.02)


def test_effects_carry_on_into_the_forecast():
    shifted = effect(320, 150, 20, 1) + effect(320, 297, 30, 0.7)
    fit = chen_liu(simulate(300, [1, 0.3]) + shifted[:300], **AR)
    np.testing.assert_allclose(forecast(fit, 20).mean, shifted[300:], atol=1.5)


def test_intervals_cover_as_often_as_they_claim():
    covered = []
    for seed in range(100):
        values = np.exp(0.05 * simulate(204, [1, -1], [1, -0.5], seed))
        values[[60, 198]] *= 1.5
        ahead = forecast(chen_liu(values[:200], order=(0, 1, 1), log=True), 4, level=0.8)
        covered.append((ahead.lower < values[200:]) & (values[200:] < ahead.upper))
    assert np.mean(covered) == pytest.approx(0.8, abs=0.06)


def test_a_long_hold_out_with_gaps_gains_after_each_wrong_reading():
    values = simulate(500, [1, -0.9])
    values[330::40] += 12
    values[[340, 341]] = np.nan
    result = hold_out(chen_liu(values[:300], **AR), values[300:])
    assert {outlier.t for outlier in result.outliers} >= set(range(331, 500, 40))
    assert result.rmse_adjusted.after_outlier < 0.4 * result.rmse_unadjusted.after_outlier
    assert result.rmse_adjusted.regular == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "options",
    [{"steps": 0}, {"level": 95}, {"origin_type": "XX"}, {"origin_critical_value": 0}],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(UsageError):
        forecast(table_vi(), **{"steps": 1, **options})
