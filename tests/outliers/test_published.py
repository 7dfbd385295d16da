"""The examples of the papers, and X-13 where the methods coincide."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import nile

from benchmarks import chen_liu_tables, x13
from monitor.outliers.box_tiao import box_tiao
from monitor.outliers.chang_tiao import chang_tiao
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.interventions import Intervention
from monitor.outliers.lee_choi import lee_choi
from tests.outliers.series import AIRLINE, airline, classic, effect, found, simulate

TABLE_VI = {(29, "AO"): 0.095, (54, "LS"): -0.097, (62, "AO"): -0.080}


def effects(fit):
    return {(outlier.t, outlier.type): outlier.effect for outlier in fit.outliers}


def test_airline_without_adjustment_is_table_vi():
    model = box_tiao(airline()[:132], **AIRLINE).model
    assert (*model.coefficients, model.sigma) == pytest.approx((-0.3488, -0.5624, 0.0362), abs=1e-3)


@pytest.mark.parametrize("orders", [AIRLINE, {"log": True, "period": 12}], ids=["given", "chosen"])
def test_airline_outliers_are_table_vi(orders):
    fit = chen_liu(airline()[:132], **orders)
    assert effects(fit) == pytest.approx(TABLE_VI, abs=0.002)
    assert fit.model.coefficients == pytest.approx((-0.3180, -0.4824), abs=0.01)


@pytest.mark.parametrize("sigma_method", ["auto", "mad", "trimmed", "omit-one"])
def test_airline_at_the_papers_critical_value_adds_only_what_x13_adds(sigma_method):
    fit = chen_liu(airline()[:132], critical_value=3, sigma_method=sigma_method, **AIRLINE)
    assert set(TABLE_VI) <= set(found(fit)) <= {*TABLE_VI, (23, "AO"), (39, "LS")}


def test_airline_agrees_with_x13(tmp_path):
    values = airline()[:132]
    expected = x13.outliers(np.log(values), "(0 1 1)(0 1 1)", 3, tmp_path)
    fit = chen_liu(values, critical_value=3, types=("AO", "LS", "TC"), **AIRLINE)
    assert len(expected) == 5
    assert effects(fit) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_simulated_outliers_agree_with_x13(tmp_path, seed):
    values = simulate(180, [1, -1.5, 0.5], [1, 0.3], seed)
    values += effect(180, 40, 7) + effect(180, 90, -8, 1) + effect(180, 140, 9, 0.7)
    expected = x13.outliers(values, "(1 1 1)", 4.5, tmp_path)
    fit = chen_liu(values, order=(1, 1, 1), critical_value=4.5, types=("AO", "LS", "TC"))
    assert len(expected) >= 3
    assert effects(fit) == pytest.approx(expected, abs=0.02)


def test_nile_shifts_in_1899():
    frame = nile.load().data
    fit = chen_liu(frame.set_index("year")["volume"])
    shift = fit.outliers[0]
    assert (shift.t, shift.time, shift.type, fit.model.order) == (29, 1899, "LS", (0, 0, 0))
    assert shift.effect == pytest.approx(-242.2, abs=6)  # as R's tsoutliers


def test_variety_stores(data):
    values = classic(data, "us_variety_stores")[:153]
    fit = chen_liu(values, order=(2, 1, 0), seasonal_order=(0, 1, 1, 12), log=True)
    paper = {(45, "TC"): 0.094, (96, "AO"): -0.083, (112, "LS"): -0.176}
    # The paper's series is adjusted for the calendar, and this one is not.
    assert {key: effects(fit).get(key) for key in paper} == pytest.approx(paper, abs=0.05)


def test_ozone_interventions_are_those_of_r(data):
    values = classic(data, "la_ozone")
    year, month = np.divmod(np.arange(len(values)), 12)
    since_1965, summer = np.maximum(year - 10, 0), (month >= 5) & (month <= 9)
    model = {
        "order": (0, 0, 1),
        "seasonal_order": (0, 1, 1, 12),
        "interventions": [
            Intervention("freeway", "step", t=61),
            Intervention("summer", since_1965 * summer),
            Intervention("winter", since_1965 * ~summer),
        ],
    }
    fit = box_tiao(values, **model)
    omegas = [each.omega[0] for each in fit.interventions]
    assert omegas == pytest.approx([-1.3306, -0.2394, -0.0802], abs=5e-4)
    assert fit.model.coefficients == pytest.approx((0.2668, -0.7666), abs=5e-4)

    together = chen_liu(values, **model)
    assert (21, "AO") in found(together)
    assert together.interventions[0].omega[0] == pytest.approx(-1.33, abs=0.2)


def test_truck_defects(data):
    values = classic(data, "wei_w1_truck_defects")
    plain = box_tiao(values, order=(1, 0, 0)).model
    assert (plain.ar[0], plain.sigma**2) == pytest.approx((0.432, 0.212), abs=1e-3)
    fit = chang_tiao(values, order=(1, 0, 0))
    first, second, *rest = sorted(fit.outliers, key=lambda outlier: -abs(outlier.tau))
    assert (first.t, first.type, second.t) == (36, "AO", 7)
    assert first.effect == pytest.approx(1.39, abs=0.02)
    assert {outlier.t for outlier in rest} <= {4, 9}
    assert fit.model.sigma**2 == pytest.approx(0.11, abs=0.015)


def test_beer_has_no_outlier_but_the_typing_error(data):
    values = classic(data, "wei_w10_us_beer")
    model = {"order": (0, 0, 0), "seasonal_order": (0, 1, 1, 4), "drift": True}
    assert found(chang_tiao(values, **model)) == []
    values[11] = 56.54
    assert effects(chang_tiao(values, **model)) == pytest.approx({(12, "AO"): 20}, abs=2)
    assert found(lee_choi(values, period=4).fit) == [(12, "AO")]


def test_a_typing_error_does_not_wash_out_the_blowfly_model(data):
    values = classic(data, "wei_w3_blowfly")
    assert box_tiao(values, order=(1, 0, 0)).model.ar[0] == pytest.approx(0.76, abs=0.01)
    values[19] = 22221
    assert box_tiao(values, order=(1, 0, 0)).model.ar[0] == pytest.approx(0.08, abs=0.01)
    for fit in (chen_liu(values), chang_tiao(values, order=(1, 0, 0)), lee_choi(values).fit):
        assert effects(fit)[20, "AO"] == pytest.approx(20_000, abs=500)
        assert sum(fit.model.ar) == pytest.approx(0.76, abs=0.07)


def test_spirits_is_lee_and_chois_table_5(data):
    frame, t = pd.read_csv(data / "classic" / "uk_spirits.csv"), np.arange(1, 70)
    prest = 2.14 + 0.69 * frame.log_income - 0.63 * frame.log_price
    residuals = frame.log_consumption - (prest - 0.0095 * t - 0.00011 * (t - 35) ** 2)  # (5.1)
    residuals[19] = 0.53786
    steps, fit = lee_choi(residuals, order=(2, 0, 0))
    assert [(s.t, s.type) for s in steps] == [(20, "AO"), (40, "IO"), (49, "AO"), (46, "AO")]
    # The paper's residuals differ slightly from those that its equation gives.
    assert [s.statistic for s in steps] == pytest.approx([8.40, 4.68, 4.83, 4.32], abs=0.25)
    assert steps[0].critical_value == pytest.approx(3.4823, abs=1e-3)
    table_7 = {(20, "AO"): 0.5888, (40, "IO"): -0.0898, (46, "AO"): 0.0468, (49, "AO"): -0.0607}
    assert effects(fit) == pytest.approx(table_7, abs=0.01)


def test_power_on_table_iv():
    """Far fewer series than the benchmark, so its targets are eased by two standard errors."""
    score = chen_liu_tables.mean_score(t=50, size=4, critical_value=3.25, count=40)
    assert score.time_and_type >= 0.70 - 0.04
    assert score.spurious <= 0.5 + 0.07
    assert score.failed == 0
