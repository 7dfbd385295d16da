"""The `[input]` table of the configuration."""

import msgspec


class InputFormat(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    format: str = "auto"
    max_message_bytes: int = 1_048_576
    max_nesting: int = 32
    max_name_length: int = 256
