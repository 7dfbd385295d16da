"""Automatic choice of orders: a stepwise search on BIC, with differencing chosen by likelihood."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from msgspec import structs

from monitor.arima.estimate import Estimate, Specification, estimate
from monitor.arima.model import Arima, Floats

MA_LIMIT = 0.98  # keeps the π weights of a chosen model dying out
_MAX_ORDERS = {"ar": 3, "ma": 2, "seasonal_ar": 1, "seasonal_ma": 1}
_MAX_PLAIN_TERMS = 3  # p + q
_SAMPLE = 5_000  # readings; more would not change a choice among orders this small
_SEASONAL_STRENGTH = 0.64  # Wang, Smith and Hyndman's measure, at auto.arima's threshold


def choose_order(
    values: Floats, start: Arima, *, seasonal: bool, drift: bool | None, floor: float
) -> Specification:
    """Choose p, d and q, and with `seasonal` also P, D and Q for the period of `start`.

    `drift` None lets the data decide. `floor` is the σ below which no fit counts as better.
    """
    values = _typical_stretch(values)
    if seasonal:
        start = Arima(period=start.period, seasonal_d=int(_is_seasonal(values, start.period)))
    search = _Search(values, floor, seasonal)

    level = search.run(structs.replace(start, ar=(), d=0, ma=()), constant=True)
    if not drift and level.fitted.model.sigma < 1e-3 * floor:
        return level.fitted  # constant
    best = search.run(structs.replace(start, ar=(), d=1, ma=()), constant=False)
    rival = search.score(best)
    if not start.seasonal_d and drift is not False:
        drifting = search.with_drift(best)
        if drift or search.score(drifting) < rival:
            best, rival = drifting, search.score(drifting)
    if not drift and search.score(level, restricted=True) <= rival:
        return level.fitted
    if drift and start.seasonal_d:
        return level.fitted

    if not (drift or start.seasonal_d) and sum(best.fitted.model.ar) > 0.95:
        twice = search.run(structs.replace(start, ar=(), d=2, ma=()), constant=False)
        if search.score(twice) < search.score(search.with_drift(best), restricted=True):
            return twice.fitted
    return best.fitted


def bic(fit: Estimate, floor: float, *, restricted: bool = False) -> float:
    """Schwarz's criterion. `restricted` integrates the constant out and does not count it."""
    terms = len(fit.fitted.model.coefficients) + (fit.fitted.constant and not restricted)
    return fit.deviance(floor, restricted=restricted) + terms * math.log(fit.count)


class _Search:
    def __init__(self, values: Floats, floor: float, seasonal: bool) -> None:
        self.values, self.floor = values, floor
        self.parts = list(_MAX_ORDERS) if seasonal else ["ar", "ma"]

    def score(self, fit: Estimate, *, restricted: bool = False) -> float:
        return bic(fit, self.floor, restricted=restricted)

    def run(self, start: Arima, *, constant: bool) -> Estimate:
        """Add or drop one term at a time for as long as that lowers the BIC."""
        best = self._fit(Specification(start, constant, ma_limit=MA_LIMIT))
        tried = {(start.order, start.seasonal_order)}
        while True:
            fits = [best]
            for model in self._neighbours(best):
                if (model.order, model.seasonal_order) not in tried:
                    tried.add((model.order, model.seasonal_order))
                    fits.append(self._fit(replace(best.fitted, model=model)))
            winner = min(fits, key=self.score)
            if winner is best:
                return best
            best = winner

    def with_drift(self, fit: Estimate) -> Estimate:
        return self._fit(replace(fit.fitted, constant=True))

    def _fit(self, start: Specification) -> Estimate:
        return estimate(self.values, start, tolerance=0.3)

    def _neighbours(self, fit: Estimate) -> Iterator[Arima]:
        model = fit.fitted.model
        room = fit.count > 6 * (len(model.coefficients) + 1)
        for part in self.parts:
            terms = getattr(model, part)
            if part.startswith("seasonal"):
                may_grow = fit.count > 2 * model.period
            else:
                may_grow = len(model.ar + model.ma) < _MAX_PLAIN_TERMS
            if room and may_grow and len(terms) < _MAX_ORDERS[part]:
                yield structs.replace(model, **{part: (*terms, 0.0)})
            if terms:
                yield structs.replace(model, **{part: terms[:-1]})


def _typical_stretch(values: Floats) -> Floats:
    """Of a long series, the stretch of median roughness among those that are well filled."""
    if len(values) <= _SAMPLE:
        return values
    present = (~np.isnan(values)).nonzero()[0]
    stretches = np.array_split(present, math.ceil(len(present) / _SAMPLE))
    shortest = min(stretch[-1] - stretch[0] for stretch in stretches)
    dense = [stretch for stretch in stretches if stretch[-1] - stretch[0] <= 2 * shortest]
    dense.sort(key=lambda stretch: float(np.abs(np.diff(values[stretch])).mean()))
    moving = [stretch for stretch in dense if np.ptp(values[stretch]) > 0] or dense
    chosen = moving[len(moving) // 2]
    return values[chosen[0] : chosen[-1] + 1]


def _is_seasonal(values: Floats, period: int) -> bool:
    """Whether a fixed seasonal pattern explains most of what a moving average leaves."""
    present = (~np.isnan(values)).nonzero()[0]
    seasons = present % period
    counts = np.bincount(seasons, minlength=period)
    if counts.min() < 2 or len(present) < 2 * period + 6:
        return False
    filled = np.interp(np.arange(len(values)), present, values[present])
    window = np.ones(period) if period % 2 else np.convolve(np.ones(period), [0.5, 0.5])
    level = np.pad(np.convolve(filled, window / period, "valid"), len(window) // 2, "edge")
    detrended = (filled - level)[present]
    remainder = detrended - (np.bincount(seasons, detrended) / counts)[seasons]
    return bool(remainder.var(ddof=period) < (1 - _SEASONAL_STRENGTH) * detrended.var(ddof=1))
