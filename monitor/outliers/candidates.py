"""Candidate outliers as regressors of the residuals: Chen and Liu's (12) to (14) and (20)."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arima.gaps import Indices
from monitor.arima.likelihood import Whitener
from monitor.arima.model import Floats
from monitor.arima.polynomials import divide, expand
from monitor.outliers.effects import TYPES, OutlierType, decay

Key = tuple[int, OutlierType]  # an outlier's time, counted from 0, and its type

_REACH = 20  # readings on either side of a peak
TIE = 1e-7  # by this share a type must beat one that comes earlier in TYPES


class Candidates:
    """The outliers that a stretch of series could hold, under a model with fixed parameters.

    `scan` ranks all of them in linear time. Those worth a closer look are whitened exactly by
    `add`, and join the `fixed` regressors in `rows`, whose cross-products are `gram`.
    """

    def __init__(
        self,
        whitener: Whitener,
        fixed: Floats,
        types: Iterable[OutlierType],
        delta: float,
        first: int = 0,
    ) -> None:
        self.whitener, self.delta = whitener, delta
        self.types = [kind for kind in TYPES if kind in types]
        self.fixed_count = len(fixed)
        self.rows = whitener.whiten(fixed) if len(fixed) else fixed[:, whitener.lost :]
        self.gram = self.rows @ self.rows.T
        self.keys: list[Key] = [(-1, "AO")] * len(fixed)  # of each row
        self.row_of: dict[Key, int] = {}
        self.times = np.full(len(fixed), -1, dtype=np.intp)
        self.ranks = np.zeros(len(fixed), dtype=np.intp)  # places in TYPES

        self.unseen = np.ones(whitener.length, dtype=bool)
        self.unseen[:first] = self.unseen[whitener.missing] = False
        self._norms: dict[OutlierType, Floats] = {}

    @property
    def preferences(self) -> Floats:
        """Weights on each row's τ² that settle ties between types."""
        return 1 - TIE * self.ranks

    def add_times(self, times: Indices) -> None:
        """Whiten an outlier of each type at each of these times."""
        self.add([(at, kind) for at in times.tolist() for kind in self.types])
        self.unseen[times] = False

    def add(self, wanted: list[Key]) -> None:
        """Whiten those of these outliers that are possible and new."""
        possible = (key for key in wanted if self.unseen[key[0]] and key[1] in self.types)
        new = [key for key in dict.fromkeys(possible) if key not in self.row_of]
        additive = [key for key in new if key[1] != "IO"]
        # Before the model can forecast there is no innovation to speak of.
        shocks = [key for key in new if key[1] == "IO" and key[0] >= self.whitener.head]
        if additive or shocks:
            paths = self.whitener.transform(self._paths(additive))
            z = np.concatenate([paths, self.whitener.transform_shocks(self._paths(shocks))])
            self._extend(additive + shocks, self.whitener.decorrelate(z))

    def scan(self, residuals: Floats, shifts: list[int]) -> Floats:
        """About σ·max|τ| over the types, at each time; `shifts` are the rows of known LS.

        The denominators are the paper's, which overstate the information near the start, a gap
        or another outlier. An LS has the mean and the other shifts projected out of its own,
        without which it hides behind the fitted mean.
        """
        readings, innovations = self.whitener.products(residuals)
        best = np.zeros(self.whitener.length)
        for kind in self.types:
            if kind == "IO":
                squares = innovations**2
            else:
                norms = self._norm(kind)
                if kind == "LS":
                    norms = np.maximum(norms - self._explained(shifts), 1e-9 * norms)
                squares = self._accumulate(readings, kind) ** 2 / norms
                if kind == "LS" and not self.whitener.lost:
                    squares *= _near_peaks(squares)
            np.maximum(best, squares, out=best)
        return np.sqrt(best)

    def _paths(self, keys: list[Key]) -> Floats:
        length = self.whitener.length
        paths = np.zeros((len(keys), length))
        for path, (at, kind) in zip(paths, keys, strict=True):
            path[at:] = _shape(0.0 if kind == "IO" else decay(kind, self.delta), length)[
                : length - at
            ]
        return paths

    def _extend(self, keys: list[Key], new: Floats) -> None:
        old = len(self.rows)
        self.row_of.update(zip(keys, count(old)))
        self.keys += keys
        self.times = np.concatenate([self.times, [at for at, _ in keys]])
        self.ranks = np.concatenate([self.ranks, [TYPES.index(kind) for _, kind in keys]])
        gram = np.empty((len(self.keys), len(self.keys)))
        gram[:old, :old] = self.gram
        gram[old:, :old] = new @ self.rows.T
        gram[:old, old:] = gram[old:, :old].T
        gram[old:, old:] = new @ new.T
        self.gram, self.rows = gram, np.concatenate([self.rows, new])

    def _accumulate(self, products: Floats, kind: OutlierType) -> Floats:
        """From products with pulses to products with this type's paths."""
        if kind == "AO":
            return products
        if kind == "LS":
            return products[..., ::-1].cumsum(axis=-1)[..., ::-1]
        return divide(products[..., ::-1], np.array([1.0, -self.delta]))[..., ::-1]

    def _norm(self, kind: OutlierType) -> Floats:
        """Σx² of (13) for an outlier at each time."""
        if kind not in self._norms:
            denominator = np.convolve(self.whitener.ma, [1.0, -decay(kind, self.delta)])
            x = expand(self.whitener.integrated_ar, denominator, self.whitener.length)
            self._norms[kind] = (x**2).cumsum()[::-1]
        return self._norms[kind]

    def _explained(self, shifts: list[int]) -> Floats | float:
        """The part of each level shift's Σx² that the lasting regressors account for."""
        lasting = [*range(self.fixed_count), *([] if self.whitener.lost else shifts)]
        if not lasting:
            return 0.0
        products = self._accumulate(self.whitener.products(self.rows[lasting])[0], "LS")
        weights = np.linalg.inv(self.gram[np.ix_(lasting, lasting)]) @ products
        return np.asarray(np.einsum("ij,ij->j", weights, products))


def _near_peaks(scores: Floats) -> Floats:
    """1 at and beside the highest score of each stretch, else 0.

    In a stationary series one shift raises the LS statistic far around it.
    """
    padded = np.concatenate([np.zeros(_REACH), scores, np.zeros(_REACH)])
    peaks = scores == sliding_window_view(padded, len(scores)).max(axis=0)
    return np.asarray(np.convolve(peaks, np.ones(3), "same") > 0, dtype=float)


@lru_cache(maxsize=16)
def _shape(rate: float, length: int) -> Floats:
    return expand(np.ones(1), np.array([1.0, -rate]), length)
