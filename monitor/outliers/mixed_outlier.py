"""Muirhead's analysis of a whole series: the mixed-outlier test (section 2), then the type."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import structs
from scipy.special import expit, stdtr

from monitor.arima.estimate import Specification, estimate
from monitor.arima.likelihood import centre
from monitor.arima.model import Arima, Floats
from monitor.arima.polynomials import integrated_ar, trend
from monitor.errors import UsageError
from monitor.outliers.muirhead import (
    LEAST_GAMMA,
    Rule,
    check_rule,
    probability_correct,
    statistic,
    threshold,
)
from monitor.outliers.result import OutlierFit
from monitor.outliers.sample import prepare

_REACH = 1_000  # readings on either side that bear on a verdict


@dataclass(frozen=True)
class MuirheadVerdict:
    """What the readings from `t` on say of an outlier there. Statistics are in units of σ."""

    t: int
    type: Literal["AO", "IO"] | None  # None where the two are the same thing
    surprise: float  # T of (2.4)
    p_value: float  # of T, with Bonferroni's allowance unless t was given
    gamma: float  # (2.3)
    statistic: float  # Q(a) of (4.3); W of (3.3) for a = ∞
    threshold: float  # d of (4.4)
    probability_ao: float  # the posterior probability
    probability_correct: float  # P(C) for the type chosen, at this γ and its estimated size
    adequacy: float  # min(S_I, S_II): large where neither type alone fits
    adequacy_p_value: float


def muirhead(
    fit: OutlierFit,
    t: int | None = None,
    *,
    rule: Rule = "B",
    a: float = math.inf,
    prior_ao: float = 0.5,
    loss_ratio: float = 1.0,
) -> list[MuirheadVerdict]:
    """Test and type each outlier of `fit` in turn, with the effects of the others removed.

    Level shifts are passed over. With no other outlier, the largest residual is examined.

    Args:
        t: Examine only this reading, counted from 1, as one suspected beforehand.
        rule: L is the likelihood ratio rule, and B the Bayes rule for the next two arguments.
        a: The prior variance of an outlier's size, over σ².
        prior_ao: The prior probability that an outlier is an AO.
        loss_ratio: The cost of taking an AO for an IO, over that of the reverse.
    """
    check_rule(rule, a)
    if not (0 < prior_ao < 1 and 0 < loss_ratio < math.inf):
        raise UsageError("prior_ao must lie between 0 and 1, and loss_ratio must be positive")
    if t is not None and not (1 <= t <= len(fit.values) and np.isfinite(fit.values[t - 1])):
        raise UsageError(f"there is no reading {t} to examine")
    times = [outlier.t for outlier in fit.outliers if outlier.type != "LS"] if t is None else [t]
    count = int(np.isfinite(fit.residuals).sum())
    freedom = max(count - len(fit.model.coefficients) - len(fit.outliers) - 2, 1)
    sample = prepare(fit.values, fit.log)

    def verdict(time: int) -> MuirheadVerdict:
        surprise, rebound, gamma = _mixed_fit(fit, time, sample.floor * sample.unit)
        q, d = (
            statistic(surprise, rebound, gamma, a),
            threshold(gamma**2, rule, prior_ao, loss_ratio, 1.0, a),
        )
        kind: Literal["AO", "IO"] = "AO" if q > d else "IO"
        size = (surprise - gamma * rebound) / (1 + gamma**2) if kind == "AO" else surprise
        misfit = min(rebound**2, rebound**2 - statistic(surprise, rebound, gamma))  # (3.1), (3.2)
        return MuirheadVerdict(
            t=time,
            type=kind if gamma >= LEAST_GAMMA else None,
            surprise=surprise,
            p_value=min(_two_sided(surprise, freedom) * (count if t is None else 1), 1.0),
            gamma=gamma,
            statistic=q,
            threshold=d,
            probability_ao=float(expit((q - threshold(gamma**2, "B", prior_ao, a=a)) / 2)),
            probability_correct=probability_correct(gamma, size, rule=rule, a=a)[kind == "IO"],
            adequacy=misfit,
            adequacy_p_value=_two_sided(math.sqrt(max(misfit, 0.0)), freedom),
        )

    return [verdict(time) for time in times or [int(np.nanargmax(np.abs(fit.residuals))) + 1]]


def _two_sided(value: float, freedom: int) -> float:
    return 2 * float(stdtr(freedom, -abs(value)))


def _mixed_fit(fit: OutlierFit, t: int, floor: float) -> tuple[float, float, float]:
    """U_q/σ, Σ αᵢU_{q+i}/γσ and γ, with the parameters estimated under both types at once."""
    model, length = fit.model, len(fit.values)
    series = fit.adjusted + sum(fit.path(outlier) for outlier in fit.outliers if outlier.t == t)
    reach = max(_REACH, 5 * model.period)
    start = max(t - 1 - reach, 0)
    series = (series - model.constant * trend(model, length))[start : t + reach] / model.sigma
    at, free = t - 1 - start, bool(model.constant) or not (model.d or model.seasonal_d)
    model = structs.replace(model, constant=0.0, sigma=1.0)

    # In a longer series, one reading's type hardly moves the parameters.
    for _ in range(2 if length <= 2 * reach else 0):
        surprise, rebound, gamma = _components(model, series, at)
        wrong_reading = -rebound / gamma if gamma >= LEAST_GAMMA else surprise  # Δ₁
        pulse = np.asarray(np.arange(len(series)) == at, dtype=float)
        shocks = (surprise - wrong_reading) * pulse  # Δ₂
        mixed = estimate(series - wrong_reading * pulse, Specification(model, free), shocks, 1e-2)
        model = mixed.fitted.model
    surprise, rebound, gamma = _components(model, series, at)
    sigma = max(model.sigma, floor / fit.model.sigma)
    return surprise / sigma, rebound / sigma, gamma


def _components(model: Arima, series: Floats, at: int) -> tuple[float, float, float]:
    """The residuals along an IO at this reading, and along what an AO adds to that; and γ."""
    whitener, centred = centre(model, series)
    residuals = whitener.whiten(centred)
    pulse = np.asarray(np.arange(len(series)) == at, dtype=float)
    additive = whitener.whiten(pulse)
    if at < len(integrated_ar(model)) - 1:  # before the model can forecast, there is no IO
        return float(additive @ residuals / np.linalg.norm(additive)), 0.0, 0.0
    innovational = whitener.decorrelate(whitener.transform_shocks(pulse))
    innovational /= np.linalg.norm(innovational)
    common = float(additive @ innovational)
    additive -= common * innovational
    rest = float(np.linalg.norm(additive))
    gamma = rest / max(abs(common), 1e-9)
    rebound = -float(additive @ residuals) / rest if gamma >= LEAST_GAMMA else 0.0
    return float(innovational @ residuals), rebound, gamma
