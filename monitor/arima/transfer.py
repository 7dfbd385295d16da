"""A regressor that reaches the series through a rational transfer function."""

from dataclasses import dataclass

import numpy as np

from monitor.arima.model import Floats
from monitor.arima.polynomials import divide, multiply


@dataclass(frozen=True)
class Transfer:
    """(ω₀ + ω₁B + …) / (1 − δ₁B − …) applied to `inputs`. One ω and no δ is a plain regressor."""

    inputs: Floats
    omega: tuple[float, ...] = (0.0,)
    delta: tuple[float, ...] = ()

    def regressors(self) -> Floats:
        """One row for each ω."""
        response = divide(self.inputs, self._denominator())
        return np.array([_lagged(response, lag) for lag in range(len(self.omega))])

    def effect(self) -> Floats:
        return divide(multiply(self.inputs, np.array(self.omega)), self._denominator())

    def gradient(self) -> Floats:
        """The derivatives of the effect: one row for each ω, then one for each δ."""
        response = divide(self.effect(), self._denominator())
        slopes = [_lagged(response, lag + 1) for lag in range(len(self.delta))]
        return np.array([*self.regressors(), *slopes])

    def _denominator(self) -> Floats:
        return np.array([1.0, *(-delta for delta in self.delta)])


def _lagged(series: Floats, lag: int) -> Floats:
    return np.concatenate([np.zeros(lag), series])[: len(series)]
