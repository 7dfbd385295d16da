"""The JSON of Telegraf and of prometheus-kafka-adapter."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import msgspec

from monitor.formats.messages.errors import Refusal, shown
from monitor.formats.messages.fields import Fields, number
from monitor.stream.readings import Reading

Shape = TypeVar("Shape")


class _Metric(msgspec.Struct):
    name: str
    fields: dict[str, Any]
    tags: dict[str, str] | None = None
    timestamp: Any = None


class _Sample(msgspec.Struct):
    name: str
    value: Any
    labels: dict[str, str] = {}
    timestamp: Any = None


def _conform(document: object, shape: type[Shape], source: str) -> Shape:
    try:
        return msgspec.convert(document, shape)
    except msgspec.ValidationError as error:
        raise Refusal("malformed", f"not {source}: {str(error)[:200]}") from None


def is_telegraf(document: dict[str, Any]) -> bool:
    batch = document.get("metrics")
    metric = batch[0] if isinstance(batch, list) and batch else document
    return isinstance(metric, dict) and "name" in metric and "fields" in metric


def read_telegraf(document: object, timestamp_ms: int | None, fields: Fields) -> Iterator[Reading]:
    batch = document.get("metrics", [document]) if isinstance(document, dict) else [document]
    for item in batch if isinstance(batch, list) else [batch]:
        metric = _conform(item, _Metric, "Telegraf JSON")
        time = fields.time(metric.timestamp, timestamp_ms, "epoch-s")
        yield from point(metric.name, metric.tags or {}, metric.fields, time, fields)


def point(
    measurement: str,
    tags: Mapping[str, str],
    values: Mapping[str, object],
    time: tuple[float, bool],
    fields: Fields,
) -> Iterator[Reading]:
    """A reading for each numeric field, named alike from Telegraf's JSON and line protocol."""
    labels = fields.labels(tags)
    for field, content in values.items():
        value = number(content) if content != "" else None
        if value is not None:
            name = fields.name(f"{measurement}.{field}{labels}")
            yield Reading(name, time[0], value, True, time[1])


def is_prometheus(document: dict[str, Any]) -> bool:
    return document.keys() >= {"name", "labels", "value"}


def read_prometheus(
    document: object, timestamp_ms: int | None, fields: Fields
) -> Iterator[Reading]:
    sample = _conform(document, _Sample, "prometheus-kafka-adapter's JSON")
    value = number(sample.value)
    if value is None:
        raise Refusal("bad_value", f"'value' is {shown(sample.value)}, not a number")
    labels = fields.labels({key: text for key, text in sample.labels.items() if key != "__name__"})
    time, dated = fields.time(sample.timestamp, timestamp_ms, "epoch-s")
    yield Reading(fields.name(sample.name + labels), time, value, True, dated)
