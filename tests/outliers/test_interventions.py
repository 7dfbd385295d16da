import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.errors import DataError, UsageError
from monitor.outliers.box_tiao import box_tiao
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.forecasting import forecast
from monitor.outliers.interventions import Intervention
from tests.outliers.series import effect, found, simulate

AR = {"order": (1, 0, 0)}


def test_a_gradual_step_has_honest_standard_errors():
    response = lfilter([0, 0, 3], [1, -0.7], np.arange(1, 201) >= 100)
    event = Intervention("valve", "step", t=100, delay=2, decay=1)
    fits = [
        box_tiao(simulate(200, seed=s) + response, interventions=[event], **AR) for s in range(60)
    ]
    effects = [fit.interventions[0] for fit in fits]
    estimates = np.array([each.omega + each.delta for each in effects])
    errors = np.array([each.omega_errors + each.delta_errors for each in effects])
    assert estimates.mean(axis=0) == pytest.approx([3, 0.7], rel=0.05)
    assert estimates.std(axis=0) == pytest.approx(errors.mean(axis=0), rel=0.25)
    assert np.mean([each.gain for each in effects]) == pytest.approx(10, abs=0.2)


def test_a_custom_input_through_a_second_order_response():
    inputs = 3 * simulate(410, [1], seed=1)
    response = lfilter([0, 2, -1], [1, -1.1, 0.4], inputs)
    event = Intervention("feed", inputs, delay=1, lags=1, decay=2)
    fit = box_tiao(simulate(400) + response[:400], interventions=[event], **AR)
    (each,) = fit.interventions
    assert each.omega + each.delta == pytest.approx((2, -1, 1.1, -0.4), abs=0.05)
    assert fit.model.sigma == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(forecast(fit, 10).mean, response[400:], atol=2.5)
    with pytest.raises(DataError, match="feed has no value for reading 411"):
        forecast(fit, 20)


@pytest.mark.parametrize("length", [300, 3_000])
def test_known_events_are_not_reported_as_outliers(length):
    values = simulate(length) + effect(length, 100, 15, 0.9) + effect(length, 200, 8, 1)
    events = [Intervention("dose", "pulse", t=100, decay=1), Intervention("new", "step", t=200)]
    fit = chen_liu(values + effect(length, 50, -9), interventions=events, critical_value=4.5)
    dose, new = fit.interventions
    assert (found(fit), fit.model.order) == ([(50, "AO")], (1, 0, 0))
    assert dose.omega + dose.delta + new.omega == pytest.approx((15, 0.9, 8), rel=0.12)


@pytest.mark.parametrize(
    "events",
    [
        [Intervention("late", "pulse", t=101)],
        [Intervention("always", "step", t=1)],
        [Intervention("one", "step", t=50), Intervention("same", np.arange(100) >= 49)],
    ],
)
def test_an_input_that_cannot_be_estimated_is_refused(events):
    with pytest.raises(DataError, match="cannot be estimated"):
        box_tiao(simulate(100), interventions=events)


@pytest.mark.parametrize(
    ("inputs", "options"),
    [("step", {}), ("ramp", {"t": 3}), ([1, 2], {"t": 3}), ("pulse", {"t": 3, "delay": -1})],
)
def test_a_malformed_intervention_is_refused(inputs, options):
    with pytest.raises(UsageError, match="valve"):
        Intervention("valve", inputs, **options)
