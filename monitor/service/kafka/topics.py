"""The four topics: what they must be like, and making them so."""

import logging
from typing import NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from monitor.errors import UsageError
from monitor.service.kafka.settings import KafkaSettings
from monitor.service.logs import say
from monitor.service.transport import TransportError

STATE_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(128 << 20),  # only closed segments are compacted
    "segment.ms": str(3_600_000),
    "max.message.bytes": str(1 << 20),
}


class Topic(NamedTuple):
    partitions: int
    id: str


def describe_topics(admin: KafkaAdminClient, names: list[str]) -> dict[str, Topic]:
    """Those of them that exist."""
    found = {}
    for topic in admin.describe_topics(names):
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            found[topic["name"]] = Topic(len(topic["partitions"]), topic["topic_id"] or "")
        elif error is not errors.UnknownTopicOrPartitionError:
            raise TransportError(f"cannot use the topic {topic['name']}: {error.__name__}")
    return found


def cleanup_policy(admin: KafkaAdminClient, name: str) -> str | None:
    """None where we may not ask."""
    resource = ConfigResource("topic", name, ["cleanup.policy"])
    configs = admin.describe_configs([resource], config_filter="all")["topic"][name]
    return str(configs["cleanup.policy"]["value"]) if configs else None


def check_state_policy(admin: KafkaAdminClient, name: str) -> None:
    if (policy := cleanup_policy(admin, name)) not in ("compact", None):
        raise UsageError(
            f"the state topic {name} has cleanup.policy={policy}, under which Kafka deletes"
            " snapshots that are still needed: set cleanup.policy=compact"
        )


def input_warning(admin: KafkaAdminClient, name: str) -> str | None:
    if "compact" not in (cleanup_policy(admin, name) or ""):
        return None
    return (
        f"The input topic {name} is compacted. Readings that compaction removes are missed after a"
        " crash or a backlog: give it a min.compaction.lag.ms of an hour or more"
    )


def ensure_topic(
    admin: KafkaAdminClient,
    settings: KafkaSettings,
    name: str,
    partitions: int = -1,
    configs: dict[str, str] | None = None,
) -> Topic:
    """The topic, created if it is missing. What is not given is left to the broker's defaults."""
    if topic := describe_topics(admin, [name]).get(name):
        return topic
    if not settings.create_topics:
        raise TransportError(f"the topic {name} does not exist, and create_topics is false")
    wanted = {name: {"num_partitions": partitions, "configs": configs or {}}}
    (answer,) = admin.create_topics(wanted, raise_errors=False)["topics"]
    error = errors.for_code(answer["error_code"])
    if error is errors.NoError:
        say(logging.INFO, f"Created the topic {name}", topic=name)
    elif error is not errors.TopicAlreadyExistsError:  # another instance was quicker
        cause = answer.get("error_message") or error.__name__
        raise TransportError(f"the topic {name} does not exist and cannot be created: {cause}")
    admin.wait_for_topics([name])
    return ensure_topic(admin, settings, name, partitions, configs)


def ensure_topics(admin: KafkaAdminClient, settings: KafkaSettings) -> tuple[Topic, Topic]:
    """The input topic and the state topic."""
    readings = ensure_topic(admin, settings, settings.input_topic)
    ensure_topic(admin, settings, settings.alerts_topic)
    ensure_topic(admin, settings, settings.dead_letter_topic)
    state = ensure_topic(admin, settings, settings.state_topic, readings.partitions, STATE_CONFIG)
    check_state_policy(admin, settings.state_topic)
    return readings, state


def widen_state_topic(admin: KafkaAdminClient, settings: KafkaSettings, partitions: int) -> None:
    name = settings.state_topic
    if not settings.create_topics:
        raise TransportError(f"the topic {name} needs {partitions} partitions, like the input")
    try:
        admin.create_partitions({name: partitions})
    except errors.InvalidPartitionsError:
        return  # another instance was quicker
    say(logging.INFO, f"Gave the topic {name} {partitions} partitions", topic=name)
