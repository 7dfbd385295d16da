"""Workbooks, Parquet and JSON rewritten as plain CSV, so that one reader serves them all."""

import csv
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import msgspec

from monitor.errors import DataError, MonitorError, UsageError
from monitor.formats.tables.encoding import find_encoding
from monitor.formats.tables.notes import Notes
from monitor.formats.tables.options import TableOptions
from monitor.formats.tables.source import Source
from monitor.formats.tables.text import SEPARATORS, Text, find_separator, open_text

_JSON = re.compile(r'(?:(?://|```).*\n)*\s*(\[\s*)?\{\s*["}]')


def as_text(source: Source, options: TableOptions, notes: Notes) -> Text:
    """The table in any supported format, which is told by its content and not by its name."""
    start = source.start()
    if start.startswith(b"PK\x03\x04"):
        form, text = "xlsx", _rewritten(source, _sheet_rows(source, options.sheet, notes), 1)
    elif options.sheet:
        raise UsageError(f"--sheet is for workbooks, and {source.name} is not one")
    elif start.startswith(b"PAR1"):
        form, text = "Parquet", _rewritten(source, _parquet_rows(source), 0)
    else:
        encoding = find_encoding(source, options.encoding, notes)
        with open_text(source, encoding) as file:
            opening = file.read(4096)
        if _JSON.match(opening):
            form, text = f"JSON in {encoding}", _rewritten(source, _json_rows(source, encoding), 0)
        elif re.match(r"\s*<(\?xml|!doctype|html)", opening, re.IGNORECASE):
            raise DataError(f"{source.name} is XML or a web page: save the table as CSV or xlsx")
        else:
            text = Text(source, encoding, find_separator(source, encoding, options.decimal))
            form = f"text in {encoding}, separated by {SEPARATORS[text.separator]}"
    notes.understood["format"] = form + (", gzipped" if source.gzipped else "")
    return text


def _rewritten(source: Source, rows: Iterable[Iterable[object]], first_line: int) -> Text:
    path = source.scratch()
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file).writerows(map(_cell, row) for row in rows)
    source.path = path
    return Text(source, first_line=first_line, converted=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is not 1234
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return _cell(value.total_seconds())
    return "" if value is None else " ".join(str(value).splitlines())


def _sheet_rows(source: Source, wanted: str | None, notes: Notes) -> Iterator[Iterable[object]]:
    import openpyxl

    try:
        with source.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _choose_sheet(source.name, book.worksheets, wanted, notes)
            sheet.reset_dimensions()  # some writers state a size that is too small
            width = 0
            for row in sheet.iter_rows(values_only=True):
                width = max(width, len(row))
                yield [*map(_without_false_date, row), *[None] * (width - len(row))]
    except MonitorError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise DataError(
            f"{source.name} is a zip file but no readable xlsx workbook ({error}): "
            "unpack it, or save the table as xlsx or CSV"
        ) from None


def _without_false_date(value: object) -> object:
    """Excel's time of day can come with its day zero."""
    return value.time() if isinstance(value, datetime) and value.year < 1900 else value


def _choose_sheet(name: str, sheets: list[Any], wanted: str | None, notes: Notes) -> Any:
    titles = ", ".join(repr(sheet.title) for sheet in sheets)
    if wanted:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not chosen:
            raise UsageError(f"{name} has no sheet {wanted!r}; its sheets are {titles}")
    else:
        sizes = [_rows_with_numbers(sheet) for sheet in sheets]
        chosen = [
            s for s, size in zip(sheets, sizes, strict=True) if size and 4 * size > max(sizes)
        ]
        if len(chosen) > 1:
            notes.warnings.append(
                f"{name}: read sheet {chosen[0].title!r} of {titles}; choose another with --sheet"
            )
    sheet = (chosen or sheets)[0]
    notes.understood["sheet"] = sheet.title
    notes.skipped += [(f"sheet {s.title!r}", "see --sheet") for s in sheets if s is not sheet]
    return sheet


def _rows_with_numbers(sheet: Any) -> int:
    rows = sheet.iter_rows(max_row=100, values_only=True)
    return sum(any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows)


def _parquet_rows(source: Source) -> Iterator[Iterable[object]]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UsageError(
            f"{source.name} is Parquet, which needs the parquet extra: pip install pyarrow"
        ) from None

    def cells(column: Any) -> list[object]:
        if pyarrow.types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(pyarrow.timestamp(column.type.unit, "UTC"))
        if pyarrow.types.is_timestamp(column.type) or column.type == pyarrow.float32():
            column = column.cast(pyarrow.string())  # keeps nanoseconds, and 0.1 as 0.1
        values: list[object] = column.to_pylist()
        return values

    try:
        with pyarrow.parquet.ParquetFile(source.path) as file:
            yield file.schema_arrow.names
            for batch in file.iter_batches(batch_size=8192):
                yield from zip(*map(cells, batch.columns), strict=True)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(f"{source.name} is not a readable Parquet file: {error}") from None


def _json_rows(source: Source, encoding: str) -> Iterator[Iterable[object]]:
    """One pass finds the columns, since any line may bring a new one; a second fills them."""
    names = list({name: None for record in _records(source, encoding) for name in record})
    yield names
    for record in _records(source, encoding):
        yield map(record.get, names) if record else ()


def _records(source: Source, encoding: str) -> Iterator[dict[str, object]]:
    with open_text(source, encoding) as file:
        is_array = file.read(4096).lstrip().startswith("[")
    with open_text(source, encoding) as file:
        line = 1
        try:
            items = json.load(file) if is_array else map(_json_line, file)
            for item in items:
                if not isinstance(item, dict):
                    raise ValueError("expected an object")
                yield dict(_flattened(item, ""))
                line += 1
        except (ValueError, RecursionError) as error:
            if isinstance(error, json.JSONDecodeError):
                where = f"line {error.lineno if is_array else line}, column {error.colno}"
                raise DataError(f"{source.name}, {where}: not JSON Lines: {error.msg}") from None
            raise DataError(f"{source.name}, line {line}: not JSON Lines: {error}") from None


def _json_line(line: str) -> object:
    try:
        return msgspec.json.decode(line)
    except msgspec.DecodeError:
        return json.loads(line.rstrip()) if line.strip() else {}  # this one also takes NaN


def _flattened(record: dict[str, object], prefix: str) -> Iterator[tuple[str, object]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, "null" if value is None else value
