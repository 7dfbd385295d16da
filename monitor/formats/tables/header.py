"""Where the table starts, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from monitor.errors import DataError, UsageError
from monitor.formats.tables.cells import Kind, kind_of, words_of
from monitor.formats.tables.notes import Notes, quoted
from monitor.formats.tables.text import Row, Text

TIME_WORDS = {"time", "timestamp", "timestamps", "datetime", "date", "stamp", "ts", "epoch", "utc"}
TIME_WORDS |= {"unix", "unixtime", "datum", "zeit", "uhrzeit", "zeitstempel", "fecha", "hora"}
TIME_WORDS |= {"heure", "horodatage", "tijd", "ora"}
_USUAL_TOP, _LONGEST_TOP = 12, 300  # rows above the data
_UNIT = re.compile(
    r"[\[(].*[\])]|\S{0,4}[°%/³²]\S{0,4}|[-cfk]|units?|deg ?[cfk]?|[ymdhs :./-]{5,}"
    r"|[mk]?(bar[ag]?|pa|v|a|w|wh|g|m|s|l|hz)|hpa|cm|psi[ag]?|rpm|pp[mb]|[gl]pm|ntu|min|sec|utc",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and its first data rows."""

    file: str
    names: list[str]
    header: Row  # as written; empty if there is none
    kinds: list[Kind]
    first_line: int
    sample: list[tuple[str, ...]]  # by column

    def find(self, wanted: str, option: str) -> int:
        """The column that a user means: by name in any case, without its unit, or by position."""
        loose = _loose(wanted)
        for matches in (
            lambda _, name: name == wanted,
            lambda _, name: _loose(name) == loose,
            lambda index, _: str(index + 1) == loose,
            lambda _, name: _loose(re.split(r",| ?[(\[]", name)[0]) == loose,
        ):
            found = [index for index, name in enumerate(self.names) if matches(index, name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise UsageError(
                    f"{self.file}: {option} {wanted!r} could be {self.listed(found)}; "
                    "give the full name or the position"
                )
        raise UsageError(
            f"{self.file} has no column {wanted!r} for {option}; "
            f"its columns are {self.listed(list(range(len(self.names))))}"
        )

    def listed(self, columns: list[int]) -> str:
        more = f" and {len(columns) - 30} more" if len(columns) > 30 else ""
        return ", ".join(quoted(self.names[column]) for column in columns[:30]) + more

    def at(self, line: int, column: int) -> str:
        return f"{self.file}, line {line}, column {quoted(self.names[column])}"


def _loose(name: str) -> str:
    return " ".join(name.casefold().split())


def find_layout(text: Text, notes: Notes) -> Layout:
    file, sample = text.source.name, text.sample()
    if not sample:
        raise DataError(f"{file} is empty")
    rows = [row for _, row in sample]
    kinds = _column_kinds(rows[len(rows) // 2 :][:100])
    from_schema = text.first_line == 0
    header, start = (rows[0], 1) if from_schema else _find_header(sample, kinds)
    if start == len(rows):
        raise DataError(f"{file} has no data rows: its last line is {quoted(', '.join(rows[-1]))}")
    _note_top(sample[:start], header, kinds, file, notes)
    columns = list(zip_longest(*rows[start:], fillvalue=""))
    width = len(header) if header else len(kinds)
    columns = [*columns, *[("",) * (len(rows) - start)] * width][:width]
    while width > 1 and not any(columns[width - 1]) and not any(header[width - 1 : width]):
        width -= 1
    kinds = _column_kinds([list(row) for row in zip(*(c[:100] for c in columns), strict=True)])
    first_line = sample[start][0] if start else text.first_line
    if width == 1 and start:
        first_line = sample[start - 1][0] + 1  # so that a first reading may be written as ""
    return Layout(file, _names(header, width), header, kinds[:width], first_line, columns[:width])


def _find_header(sample: list[tuple[int, Row]], kinds: list[Kind]) -> tuple[Row, int]:
    """The header, and the place in the sample at which the data starts."""
    rows = [row for _, row in sample]
    start = _first_data_row(sample, kinds)
    header = _choose_header(rows[:start], kinds)
    while start and rows[start - 1] is not header and _is_all_missing(rows[start - 1]):
        start -= 1
    return header, start


def _is_all_missing(row: Row) -> bool:
    return all(kind_of(cell) is Kind.ABSENT and len(cell) != 1 for cell in row)


def _column_kinds(rows: list[Row]) -> list[Kind]:
    kinds = []
    width = Counter(map(len, rows)).most_common(1)[0][0]
    for cells in list(zip_longest(*rows, fillvalue=""))[:width]:
        found: list[Kind] = [kind for kind in map(kind_of, cells) if kind is not Kind.ABSENT]
        kinds.append(max(Kind, key=found.count))  # ABSENT, the first, if there is nothing
    return kinds


def _first_data_row(sample: list[tuple[int, Row]], kinds: list[Kind]) -> int:
    """The first row that is like the rows below, unless the header is still to come."""
    top = [row for _, row in sample[:_LONGEST_TOP]]
    data = [index for index, row in enumerate(top) if _is_like_data(row, kinds)]
    if not data:
        return 1
    header = _choose_header(top[: data[0]], kinds)
    # Details of the export, such as "2026-01-01,60", can look like a few rows of data.
    for before, index in enumerate(data[1:6], 1):
        between = top[data[before - 1] + 1 : index]
        later = _choose_header(between, kinds) if len(kinds) > 1 else []
        set_apart = sample[index][0] - sample[data[before - 1]][0] > len(between) + 1
        if later and later != header and 2 * before < len(data):
            words = len({cell for cell in later if kind_of(cell) is Kind.TEXT}) == len(later)
            if words and (set_apart or not header or _names_time(later, kinds)):
                return index
    return data[0]


def _is_like_data(row: Row, kinds: list[Kind]) -> bool:
    found = [*map(kind_of, row), *[Kind.ABSENT] * len(kinds)]
    if Kind.TIME in kinds:
        return found[kinds.index(Kind.TIME)] is Kind.TIME
    values = [found[column] for column, kind in enumerate(kinds) if kind is Kind.NUMBER]
    if Kind.NUMBER not in values or row == ["", "0"]:  # the latter is how pandas heads a Series
        return False
    return values[0] is not Kind.TEXT and 2 * values.count(Kind.TEXT) <= len(values)


def _names_time(row: Row, kinds: list[Kind]) -> bool:
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind is Kind.TIME]
    return any(
        TIME_WORDS.intersection(words_of(cell)) for cell in cells if kind_of(cell) is Kind.TEXT
    )


def _fills(row: Row, kinds: list[Kind]) -> bool:
    """Whether a row has a cell for most columns, as a header has and a title has not."""
    columns = [column for column, kind in enumerate(kinds) if kind is not Kind.ABSENT]
    columns = columns[1:] or columns
    return 2 * sum(any(row[column : column + 1]) for column in columns) >= len(columns)


def _choose_header(above: list[Row], kinds: list[Kind]) -> Row:
    """Of the rows above the data, the one that looks most like names and least like units."""

    def merit(row: Row) -> tuple[bool, bool, bool, int]:
        filled = [cell for cell in row if cell]
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
        return (
            len(row) >= len(kinds) - kinds.count(Kind.ABSENT) and not row[0].endswith(":"),
            _names_time(row, kinds) and Kind.TIME not in map(kind_of, row),
            2 * units < len(filled),
            len({cell for cell in row[: len(kinds)] if cell}),
        )

    if above and above[0][0] == "TOA5":  # Campbell loggers: station, names, units, processing
        return above[1] if len(above) > 1 else []
    candidates = [row for row in reversed(above[-_USUAL_TOP:]) if _fills(row, kinds)]
    candidates = [row for row in candidates if {*map(str.lower, row)} - {"", "nan", "null"}]
    candidates.sort(key=_is_all_missing)  # a column may be called Error, if nothing else names it
    return max(candidates, key=merit, default=[])


def _names(header: Row, width: int) -> list[str]:
    names: dict[str, None] = {}
    for position, cell in enumerate(header[:width] or [""] * width, 1):
        name = " ".join(cell.removeprefix("# ").split()) or f"column{position}"
        while name in names:
            name = f"{name} (column {position})"
        names[name] = None
    return list(names)


def _note_top(
    top: list[tuple[int, Row]], header: Row, kinds: list[Kind], file: str, notes: Notes
) -> None:
    notes.understood["header"] = "none: columns are named by position"
    if len(top) > _USUAL_TOP:
        notes.warnings.append(
            f"{file}: skipped all down to line {top[-1][0]}, as unlike the rows below; "
            "`monitor inspect` lists those lines"
        )
    why = "above the table"
    for line, row in top:
        shown = quoted(", ".join(filter(None, row)))
        numbers = [kind_of(c) for c, kind in zip(row, kinds, strict=False) if kind is Kind.NUMBER]
        if row is header:
            notes.understood["header"] = f"line {line}" if line else "the names of the fields"
            why = "units or other notes below the header"
        elif Kind.NUMBER in numbers and (not header or "below" in why):
            notes.warnings.append(f"{file}, line {line}: skipped {shown}, unlike the rows below")
        else:
            notes.skipped.append((f"line {line}", f"{why}: {shown}"))
