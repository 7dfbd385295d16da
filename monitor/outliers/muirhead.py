"""Muirhead (1986), Distinguishing outlier types in time series. His type I is an AO, II an IO."""

import math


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
