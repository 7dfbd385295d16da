"""Fits a series' model. Requests and results are plain data, so any process can run a fit."""

import dataclasses
import importlib
import math
from typing import Literal

import msgspec
import numpy as np

from monitor.arima.filter import Filter
from monitor.arima.forecast import forecast
from monitor.arima.model import Arima, Floats
from monitor.arima.polynomials import divide, integrated_ar, multiply
from monitor.cycles.online import find_cycle
from monitor.cycles.profile import Cycle
from monitor.errors import MonitorError
from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.quick import quick_fit
from monitor.outliers.result import OutlierFit
from monitor.samples import Samples, median, step_sizes
from monitor.stream.intake.history import Archive
from monitor.stream.model.errors import largest_errors, robust_sigma
from monitor.stream.model.series_statistics import (
    STATISTICS_WINDOW,
    SeriesStatistics,
    measure_statistics,
)
from monitor.stream.model.tracker import SIGMA_MEMORY, Tracker

Outcome = Literal["ok", "kept", "failed"]  # "kept" means that the model in use stays
Reason = Literal["first", "evidence", "cycle"]

_MAX_ERROR_RATIO = 1.02  # a refit is dropped if its errors exceed the old model's by this factor


class FitRequest(msgspec.Struct, frozen=True, kw_only=True):
    """The readings and the settings that one fit needs."""

    reason: Reason  # "cycle" asks for a fit only if a new cycle is found
    times: Samples
    values: Samples  # on the model's scale
    archive: Archive | None  # None if no cycle is to be sought
    interval: float
    dated: bool
    order: tuple[int, int, int] | None
    seasonal_order: tuple[int, int, int, int] | None
    critical_value: float | None
    delta: float
    model: Arima | None = None  # the one in use, which the new one must match or beat
    cycle: Cycle | None = None
    zone: str | None = None
    lines: float | None = None  # for interpolated readings, their kind's `line_tolerance`


class FitResult(msgspec.Struct, frozen=True, kw_only=True, rename={"statistics": "habits"}):
    """What a fit gives. If a first fit fails, `tracker` follows a plain random walk."""

    outcome: Outcome
    tracker: Tracker | None = None  # its state after the request's last reading
    errors: list[float] = []  # the largest in each block, if those of the old model no longer apply
    gain: float = 1.0  # the new model's errors relative to the old model's
    error: str | None = None
    statistics: SeriesStatistics | None = None  # given by a first fit only


def preload() -> None:
    """Do the slow imports now, so that they do not delay a reading later."""
    importlib.import_module("river.drift")


def run_fit(request: FitRequest) -> FitResult:
    """Run Chen and Liu's procedure on the request's readings, after removing any long cycle."""
    times, values = np.array(request.times), np.array(request.values)
    try:
        with np.errstate(all="ignore"):
            return _fit(request, times, values)
    except Exception as error:  # one odd series must never stop the others
        cause = str(error) if isinstance(error, MonitorError) else repr(error)
        tracker = _random_walk(values, request.delta) if request.reason == "first" else None
        return FitResult(outcome="failed", tracker=tracker, error=cause)


def _fit(request: FitRequest, times: Floats, values: Floats) -> FitResult:
    cycle, old = request.cycle, request.model
    if (archive := request.archive) is not None:
        means = np.array(archive.means, dtype=np.float64)
        cycle = find_cycle(
            archive.times(), means, archive.width, request.interval, request.dated, request.zone
        )
    only_for_cycle = request.reason == "cycle"
    if only_for_cycle and old and not _is_better_cycle(cycle, request.cycle, old, times, values):
        return FitResult(outcome="kept")
    fit = _chen_liu(values - _cyclic(cycle, times), request)
    if old is None:
        return first_result(fit, values, cycle)
    tracker = _tracker_after(fit, values, cycle)
    process = _components(fit)[0]
    as_before = process + _cyclic(cycle, times) - _cyclic(request.cycle, times)
    new_error, old_error = _mean_error(fit.model, process), _mean_error(old, as_before)
    gain = max(new_error, tracker.floor) / max(old_error, tracker.floor)
    if not gain <= _MAX_ERROR_RATIO:
        return FitResult(outcome="kept")
    # Errors made before the cycle was known say nothing about the new model's errors.
    learned = cycle is not None and (request.cycle is None or gain < 0.8)
    errors = largest_errors(fit) if learned else []
    return FitResult(outcome="ok", tracker=tracker, errors=errors, gain=gain)


def _chen_liu(values: Floats, request: FitRequest) -> OutlierFit:
    """Use the quick form of the procedure if the orders are free, and otherwise the exact one."""
    orders, old = (request.order, request.seasonal_order or (0, 0, 0, 0)), request.model
    if request.lines is not None:
        return _fit_interpolated(values, request.lines, request.delta)
    if orders == (None, (0, 0, 0, 0)):
        return quick_fit(values, request.critical_value, request.delta)
    return chen_liu(
        values,
        order=request.order,
        seasonal_order=request.seasonal_order,
        critical_value=request.critical_value,
        delta=request.delta,
        start=old if old is not None and (old.order, old.seasonal_order) == orders else None,
    )


