"""OPC UA PubSub in its JSON mapping (OPC 10000-14), with the data values of 1.04 and 1.05."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from monitor.formats.messages.errors import Refusal, shown
from monitor.formats.messages.fields import Fields, number
from monitor.formats.status import ua_is_good, word_is_good
from monitor.stream.readings import Reading

Object = dict[str, Any]

_HEADER = {"Payload", "DataSetWriterId", "DataSetWriterName", "MessageType", "MetaDataVersion"}
_DATA_VALUE = {"Value", "Status", "StatusCode", "SourceTimestamp", "ServerTimestamp"}
_DATA_MESSAGES = (None, "ua-data", "ua-keyframe", "ua-deltaframe")
_NUMERIC_TYPES = (*range(2, 12), "SByte", "Byte", "Float", "Double")
_NUMERIC_TYPES += tuple(f"{sign}Int{bits}" for sign in ("", "U") for bits in (16, 32, 64))
_STATUS_TYPES = (19, "StatusCode")


def is_opcua(document: Object) -> bool:
    typed = str(document.get("MessageType")).startswith("ua-")
    return typed or "Messages" in document or "Payload" in document or "DataSetWriterId" in document


def read_opcua(document: object, timestamp_ms: int | None, fields: Fields) -> Iterator[Reading]:
    network = _object(document)
    if network.get("MessageType") not in _DATA_MESSAGES:
        return
    messages = network.get("Messages", network)  # either header may be left out
    for message in map(_object, messages if isinstance(messages, list) else [messages]):
        if "NodeId" in message:
            raise Refusal("malformed", "one node a message is not PubSub; describe it with paths")
        if not message.keys() & _HEADER:
            message = {"Payload": message}
        if message.get("MessageType") in _DATA_MESSAGES:
            yield from _read_data_set(message, network, timestamp_ms, fields)


def _object(part: object) -> Object:
    if not isinstance(part, dict):
        raise Refusal("malformed", f"not OPC UA PubSub JSON: {shown(part)} is not an object")
    return part


def _read_data_set(
    message: Object, network: Object, timestamp_ms: int | None, fields: Fields
) -> Iterator[Reading]:
    origin = {
        "publisher": network.get("PublisherId", message.get("PublisherId")),
        "writer": message.get("DataSetWriterName", message.get("DataSetWriterId")),
    }
    labels = fields.labels(origin)
    for tag, field in _object(message.get("Payload") or {}).items():
        if not (isinstance(field, dict) and field.keys() & _DATA_VALUE):
            field = {"Value": field, "Status": message.get("Status")}
        value, status = _unwrap(field)
        if value is not None:
            stamps = [field.get("SourceTimestamp"), field.get("ServerTimestamp")]
            stamp = next(filter(_is_set, [*stamps, message.get("Timestamp")]), None)
            time, dated = fields.time(stamp, timestamp_ms, "epoch-s")
            yield Reading(fields.name(tag + labels), time, value, _is_good(status), dated)


def _unwrap(data_value: Object) -> tuple[float | None, object]:
    """The number in a DataValue, or None if it is of another type; and its status."""
    value, kind = data_value.get("Value"), data_value.get("UaType", data_value.get("Type"))
    status = data_value.get("StatusCode", data_value.get("Status"))
    if isinstance(value, dict) and value.keys() & {"Body", "Type", "UaType"}:  # a Variant
        kind = value.get("Type", value.get("UaType"))
        value = value.get("Body", value.get("Value"))
    if kind in _STATUS_TYPES or (isinstance(value, dict) and value.keys() & {"Code", "Symbol"}):
        return (None if _is_good(value) else math.nan), value  # a bad field is sent as its status
    numeric = (kind is None or kind in _NUMERIC_TYPES) and value != ""
    return (number(value) if numeric else None), status


def _is_set(stamp: object) -> bool:
    """OPC UA writes "no time" as the first day of the year 1 or 1601."""
    return stamp is not None and not str(stamp).startswith(("0001-01-01", "1601-01-01"))


def _is_good(status: object) -> bool:
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        if (verdict := word_is_good(status)) is not None:
            return verdict
        with suppress(ValueError):
            status = int(status, 0)
    if status is None or isinstance(status, int):
        return ua_is_good(status or 0)
    raise Refusal("bad_value", f"{shown(status)} is no OPC UA status code")
