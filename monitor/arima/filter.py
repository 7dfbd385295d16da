"""One reading at a time: the steady-state form of a model's Kalman filter."""

from collections.abc import Sequence
from typing import Self

import msgspec
import numpy as np

from monitor.arima.model import Arima, Floats
from monitor.arima.polynomials import integrated_ar


class Filter(msgspec.Struct, gc=False):
    """The recursion e = π(B)y on plain floats, which is several times quicker than on arrays.

    `state[j]` is what the past contributes to the reading j + 1 steps ahead; `ar` includes the
    differencing.

    >>> ar1 = Filter.of(Arima(ar=(0.5,)))
    >>> ar1.step(4.0), ar1.forecast(), ar1.step(3.0)
    (4.0, 2.0, 1.0)
    """

    ar: list[float]
    ma: list[float]
    intercept: float
    state: list[float]

    @classmethod
    def of(cls, model: Arima, constant: float = 0.0) -> Self:
        """A filter at rest, for data whose differences have the mean `constant`."""
        ar = -integrated_ar(model)[1:]
        ma = model.ma_polynomial()[1:]
        size = max(len(ar), len(ma), 1)
        return cls(
            ar=ar.tolist() + [0.0] * (size - len(ar)),
            ma=ma.tolist() + [0.0] * (size - len(ma)),
            intercept=float(model.ar_polynomial().sum()) * constant,
            state=[0.0] * size,
        )

    def start_from(self, forecasts: Sequence[float]) -> None:
        """Take the one state that leads to these `len(state)` forecasts."""
        implied = np.convolve([1.0, *(-a for a in self.ar)], forecasts)[: len(self.state)]
        self.state = (implied - self.intercept).tolist()

    def forecast(self) -> float:
        return self.state[0] + self.intercept

    def step(self, value: float) -> float:
        """Take a reading and return its residual."""
        state, ar, ma = self.state, self.ar, self.ma
        residual = value - state[0] - self.intercept
        j, last = 0, len(state) - 1
        while j < last:  # quicker than a range for so few
            state[j] = state[j + 1] + ar[j] * value + ma[j] * residual
            j += 1
        state[last] = ar[last] * value + ma[last] * residual
        return residual

    def skip(self) -> float:
        """Move on without a reading, and return the forecast that stood in for it."""
        forecast = self.forecast()
        self.step(forecast)
        return forecast

    def run(self, values: Sequence[float]) -> Floats:
        """The residuals of several readings, NaN for those that are NaN."""
        return np.array([self.step(y) if y == y else self.skip() * y for y in values])

    def at_rest(self) -> "Filter":
        """The same dynamics with no past and no constant, for tracing an effect's response."""
        return Filter(self.ar, self.ma, 0.0, [0.0] * len(self.state))

    def copy(self) -> "Filter":
        return Filter(self.ar, self.ma, self.intercept, self.state.copy())
