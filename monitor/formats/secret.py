"""A value that the configuration points to but does not hold."""

import os
from pathlib import Path

import msgspec

from monitor.errors import UsageError


class Secret(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`{ env = "NAME" }` or `{ file = "/path" }`."""

    env: str | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        if (self.env is None) == (self.file is None):
            raise ValueError("a secret needs exactly one of `env` and `file`")

    def __str__(self) -> str:
        return f"the environment variable {self.env}" if self.env else f"the file {self.file}"

    def reveal(self) -> str:
        try:
            text = Path(self.file).read_text() if self.file else os.environ.get(self.env or "", "")
        except OSError as error:
            raise UsageError(f"cannot read a secret from {self}: {error.strerror}") from None
        if not text.strip():
            raise UsageError(f"a secret is expected in {self}, which is empty or not set")
        return text.strip()