def _fit_interpolated(values: Floats, tolerance: float, delta: float) -> OutlierFit:
    """The model for interpolated readings: each line continues, and σ is that of the corners."""
    bends = np.concatenate([[np.nan, np.nan], np.diff(values, 2)])
    corners = bends[np.abs(bends) > tolerance]
    sigma = max(float(robust_sigma(corners)) if len(corners) else 0.0, tolerance)
    model = Arima(d=2, sigma=sigma)
    return OutlierFit(model, (), (), math.inf, delta, False, True, False, values, values, bends)


def _is_better_cycle(
    cycle: Cycle | None, known: Cycle | None, model: Arima, times: Floats, values: Floats
) -> bool:
    """Whether the cycle just found differs enough from the known one to justify a refit."""
    if cycle is None or known is None:
        return cycle is not known
    now, before = (_mean_error(model, values - c.over(times)) for c in (cycle, known))
    return cycle.period > 1.5 * known.period or now < 0.9 * before


def first_result(fit: OutlierFit, values: Floats, cycle: Cycle | None = None) -> FitResult:
    """Turn a fit of `values` into the result for a series that has no model yet."""
    tracker = _tracker_after(fit, values, cycle)
    statistics = measure_statistics(values[-STATISTICS_WINDOW:], fit.residuals, tracker.floor)
    return FitResult(
        outcome="ok", tracker=tracker, errors=largest_errors(fit), statistics=statistics
    )


def _tracker_after(fit: OutlierFit, values: Floats, cycle: Cycle | None) -> Tracker:
    """A tracker that continues from the end of `fit`. `values` give the sensor's resolution."""
    model = fit.model
    process, shift, transient = _components(fit)
    anchor, arima_filter = _anchored(model, process)
    forecasts = forecast(model, process, len(arima_filter.state))[0]
    arima_filter.start_from((forecasts - anchor).tolist())
    floor = _sigma_floor(values)
    if not all(map(math.isfinite, [*arima_filter.state, model.sigma, anchor + shift + transient])):
        raise ArithmeticError("the fit is not finite")
    return Tracker(
        model=model,
        filter=arima_filter,
        delta=fit.delta,
        level=anchor + shift,
        transient=transient,
        sigma=max(float(model.sigma), floor),
        floor=floor,
        weight=min(float(len(values)), SIGMA_MEMORY),
        cycle=cycle,
        step=len(values),
        expected=float(anchor + shift),
    )


def _cyclic(cycle: Cycle | None, times: Floats) -> Floats | float:
    return 0.0 if cycle is None else cycle.over(times)


def _components(fit: OutlierFit) -> tuple[Floats, float, float]:
    """The ARIMA process including its IOs, and the lasting and the decaying effects at its end."""
    length = len(fit.values)
    shocks = dataclasses.replace(
        fit, outliers=tuple(o for o in fit.outliers if o.type == "IO"), interventions=()
    )
    shift = sum(o.effect for o in fit.outliers if o.type == "LS")
    shift += sum(effect.path(length + 1)[-1] for effect in fit.interventions)
    transient = sum(o.effect * fit.delta ** (length - o.t) for o in fit.outliers if o.type == "TC")
    return fit.adjusted + shocks.total_effect(), float(shift), float(transient)


def _anchored(model: Arima, process: Floats) -> tuple[float, Filter]:
    """A level to measure from, which keeps the filter's numbers small, and a filter to match."""
    if model.d + model.seasonal_d == 0:
        return float(model.constant), Filter.of(model)
    return float(process[~np.isnan(process)][-1]), Filter.of(model, model.constant)


def _mean_error(model: Arima, process: Floats) -> float:
    """The mean absolute one-step error over the later half, with the level taken as known."""
    half = len(process) // 2
    places, known = np.arange(len(process)), ~np.isnan(process)
    filled = np.interp(places, places[known], process[known])
    ar = integrated_ar(model)
    filtered = multiply(filled - filled[half:].mean(), ar)
    filtered[: len(ar) - 1] = 0.0
    if model.d + model.seasonal_d:
        filtered -= model.constant * float(model.ar_polynomial().sum())
    return float(np.abs(divide(filtered, model.ma_polynomial())[half:]).mean())


def _sigma_floor(values: Floats) -> float:
    """Half the sensor's resolution, so that one count more or less is never an outlier."""
    known = values[~np.isnan(values)]
    steps = step_sizes(known)
    steps = np.sort(steps[steps > 0])
    # Two equal steps may be one spike, out and back; several are the resolution.
    resolution = steps[0] if len(steps) > 2 and steps[2] < 2.5 * steps[0] else 0.0
    ordered, tail = np.sort(known), len(known) // 20
    scale = abs(float(ordered[len(known) // 2])) or float(np.abs(known).max()) or 1.0
    # Rounding error, of the readings and of a cycle's single-precision profile, is no outlier.
    rounding = max(1e-13 * scale, 1e-6 * float(ordered[-1 - tail] - ordered[tail]))
    return max(float(resolution) / 2, rounding, 1e-100)


def _random_walk(values: Floats, delta: float) -> Tracker:
    """The fallback model, for a series whose first fit has failed."""
    known = values[~np.isnan(values)]
    floor = _sigma_floor(known)
    model = Arima(d=1, sigma=max(1.4826 * median(step_sizes(known)), floor))
    level, weight = float(known[-1]), float(len(known))
    return Tracker(model, Filter.of(model), delta, level, model.sigma, floor, weight)
