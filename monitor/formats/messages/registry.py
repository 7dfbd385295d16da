"""A client of the Confluent schema registry's REST interface."""

import base64
import ssl
import urllib.error
import urllib.request
from http.client import HTTPException
from urllib.parse import quote

import msgspec

from monitor.errors import UsageError
from monitor.formats.messages.errors import RegistryUnavailable
from monitor.formats.messages.settings import InputFormat

_TIMEOUT_SECONDS = 5
_LARGEST_ANSWER = 1 << 24
_NOT_FOUND = (40401, 40402, 40403)  # subject, version, schema


class Reference(msgspec.Struct, frozen=True):
    subject: str
    version: int


class Entry(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str = "AVRO"
    references: list[Reference] | None = None


class _Problem(msgspec.Struct):
    error_code: int


class Registry:
    def __init__(self, url: str, settings: InputFormat) -> None:
        self._url = url.rstrip("/")
        self._credentials = None
        if settings.registry_password:
            pair = f"{settings.registry_username}:{settings.registry_password.reveal()}"
            self._credentials = "Basic " + base64.b64encode(pair.encode()).decode()
        try:
            self._tls = ssl.create_default_context(cafile=settings.registry_ca_file)
        except OSError as error:
            raise UsageError(f"cannot use registry_ca_file: {error}") from None

    def by_id(self, schema_id: int) -> Entry | None:
        return self._get(f"/schemas/ids/{schema_id}")

    def by_reference(self, reference: Reference) -> Entry | None:
        subject = quote(reference.subject, safe="")
        return self._get(f"/subjects/{subject}/versions/{reference.version}?deleted=true")

    def _get(self, path: str) -> Entry | None:
        """None only if the registry itself says that there is no such schema."""
        request = urllib.request.Request(self._url + path)
        if self._credentials:
            request.add_unredirected_header("Authorization", self._credentials)
        try:
            try:
                with urllib.request.urlopen(
                    request, timeout=_TIMEOUT_SECONDS, context=self._tls
                ) as answer:
                    return msgspec.json.decode(answer.read(_LARGEST_ANSWER), type=Entry)
            except urllib.error.HTTPError as refusal:
                with refusal:
                    if refusal.code == 404 and _is_not_found(refusal.read(4096)):
                        return None
                problem = f"HTTP {refusal.code} {refusal.reason}"
        except (OSError, HTTPException, ValueError) as error:
            problem = str(getattr(error, "reason", error))
        raise RegistryUnavailable(f"the schema registry at {self._url} gave no schema: {problem}")


def _is_not_found(answer: bytes) -> bool:
    """A 404 from a proxy, or for a mistyped address, says nothing about the message."""
    try:
        return msgspec.json.decode(answer, type=_Problem).error_code in _NOT_FOUND
    except ValueError:
        return False
