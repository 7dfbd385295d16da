"""The four types of outlier and what each does to a series: Chen and Liu's (3) to (6)."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from monitor.arima.likelihood import Whitener
from monitor.arima.model import Arima, Floats
from monitor.arima.polynomials import divide, integrated_ar, multiply

OutlierType = Literal["AO", "IO", "LS", "TC"]

# Where types fit equally well, as all do at the last reading, the first of these is reported.
TYPES: tuple[OutlierType, ...] = ("AO", "LS", "TC", "IO")


class Effect(NamedTuple):
    """An outlier as the searches pass it around; `at` counts from 0."""

    at: int
    type: OutlierType
    size: float = 0.0
    standard_error: float = 0.0


def decay(kind: OutlierType, delta: float) -> float:
    """δ in 1/(1 − δB): an AO and an LS are the two extremes of a TC."""
    return {"AO": 0.0, "LS": 1.0, "TC": delta}[kind]


def pulses(effects: Iterable[Effect], kind: OutlierType, length: int) -> Floats:
    """The sizes of the outliers of one type, each at its time."""
    series = np.zeros(length)
    for effect in effects:
        if effect.type == kind:
            series[effect.at] += effect.size
    return series


def total_effect(effects: list[Effect], model: Arima, delta: float, length: int) -> Floats:
    """Σ ωⱼLⱼ(B)Iₜ(tⱼ) of (19)."""
    total = np.zeros(length)
    for kind in TYPES:
        if any(effect.type == kind for effect in effects):
            sizes = pulses(effects, kind, length)
            if kind == "IO":
                total += divide(multiply(sizes, model.ma_polynomial()), integrated_ar(model))
            else:
                total += divide(sizes, np.array([1.0, -decay(kind, delta)]))
    return total


def regression_errors(
    model: Arima, whitener: Whitener, regressors: list[Floats], effects: list[Effect], delta: float
) -> Floats:
    """Standard errors over σ of the rows of `regressors`, when estimated with these outliers."""
    length = whitener.length
    # Memory may not hold all the paths of a very long series. The lasting ones matter most.
    rivals = sorted(effects, key=lambda effect: effect.type != "LS")[: 5_000_000 // length]
    paths = [total_effect([e._replace(size=1.0)], model, delta, length)[None] for e in rivals]
    white = whitener.whiten(np.concatenate(regressors + paths))
    norms = np.maximum(np.linalg.norm(white, axis=1), 1e-50)
    correlations = (white @ white.T) / np.outer(norms, norms)
    inflation = np.linalg.inv(correlations + 1e-12 * np.eye(len(norms))).diagonal()
    return np.asarray(np.sqrt(np.abs(inflation)) / norms)[: len(white) - len(paths)]
