import numpy as np
import pytest

from monitor.errors import UsageError
from monitor.outliers.box_tiao import box_tiao
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.mixed_outlier import muirhead
from monitor.outliers.muirhead import probability_correct, statistic, threshold
from tests.outliers.series import effect, simulate

AR = {"order": (1, 0, 0)}
TABLE_1 = {1.0: 0.69, 1.5: 0.78, 2.0: 0.85, 2.5: 0.90, 3.0: 0.94, 3.5: 0.96, 4.0: 0.98, 4.5: 0.99}
TABLE_2 = {
    0.30: (0.763, 0.949),
    0.35: (0.803, 0.938),
    0.40: (0.840, 0.921),
    0.45: (0.872, 0.900),
    0.50: (0.900, 0.875),
    0.55: (0.926, 0.843),
    0.60: (0.943, 0.805),
    0.65: (0.958, 0.761),
    0.70: (0.970, 0.711),
}


@pytest.mark.parametrize(("distance", "expected"), TABLE_1.items())
def test_table_1(distance, expected):
    gamma = distance / 12  # δ is γλ for an AO, and the table is for large λ
    assert probability_correct(gamma, 12)[0] == pytest.approx(expected, abs=0.012)


def test_table_2_with_the_true_coefficient():
    assert probability_correct(0.5, 5) == pytest.approx(TABLE_2[0.5], abs=1e-3)


@pytest.mark.parametrize(("assumed", "expected"), TABLE_2.items())
def test_table_2_by_simulation(assumed, expected):
    before, first, second = np.random.default_rng(0).normal(size=(3, 400_000))
    before /= (1 - 0.5**2) ** 0.5
    during = 0.5 * before + first
    shares = []
    for carried in (0, 5):  # by the process into the next reading: nothing of an AO, all of an IO
        after = 0.5 * (during + carried) + second
        surprise, rebound = during + 5 - assumed * before, after - assumed * (during + 5)
        shares.append(np.mean(statistic(surprise, rebound, assumed) > 0))
    assert (shares[0], 1 - shares[1]) == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize(("rule", "a"), [("B", np.inf), ("L", 4), ("B", 4)])
def test_the_chances_of_the_bayes_rules_match_simulation(rule, a):
    surprise, rebound = np.random.default_rng(0).normal(size=(2, 400_000))
    limit = threshold(0.49, rule, a=a)
    ao = np.mean(statistic(surprise + 4, rebound - 0.7 * 4, 0.7, a) > limit)
    io = np.mean(statistic(surprise + 4, rebound, 0.7, a) <= limit)
    assert probability_correct(0.7, 4, rule=rule, a=a) == pytest.approx((ao, io), abs=0.003)


def test_the_bayes_rule_is_the_ratio_of_marginal_likelihoods():
    surprise, rebound, gamma, a = 3.1, -0.9, 0.6, 4.0
    size = np.linspace(-20, 20, 4001)
    shared = np.exp(-(size**2) / (2 * a) - (surprise - size) ** 2 / 2)
    ao, io = (shared @ np.exp(-((rebound + g * size) ** 2) / 2) for g in (gamma, 0))
    ours = statistic(surprise, rebound, gamma, a) - threshold(gamma**2, "B", a=a)
    assert ours == pytest.approx(2 * np.log(ao / io))


def test_the_papers_example():
    assert statistic(-4.30, 0.2, 0.486) == pytest.approx(-2.86, abs=0.02)
    assert (threshold(0.486**2, "L"), threshold(0.486**2, "B")) == pytest.approx(
        (0, 0.21), abs=5e-3
    )
    assert probability_correct(0.486, 4.3, rule="B") == pytest.approx((0.85, 0.85), abs=0.01)


@pytest.mark.parametrize(("kind", "rate"), [("AO", 0), ("IO", 0.5)])
def test_a_whole_series_gets_the_right_type_about_as_often_as_table_2_says(kind, rate):
    series = (simulate(110, [1, -0.5], seed=seed) + effect(110, 88, 5, rate) for seed in range(100))
    verdicts = [muirhead(box_tiao(values, **AR), 88, rule="L")[0] for values in series]
    assert np.mean([verdict.type == kind for verdict in verdicts]) >= 0.8
    assert np.mean([verdict.surprise for verdict in verdicts]) == pytest.approx(5, abs=0.4)
    assert np.mean([verdict.adequacy_p_value < 0.05 for verdict in verdicts]) <= 0.08


def test_the_mixed_fit_is_least_squares_without_the_two_readings():
    values = simulate(400, [1, -0.5]) + effect(400, 88, 9)
    (verdict,) = muirhead(chen_liu(values, critical_value=4, **AR))
    rows = np.delete(np.arange(1, 400), [86, 87])
    slope, intercept = np.polyfit(values[rows - 1], values[rows], 1)
    residuals = values[1:] - intercept - slope * values[:-1]
    assert verdict.gamma == pytest.approx(slope, abs=0.01)
    assert verdict.surprise == pytest.approx(residuals[86] / residuals[rows - 1].std(), rel=0.02)


def test_bonferroni_applies_only_where_the_time_was_searched_for():
    fit = box_tiao(simulate(110, [1, -0.5]) + effect(110, 88, -6), **AR)
    (searched,), (given,) = muirhead(fit), muirhead(fit, 88)
    assert searched.t == 88
    assert searched.p_value == pytest.approx(110 * given.p_value)


def test_an_outlier_of_both_types_fails_the_adequacy_check():
    values = simulate(200, [1, -0.8]) + effect(200, 88, 10) + effect(200, 88, 10, 0.8)
    assert muirhead(box_tiao(values, **AR), 88)[0].adequacy_p_value < 1e-4


def test_priors_and_losses_move_the_verdict():
    fit = box_tiao(simulate(200, [1, -0.5]) + effect(200, 88, 5, 0.25), **AR)
    assert muirhead(fit, 88, loss_ratio=1e3)[0].type == "AO"
    assert muirhead(fit, 88, prior_ao=1e-3)[0].type == "IO"
    assert (
        muirhead(fit, 88, loss_ratio=1e3)[0].probability_ao == muirhead(fit, 88)[0].probability_ao
    )


def test_no_type_is_given_without_autocorrelation_or_later_readings():
    white = box_tiao(simulate(100, [1]) + effect(100, 50, 8), order=(0, 0, 0))
    last = box_tiao(simulate(100) + effect(100, 100, 8), **AR)
    for (verdict,) in (muirhead(white), muirhead(last)):
        assert (verdict.type, verdict.probability_ao) == (None, 0.5)
        assert verdict.p_value < 1e-4


@pytest.mark.parametrize("options", [{"t": 0}, {"rule": "X"}, {"a": 0}, {"prior_ao": 1}])
def test_impossible_options_are_refused(options):
    with pytest.raises(UsageError):
        muirhead(box_tiao(simulate(50), **AR), **options)
