"""A seasonal ARIMA model with known coefficients."""

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Arima(msgspec.Struct, frozen=True, kw_only=True):
    """φ(B)Φ(Bˢ)(∇ᵈ∇ₛᴰ y − constant) = θ(B)Θ(Bˢ)a, where a has standard deviation `sigma`.

    Signs are statsmodels': φ(B) = 1 − φ₁B − … and θ(B) = 1 + θ₁B + …. `constant` is the mean of
    the differenced series: the mean without differencing, the drift with it.

    The fields are stored in model files and snapshots, so their names and meanings are fixed.
    """

    ar: tuple[float, ...] = ()
    d: int = 0
    ma: tuple[float, ...] = ()
    seasonal_ar: tuple[float, ...] = ()
    seasonal_d: int = 0
    seasonal_ma: tuple[float, ...] = ()
    period: int = 0
    constant: float = 0.0
    sigma: float = 1.0

    @property
    def order(self) -> tuple[int, int, int]:
        return len(self.ar), self.d, len(self.ma)

    @property
    def seasonal_order(self) -> tuple[int, int, int, int]:
        return len(self.seasonal_ar), self.seasonal_d, len(self.seasonal_ma), self.period

    @property
    def coefficients(self) -> tuple[float, ...]:
        """φ, θ, Φ and Θ, in that order."""
        return self.ar + self.ma + self.seasonal_ar + self.seasonal_ma

    def __str__(self) -> str:
        name = "ARIMA({},{},{})".format(*self.order)
        seasonal = any(self.seasonal_order[:3])
        return name + "({},{},{})[{}]".format(*self.seasonal_order) if seasonal else name

    def ar_polynomial(self) -> Floats:
        """φ(B)Φ(Bˢ), lowest power first, without the differencing."""
        return product(_lags(self.ar, 1, -1), _lags(self.seasonal_ar, self.period, -1))

    def ma_polynomial(self) -> Floats:
        """θ(B)Θ(Bˢ), lowest power first."""
        return product(_lags(self.ma, 1, 1), _lags(self.seasonal_ma, self.period, 1))

    def difference_polynomial(self) -> Floats:
        """∇ᵈ∇ₛᴰ, lowest power first."""
        polynomial = np.array([1.0])
        for lag in [1] * self.d + [self.period] * self.seasonal_d:
            polynomial = product(polynomial, _lags((1.0,), lag, -1))
        return polynomial


def product(first: Floats, second: Floats) -> Floats:
    """Of two polynomials that start with 1. Most are just that 1, and fits multiply very many."""
    if len(first) == 1 or len(second) == 1:
        return second if len(first) == 1 else first
    return np.correlate(first, second[::-1], "full")


def _lags(coefficients: tuple[float, ...], step: int, sign: int) -> Floats:
    polynomial = np.zeros(len(coefficients) * step + 1)
    polynomial[0] = 1.0
    for power, coefficient in enumerate(coefficients, 1):
        polynomial[power * step] = sign * coefficient
    return polynomial
