"""The exact Gaussian likelihood of an ARIMA model, as a map from series to white residuals.

Ansley (1979): difference the series, and apply the AR polynomial to all but its first p values.
What remains, z, has a banded covariance Ω = LL', so L⁻¹z costs linear time and memory.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesv, dpbtrf, dtbtrs

from monitor.arima.gaps import GapSystem, Indices
from monitor.arima.model import Arima, Floats, product
from monitor.arima.polynomials import NEGLIGIBLE, divide, multiply, trend


class Whitener:
    """One model's map for series of `length` readings, of which `missing` (sorted) are ignored.

    Series lie along the last axis, and hold any finite number where they are missing. Sums of
    squares and products of whitened series are those of generalised least squares.
    """

    def __init__(self, model: Arima, length: int, missing: Indices) -> None:
        ar = model.ar_polynomial()
        self.ma = model.ma_polynomial()
        self.difference = model.difference_polynomial()
        self.integrated_ar = product(ar, self.difference)
        self.length = length
        self.missing = missing
        self.lost = len(self.difference) - 1  # readings that differencing uses up
        self.head = len(self.integrated_ar) - 1  # readings before the AR polynomial applies
        self.count = length - self.lost - len(missing)
        self.parameters = len(model.coefficients)

        band = _covariance_band(ar, self.ma, length - self.lost)
        self._cholesky = _cholesky(band, len(ar) - 1, len(self.ma) - 1)
        self.gaps = self._gap_system(band) if len(missing) else None
        self.log_det = (
            self.gaps.log_det if self.gaps else 2 * float(np.log(self._cholesky[0]).sum())
        )

    def transform(self, series: Floats) -> Floats:
        """Ansley's z."""
        z = multiply(series, self.integrated_ar)
        if self.head > self.lost:
            z[..., : self.head] = multiply(series[..., : self.head], self.difference)
        return z[..., self.lost :]

    def transform_shocks(self, shocks: Floats) -> Floats:
        """The z of the response to innovations `shocks`, which must be zero before `head`."""
        return multiply(shocks, self.ma)[..., self.lost :]

    def decorrelate(self, z: Floats) -> Floats:
        """L⁻¹z, with each missing reading at its conditional mean."""
        if self.gaps is None:
            return self._solve(z, "N")
        weighted, _ = self.gaps.solve(z)
        white: Floats = weighted * self._cholesky[0]
        for lag in range(1, min(self._cholesky.shape)):
            white[..., :-lag] += weighted[..., lag:] * self._cholesky[lag, :-lag]
        return white

    def whiten(self, series: Floats) -> Floats:
        return self.decorrelate(self.transform(series))

    def products(self, white: Floats) -> tuple[Floats, Floats]:
        """The products of `white` with every whitened pulse: in a reading, and in an innovation."""
        weighted = np.zeros((*white.shape[:-1], self.length))
        weighted[..., self.lost :] = self._solve(white, "T")
        innovations = multiply(weighted[..., ::-1], self.ma)[..., ::-1]
        start = weighted[..., : self.head].copy()
        weighted[..., : self.head] = 0.0
        readings = multiply(weighted[..., ::-1], self.integrated_ar)[..., ::-1]
        if self.head > self.lost:
            readings[..., : self.head] += multiply(start[..., ::-1], self.difference)[..., ::-1]
        return readings, innovations

    def interpolate(self, series: Floats) -> Floats:
        """The series with each missing reading at its conditional mean."""
        filled = series.copy()
        if self.gaps:
            filled[self.missing] -= self.gaps.solve(self.transform(series))[1]
        return filled

    def by_reading(self, white: Floats) -> Floats:
        """Residuals in line with the readings, NaN where there is none.

        Whitening spreads the surprise that follows a gap over the gap. It is gathered again on
        the next reading, so that all residuals have the same variance.
        """
        residuals = np.concatenate([np.zeros(self.lost), white])
        present = np.delete(np.arange(self.length), self.missing)
        if self.gaps and len(present):
            squares = np.add.reduceat(
                residuals[: present[-1] + 1] ** 2, np.concatenate([[0], present[:-1] + 1])
            )
            residuals[present] = np.copysign(np.sqrt(squares), residuals[present])
        residuals[self.missing] = residuals[present[: self.lost]] = np.nan
        return residuals

    def _solve(self, z: Floats, transpose: str) -> Floats:
        solved = z + NEGLIGIBLE
        reach = z.shape[-1] if len(self.ma) > 1 else self.head - self.lost
        if reach:
            part = solved[..., :reach].T
            part[:] = dtbtrs(self._cholesky[:, :reach], part, "L", transpose, "N", True)[0]
        return solved

    def _gap_system(self, band: Floats) -> GapSystem:
        readings = self.missing[:, None] + np.arange(self.head + 1)
        difference = np.zeros(self.head + 1)
        difference[: self.lost + 1] = self.difference
        weights = np.where(readings < self.head, difference, self.integrated_ar)
        return GapSystem(band, readings - self.lost, weights)


