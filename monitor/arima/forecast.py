"""Exact forecasts: the future is a gap at the end of the series."""

import numpy as np

from monitor.arima.likelihood import centre
from monitor.arima.model import Arima, Floats
from monitor.arima.polynomials import trend
from monitor.errors import DataError, UsageError


def forecast(model: Arima, values: Floats, steps: int) -> tuple[Floats, Floats]:
    """The means and standard errors of the next `steps` readings. `values` may hold NaN."""
    if steps < 1:
        raise UsageError(f"the number of steps to forecast must be at least 1, not {steps}")
    extended = np.concatenate([values, np.full(steps, np.nan)])
    too_few = DataError(f"too few readings to forecast with {model}")
    if np.count_nonzero(~np.isnan(extended)) < model.d + model.seasonal_d * model.period:
        raise too_few
    try:
        whitener, centred = centre(model, extended)
    except np.linalg.LinAlgError as error:
        raise too_few from error
    assert whitener.gaps is not None
    means = whitener.interpolate(centred) + model.constant * trend(model, len(extended))
    variances = whitener.gaps.variances(np.arange(-steps, 0))
    return means[-steps:], model.sigma * np.sqrt(variances)
