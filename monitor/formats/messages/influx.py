"""InfluxDB line protocol."""

import re
from collections.abc import Iterator

from monitor.formats.messages.errors import Refusal, shown
from monitor.formats.messages.fields import Fields
from monitor.formats.messages.metrics import point
from monitor.stream.readings import Reading

_KEY = r"(?:[^\\,= \n]++|\\.)++"
_VALUE = (
    r'"(?:[^"\\]++|\\(?s:.))*+"|[+-]?\d++[iu]|[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?'
    r"|(?i:true|false|t|f|[+-]?(?:nan|infinity|inf))"
)
_TAG = re.compile(rf",({_KEY})=((?:[^\\, \n]++|\\.)++)")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})(?:,|\Z)", re.ASCII)
_LINE = re.compile(
    rf"(?P<measurement>(?:[^\\, \n]++|\\.)++)(?P<tags>(?:{_TAG.pattern})*+) ++"
    rf"(?P<fields>{_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(?P<time>-?\d{1,19}))? *+\r?(?:\n|\Z)",
    re.ASCII,
)
_BETWEEN = re.compile(r"(?:\s++|#[^\n]*+)*+")  # blank lines and comments
_ESCAPE = re.compile(r"\\([\\,= ])")


def is_influx(body: bytes) -> bool:
    return b"=" in body and not body.lstrip().startswith((b"{", b"[", b'"', b"\xef\xbb\xbf"))


def read_influx(body: bytes, timestamp_ms: int | None, fields: Fields) -> Iterator[Reading]:
    try:
        text = body.decode()
    except UnicodeError:
        raise Refusal("malformed", f"{shown(body)} is not UTF-8 text") from None
    place = 0
    while (place := _next_line(text, place)) < len(text):
        line = _LINE.match(text, place)
        if not line:
            number = text.count("\n", 0, place) + 1
            wrong = text[place : place + 80].partition("\n")[0]
            raise Refusal("malformed", f"line {number} is not line protocol: {shown(wrong)}")
        tags = {_plain(key): _plain(value) for key, value in _TAG.findall(line["tags"])}
        values = {_plain(key): _content(value) for key, value in _FIELD.findall(line["fields"])}
        time = fields.time(int(line["time"]) if line["time"] else None, timestamp_ms, "epoch-ns")
        yield from point(_plain(line["measurement"]), tags, values, time, fields)
        place = line.end()


def _next_line(text: str, place: int) -> int:
    between = _BETWEEN.match(text, place)
    return between.end() if between else place


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _content(value: str) -> str:
    """Without the quotes of a string or the suffix of an integer."""
    return value[1:-1] if value[0] == '"' else value.rstrip("iu")
