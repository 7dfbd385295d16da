"""river's streaming detectors, each with one fixed threshold, as the rows at which they alarm."""

from collections.abc import Callable

import numpy as np
from river import anomaly, preprocessing, time_series

from benchmarks.data import events_of, warning_rows

WARM_UP = 300


def snarimax() -> anomaly.PredictiveAnomalyDetection:
    return anomaly.PredictiveAnomalyDetection(
        time_series.SNARIMAX(p=3, d=1, q=0), horizon=1, n_std=3.5, warmup_period=WARM_UP
    )


def _alarms(values: np.ndarray, alarm: Callable[[float], bool]) -> list[int]:
    return [i for i, y in enumerate(values.tolist()) if y == y and alarm(y) and i >= WARM_UP]


def _supervised(detector, values: np.ndarray, level: float) -> list[int]:
    def alarm(y: float) -> bool:
        score = detector.score_one(None, y)
        detector.learn_one(None, y)
        return score >= level

    return _alarms(values, alarm)


def _trees(_: np.ndarray, values: np.ndarray) -> list[int]:
    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)

    def alarm(y: float) -> bool:
        score = model.score_one({"y": y})
        model.learn_one({"y": y})
        return score >= 0.995

    return _alarms(values, alarm)


def _standardised(values: np.ndarray) -> np.ndarray:
    """SNARIMAX learns by gradient descent, which needs values of about unit size."""
    return (values - np.nanmean(values[:WARM_UP])) / (np.nanstd(values[:WARM_UP]) or 1.0)


DETECTORS: dict[str, Callable[[np.ndarray, np.ndarray], list[int]]] = {
    "outlier-monitor": lambda times, values: warning_rows(times, events_of(times, values)),
    "GaussianScorer": lambda _, values: _supervised(anomaly.GaussianScorer(), values, 0.9999),
    "HalfSpaceTrees": _trees,
    "SNARIMAX detector": lambda _, values: _supervised(snarimax(), _standardised(values), 1.0),
}
