"""What a chart is given: few enough points to draw, and the last word on each event."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from monitor.arima.model import Floats
from monitor.stream.events import Event

CONTEXT = np.arange(-10, 21)  # the readings around an event that show its shape


def standing(messages: Iterable[Event]) -> list[Event]:
    """The last message on each event, in the order in which the events began."""
    return list({message.id: message for message in messages}.values())


def thin(columns: Mapping[str, Floats], marked: Floats, budget: int) -> dict[str, Floats]:
    """About `budget` rows: those with the lowest and the highest `value` of each stretch.

    The rows at the `marked` times are kept too, and their neighbours while those fit the budget.
    """
    times, values = columns["time"], columns["value"]
    if len(times) <= budget:
        return dict(columns)
    events = np.searchsorted(times, marked)
    context = CONTEXT if len(events) * len(CONTEXT) <= budget else np.arange(-1, 2)
    around = (events[:, None] + context).ravel()
    rows = np.concatenate([[0, len(times) - 1], _extremes(values, budget // 2), around])
    kept = np.unique(rows.clip(0, len(times) - 1))
    return {name: column[kept] for name, column in columns.items()}


def _extremes(values: Floats, stretches: int) -> NDArray[np.intp]:
    """A stretch with no reading gives a missing one, so that long gaps stay gaps."""
    width = -(-len(values) // stretches)
    padded = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    missing = np.isnan(padded)
    starts = np.arange(len(padded)) * width
    lowest = np.where(missing, np.inf, padded).argmin(axis=1)
    highest = np.where(missing, -np.inf, padded).argmax(axis=1)
    return np.concatenate([starts + lowest, starts + highest])
