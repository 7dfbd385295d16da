import numpy as np
import pytest

from monitor.arima.model import Arima
from monitor.arima.order import MA_LIMIT, choose_order
from tests.outliers.series import airline, simulate


def choose(values, period=0, drift=None):
    start = Arima(period=period)
    return choose_order(values, start, seasonal=bool(period), drift=drift, floor=1e-6)


@pytest.mark.parametrize(
    ("order", "ar", "ma"),
    [
        ((0, 0, 0), [1], [1]),
        ((1, 0, 0), [1, -0.5], [1]),
        ((1, 0, 0), [1, -0.9], [1]),
        ((2, 0, 0), [1, -1.5, 0.7], [1]),
        ((0, 0, 1), [1], [1, -0.6]),
        ((0, 1, 0), [1, -1], [1]),
        ((0, 1, 1), [1, -1], [1, -0.6]),
        ((1, 1, 0), [1, -1.7, 0.7], [1]),
        ((0, 2, 0), [1, -2, 1], [1]),
    ],
    ids=str,
)
def test_the_true_order_is_chosen_as_a_rule(order, ar, ma):
    chosen = [choose(simulate(300, ar, ma, seed)).model.order for seed in range(20)]
    assert chosen.count(order) >= 16


def test_a_trend_is_differenced_with_a_drift_and_an_invertible_ma():
    chosen = choose(simulate(300, [1]) + 0.05 * np.arange(300))
    assert (chosen.model.d, chosen.constant) == (1, True)
    assert chosen.model.constant == pytest.approx(0.05, abs=0.005)
    assert chosen.model.ma[0] >= -MA_LIMIT


def test_drift_can_be_demanded_or_refused():
    assert choose(simulate(300), drift=True).model.d == 1
    assert not choose(simulate(300, [1, -1]) + np.arange(300), drift=False).constant


def test_the_airline_model_is_chosen_for_the_airline_data():
    assert str(choose(np.log(airline()), period=12).model) == "ARIMA(0,1,1)(0,1,1)[12]"


def test_a_period_that_the_data_do_not_show_is_not_used():
    assert str(choose(simulate(240), period=12).model) == "ARIMA(1,0,0)"


def test_a_long_series_is_judged_on_a_stretch_that_moves():
    values = np.concatenate([np.zeros(60_000), simulate(30_000), np.full(10_000, np.nan)])
    assert choose(values).model.order == (1, 0, 0)
