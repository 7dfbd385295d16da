"""Readings from any JSON or Avro record, by the paths to their fields. Our own JSON is one."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from monitor.formats.messages.errors import Refusal, shown
from monitor.formats.messages.fields import Fields, number
from monitor.formats.messages.settings import InputFormat, Paths
from monitor.formats.status import classic_is_good, is_ua_code, ua_is_good, word_is_good
from monitor.stream.readings import Reading

_ABSENT = object()


class PathReader:
    def __init__(self, settings: InputFormat, key_text: Callable[[bytes], object]) -> None:
        self._settings, self._fields, self._key_text = settings, Fields(settings), key_text
        self._series = _each(settings.series_path, "series")
        self._times = _each(settings.time_path, "time", "timestamp", "ts")
        self._values = _each(settings.value_path, "value")
        self._quality = _each(settings.quality_path, "quality")
        self._several = len(self._values) > 1 or self._values[0].endswith("*")
        self._spoken_for = {*self._series, *self._times, *self._quality}
        self._good = {str(code).casefold() for code in settings.good_quality or ()}

    def read(self, document: object, key: bytes | None, timestamp_ms: int | None) -> list[Reading]:
        records = document
        if path := self._settings.records_path:
            records = _look_up(document, path)
            if records is _ABSENT:
                raise Refusal("malformed", f"the message has no {path!r}, which is records_path")
        readings: list[Reading] = []
        for record in records if isinstance(records, list) else [records]:
            if not isinstance(record, dict | list):
                record = {self._values[0]: record}  # a bare number
            readings += self._read_record(record, document, key, timestamp_ms)
        return readings

    def _read_record(
        self, record: Any, envelope: object, key: bytes | None, timestamp_ms: int | None
    ) -> Iterator[Reading]:
        def find(*paths: str) -> object:
            found = (_look_up(place, path) for place in (record, envelope) for path in paths)
            return next((value for value in found if value not in (_ABSENT, None)), None)

        values = list(self._find_values(record))
        stem = self._stem([find(path) for path in self._series], key)
        good = self._is_good(find(*self._quality))
        if not values and good:
            fields = ", ".join(map(shown, list(record)[:8]))
            raise Refusal(
                "bad_value",
                f"the message has no {' or '.join(map(repr, self._values))}; "
                f"set value_path to one of its fields: {fields or 'it has none'}",
            )
        if not values and not self._several:
            values = [(self._values[0], math.nan)]
        if find("dated") is False and isinstance(sample := find("time"), int | float):
            time, dated = self._sample_number(sample), False
        else:
            time, dated = self._fields.time(find(*self._times), timestamp_ms, "samples")
        for field, value in values:
            name = f"{stem}.{field}" if stem and self._several else stem or field
            yield Reading(self._fields.name(name), time, value, good, dated)

    @staticmethod
    def _sample_number(sample: float) -> float:
        if not abs(sample) < 1e30:
            raise Refusal("bad_time", f"{shown(sample)} is no sample number")
        return float(sample)

    def _find_values(self, record: object) -> Iterator[tuple[str, float]]:
        for path in self._values:
            parent, _, field = path.rpartition(".")
            if field == "*":
                yield from self._all_numbers(record, parent)
            elif (found := _look_up(record, path)) is not _ABSENT:
                value = number(found)
                if value is None:
                    raise Refusal("bad_value", f"{path!r} is {shown(found)}, not a number")
                yield path, value

    def _all_numbers(self, record: object, parent: str) -> Iterator[tuple[str, float]]:
        found = _look_up(record, parent) if parent else record
        for field, content in found.items() if isinstance(found, dict) else ():
            value = number(content)
            if value is not None and f"{parent}.{field}".lstrip(".") not in self._spoken_for:
                yield field, value

    def _stem(self, parts: list[object], key: bytes | None) -> str:
        """The series' name from the body, else from the key; "" where the fields name it."""
        parts = [part for part in parts if part is not None]
        if not parts and key and self._series:
            parts = [self._key_text(key)]
        for part in parts:
            if isinstance(part, dict | list | bool | bytes) or part == "":
                raise Refusal("no_series", f"{shown(part)} is no name for a series")
        if not parts and self._settings.value_path is None:
            raise Refusal(
                "no_series",
                f"the message has no {' or '.join(map(repr, self._series))} and its record "
                "has no key; set series_path",
            )
        return ".".join(map(str, parts))

    def _is_good(self, quality: object) -> bool:
        if quality is None:
            return True
        text = shown(quality) if isinstance(quality, dict | list) else str(quality)
        if self._settings.good_quality is not None:
            return text.casefold() in self._good
        verdict = word_is_good(text)
        code = number(quality)
        if code is not None and code.is_integer():
            verdict = ua_is_good(int(code)) if is_ua_code(int(code)) else None
            if code >= 8 and verdict is None:  # smaller codes mean too many things
                verdict = classic_is_good(int(code))
        if verdict is None and (code == 0 or self._settings.quality_path):
            raise Refusal(
                "bad_value",
                f"the quality {shown(quality)} may be good or bad; list the good ones in "
                "good_quality, such as [0] for OPC UA or [192] for OPC Classic",
            )
        return verdict is not False


def _each(paths: Paths | None, *default: str) -> tuple[str, ...]:
    if paths is None:
        return default
    return tuple(filter(None, [paths] if isinstance(paths, str) else paths))


def _look_up(document: object, path: str) -> object:
    """Follow a path such as data.items.0.temp. A field may have dots in its own name."""
    if isinstance(document, dict) and path in document:
        return document[path]
    head, dot, rest = path.partition(".")
    if isinstance(document, dict) and head in document:
        return _look_up(document[head], rest)
    if isinstance(document, list) and head.isdecimal() and int(head) < len(document):
        return _look_up(document[int(head)], rest) if dot else document[int(head)]
    return _ABSENT
