"""Chen and Liu (1993), Joint estimation of model parameters and outlier effects in time series."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from numpy.typing import ArrayLike

from monitor.arima.estimate import estimate
from monitor.arima.model import Arima
from monitor.outliers.interventions import Intervention
from monitor.outliers.joint import Joint
from monitor.outliers.result import OutlierFit
from monitor.outliers.sample import calendar_period, prepare
from monitor.outliers.scale import SigmaMethod
from monitor.outliers.search import Search
from monitor.outliers.setup import ModelRequest, make_rules, request_model

_MAX_PASSES = 3  # of Stage I


def chen_liu(
    values: ArrayLike,
    *,
    order: Sequence[int] | None = None,
    seasonal_order: Sequence[int] | None = None,
    period: int | None = None,
    drift: bool | None = None,
    log: bool = False,
    critical_value: float | None = None,
    types: Iterable[str] = ("AO", "IO", "LS", "TC"),
    delta: float = 0.7,
    sigma_method: SigmaMethod = "auto",
    interventions: Iterable[Intervention] = (),
    start: Arima | None = None,
) -> OutlierFit:
    """Fit a seasonal ARIMA model together with the outliers in `values` (NaN where missing)."""
    sample = prepare(values, log)
    rules = make_rules(sample, critical_value, types, delta, sigma_method)
    interventions = tuple(interventions)
    transfers = tuple(intervention.start(len(sample.values)) for intervention in interventions)
    if start is not None:
        order, seasonal_order = start.order, start.seasonal_order
    period = calendar_period(values) if period is None else period
    request = request_model(order, seasonal_order, period, drift, transfers)

    first = request.first_fit(sample) if start is None else request.warm_fit(sample, start)
    joint = _stages_one_and_two(Joint(sample, rules, first, []))
    if request.choose_plain and joint.effects:
        joint = _choose_again(joint, request)
    return _stage_three(joint).result(interventions)


def _stages_one_and_two(joint: Joint) -> Joint:
    for _ in range(_MAX_PASSES):
        known, joint = joint.outliers, joint.search(Search.detect, Search.retype)
        if joint.outliers == known or joint.saturated:
            break
        joint = joint.refit()
    return joint.settle(Search.eliminate)


def _stage_three(joint: Joint) -> Joint:
    if not joint.effects:
        return joint
    again = replace(joint, effects=[]).search(Search.detect, Search.retype, Search.eliminate)
    if again.outliers == joint.outliers:
        return joint
    return min(joint, again.settle(Search.eliminate), key=Joint.cost)


def _choose_again(joint: Joint, request: ModelRequest) -> Joint:
    """Choose the orders anew from the adjusted series: a level shift passes for a unit root."""
    adjusted = joint.adjusted()
    chosen, old = request.choose(adjusted, joint.sample), joint.fitted
    same = chosen.model.order == old.model.order and chosen.constant == old.constant
    if same and chosen.model.seasonal_order == old.model.seasonal_order:
        return joint
    fit = estimate(adjusted, replace(chosen, transfers=()), tolerance=0.1)
    fit = replace(fit, fitted=replace(fit.fitted, transfers=old.transfers))
    rival = _stages_one_and_two(Joint(joint.sample, joint.rules, fit, []))
    if chosen.model.seasonal_d != old.model.seasonal_d:
        return rival
    most = max(chosen.model.d, old.model.d)
    return min(joint, rival, key=lambda j: j.cost(restricted=j.fitted.model.d < most))
