"""Stepwise regression of the residuals on outliers, with the model's parameters held fixed.

Every τ is that of a multiple regression: the mean, the regressors and the other outliers are
projected out of a candidate before it is judged.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dtrtri

from monitor.arima.gaps import Indices
from monitor.arima.likelihood import Whitener
from monitor.arima.model import Floats
from monitor.outliers import scale
from monitor.outliers.candidates import TIE, Candidates
from monitor.outliers.effects import TYPES, Effect, OutlierType
from monitor.outliers.patches import Patch, patches

_SHORTLIST = 6  # times examined exactly in a round, beyond those that the scan puts past C
_BATCH = 40  # and at most this many of those
_RANGE = 8  # of |τ| within a round: far larger outliers distort the scan that made its shortlist
_MAX_ROUNDS = 20
_COLLINEAR = 1e-6  # a candidate needs this share of its Σx² to be its own
# Fitting bends the model towards an outlier's shape, which favours IO. Under differencing a false
# IO shifts all later readings, so there it must beat the other types by this much in τ².
_IO_MARGIN = 1.0


@dataclass(frozen=True)
class Rules:
    """What counts as an outlier. No test uses a σ below `floor`."""

    critical_value: float
    types: tuple[OutlierType, ...]
    delta: float
    sigma_method: scale.SigmaMethod
    floor: float


def capacity(count: int) -> int:
    """The most outliers that `count` residuals may hold. Beyond it they are the noise itself."""
    return min(count // 5, 20 + count // 20)


class Search:
    """The regression (20) on one stretch of series. Outliers may lie from `first` onwards."""

    def __init__(
        self, whitener: Whitener, series: Floats, fixed: Floats, rules: Rules, first: int = 0
    ) -> None:
        self.rules, self.whitener = rules, whitener
        self.pool = Candidates(whitener, fixed, rules.types, rules.delta, first)
        self.target = whitener.whiten(series)
        self.chosen = list(range(len(fixed)))  # rows of the pool
        self._limit = len(fixed) + capacity(whitener.count - len(fixed))

    def begin(self, known: list[Effect]) -> None:
        """Start from these outliers, less any that this model cannot tell from the others."""
        keys = [(effect.at, effect.type) for effect in known]
        self.pool.add(keys)
        self.chosen += [self.pool.row_of[key] for key in keys if key in self.pool.row_of]
        self._regress()

    def detect(self) -> None:
        """Steps I.2 and I.3: take in the largest |τ| for as long as it exceeds C."""
        for _ in range(_MAX_ROUNDS):
            if self.full:
                return
            residuals = self.whitener.by_reading(self.residuals)
            residuals[self._times()] = np.nan
            robust = self._robust_sigma(residuals[~np.isnan(residuals)])
            self._shortlist(residuals, max(min(robust, self.sigma), self.rules.floor))
            if not self._add_largest(robust):
                return
            self._regress()

    def retype(self) -> None:
        """Exchange an outlier for another candidate for as long as that fits better."""
        self.pool.add_times(self._times())
        for _ in range(len(self.chosen) - self.pool.fixed_count):
            if not self._exchange():
                return
            self._regress()

    def regroup(self) -> None:
        """Replace whole groups of outliers where that fits better, at a price of C² for each."""
        found = list(patches(self.effects()))
        keys = (key for patch in found for reading in patch.readings for key in reading)
        self.pool.add([key for key in keys if key[0] < self.whitener.length])
        for patch in found:
            self._try(patch)

    def eliminate(self) -> None:
        """Steps II.1 and II.2: drop the smallest |τ| for as long as it is within C."""
        fixed = self.pool.fixed_count
        while len(self.chosen) > fixed:
            tau = np.abs(self.coefficients / self._standard_errors())[fixed:]
            if tau.min() > self.rules.critical_value:
                return
            del self.chosen[fixed + int(tau.argmin())]
            self._regress()

    def effects(self) -> list[Effect]:
        """The outliers in order of time, with their joint estimates."""
        found = zip(
            self.chosen, self.coefficients.tolist(), self._standard_errors().tolist(), strict=True
        )
        effects = [Effect(*self.pool.keys[row], size, error) for row, size, error in found]
        return sorted(effects[self.pool.fixed_count :])

    @property
    def full(self) -> bool:
        return len(self.chosen) >= self._limit

    @property
    def sigma(self) -> float:
        return math.sqrt(self._squares / self._freedom())

    def _freedom(self) -> int:
        return max(self.whitener.count - self.whitener.parameters - len(self.chosen), 2)

    def _times(self) -> Indices:
        return self.pool.times[self.chosen[self.pool.fixed_count :]]

    def _vacant(self) -> NDArray[np.bool_]:
        """Which candidates fall on a reading that has no outlier yet."""
        vacant = np.ones(self.whitener.length + 1, dtype=bool)
        vacant[self._times()] = vacant[-1] = False  # the fixed regressors' time is −1
        return vacant[self.pool.times]

    def _regress(self) -> None:
        while True:
            gram = self.pool.gram[np.ix_(self.chosen, self.chosen)]
            factor, failed = dpotrf(gram, lower=True, clean=True)
            weak = (factor.diagonal() ** 2 < 1e-3 * _COLLINEAR * gram.diagonal()).nonzero()[0]
            if not failed and not len(weak):
                break
            del self.chosen[failed - 1 if failed else weak[0]]
        self._root = dtrtri(factor, lower=True)[0] if self.chosen else factor  # of the inverse
        rows = self.pool.rows[self.chosen]
        self.coefficients, self.residuals = np.zeros(len(rows)), self.target
        for _ in range(2):  # the second pass recovers the digits that a gross outlier costs
            self.coefficients += self._root.T @ (self._root @ (rows @ self.residuals))
            self.residuals = self.target - self.coefficients @ rows
        self._squares = float(self.residuals @ self.residuals)

    def _try(self, patch: Patch) -> None:
        pool = self.pool
        price = (self.rules.critical_value * max(self.sigma, self.rules.floor)) ** 2
        others = [row for row in self.chosen if not patch.first <= pool.keys[row][0] <= patch.last]
        best, least = self.chosen, self._squares + price * len(self.chosen)
        for keys in patch.readings:
            if all(key in pool.row_of for key in keys) and len(others) + len(keys) <= self._limit:
                self.chosen = others + [pool.row_of[key] for key in keys]
                self._regress()
                if (cost := self._squares + price * len(self.chosen)) < least * (1 - TIE):
                    best, least = self.chosen, cost
        if best is not self.chosen:
            self.chosen = best
            self._regress()

    def _standard_errors(self) -> Floats:
        return np.asarray(max(self.sigma, self.rules.floor) * np.linalg.norm(self._root, axis=0))

    def _robust_sigma(self, residuals: Floats) -> float:
        if self.rules.sigma_method == "omit-one" or not len(residuals):
            return math.inf
        if self.rules.sigma_method == "trimmed":
            return scale.trimmed(residuals)
        # The MAD is noisy, so "auto" heeds it only where it is clearly below omit-one.
        margin = 3 / math.sqrt(len(residuals)) if self.rules.sigma_method == "auto" else 0.0
        return scale.mad(residuals) * (1 + margin)

    def _shortlist(self, residuals: Floats, sigma: float) -> None:
        pool = self.pool
        shifts = [row for row in self.chosen[pool.fixed_count :] if pool.keys[row][1] == "LS"]
        scores = np.fmax(pool.scan(self.residuals, shifts), np.abs(residuals))
        scores[~pool.unseen] = scores[self._times()] = 0.0
        beyond = int(np.count_nonzero(scores > self.rules.critical_value * sigma))
        count = _SHORTLIST + min(beyond, _BATCH, self._limit - len(self.chosen))
        pool.add_times(np.argsort(-scores, kind="stable")[:count])

    def _projections(self) -> tuple[Floats, Floats, Floats]:
        """Each candidate's coordinates in the regression, what is left of its Σx², and Σxe."""
        coordinates = self._root @ self.pool.gram[self.chosen]
        norms = self.pool.gram.diagonal() - np.einsum("ij,ij->j", coordinates, coordinates)
        return coordinates, norms, self.pool.rows @ self.residuals

    def _add_largest(self, robust: float) -> bool:
        gram, before, squares = self.pool.gram, len(self.chosen), self._squares
        if len(gram) == before:
            return False
        start, norms, products = self._projections()
        coordinates = np.concatenate([start, np.zeros((self._limit - before, len(gram)))])
        times, weights = self.pool.times, self.pool.preferences * self._vacant()
        least = _COLLINEAR * gram.diagonal() + 1e-12
        largest = 0.0
        while not self.full:
            gains = np.where(norms > least, products**2 / np.maximum(norms, least), 0.0) * weights
            best, size = int(gains.argmax()), len(self.chosen)
            squares = max(squares - gains[best], 0.0)
            omit_one = math.sqrt(squares / (self._freedom() - 1))
            sigma = robust if self.rules.sigma_method in ("mad", "trimmed") else omit_one
            needed = self.rules.critical_value * max(min(sigma, robust), self.rules.floor)
            largest = max(largest, gains[best])
            if gains[best] <= max(needed**2, largest / _RANGE**2):
                break
            root = math.sqrt(norms[best])
            coordinates[size] = (gram[best] - coordinates[:size, best] @ coordinates[:size]) / root
            products = products - coordinates[size] * (products[best] / root)
            norms = norms - coordinates[size] ** 2
            weights[times == times[best]] = 0.0
            self.chosen.append(best)
        return len(self.chosen) > before

    def _exchange(self) -> bool:
        fixed = self.pool.fixed_count
        coordinates, norms, products = self._projections()
        lengths = np.linalg.norm(self._root, axis=0)
        # The direction that the regression loses with outlier j, and what lies along it.
        along = ((self._root / lengths).T @ coordinates)[fixed:]
        own = (self.coefficients / lengths)[fixed:, None]
        norms = norms + along**2
        least = _COLLINEAR * self.pool.gram.diagonal() + 1e-12
        pool, held = self.pool, self.chosen[fixed:]
        free = (norms > least) & ((pool.times == pool.times[held, None]) | self._vacant())
        margin = _IO_MARGIN * self.sigma**2 if self.whitener.lost else 0.0
        handicaps = (pool.ranks == TYPES.index("IO")) * margin
        fits = (products + along * own) ** 2 / np.maximum(norms, least)
        gains = free * (pool.preferences * fits - handicaps)
        gains -= own**2 * (pool.preferences[held, None] + TIE / 2) - handicaps[held, None]
        out, into = np.unravel_index(gains.argmax(), gains.shape)
        if gains[out, into] <= 0:
            return False
        self.chosen[fixed + out] = int(into)
        return True
