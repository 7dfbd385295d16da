"""Which columns give the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from monitor.errors import DataError
from monitor.formats.clock import epoch_unit, parse_zone
from monitor.formats.tables.cells import Kind, key_of, shapes_of, words_of
from monitor.formats.tables.dates import Spelling, spelling_of
from monitor.formats.tables.header import TIME_WORDS, Layout
from monitor.formats.tables.notations import Notation, named_notation, possible_notations
from monitor.formats.tables.notes import quoted
from monitor.formats.tables.numbers import to_floats
from monitor.formats.tables.options import TableOptions

_PARTS: tuple[set[str], ...] = (
    {"year", "yr", "yyyy", "jahr"},
    {"month", "mon", "mo", "monat", "quarter", "qtr"},
    {"day", "dy", "dd", "tag"},
    {"hour", "hr", "hh", "he", "hourending", "stunde"},
    {"minute", "mn", "mi"},
    {"second", "sec", "ss"},
)
_COUNTERS = {
    "",
    "t",
    "index",
    "index0",
    "idx",
    "sample",
    "row",
    "record",
    "scan",
    "step",
    "n",
    "no",
}
_COUNTERS |= {"nr", "seq", "unnamed0", "indexlevel0", "rownames"}
_ELAPSED = {"elapsed", "seconds", "secs", "minutes", "hours", "days", "week", "period", "t"}
_MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$", re.MULTILINE)


@dataclass(frozen=True)
class TimeColumn:
    columns: tuple[int, ...]
    template: str  # joins the cells of several columns
    notations: list[Notation]  # those that the first rows allow
    zone: tzinfo | None
    governs: range  # the columns to which these times belong

    def cells(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        return _joined([columns[column] for column in self.columns], self.template)


def find_time(layout: Layout, options: TableOptions) -> TimeColumn | None:
    """None if the table has no time, so that its rows are numbered."""
    zone = parse_zone(options.timezone) if options.timezone else None
    columns = [layout.find(name, "--time") for name in options.time]
    if not columns:
        taken = {layout.find(name, "--value") for name in options.values}
        taken |= {layout.find(name, "--series") for name in options.series}
        free = [column for column in range(len(layout.names)) if column not in taken]
        columns = _guess(layout, free, options.time_format)
    if not columns:
        if options.time_format:
            raise DataError(
                f"{layout.file}: found no column for --time-format; name it with --time"
            )
        return None
    if len(columns) == 1 and not _suffices(options.time_format, layout.sample[columns[0]]):
        columns = _completed(layout, columns[0])
    template = _template(layout, columns, options.time_format)
    sample = [cell.strip() for cell in _joined([layout.sample[c] for c in columns], template)]
    name = " ".join(layout.names[column] for column in columns)
    if options.time_format:
        notations = [named_notation(options.time_format, sample)]
    else:
        notations = possible_notations(name, sample)
    zone = zone or _zone_in(name)
    if notations[0].dated and not zone:
        _refuse_zone_names(layout, columns[0], sample)
    governs = _governed(layout, columns, chosen=bool(options.time))
    return TimeColumn(tuple(columns), template, notations, zone, governs)


def is_counter(layout: Layout, column: int) -> bool:
    """Whether a column only numbers the rows."""
    named = key_of(layout.header[column]) in {*_COUNTERS, "id"} if layout.header else column == 0
    return named and _counts_by_one(layout.sample[column])


def _counts_by_one(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    return len(steps) > 0 and bool(np.mean(np.abs(steps) == 1) > 0.9 and abs(steps.mean()) > 0.8)


def _steps(cells: Sequence[str]) -> np.ndarray:
    numbers = to_floats([cell.replace(",", ".") for cell in cells], ".")
    return np.diff(numbers[~np.isnan(numbers)].clip(-1e30, 1e30))


def _runs_one_way(cells: Sequence[str]) -> bool:
    steps = _steps(cells)
    moves = np.count_nonzero(steps)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) >= 0.75 * moves)


def _guess(layout: Layout, free: list[int], time_format: str | None) -> list[int]:
    names, kinds, sample = layout.names, layout.kinds, layout.sample
    named = [c for c in free if TIME_WORDS.intersection(words_of(names[c]))]
    if fitting := [c for c in free if _suffices(time_format, sample[c])]:
        return fitting[:1]
    dates = [c for c in free if (found := _spelling(layout, c)) and found.has_date]
    if dates:
        varying = [c for c in dates if len(set(sample[c])) > 1 or not _has_clock(layout, c)]
        return [next((c for c in varying if c in named), (varying or dates)[0])]
    for column in free:
        if key_of(names[column]) in _PARTS[0] and kinds[column] is Kind.NUMBER:
            return [column]
    numeric = [c for c in free if kinds[c] is Kind.NUMBER and _runs_one_way(sample[c])]
    plain = [c for c in named if set(words_of(names[c])[:1]) <= TIME_WORDS]
    for column in free:
        if column in plain and (column in numeric or kinds[column] is Kind.TIME):
            return [column]
        if (
            column in plain
            and _is_bare(names[column])
            and (column == 0 or kinds[column] is Kind.TEXT)
        ):
            return [column]  # whatever it holds: an unreadable time is an error, not a series
    clocks = [c for c in free if kinds[c] is Kind.TIME]
    if clocks or len(names) == 1:
        return clocks[:1]
    for column in numeric:
        words, first = set(words_of(names[column])), column == 0
        if _is_epoch(sample[column]) and (column in named or (first and not layout.header)):
            return [column]
        if first and _is_index(layout, words):
            return [column]
    return [c for c in numeric if is_counter(layout, c)][:1]


def _is_bare(name: str) -> bool:
    return set(words_of(name)) <= TIME_WORDS


def _is_epoch(cells: Sequence[str]) -> bool:
    return epoch_unit(float(np.nan_to_num(to_floats(cells[:1], ".")[0]))) is not None


def _is_index(layout: Layout, words: set[str]) -> bool:
    """Whether the first column, which runs one way, is a sample number or an elapsed time."""
    steps = np.abs(_steps(layout.sample[0])).round(9)
    steps = steps[steps > 0]
    if not len(steps):
        return False
    even = bool(np.mean(steps == np.median(steps)) > 0.6)
    key = key_of(layout.names[0])
    if key == "t":  # also the usual name of a temperature
        return even or (layout.names[0][0] == "t" and bool((_steps(layout.sample[0]) >= 0).all()))
    if words & (_ELAPSED - {"t"}) or any(key in part for part in _PARTS):
        return even
    return (even and key in _COUNTERS) or (len(steps) > 3 and _counts_by_one(layout.sample[0]))


def _spelling(layout: Layout, column: int) -> Spelling | None:
    """The fullest spelling in a column of times."""
    if layout.kinds[column] is not Kind.TIME:
        return None
    found = filter(None, map(spelling_of, sorted(set(shapes_of(layout.sample[column])))))
    return max(found, key=lambda spelling: len(spelling.spans), default=None)


def _has_clock(layout: Layout, column: int) -> bool:
    return ":" in _MIDNIGHT.sub("", "\n".join(layout.sample[column]))


def _suffices(time_format: str | None, cells: Sequence[str]) -> bool:
    """Whether the user's pattern describes this column by itself."""
    if not time_format or "%" not in time_format:
        return False
    return bool(named_notation(time_format, ()).read(cells[:20]).valid.mean() > 0.5)


