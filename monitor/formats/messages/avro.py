"""Records in the schema registry's framing: a zero byte, a 4-byte schema id, the body."""

import io
import json
import time
from collections.abc import Callable
from typing import Any

import fastavro

from monitor.formats.messages.documents import parse_json
from monitor.formats.messages.errors import Refusal, shown
from monitor.formats.messages.registry import Entry, Reference, Registry
from monitor.formats.messages.settings import InputFormat

Reader = Callable[[bytes], object]

_ASK_AGAIN_SECONDS = 30  # after the registry has said that it knows no such id
_MOST_REMEMBERED = 10_000


class RegistryReader:
    def __init__(self, url: str, settings: InputFormat) -> None:
        self._registry = Registry(url, settings)
        self._deepest = settings.max_nesting
        self._readers: dict[int, Reader] = {}
        self._refused: dict[int, tuple[float, Refusal]] = {}

    def read(self, framed: bytes) -> object:
        if len(framed) < 5 or framed[0] != 0:
            raise Refusal("malformed", f"{shown(framed)} does not start with a schema id")
        schema_id = int.from_bytes(framed[1:5])
        return (self._readers.get(schema_id) or self._fetch(schema_id))(framed[5:])

    def _fetch(self, schema_id: int) -> Reader:
        until, refusal = self._refused.get(schema_id, (0, None))
        if refusal is None or time.monotonic() > until:
            try:
                self._readers[schema_id] = self._build(schema_id)
                return self._readers[schema_id]
            except Refusal as error:
                refusal = error
            if len(self._refused) >= _MOST_REMEMBERED:
                self._refused.clear()
            self._refused[schema_id] = time.monotonic() + _ASK_AGAIN_SECONDS, refusal
        raise Refusal(refusal.reason, f"schema {schema_id}: {refusal}")

    def _build(self, schema_id: int) -> Reader:
        entry = self._registry.by_id(schema_id) if schema_id < 1 << 31 else None
        if entry is None:
            raise Refusal("bad_schema", "the registry has no such schema")
        if entry.schema_type == "JSON":
            return lambda body: parse_json(body, self._deepest)[0]
        if entry.schema_type != "AVRO":
            raise Refusal("bad_schema", f"its type is {shown(entry.schema_type)}, not Avro or JSON")
        entries = self._with_references(entry, set())
        named: dict[str, Any] = {}
        try:
            for each in entries:
                schema = fastavro.parse_schema(json.loads(each.schema), named)
        except Exception as error:  # fastavro has no one class for a schema that it cannot use
            raise Refusal("bad_schema", f"it is not valid Avro: {shown(str(error))}") from None
        _takes_bytes(schema, named, self._deepest, {})
        return lambda body: _decode(body, schema)

    def _with_references(self, entry: Entry, seen: set[Reference]) -> list[Entry]:
        """The schemas that one refers to, each before those that need it, and then itself."""
        entries = []
        for reference in entry.references or ():
            if reference not in seen:
                seen.add(reference)
                found = self._registry.by_reference(reference)
                if found is None:
                    raise Refusal("bad_schema", f"the registry has no {shown(reference.subject)}")
                entries += self._with_references(found, seen)
        return [*entries, entry]


def _takes_bytes(
    schema: Any, named: dict[str, Any], room: int, known: dict[tuple[str, int], bool]
) -> bool:
    """Whether a value uses up any input. Refuses schemas under which a few bytes can do harm.

    Those are the schemas nested too deep, which includes all recursive ones, and arrays of
    things with no bytes, of which a message can claim any number.
    """
    if isinstance(schema, str):
        if schema in named and (schema, room) not in known:
            known[schema, room] = _takes_bytes(named[schema], named, room, known)
        return known.get((schema, room), schema != "null")
    if isinstance(schema, list):
        for branch in schema:
            _takes_bytes(branch, named, room, known)
        return True
    kind = schema["type"]
    if kind not in ("record", "error", "array", "map"):
        return bool(kind != "null" and schema.get("size") != 0)
    if room == 0:
        raise Refusal("too_deep", "it is recursive, or nested deeper than max_nesting")
    parts = [schema[part] for part in ("items", "values") if part in schema]
    parts += [field["type"] for field in schema.get("fields", ())]
    sized = [_takes_bytes(part, named, room - 1, known) for part in parts]
    if kind == "array" and not all(sized):
        raise Refusal("bad_schema", "it has an array of things that take no bytes")
    return kind in ("array", "map") or any(sized)


def _decode(body: bytes, schema: Any) -> object:
    stream = io.BytesIO(body)
    try:
        record = fastavro.schemaless_reader(stream, schema, None)
    except Exception as error:  # nor has it one for bytes that do not fit their schema
        raise Refusal(
            "malformed", f"the body does not fit its schema: {shown(str(error))}"
        ) from None
    if stream.tell() != len(body):
        raise Refusal("malformed", "the body is longer than its schema allows")
    return record
