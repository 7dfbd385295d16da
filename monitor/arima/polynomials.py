"""Polynomials in the backshift operator B, lowest power first, applied along the last axis."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dtbtrs

from monitor.arima.model import Arima, Floats, product

# A decaying recursion sticks among the subnormal numbers, where arithmetic is many times slower.
# Adding this to its input keeps it clear of them.
NEGLIGIBLE = 1e-100


def multiply(series: Floats, polynomial: Floats) -> Floats:
    """polynomial(B) series, taking the series as zero before its start."""
    if len(polynomial) == 1:
        return series * float(polynomial[0])
    if series.ndim == 1:
        return np.correlate(series, polynomial[::-1], "full")[: len(series)]
    if len(polynomial) > 10:  # seasonal, so mostly zeros
        result = series * float(polynomial[0])
        for lag in polynomial[: series.shape[1]].nonzero()[0][1:].tolist():
            result[:, lag:] += polynomial[lag] * series[:, :-lag]
        return result
    # One convolution serves all rows, with enough zeros between them.
    rows, length = series.shape
    padded = np.zeros((rows + 1, length + len(polynomial) - 1))
    padded[:rows, len(polynomial) - 1 :] = series
    flat = np.correlate(padded.ravel()[: padded[:rows].size + len(polynomial)], polynomial[::-1])
    return flat[: padded[:rows].size].reshape(rows, padded.shape[1])[:, :length]


def divide(series: Floats, polynomial: Floats) -> Floats:
    """series / polynomial(B), for a polynomial that starts with 1."""
    if len(polynomial) == 1 or series.size == 0:
        return series.copy()
    band = np.empty((series.shape[-1], len(polynomial)))
    band[:] = polynomial
    quotient: Floats = dtbtrs(band.T, series.T + NEGLIGIBLE, "L", "N", "U", True)[0].T
    quotient[np.abs(quotient) < 1e20 * NEGLIGIBLE] = 0.0
    return quotient


def expand(numerator: Floats, denominator: Floats, count: int) -> Floats:
    """The first `count` coefficients of numerator(B) / denominator(B)."""
    padded = np.zeros(count)
    padded[: len(numerator)] = numerator[:count]
    return divide(padded, denominator)


def integrated_ar(model: Arima) -> Floats:
    """φ(B)Φ(Bˢ)∇ᵈ∇ₛᴰ."""
    return product(model.ar_polynomial(), model.difference_polynomial())


def pi_polynomial(model: Arima, count: int) -> Floats:
    """1, −π₁, −π₂, …: the response of the residuals to one wrong reading."""
    return expand(integrated_ar(model), model.ma_polynomial(), count)


def trend(model: Arima, count: int) -> Floats:
    """The regressor of the model's constant: the series whose differences are all 1."""
    return divide(np.ones(count), model.difference_polynomial())


def from_partials(partials: Sequence[float]) -> tuple[float, ...]:
    """The AR coefficients with these partial autocorrelations (Durbin–Levinson).

    They are stationary exactly when every partial lies inside (−1, 1).
    """
    phi: list[float] = []
    for partial in partials:
        phi = [a - partial * b for a, b in zip(phi, reversed(phi), strict=True)] + [partial]
    return tuple(phi)


def to_partials(coefficients: Sequence[float], limit: float) -> list[float]:
    """The inverse of `from_partials`, with each partial held within ±limit."""
    phi, partials = list(coefficients), []
    while phi:
        partial = max(-limit, min(limit, phi.pop()))
        partials.append(partial)
        phi = [(a + partial * b) / (1 - partial**2) for a, b in zip(phi, phi[::-1], strict=True)]
    return partials[::-1]