def split_missing(values: Floats) -> tuple[Floats, Indices]:
    """The values with zero for NaN, and the places of those."""
    absent = np.isnan(values)
    return np.where(absent, 0.0, values), absent.nonzero()[0]


def centre(model: Arima, values: Floats) -> tuple[Whitener, Floats]:
    """The model's whitener for these values, and the values less its mean or drift."""
    centred, missing = split_missing(values - model.constant * trend(model, len(values)))
    return Whitener(model, len(values), missing), centred


def residuals(model: Arima, values: Floats) -> Floats:
    """One-step prediction errors scaled to the innovations' variance; NaN where there is none."""
    whitener, centred = centre(model, values)
    return whitener.by_reading(whitener.whiten(centred))


def log_likelihood(model: Arima, values: Floats) -> float:
    """The exact log likelihood, given the first readings that differencing uses up."""
    whitener, centred = centre(model, values)
    white = whitener.whiten(centred) / model.sigma
    scale = whitener.count * math.log(2 * math.pi * model.sigma**2)
    return -0.5 * (scale + whitener.log_det + float(white @ white))


def _covariance_band(ar: Floats, ma: Floats, length: int) -> Floats:
    """Ω/σ² in LAPACK's lower band storage: element [h, i] is Cov(zᵢ, zᵢ₊ₕ)."""
    p, q = len(ar) - 1, len(ma) - 1
    band = np.zeros((max(p, q + 1), length), order="F")
    band[: q + 1] = np.correlate(ma, ma, "full")[q:, None]
    if p:
        cross = np.zeros(max(p, q) + 1)  # Cov(wᵢ, zᵢ₊ₕ), where w is the differenced series
        cross[: q + 1] = np.correlate(ma, divide(ma, ar), "full")[q:] if q else 1.0
        gamma = _autocovariances(ar, cross)
        for i in range(min(p, length)):
            band[:, i] = cross[: len(band)]
            band[: p - i, i] = gamma[: p - i]
    return band


def _cholesky(band: Floats, p: int, q: int) -> Floats:
    """L in the same storage. Without MA terms it is the identity past the first p columns."""
    if q:
        factor, failed = dpbtrf(band, lower=True)
    else:
        factor = band.copy(order="F")
        factor[:, : p + 1], failed = dpbtrf(band[:, : p + 1], lower=True)
    if failed:
        raise np.linalg.LinAlgError("the model is not stationary")
    return np.asarray(factor)


def _autocovariances(ar: Floats, cross: Floats) -> Floats:
    """γ₀ to γₚ, from Σₖ arₖ γ(|h − k|) = cross(h)."""
    if len(ar) == 2:
        variance = (cross[0] - ar[1] * cross[1]) / (1 - ar[1] ** 2)
        return np.array([variance, cross[1] - ar[1] * variance])
    lags = np.arange(len(ar))
    equations = np.zeros((len(ar), len(ar)))
    np.add.at(equations, (lags[:, None], np.abs(lags[:, None] - lags)), ar[None, :])
    gamma: Floats = dgesv(equations, cross[: len(ar)])[2]
    return gamma
