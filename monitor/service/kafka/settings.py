"""The `[kafka]` table of the configuration."""

import re
from typing import Any, Literal

import msgspec

from monitor.formats.secret import Secret

SECRET_OPTIONS = ("sasl_plain_password", "sasl_oauth_token", "ssl_password")


class KafkaSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    bootstrap_servers: list[str] | str = "127.0.0.1:9092"
    group_id: str = "monitor"
    input_topic: str = "readings"
    alerts_topic: str = "alerts"
    state_topic: str = ""
    dead_letter_topic: str = ""
    create_topics: bool = True
    start_from: Literal["earliest", "latest"] = "earliest"
    client: dict[str, Any] = {}

    def __post_init__(self) -> None:
        if not self.group_id:
            raise ValueError("group_id is empty")
        stem = re.sub(r"[^\w.-]", "_", self.group_id, flags=re.ASCII)
        for key, suffix in (("state_topic", "state"), ("dead_letter_topic", "dead-letters")):
            msgspec.structs.force_setattr(self, key, getattr(self, key) or f"{stem}-{suffix}")
        self._check_servers()
        self._check_topics()
        for option in self.client:
            self.secret(option)

    @property
    def servers(self) -> list[str]:
        given = self.bootstrap_servers
        return [each.strip() for each in (given.split(",") if isinstance(given, str) else given)]

    @property
    def topics(self) -> tuple[str, str, str, str]:
        return self.input_topic, self.alerts_topic, self.state_topic, self.dead_letter_topic

    def secret(self, option: str) -> Secret | None:
        """Where a client option's value is kept, unless it is written in the file itself."""
        value = self.client[option]
        if isinstance(value, dict):
            return msgspec.convert(value, Secret)
        if option in SECRET_OPTIONS or (option == "proxy_url" and "@" in str(value)):
            raise ValueError(
                f'{option} is a secret: write {{ env = "NAME" }} or {{ file = "/path" }}'
            )
        return None

    def _check_servers(self) -> None:
        shape = r"(\[[\w:.%]+\]|[\w.-]+)(:\d{1,5})?"
        if not self.servers or not all(re.fullmatch(shape, each) for each in self.servers):
            raise ValueError('bootstrap_servers must be a list such as ["127.0.0.1:9092"]')

    def _check_topics(self) -> None:
        for topic in self.topics:
            if not re.fullmatch(r"[\w.-]{1,249}", topic, re.ASCII) or topic in (".", ".."):
                raise ValueError(f"{topic!r} is no topic name: use letters, digits, . _ and -")
            if self.topics.count(topic) > 1:
                raise ValueError(f"the topic {topic} is given two jobs; each needs its own topic")
