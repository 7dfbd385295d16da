"""The decoder that the service calls for every record, and its inverse."""

import math
from collections.abc import Callable
from datetime import datetime

import msgspec

from monitor.formats.messages.errors import Refusal
from monitor.formats.messages.settings import InputFormat
from monitor.stream.readings import Reading, time_label

Decoder = Callable[[bytes | None, bytes | None, int | None], list[Reading]]


class _Own(msgspec.Struct, gc=False):
    series: str
    time: datetime | float
    value: float | None
    quality: str = "good"


def decoder(settings: InputFormat) -> Decoder:
    def decode(body: bytes | None, key: bytes | None, timestamp_ms: int | None) -> list[Reading]:
        if body is None:
            return []
        try:
            own = msgspec.json.decode(body, type=_Own)
        except msgspec.DecodeError as error:
            raise Refusal("malformed", str(error)) from None
        time = own.time if isinstance(own.time, float) else own.time.timestamp()
        value = math.nan if own.value is None else own.value
        return [Reading(own.series, time, value, own.quality == "good", time is not own.time)]

    return decode


def encode_reading(reading: Reading) -> bytes:
    time = time_label(reading.time, reading.dated)
    body = {"series": reading.series, "time": time, "value": reading.value}
    return msgspec.json.encode(body if reading.good else {**body, "quality": "bad"})
