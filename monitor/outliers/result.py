"""What the outlier procedures return."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from monitor.arima.model import Arima, Floats
from monitor.outliers.effects import TYPES, Effect, OutlierType, total_effect
from monitor.outliers.interventions import Intervention, InterventionEffect
from monitor.outliers.scale import SigmaMethod


class ModelOptions(TypedDict, total=False):
    """The keywords that describe the model, in every procedure. `chen_liu` explains them."""

    order: Sequence[int] | None
    seasonal_order: Sequence[int] | None
    period: int | None
    drift: bool | None
    log: bool
    interventions: Iterable[Intervention]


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

    def as_effect(self) -> Effect:
        return Effect(self.t - 1, self.type, self.effect, self.standard_error)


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
    types: tuple[OutlierType, ...] = TYPES
    sigma_method: SigmaMethod = "auto"

    def path(self, outlier: Outlier, length: int | None = None) -> Floats:
        """One outlier's effect on each reading; a greater `length` carries it into the future."""
        return self._paths([outlier], length or len(self.values))

    def total_effect(self, length: int | None = None) -> Floats:
        """The effects of all outliers and interventions together."""
        length = length or len(self.values)
        known = sum((effect.path(length) for effect in self.interventions), np.zeros(length))
        return known + self._paths(self.outliers, length)

    def model_options(self) -> ModelOptions:
        """The keywords that fit a model of this form again."""
        return ModelOptions(
            order=self.model.order,
            seasonal_order=self.model.seasonal_order,
            drift=bool(self.model.constant),
            log=self.log,
            interventions=[effect.intervention for effect in self.interventions],
        )

    def to_frame(self) -> Any:
        """A pandas DataFrame of value, adjusted, effect and residual, on the series' own index."""
        import pandas as pd

        columns = {
            "value": self.values,
            "adjusted": self.adjusted,
            "effect": self.total_effect(),
            "residual": self.residuals,
        }
        return pd.DataFrame(columns, index=self.labels)

    def _paths(self, outliers: Sequence[Outlier], length: int) -> Floats:
        effects = [outlier.as_effect() for outlier in outliers if outlier.t <= length]
        return total_effect(effects, self.model, self.delta, length)
