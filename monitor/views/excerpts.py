"""Charts of a live series, from the readings that its state holds for refits.

Recording a chart would add to the cost of every reading. The state already has the last few hundred
readings, so those around an event are copied into an *excerpt* before the series discards them.
"""

import numpy as np

from monitor.arima.model import Floats
from monitor.stream.interface.events import Event
from monitor.stream.interface.readings import label_time
from monitor.stream.interface.status import Point
from monitor.stream.series.state import SeriesState
from monitor.views.charts import thin

AROUND = 60  # the readings that are shown before an event and after its last message
BEFORE_A_DRIFT = 600
_POINTS = 120  # and at most 86 more, around the event and at the ends
_APART = 1.5  # readings that are more intervals apart than this are not consecutive

Columns = dict[str, Floats]


def held_readings(state: SeriesState) -> Floats:
    """The series' latest readings in its own units, as rows of time and value.

    Another thread may be adding to them. If that thread is just then discarding the oldest, the
    result is empty.
    """
    history, is_log = state.raw_history(), state.signal is None and state.specification.log
    values, times = np.array(history.values[:]), np.array(history.times[:])
    if not len(values) or len(times) - len(values) not in (0, 1):
        return np.empty((0, 2))
    times = times[: len(values)]
    for time, value in list(history.removed):  # false readings, which a refit leaves out
        if (row := int(times.searchsorted(time))) < len(times) and times[row] == time:
            values[row] = value
    rows = np.column_stack([times, np.exp(values) if is_log else values])
    return _with_rests(rows, state)


def _with_rests(rows: Floats, state: SeriesState) -> Floats:
    """Restore the ends of the stretches that are left out because the value did not change."""
    interval, last, value = state.timeline.interval, state.timeline.last, state.repeats.value
    if last is not None and value is not None and last > rows[-1, 0] and not state.missing_run:
        rows = np.vstack([rows, [last, value]])
    if not interval:
        return rows
    steps = rows[1:] - rows[:-1]
    before = 1 + np.flatnonzero((steps[:-1, 1] == 0) & (steps[1:, 0] > _APART * interval))
    if not len(before):
        return rows
    ends = np.column_stack([rows[before + 1, 0] - interval, rows[before, 1]])
    return np.insert(rows, before + 1, ends, axis=0)


def extended(excerpt: bytes, state: SeriesState, event: Event) -> bytes:
    """An event's excerpt with the readings around it that the series holds now."""
    start, interval = label_time(event.time), state.timeline.interval
    first = start - interval * (BEFORE_A_DRIFT if event.type == "DRIFT" else AROUND)
    last = label_time(event.decided_at) + interval * AROUND
    rows = held_readings(state)
    rows = _joined(
        [unpacked(excerpt), rows[(first <= rows[:, 0]) & (rows[:, 0] <= last)]], interval
    )
    columns = {"time": rows[:, 0], "value": rows[:, 1]}
    kept = thin(columns, np.array([start]), [(start, start)], _POINTS)
    return np.column_stack([kept["time"], kept["value"]]).astype("<f8").tobytes()


def unpacked(excerpt: bytes) -> Floats:
    """An excerpt's rows of time and value."""
    return np.frombuffer(excerpt, "<f8").reshape(-1, 2)


def chart_points(state: SeriesState, excerpts: list[bytes], traced: Columns | None) -> Columns:
    """The excerpts and the held readings as one chart. Only `traced` points have a band."""
    width = len(Point._fields)
    readings = (*map(unpacked, excerpts), held_readings(state))
    parts = [np.pad(rows, ((0, 0), (0, width - 2)), constant_values=np.nan) for rows in readings]
    if traced is not None:
        parts.append(np.column_stack(list(traced.values())))
    return dict(zip(Point._fields, _joined(parts, state.timeline.interval).T, strict=True))


def _joined(parts: list[Floats], interval: float) -> Floats:
    """Rows in order of time. A part replaces those before it where they overlap.

    A missing reading is put between parts that do not meet, so that no line joins them.
    """
    rows = parts[0][:0]
    for part in (part for part in parts if len(part)):
        before, after = rows[rows[:, 0] < part[0, 0]], rows[rows[:, 0] > part[-1, 0]]
        pieces = [before, part, after]
        if len(before) + len(after) == len(rows):  # it overlaps nothing
            pieces = [
                before,
                _gap(before, part, interval),
                part,
                _gap(part, after, interval),
                after,
            ]
        rows = np.concatenate(pieces)
    return rows


def _gap(before: Floats, after: Floats, interval: float) -> Floats:
    """A missing reading between two runs of rows, or no row if they are consecutive."""
    if not (len(before) and len(after)) or after[0, 0] - before[-1, 0] <= _APART * interval:
        return before[:0]
    gap = np.full_like(before[:1], np.nan)
    gap[0, 0] = before[-1, 0] + interval
    return gap
