import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma2ar, arma2ma

from monitor.arima import polynomials
from monitor.arima.model import Arima


@pytest.mark.parametrize("shape", [(5,), (40,), (3, 40), (3, 2), (0, 40)])
@pytest.mark.parametrize("polynomial", [[1.0], [1, -0.5, 0.2], [1, *[0] * 11, -0.6]], ids=len)
def test_multiply_and_divide_are_linear_filters(shape, polynomial):
    series, polynomial = np.random.default_rng(0).normal(size=shape), np.array(polynomial)
    product = polynomials.multiply(series, 3 * polynomial)
    np.testing.assert_allclose(polynomials.divide(product, polynomial), 3 * series)
    if series.size:
        np.testing.assert_allclose(product, lfilter(3 * polynomial, [1], series))


def test_weights_agree_with_statsmodels():
    model = Arima(ar=(0.5,), d=1, ma=(-0.3,), seasonal_ma=(-0.6,), period=4)
    ar, ma = [1, -1.5, 0.5], [1, -0.3, 0, 0, -0.6, 0.18]
    psi = polynomials.expand(model.ma_polynomial(), polynomials.integrated_ar(model), 20)
    np.testing.assert_allclose(psi, arma2ma(ar, ma, 20))
    np.testing.assert_allclose(polynomials.pi_polynomial(model, 20), arma2ar(ar, ma, 20))


@given(st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=4))
def test_partials_give_stationary_coefficients_and_come_back(partials):
    phi = polynomials.from_partials(partials)
    assert (np.abs(np.roots([1, *(-np.array(phi))])) < 1).all()
    assert polynomials.to_partials(phi, 0.99) == pytest.approx(partials, abs=1e-8)
