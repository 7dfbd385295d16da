"""Chang and Tiao's iterative search for AO and IO (Wei, Time Series Analysis, 9.3.3)."""

from typing import Unpack

from numpy.typing import ArrayLike

from monitor.outliers.first_fit import begin
from monitor.outliers.result import ModelOptions, OutlierFit
from monitor.outliers.search import Search


def chang_tiao(
    values: ArrayLike, *, critical_value: float | None = None, **model: Unpack[ModelOptions]
) -> OutlierFit:
    """Find AO and IO one by one, estimate them with the model, and repeat until none is new.

    Unlike Chen and Liu's procedure, this never takes an outlier back nor changes its type.
    `model` takes the keywords of `chen_liu` from `order` to `interventions`.
    """
    joint, _ = begin(
        values, model, critical_value=critical_value, types=("AO", "IO"), sigma_method="omit-one"
    )
    return joint.accumulate(Search.detect, passes=10).settle().result()  # steps 2 to 4