def _completed(layout: Layout, column: int) -> list[int]:
    """The column with those that hold the rest of its time: the date, the hour, the month."""
    keys = [key_of(name) for name in layout.names]
    others = sorted(range(len(keys)), key=lambda other: abs(other - column - 0.1))[1:]
    clocks = [c for c in [column, *others] if (s := _spelling(layout, c)) and not s.has_date]
    if column in clocks:
        dates = [c for c in others if _is_date(layout, c) or keys[c] in _PARTS[0]]
        return _completed(layout, dates[0]) if dates else [column]
    if keys[column] in _PARTS[0]:
        columns, parts = [column], _PARTS[1:]
    elif _is_date(layout, column):
        columns, parts = [column], _PARTS[3:]
    else:
        return [column]
    for part in parts:
        if part is _PARTS[3] and clocks:
            return [*columns, clocks[0]]
        found = [c for c in others if keys[c] in part and layout.kinds[c] is not Kind.ABSENT]
        if not found:
            break
        columns.append(found[0])
    return columns


def _is_date(layout: Layout, column: int) -> bool:
    """Whether a column holds days, with no time of day."""
    if spelling := _spelling(layout, column):
        return spelling.has_date and not _has_clock(layout, column)
    packed = set(shapes_of(layout.sample[column][:1])) == {"00000000"}
    return packed and key_of(layout.names[column]) in ("date", "datum")


def _template(layout: Layout, columns: list[int], time_format: str | None) -> str:
    if time_format and "%" in time_format:
        return " ".join(["{}"] * len(columns))
    first = layout.sample[columns[0]][0]
    if not (len(first) == 4 and first.isdecimal()):
        return "".join(["{}", " {}", ":{}", ":{}", *[" {}"] * len(columns)][: len(columns)])
    quarters = len(columns) == 2 and key_of(layout.names[columns[1]]) in ("quarter", "qtr")
    if quarters and layout.kinds[columns[1]] is Kind.NUMBER:
        return "{}-Q{}"
    return "".join(["{}", "-{}", "-{}", " {}", ":{}", *[":{}"] * len(columns)][: len(columns)])


def _joined(columns: list[Sequence[str]], template: str) -> Sequence[str]:
    if len(columns) == 1:
        return columns[0]
    dates = _MIDNIGHT.sub("", "\n".join(map(str.strip, columns[0]))).split("\n")
    return list(map(template.format, dates, *(map(str.strip, column) for column in columns[1:])))


def _zone_in(name: str) -> tzinfo | None:
    """The zone that a header such as "Date Time, GMT+01:00" states."""
    stated = re.search(r"(?:GMT|UTC) ?[+-][01]?\d(?::?[0-5]\d)?|UTC|GMT", name, re.IGNORECASE)
    return parse_zone(stated[0]) if stated else None


def _refuse_zone_names(layout: Layout, column: int, sample: list[str]) -> None:
    for cell, shape in zip(sample, shapes_of(sample), strict=True):
        spelling = spelling_of(shape)
        if spelling and "zone_name" in spelling.words and not spelling.has_offset:
            raise DataError(
                f"{layout.at(layout.first_line, column)}: {quoted(cell)} names its zone by an "
                "abbreviation, and those are not unique; give --timezone, such as America/Chicago"
            )


def _governed(layout: Layout, columns: list[int], chosen: bool) -> range:
    """All columns, unless the table is several tables side by side, each with its own times."""
    kinds, first = layout.kinds, columns[0]
    starts = [
        column
        for column in range(len(kinds) - 1)
        if (found := _spelling(layout, column))
        and found.has_date
        and (column == 0 or kinds[column - 1] is not Kind.TIME)
        and Kind.NUMBER in kinds[column + 1 : column + 3]
        and len(set(layout.sample[column])) > 1
    ]
    if first not in starts or all(layout.sample[c] == layout.sample[first] for c in starts):
        return range(len(kinds))
    if not chosen:
        raise DataError(
            f"{layout.file} has several columns of times that differ: {layout.listed(starts)}; "
            "choose one with --time"
        )
    return range(first, next((c for c in starts if c > first), len(kinds)))
