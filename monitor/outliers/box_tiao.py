"""Box and Tiao's intervention analysis on its own (Wei, Time Series Analysis, 9.1)."""

from typing import Unpack

from numpy.typing import ArrayLike

from monitor.outliers.first_fit import begin
from monitor.outliers.result import ModelOptions, OutlierFit


def box_tiao(values: ArrayLike, **model: Unpack[ModelOptions]) -> OutlierFit:
    """Fit the model (9.1.10) by exact maximum likelihood, with no search for outliers.

    `model` takes the keywords of `chen_liu` from `order` to `interventions`. Without
    interventions this is a plain seasonal ARIMA fit.
    """
    joint, _ = begin(values, model, types=())
    return joint.refit().result()
