"""Missing readings, integrated out of the likelihood exactly and in linear time.

Each missing reading is an additive outlier of unknown size (Gómez, Maravall and Peña, 1999).
With Ω the banded covariance of the transformed series z, and M the transformed outliers,

    [Ω  M] [u]   [z]
    [M' 0] [ω] = [0]

gives their sizes ω and the weighted residuals u = Ω⁻¹(z − Mω), and its determinant is the
likelihood's |Ω||M'Ω⁻¹M|. With the unknowns in order of time, this system is banded too.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbtrf, dgbtrs

from monitor.arima.model import Floats
from monitor.arima.polynomials import NEGLIGIBLE

Indices = NDArray[np.intp]


class GapSystem:
    """The system above, factorised. Gap j adds `weights[j]` to the elements `rows[j]` of z."""

    def __init__(self, band: Floats, rows: Indices, weights: Floats) -> None:
        length = band.shape[1]
        middle = np.clip(rows[:, rows.shape[1] // 2], -1, length - 1)
        self._gap_slots = middle + 1 + np.arange(len(rows))
        self._row_slots = np.arange(length) + np.searchsorted(middle, np.arange(length))
        self._size = length + len(rows)

        used = (rows >= 0) & (rows < length) & (weights != 0)
        lags = range(min(len(band), length))
        first = np.concatenate([self._row_slots[rows[used]], *(self._row_slots[h:] for h in lags)])
        second = np.concatenate(
            [self._gap_slots[used.nonzero()[0]], *(self._row_slots[: length - h] for h in lags)]
        )
        entries = np.concatenate([weights[used], *(band[h, : length - h] for h in lags)])

        offset = first - second
        self._width = width = int(np.abs(offset).max())
        matrix = np.zeros((3 * width + 1, self._size), order="F")
        matrix[2 * width + offset, second] = entries
        matrix[2 * width - offset, first] = entries
        self._factors, self._pivots, failed = dgbtrf(matrix, width, width, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the readings do not determine the missing ones")
        self.log_det = float(np.log(np.abs(self._factors[2 * width])).sum())

    def solve(self, transformed: Floats) -> tuple[Floats, Floats]:
        """u and ω, for each row of `transformed`."""
        right = np.full((*transformed.shape[:-1], self._size), NEGLIGIBLE)
        right[..., self._row_slots] += transformed
        solution = self._solve(right)
        return solution[..., self._row_slots], solution[..., self._gap_slots]

    def variances(self, gaps: Indices) -> Floats:
        """The diagonal of (M'Ω⁻¹M)⁻¹ at these gaps: their interpolation variances over σ²."""
        parts = []
        for slots in np.array_split(self._gap_slots[gaps], len(gaps) // 128 + 1):
            ones = np.arange(len(slots)), slots
            right = np.full((len(slots), self._size), NEGLIGIBLE)
            right[ones] = 1.0
            parts.append(-self._solve(right)[ones])
        return np.concatenate(parts)

    def _solve(self, right: Floats) -> Floats:
        columns = right.reshape(-1, self._size).T
        solution: Floats = dgbtrs(
            self._factors, self._width, self._width, columns, self._pivots, overwrite_b=True
        )[0]
        return solution.T.reshape(right.shape)
