"""Prepares a chart's data: few enough points to draw."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.arima.model import Floats

_AROUND = 40  # the readings on each side of a span that show its shape
_POINTS_A_SPAN = 600


def thin(
    columns: Mapping[str, Floats], marked: Floats, spans: Iterable[tuple[float, float]], budget: int
) -> dict[str, Floats]:
    """About `budget` rows: those with the lowest and the highest `value` of each stretch.

    The rows at the `marked` times are kept too, with their neighbours. At most another `budget`
    rows show the `spans` of time in detail, from the first span on.
    """
    times, values = columns["time"], columns["value"]
    if len(times) <= budget:
        return dict(columns)
    last = len(times) - 1
    around = (np.searchsorted(times, marked)[:, None] + np.arange(-1, 2)).ravel()
    rows, left = [np.array([0, last]), _extremes(values, budget // 2), around], budget
    for span in spans:
        if left <= 2 * _AROUND:
            break
        start, end = np.searchsorted(times, span).clip(0, last)
        first, room = max(start - _AROUND, 0), min(left, _POINTS_A_SPAN)
        part = values[first : end + _AROUND + 1]
        detail = np.arange(len(part)) if len(part) <= room else _extremes(part, room // 2)
        rows.append(first + detail)
        left -= len(detail)
    kept = np.unique(np.concatenate(rows).clip(0, last))
    return {name: column[kept] for name, column in columns.items()}


def _extremes(values: Floats, stretches: int) -> NDArray[np.intp]:
    """A stretch with no reading gives a missing one, so that long gaps stay gaps."""
    width = -(-len(values) // stretches)
    padded = np.concatenate([values, np.full(-len(values) % width, np.nan)]).reshape(-1, width)
    missing = np.isnan(padded)
    starts = np.arange(len(padded)) * width
    lowest = np.where(missing, np.inf, padded).argmin(axis=1)
    highest = np.where(missing, -np.inf, padded).argmax(axis=1)
    return np.concatenate([starts + lowest, starts + highest])
