"""The likelihood, residuals and forecasts at fixed parameters, against statsmodels' SARIMAX."""

import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from monitor.arima.forecast import forecast
from monitor.arima.likelihood import Whitener, log_likelihood, residuals, split_missing
from monitor.arima.model import Arima
from monitor.arima.polynomials import integrated_ar, trend
from monitor.errors import DataError
from tests.outliers.series import simulate

MODELS = [
    Arima(constant=3.0, sigma=2.0),
    Arima(ar=(0.8,), constant=-1.0),
    Arima(ma=(-0.6, 0.2), sigma=0.5),
    Arima(ar=(1.1, -0.5, 0.1), ma=(0.4,), constant=5.0),
    Arima(ar=(0.5, 0.2)),
    Arima(d=1, constant=0.2),
    Arima(ar=(0.4,), d=1, ma=(-0.7,), constant=0.1),
    Arima(d=2, ma=(-0.9,)),
    Arima(d=1, ma=(-0.3,), seasonal_d=1, seasonal_ma=(-0.5,), period=12),
    Arima(ar=(0.3,), seasonal_ar=(0.6,), seasonal_ma=(0.2,), period=4, constant=1.0),
    Arima(ar=(-0.3, 0.2), seasonal_ar=(-0.4,), seasonal_d=1, period=7, constant=0.3),
]
GAPS = {"complete": [], "gaps": [14, 15, 30, *range(50, 68), 90, 92, 118, 119]}

pytestmark = [
    pytest.mark.parametrize("model", MODELS, ids=str),
    pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS),
]


def series(model, gaps):
    noise = simulate(120, integrated_ar(model), model.ma_polynomial())
    values = model.sigma * noise + model.constant * trend(model, 120)
    values[gaps] = np.nan
    return values


def oracle(model, values):
    peer = SARIMAX(
        values,
        exog=trend(model, len(values)),
        order=model.order,
        seasonal_order=model.seasonal_order,
        use_exact_diffuse=True,
    )
    peer.ssm.tolerance = 0  # no shortcut to the steady state
    return peer.filter([model.constant, *model.coefficients, model.sigma**2])


def test_log_likelihood(model, gaps):
    values, lost = series(model, gaps), len(model.difference_polynomial()) - 1
    expected = oracle(model, values).llf_obs[lost:].sum()
    assert log_likelihood(model, values) == pytest.approx(expected, abs=1e-6)


def test_forecasts_and_their_standard_errors(model, gaps):
    values = series(model, gaps)
    expected = oracle(model, values).get_forecast(30, exog=trend(model, 150)[120:])
    means, errors = forecast(model, values, 30)
    np.testing.assert_allclose(means, expected.predicted_mean, atol=1e-6)
    np.testing.assert_allclose(errors, expected.se_mean, atol=1e-6)


def test_residuals_are_the_standardised_prediction_errors(model, gaps):
    values, lost = series(model, gaps), len(model.difference_polynomial()) - 1
    ours = residuals(model, values) / model.sigma
    expected = oracle(model, values).standardized_forecasts_error[0]
    assert np.isnan(ours).nonzero()[0].tolist() == [*range(lost), *gaps]
    assert np.nansum(ours**2) == pytest.approx(np.nansum(expected[lost:] ** 2))
    if not gaps:
        np.testing.assert_allclose(ours[lost:], expected[lost:], atol=1e-6)


def test_products_are_those_with_whitened_pulses(model, gaps):
    values, missing = split_missing(series(model, gaps))
    whitener, pulses = Whitener(model, 120, missing), np.eye(120)
    white = whitener.whiten(values)
    readings, innovations = whitener.products(white)
    shocks = whitener.decorrelate(whitener.transform_shocks(pulses[whitener.head :]))
    np.testing.assert_allclose(readings, whitener.whiten(pulses) @ white, atol=1e-7)
    np.testing.assert_allclose(innovations[whitener.head :], shocks @ white, atol=1e-7)


def test_forecasts_from_no_readings(model, gaps):
    nothing = np.full(len(gaps), np.nan)
    if model.d or model.seasonal_d:
        with pytest.raises(DataError, match="too few readings"):
            forecast(model, nothing, 1)
    else:
        assert forecast(model, nothing, 1)[0] == pytest.approx([model.constant])
