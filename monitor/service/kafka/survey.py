"""A look at the cluster that changes nothing, for `monitor check`."""

import time
from contextlib import closing
from typing import NamedTuple

from kafka import KafkaAdminClient, TopicPartition

from monitor.errors import UsageError
from monitor.service.kafka import topics
from monitor.service.kafka.batches import fetch_whole_batches, unpack
from monitor.service.kafka.calls import failing_as
from monitor.service.kafka.clients import Clients
from monitor.service.kafka.settings import KafkaSettings
from monitor.service.transport import Record

SAMPLE_MESSAGES = 200
SAMPLE_SECONDS = 10


class Finding(NamedTuple):
    level: str  # ok, warning or error
    text: str


def survey_cluster(clients: Clients) -> list[Finding]:
    settings = clients.settings
    with closing(clients.admin()) as admin, failing_as("inspect the cluster"):
        brokers = admin.describe_cluster()["brokers"]
        listed = ", ".join(f"{broker['host']}:{broker['port']}" for broker in brokers)
        found = topics.describe_topics(admin, list(settings.topics))
        return [
            Finding("ok", f"Kafka answers, with brokers at {listed}"),
            *(_presence(settings, name, found.get(name)) for name in settings.topics),
            *_fitness(admin, settings, found),
        ]


def _presence(settings: KafkaSettings, name: str, topic: topics.Topic | None) -> Finding:
    if topic:
        plural = "" if topic.partitions == 1 else "s"
        return Finding("ok", f"The topic {name} has {topic.partitions} partition{plural}")
    if not settings.create_topics:
        return Finding("error", f"The topic {name} does not exist, and create_topics is false")
    level = "warning" if name == settings.input_topic else "ok"  # perhaps a misspelling
    return Finding(level, f"The topic {name} does not exist; `monitor run` will create it")


def _fitness(
    admin: KafkaAdminClient, settings: KafkaSettings, found: dict[str, topics.Topic]
) -> list[Finding]:
    findings = []
    readings, state = found.get(settings.input_topic), found.get(settings.state_topic)
    if readings and (warning := topics.input_warning(admin, settings.input_topic)):
        findings.append(Finding("warning", warning))
    if state:
        try:
            topics.check_state_policy(admin, settings.state_topic)
        except UsageError as error:
            findings.append(Finding("error", str(error)))
    if readings and state and state.partitions < readings.partitions:
        text = f"The topic {settings.state_topic} needs {readings.partitions} partitions"
        if settings.create_topics:
            findings.append(Finding("warning", f"{text}; `monitor run` will add them"))
        else:
            findings.append(Finding("error", f"{text}, like the input"))
    return findings


def sample_input(clients: Clients) -> list[tuple[int, Record]]:
    """The last few records of each partition, with its number, read outside the consumer group."""
    topic = clients.settings.input_topic
    with closing(clients.consumer()) as consumer, failing_as(f"read {topic}"):
        places = [TopicPartition(topic, n) for n in sorted(consumer.partitions_for_topic(topic))]
        if not places:
            return []
        firsts, ends = consumer.beginning_offsets(places), consumer.end_offsets(places)
        share = max(10, SAMPLE_MESSAGES // len(places))
        fetch_whole_batches(consumer)
        consumer.assign(places)
        starts = {place: max(firsts[place], ends[place] - share) for place in places}
        for place, start in starts.items():
            consumer.seek(place, start)
        sample = []
        deadline = time.monotonic() + SAMPLE_SECONDS
        while time.monotonic() < deadline and any(consumer.position(p) < ends[p] for p in places):
            for place, polled in consumer.poll(timeout_ms=100).items():
                records = unpack(polled, starts[place])
                sample += [(place.partition, r) for r in records if r.offset < ends[place]]
        return sample
