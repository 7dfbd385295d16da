"""Lee and Choi, Outlier detection and time series modelling in the stationary time series.

Outliers are found from distances between readings, with no model. A model only types them.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from monitor.arima.estimate import estimate
from monitor.arima.likelihood import Whitener, split_missing
from monitor.arima.model import Floats
from monitor.arima.transfer import Transfer
from monitor.errors import UsageError
from monitor.outliers.effects import Effect, OutlierType, regression_errors
from monitor.outliers.first_fit import begin
from monitor.outliers.joint import Joint
from monitor.outliers.result import ModelOptions, OutlierFit
from monitor.outliers.sample import calendar_period
from monitor.outliers.screen import LAGS, critical_distance
from monitor.outliers.search import capacity

_MOST = 100  # iterations, each of which costs a fit
_REACH = 300  # readings on either side that an outlier is typed from
_NEIGHBOURS = 10  # on either side, whose mean settles the timing
_SIGNIFICANT = 1.96


@dataclass(frozen=True)
class LeeChoiStep:
    """One iteration: `statistic` is Mₗ of (2.9) at this `lag`, and `decay` the δ that typed it."""

    t: int
    type: OutlierType
    lag: int
    statistic: float
    critical_value: float
    decay: float
    decay_error: float


class LeeChoiResult(NamedTuple):
    steps: tuple[LeeChoiStep, ...]
    fit: OutlierFit  # the model (4.9), with all the outliers estimated together


def lee_choi(
    values: ArrayLike, *, alpha: float = 0.05, **model: Unpack[ModelOptions]
) -> LeeChoiResult:
    """Find outliers at the significance level `alpha`, and type each as AO or IO.

    The lags are 1, 2 and 3, or 1, 2 and s for a series with a period s.
    `model` takes the keywords of `chen_liu` from `order` to `interventions`.
    """
    if not 0 < alpha < 1:
        raise UsageError(f"alpha must lie between 0 and 1, not {alpha}")
    joint, request = begin(values, model, types=("AO", "IO"))
    period = model.get("period")
    period = request.model.period or (calendar_period(values) if period is None else period)
    steps: list[LeeChoiStep] = []
    most = min(_MOST, capacity(joint.estimate.count))
    while len(steps) < most and (step := _iterate(joint, alpha, period, steps)):
        steps.append(step)
        effects = sorted([*joint.effects, Effect(step.t - 1, step.type)])
        joint = replace(joint, effects=effects).search()
    joint = joint.settle()
    if steps and (rival := request.choose_again(joint)):
        joint = rival.search().settle()
    critical_value = critical_distance(joint.sample.count - 1, alpha)
    fit = replace(joint.result(), critical_value=critical_value, saturated=len(steps) == most)
    return LeeChoiResult(tuple(steps), fit)


def largest_distance(series: Floats, lag: int, floor: float = 0.0) -> tuple[float, int, int]:
    """Mₗ of (2.9), the place of the later of its two readings, and the number of distances."""
    distances = np.abs(series[lag:] - series[:-lag])  # (2.4)
    count = int(np.count_nonzero(~np.isnan(distances)))
    if count < 3:
        return 0.0, 0, 3
    at = int(np.nanargmax(distances))
    spread = math.sqrt(np.nansum(np.delete(distances, at) ** 2) / count)  # (2.7) and (2.8)
    return float(distances[at]) / max(spread, floor), at + lag, count


def _iterate(
    joint: Joint, alpha: float, period: int, earlier: list[LeeChoiStep]
) -> LeeChoiStep | None:
    series = joint.adjusted()
    series[[step.t - 1 for step in earlier]] = np.nan  # a level shift would be found for ever
    for lag in (1, 2, period) if period > 2 else LAGS:  # step 1
        statistic, later, count = largest_distance(series, lag, joint.sample.floor)
        critical_value = critical_distance(count, alpha)
        if statistic >= critical_value:
            at = _timing(series, later, lag, period)
            decay, error = _transfer_decay(joint, at)
            kind: OutlierType = "IO" if abs(decay) > _SIGNIFICANT * error else "AO"
            return LeeChoiStep(at + 1, kind, lag, statistic, critical_value, decay, error)
    return None


def _timing(series: Floats, later: int, lag: int, period: int) -> int:
    """Step 2: the one of the two readings that lies further from the mean of the others.

    The others are those around it in the same season, so that a trend does not decide.
    """
    others = series.copy()
    others[[later, later - lag]] = np.nan

    def deviation(at: int) -> float:
        around = at + max(period, 1) * np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        around = around[(around >= 0) & (around < len(series))]
        around = around[~np.isnan(others[around])]
        if len(around) < 3:
            return float(abs(series[at] - np.nanmean(others)))
        return float(abs(series[at] - np.polyfit(around - at, others[around], 1)[1]))

    return max(later, later - lag, key=deviation)


def _transfer_decay(joint: Joint, at: int) -> tuple[float, float]:
    """Step 3: δ and its standard error, from (4.3) with β(B) = 1/(1 − δB)."""
    model = joint.fitted.model
    reach = max(_REACH, 5 * model.period)
    start = max(at - reach, 0)
    series = joint.adjusted()[start : at + reach]
    filled, missing = split_missing(series)
    head = len(model.ar_polynomial()) + len(model.difference_polynomial()) - 2
    if (
        at < head
        or np.isnan(series[at - start + 1 :]).all()
        or len(series) - len(missing) < head + 8
    ):
        return 0.0, math.inf  # too little lies around it to show a response
    pulse = Transfer(np.asarray(np.arange(len(series)) == at - start, dtype=float), delta=(0.3,))
    fitted = estimate(series, replace(joint.fitted, transfers=(pulse,)), tolerance=1e-2).fitted
    rows = [fitted.transfers[0].gradient(), replace(fitted, transfers=()).regressors(len(series))]
    whitener = Whitener(fitted.model, len(filled), missing)
    spread = regression_errors(fitted.model, whitener, rows, [], joint.rules.delta)[1]
    return fitted.transfers[0].delta[0], float(max(fitted.model.sigma, joint.rules.floor) * spread)
