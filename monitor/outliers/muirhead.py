"""Muirhead (1986), Distinguishing outlier types in time series. His type I is an AO, II an IO."""

import math
from typing import Literal

import numpy as np

from monitor.errors import UsageError

Rule = Literal["L", "B"]

LEAST_GAMMA = 1e-3  # below this an AO and an IO are the same thing


def threshold(
    gamma_squared: float,
    rule: str = "B",
    prior_ao: float = 0.5,
    loss_ao: float = 1.0,
    loss_io: float = 1.0,
    a: float = math.inf,
) -> float:
    """d/σ² of (4.4): the outlier is an AO if Q(a)/σ² exceeds it. For rule L it is 0.

    `loss_ao` is the cost of taking an AO for an IO, and `loss_io` that of the reverse.

    >>> round(threshold(0.486**2), 2)  # the paper's example
    0.21
    """
    if rule == "L":
        return 0.0
    r = loss_io * (1 - prior_ao) / (loss_ao * prior_ao)  # (4.1)
    return 2 * math.log(r) + math.log1p(gamma_squared / (1 + 1 / a))


def statistic(surprise: float, rebound: float, gamma: float, a: float = math.inf) -> float:
    """Q(a) of (4.3), which for a = ∞ is W of (3.3).

    `surprise` is the residual U_q, and `rebound` is Σ αᵢU_{q+i} / γ, both over σ.
    """
    shrinkage, weight = _form(gamma, a)
    return rebound**2 - weight * (shrinkage * surprise + rebound) ** 2


def probability_correct(
    gamma: float, size: float, *, rule: Rule = "L", a: float = math.inf
) -> tuple[float, float]:
    """The chances that an AO, and that an IO, of `size` σ gets the right type: P(C) of section 3.

    `gamma` is the root of the sum of the squared π weights (2.3). `a` is the prior variance of
    the outlier's size over σ²; at 4 the rules L and B become the paper's B′ and B″.

    >>> [round(p, 3) for p in probability_correct(0.5, 5)]  # Table 2
    [0.9, 0.875]
    """
    from scipy.special import ndtr

    check_rule(rule, a)
    if not (0 <= gamma < math.inf and math.isfinite(size)):
        raise UsageError(f"gamma and size must be finite, gamma not negative: got {gamma}, {size}")
    if gamma < LEAST_GAMMA:
        return 0.5, 0.5  # the types are the same thing, so a verdict is a guess
    shrinkage, weight = _form(gamma, a)
    limit = threshold(gamma**2, rule, a=a)
    noise = np.linspace(-7, 7, 2801)
    density = np.exp(-(noise**2) / 2)

    def chance_of_ao(mean_rebound: float) -> float:
        # Given the rebound, Q(a) > d for the surprises within an interval.
        rebound = mean_rebound + noise
        reach = np.sqrt(np.maximum(rebound**2 - limit, 0) / weight)
        low, high = (-reach - rebound) / shrinkage, (reach - rebound) / shrinkage
        return float(np.average(ndtr(high - size) - ndtr(low - size), weights=density))

    return chance_of_ao(-gamma * size), 1 - chance_of_ao(0.0)


def check_rule(rule: str, a: float) -> None:
    if rule not in ("L", "B"):
        raise UsageError(f"Muirhead's rule is L or B, not {rule!r}")
    if not a > 0:
        raise UsageError(f"the prior variance a must be positive, not {a}")


def _form(gamma: float, a: float) -> tuple[float, float]:
    """The two constants of (4.3), written so that a may be infinite."""
    share = 1 / (1 + 1 / a)
    return gamma * share, 1 / (1 + share * gamma**2)
