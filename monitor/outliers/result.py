"""What the outlier procedures return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.arima.model import Arima, Floats
from monitor.outliers.effects import Effect, OutlierType, total_effect
from monitor.outliers.interventions import InterventionEffect


@dataclass(frozen=True)
class Outlier:
    """An outlier at reading `t`, counted from 1; `time` is its label in a pandas Series."""

    t: int
    type: OutlierType
    effect: float
    standard_error: float
    time: Any = None

    @property
    def tau(self) -> float:
        return self.effect / self.standard_error


@dataclass(frozen=True, eq=False)
class OutlierFit:
    """A model, and the outliers and interventions estimated with it.

    `values` is the series as given. With `log`, everything else is on the log scale. `adjusted`
    is the series without the effects of outliers and interventions, which is what `model`
    describes, and `residuals` are its one-step errors. Both are NaN at missing readings.
    `saturated` says that more readings looked like outliers than a fit may hold.
    """

    model: Arima
    outliers: tuple[Outlier, ...]
    interventions: tuple[InterventionEffect, ...]
    critical_value: float
    delta: float
    log: bool
    converged: bool
    saturated: bool
    values: Floats = field(repr=False)
    adjusted: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    labels: Sequence[Any] | None = field(default=None, repr=False)

    def path(self, outlier: Outlier, length: int | None = None) -> Floats:
        """One outlier's effect on each reading; a greater `length` carries it into the future."""
        return self._paths([outlier], length or len(self.values))

    def total_effect(self, length: int | None = None) -> Floats:
        """The effects of all outliers and interventions together."""
        length = length or len(self.values)
        known = sum((effect.path(length) for effect in self.interventions), np.zeros(length))
        return known + self._paths(self.outliers, length)

    def _paths(self, outliers: Sequence[Outlier], length: int) -> Floats:
        effects = [Effect(o.t - 1, o.type, o.effect) for o in outliers if o.t <= length]
        return total_effect(effects, self.model, self.delta, length)
