"""A series made ready for fitting: checked, perhaps logged, and brought to a standard scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.arima.model import Floats
from monitor.errors import DataError
from monitor.outliers.scale import resolution

MIN_READINGS = 10
_ABSURD = 1e9  # typical steps from the median: such a reading would swamp the others' digits


@dataclass(frozen=True)
class Sample:
    """`values` as given, and what is fitted: `standard` = (`modelled` − `origin`) / `unit`.

    `standard` is NaN at absurd readings too, such as a logger's 3.4e38. `step` is the sensor's
    resolution and `precision` that of the arithmetic, both on the standard scale.
    """

    values: Floats
    labels: Sequence[Any] | None
    log: bool
    modelled: Floats
    standard: Floats
    origin: float
    unit: float
    step: float
    precision: float

    @property
    def count(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.standard)))

    @property
    def floor(self) -> float:
        """The least σ to test against: a move of one step is never an outlier."""
        return max(self.step / 2, self.precision)

    @property
    def least_sigma(self) -> float:
        """The least σ to report: that of the rounding."""
        return max(self.step / math.sqrt(12), self.precision)


def prepare(series: ArrayLike, log: bool = False) -> Sample:
    values = as_floats(series)
    present = ~np.isnan(values)
    if present.sum() < MIN_READINGS:
        raise DataError(
            f"the series is too short: it has {present.sum()} readings, "
            f"and a fit needs at least {MIN_READINGS}"
        )
    modelled = logarithm(values) if log else values
    origin = float(np.median(modelled[present]))
    with np.errstate(over="ignore"):
        moves = np.abs(np.diff(modelled[present]))
        moves = np.sort(moves[moves > 1e-13 * abs(origin)])
        unit = float(moves[(len(moves) - 1) // 2]) if len(moves) else abs(origin) or 1.0
        standard = (modelled - origin) / unit
    standard[np.abs(standard) > _ABSURD] = np.nan

    usable = ~np.isnan(standard)
    if usable.sum() < MIN_READINGS or not math.isfinite(unit):
        raise DataError("the readings span too many orders of magnitude to be modelled")
    step = resolution(values[usable]) / unit / (math.exp(origin) if log else 1.0)
    precision = max(1e-6, 1e-14 * float(np.abs(modelled[usable]).max()) / unit)
    return Sample(values, labels(series), log, modelled, standard, origin, unit, step, precision)


def as_floats(series: ArrayLike) -> Floats:
    """A copy as a one-dimensional array, with NaN for whatever pandas calls missing."""
    try:
        if hasattr(series, "to_numpy") and hasattr(series, "isna"):
            series = series.to_numpy(dtype=float, na_value=np.nan)
        values = np.array(series, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"a series must hold numbers: {error}") from error
    if values.ndim != 1:
        raise DataError(f"a series must have one dimension, but this has shape {values.shape}")
    if np.isinf(values).any():
        at = int(np.isinf(values).argmax())
        raise DataError(f"reading {at + 1} is infinite; use NaN for a missing reading")
    return values


def logarithm(values: Floats) -> Floats:
    if (values <= 0).any():
        at = int((values <= 0).argmax())
        raise DataError(
            f"cannot take the log of a non-positive value: reading {at + 1} is {values[at]:g}"
        )
    return np.log(values)


def labels(series: ArrayLike) -> Sequence[Any] | None:
    """The index of a pandas Series."""
    index = getattr(series, "index", None)
    return None if callable(index) else index


def calendar_period(series: ArrayLike) -> int:
    """12 for a pandas Series with monthly dates, 4 for quarterly ones, and otherwise 0."""
    index: Any = labels(series)
    if not hasattr(index, "month"):
        return 0
    steps = set(np.diff(np.asarray(index.year * 12 + index.month)).tolist())
    return 12 if steps == {1} else 4 if steps == {3} else 0
