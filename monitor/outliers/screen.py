"""A model-free screen for gross errors, by Lee and Choi's distances Dₗ(t) = Zₜ − Zₜ₋ₗ."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arima.model import Floats
from monitor.outliers import scale

LAGS = (1, 2, 3)


def critical_distance(count: int, alpha: float = 0.05) -> float:
    """The point that the largest of `count` standardised distances passes with chance α: (3.2)."""
    root = math.sqrt(2 * math.log(count))
    centre = root - (math.log(math.log(count)) + math.log(math.pi)) / (2 * root)
    return centre - math.log(-math.log(1 - alpha)) / root


def screen(values: Floats, period: int = 0, floor: float = 0.0) -> Floats:
    """The series with its gross spikes pulled in, for choosing an order and a first fit.

    This is the paper's preliminary adjustment (4.1), made for all readings at once. The median
    of the distances both ways takes the place of their mean, which leaves steps and ramps alone.
    With a period, a spike must also stand out from the same season of the years around it.
    """
    present = (~np.isnan(values)).nonzero()[0]
    readings = values[present]
    excess = readings - _running_median(readings, max(LAGS))
    spread = max(scale.trimmed(np.diff(readings)), floor)  # S₁, trimmed against masking
    limit = critical_distance(len(readings) - 1)
    spikes = np.abs(excess) > limit * spread
    if period and len(values) >= 3 * period and spikes.any():
        years = np.zeros(math.ceil(len(values) / period) * period)
        years[present] = excess
        usual = _running_median(years.reshape(-1, period).T, 2).T.ravel()[present]
        excess -= usual
        spikes &= np.abs(excess) > limit * spread
    screened = values.copy()
    screened[present[spikes]] -= excess[spikes]
    return screened


def _running_median(values: Floats, reach: int) -> Floats:
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "reflect")
    return np.sort(sliding_window_view(padded, 2 * reach + 1, axis=-1), axis=-1)[..., reach]
