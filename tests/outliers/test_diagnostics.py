import math

import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera

from monitor.outliers.box_tiao import box_tiao
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.diagnostics import diagnose
from tests.outliers.series import effect, simulate


def test_residual_tests_agree_with_statsmodels():
    fit = box_tiao(simulate(200, [1, -0.6], [1, 0.3]), order=(1, 0, 0))
    ours = diagnose(fit)
    box = acorr_ljungbox(fit.residuals, [ours.ljung_box_lags], model_df=1).iloc[0]
    _, p_value, skewness, kurtosis = jarque_bera(fit.residuals)
    assert (ours.ljung_box, ours.ljung_box_p_value) == pytest.approx(tuple(box))
    assert (ours.jarque_bera_p_value, ours.skewness) == pytest.approx((p_value, skewness))
    assert ours.excess_kurtosis == pytest.approx(kurtosis - 3)


def test_a_wrong_model_is_exposed_despite_gaps():
    values = simulate(300)
    values[::7] = np.nan
    assert diagnose(box_tiao(values, order=(0, 0, 0))).ljung_box_p_value < 1e-6
    assert diagnose(box_tiao(values, order=(1, 0, 0))).ljung_box_p_value > 0.01


def test_the_mean_before_a_shift_rests_on_the_readings_before_it():
    fit = chen_liu(simulate(400, [1]) + effect(400, 101, 9, 1), order=(0, 0, 0), critical_value=4)
    assert diagnose(fit).standard_errors["constant"] == pytest.approx((fit.model.sigma / 10,))


@pytest.mark.parametrize(("phi", "expected"), [(0.0, 0.5), (0.5, (0.900 + 0.875) / 2)])
def test_it_says_how_well_the_types_can_be_told_apart(phi, expected):
    ours = diagnose(chen_liu(simulate(2_000, [1, -phi])))
    assert (ours.gamma, ours.probability_correct) == pytest.approx((phi, expected), abs=0.03)


def test_a_series_with_no_noise_has_nothing_to_test():
    ours = diagnose(chen_liu(np.repeat([1.0, 4.0], 50)))
    assert math.isnan(ours.ljung_box_p_value)
    assert math.isnan(ours.jarque_bera_p_value)
