import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

from monitor.arima.polynomials import trend
from monitor.outliers.box_tiao import box_tiao
from monitor.outliers.diagnostics import diagnose
from monitor.outliers.interventions import Intervention
from tests.outliers.series import simulate

NO_SEASON = (0, 0, 0, 0)
CASES = [  # order, seasonal order, the true AR and MA polynomials
    ((1, 0, 0), NO_SEASON, [1, -0.7], [1]),
    ((0, 0, 2), NO_SEASON, [1], [1, -0.5, 0.3]),
    ((2, 0, 1), NO_SEASON, [1, -1.2, 0.6], [1, 0.5]),
    ((1, 1, 1), NO_SEASON, [1, -1.6, 0.6], [1, 0.4]),
    ((0, 1, 1), (0, 1, 1, 4), [1, -1, 0, 0, -1, 1], [1, -0.4, 0, 0, -0.5, 0.2]),
    ((1, 0, 0), (1, 0, 0, 4), [1, -0.5, 0, 0, -0.6, 0.3], [1]),
]


@pytest.mark.parametrize("gaps", [0, 30])
@pytest.mark.parametrize(("order", "seasonal_order", "ar", "ma"), CASES, ids=str)
def test_estimates_and_standard_errors_agree_with_sarimax(order, seasonal_order, ar, ma, gaps):
    random = np.random.default_rng(1)
    regressor = random.normal(size=200)
    values = 10 + 2 * regressor + simulate(200, ar, ma)
    values[random.choice(np.arange(10, 200), gaps, replace=False)] = np.nan
    fit = box_tiao(
        values,
        order=order,
        seasonal_order=seasonal_order,
        drift=True,
        interventions=[Intervention("x", regressor)],
    )
    model, (effect,) = fit.model, fit.interventions
    peer = SARIMAX(
        values,
        exog=np.column_stack([trend(model, 200), regressor]),
        order=order,
        seasonal_order=seasonal_order,
        use_exact_diffuse=True,
    )
    expected = peer.fit(disp=False, maxiter=500, cov_type="approx")

    ours = [model.constant, *effect.omega, *model.coefficients, model.sigma**2]
    assert fit.converged
    assert peer.loglike(np.array(ours)) > expected.llf - 1e-3
    np.testing.assert_allclose(ours, expected.params, atol=0.01)
    errors = diagnose(fit).standard_errors
    arma = [*errors["ar"], *errors["ma"], *errors["seasonal_ar"], *errors["seasonal_ma"]]
    np.testing.assert_allclose(
        [*errors["constant"], *effect.omega_errors, *arma], expected.bse[:-1], rtol=0.1
    )


def test_estimates_stay_stationary_and_invertible_at_the_edge():
    explosive = box_tiao(1.05 ** np.arange(100) + simulate(100), order=(1, 0, 0)).model
    overdifferenced = box_tiao(simulate(200, [1]), order=(0, 1, 1)).model
    assert 0.99 < explosive.ar[0] < 1
    assert -1 < overdifferenced.ma[0] < -0.95
