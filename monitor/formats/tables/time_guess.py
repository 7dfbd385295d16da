"""Which columns give the time, going by their names and first cells."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.formats.tables.cells import Kind, key_of, shapes_of, words_of
from monitor.formats.tables.dates import Spelling, spelling_of
from monitor.formats.tables.header import TIME_WORDS, Layout
from monitor.formats.tables.notations import named_notation, possible_notations
from monitor.formats.tables.numbers import to_floats

MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$", re.MULTILINE)

_YEAR = {"year", "yr", "yyyy", "jahr"}
_MONTH = {"month", "mon", "mo", "monat", "quarter", "qtr"}
_DAY = {"day", "dy", "dd", "tag"}
_HOUR = {"hour", "hr", "hh", "he", "hourending", "stunde"}
_MINUTE = {"minute", "min", "mn"}
_SECOND = {"second", "sec", "ss"}
_COUNTERS = {"", "t", "i", "k", "n", "id", "no", "nr", "index", "index0", "idx", "sample", "row"}
_COUNTERS |= {"record", "scan", "step", "seq", "obs", "unnamed0", "indexlevel0", "rownames"}
_ELAPSED = {"elapsed", "seconds", "secs", "minutes", "hours", "days", "week", "period"}
_ELAPSED |= {"month", "quarter", "day", "hour", "minute", "second"}
_YEARS_2000_TO_2100 = (946_684_800 * 10**6, 4_102_444_800 * 10**6)


def guess_time(layout: Layout, free: list[int], time_format: str | None) -> int | None:
    """The first column that passes the first test, in order of how much each test proves."""
    names, kinds = layout.names, layout.kinds
    dates = [c for c in free if (spelling := spelling_in(layout, c)) and spelling.has_date]
    numeric = [c for c in free if kinds[c] is Kind.NUMBER and _runs_one_way(layout.sample[c])]
    several = len(names) > 1
    for found in (
        (c for c in free if fits_pattern(time_format, layout.sample[c])),
        sorted(dates, key=lambda c: _merit_as_time(layout, c), reverse=True),
        (c for c in free if key_of(names[c]) in _YEAR and kinds[c] is Kind.NUMBER),
        (c for c in free if kinds[c] is Kind.TIME),
        (c for c in numeric if several and TIME_WORDS.intersection(words_of(names[c])[:1])),
        # Whatever it holds: a column called Time that cannot be read is an error, not a series.
        (c for c in free if _is_just_time(names[c]) and (c == 0 or kinds[c] is Kind.TEXT)),
        (c for c in numeric if several and _holds_dates(layout, c)),
        (c for c in numeric if several and (is_counter(layout, c) or _is_elapsed(layout, c))),
    ):
        for column in found:
            return column
    return None


def completed(layout: Layout, column: int) -> list[int]:
    """The column with those that hold the rest of its time: the date, the hour, the month."""
    keys = [key_of(name) for name in layout.names]
    others = sorted(range(len(keys)), key=lambda other: abs(other - column - 0.1))[1:]
    clocks = [c for c in [column, *others] if (s := spelling_in(layout, c)) and not s.has_date]
    if column in clocks:
        dates = [c for c in others if _holds_days(layout, c) or keys[c] in _YEAR]
        return completed(layout, dates[0]) if dates else [column]
    if keys[column] not in _YEAR and not _holds_days(layout, column):
        return [column]
    columns = [column]
    for part in [*[_MONTH, _DAY] * (keys[column] in _YEAR), _HOUR, _MINUTE, _SECOND]:
        # Beside days that never repeat, a column of hours is more likely a running time.
        rows = list(zip(*(layout.sample[c] for c in columns), strict=True))
        needed = len(set(rows)) < len(rows) or part in (_MONTH, _DAY)
        if part is _HOUR and clocks:
            named = not layout.header or TIME_WORDS.intersection(words_of(layout.names[clocks[0]]))
            return [*columns, clocks[0]] if needed or named else columns
        found = [c for c in others if keys[c] in part and layout.kinds[c] is not Kind.ABSENT]
        if not found or not needed or (part is not _MONTH and not _is_whole(layout, found[0])):
            break
        columns.append(found[0])
    return columns


def is_counter(layout: Layout, column: int) -> bool:
    """Whether a column only numbers the rows."""
    if not (key_of(layout.header[column]) in _COUNTERS if layout.header else column == 0):
        return False
    steps = _steps(layout.sample[column])
    return len(steps) > 0 and bool(np.mean(np.abs(steps) == 1) > 0.9 and abs(steps.mean()) > 0.8)


def fits_pattern(time_format: str | None, cells: Sequence[str]) -> bool:
    if not time_format or "%" not in time_format:
        return False
    return bool(named_notation(time_format, ()).read(cells[:20]).valid.mean() > 0.5)


def spelling_in(layout: Layout, column: int) -> Spelling | None:
    """The fullest spelling in a column of times."""
    if layout.kinds[column] is not Kind.TIME:
        return None
    found = filter(None, map(spelling_of, sorted(set(shapes_of(layout.sample[column])))))
    return max(found, key=lambda spelling: len(spelling.spans), default=None)


def _merit_as_time(layout: Layout, column: int) -> tuple[bool, bool, int]:
    words, distinct = set(words_of(layout.names[column])), len(set(layout.sample[column]))
    return distinct > 1 and bool(words & TIME_WORDS), "utc" in words, distinct


def _is_just_time(name: str) -> bool:
    return set() < set(words_of(name)) <= TIME_WORDS


def _is_whole(layout: Layout, column: int) -> bool:
    return set(shapes_of(layout.sample[column][:20])) <= {"0", "00"}


def _holds_days(layout: Layout, column: int) -> bool:
    """Whether a column holds dates with no time of day."""
    cells = layout.sample[column]
    if spelling := spelling_in(layout, column):
        return spelling.has_date and ":" not in MIDNIGHT.sub("", "\n".join(cells))
    return shapes_of(cells[:1]) == ["00000000"] and _is_just_time(layout.names[column])


def _holds_dates(layout: Layout, column: int) -> bool:
    """Whether numbers, first in the row or with time in their name, count to dates of our day."""
    name, cells = layout.names[column], layout.sample[column]
    if column and not TIME_WORDS.intersection(words_of(name)):
        return False
    notation, *rivals = possible_notations(name, cells)
    stamps = notation.read(cells)
    early, late = _YEARS_2000_TO_2100
    recent = stamps.valid & (stamps.micros > early) & (stamps.micros < late)
    if rivals or not notation.dated or recent.mean() < 0.9:
        return False
    return notation.name != "excel" or _is_even(np.diff(stamps.micros).astype(np.float64))


def _is_elapsed(layout: Layout, column: int) -> bool:
    name, steps = layout.names[column], _steps(layout.sample[column])
    if column or not steps.any():
        return False
    if key_of(name) == "t" and name[0] == "t":  # T is as often a temperature
        return True
    named = key_of(name) in _COUNTERS - {"t", "k"} or _ELAPSED.intersection(words_of(name)[:1])
    return bool(named) and _is_even(steps)


def _steps(cells: Sequence[str]) -> NDArray[np.float64]:
    numbers = to_floats([cell.replace(",", ".") for cell in cells], ".")
    return np.diff(numbers[~np.isnan(numbers)].clip(-1e30, 1e30))


def _is_even(steps: NDArray[np.float64]) -> bool:
    moves = steps[steps != 0]
    return len(moves) > 0 and bool(np.isclose(moves, np.median(moves), rtol=0.01).mean() > 0.6)


def _runs_one_way(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= 0.75 * np.count_nonzero(steps))
