"""The transport on Kafka: a member of the consumer group, and its transactions."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import OffsetOutOfRangeError
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata

from monitor.service.kafka import topics
from monitor.service.kafka.batches import fetch_whole_batches, unpack
from monitor.service.kafka.calls import Watchdog, failing_as, in_background
from monitor.service.kafka.clients import Clients
from monitor.service.kafka.offsets import from_offset
from monitor.service.kafka.state import Shelf, read_chunks
from monitor.service.kafka.writer import Writer
from monitor.service.logs import report, say
from monitor.service.telemetry import Telemetry
from monitor.service.transport import Assignment, Batch, Output, Stored, TransportError

PROBE_SECONDS = 1.0
REBALANCE_SECONDS = 90
REBALANCE_POLL_MS = 250
MARKER_CHECK_SECONDS = 0.1


class _Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """Runs on the client's I/O thread, during a poll, and so only takes notes."""

    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self.rebalancing_since: float | None = time.monotonic()
        self.news: tuple[frozenset[int], ConsumerGroupMetadata] | None = None

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.rebalancing_since, self.news = self.rebalancing_since or time.monotonic(), None
        # A rebalance for added partitions is otherwise left half done if a poll times out in it.
        self._consumer._coordinator.request_rejoin()

    on_partitions_lost = on_partitions_revoked

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for place in assigned:
            self._consumer.pause(place)
            self._consumer.seek(place, 0)  # until the loop knows; a poll fails on no position
        # Kept from now: once evicted, the client reports generation -1, which is never fenced.
        membership = self._consumer.group_metadata()
        self.news = frozenset(place.partition for place in assigned), membership
        self.rebalancing_since = None


def _source(name: str, topic: topics.Topic) -> str:
    return f"{name}/{topic.id}"


class KafkaTransport:
    def __init__(self, clients: Clients, stopping: threading.Event, telemetry: Telemetry) -> None:
        self._clients = clients
        self._settings = clients.settings
        self._stopping = stopping
        self._telemetry = telemetry
        self._watchdog = Watchdog(stopping)
        self._closed = threading.Event()
        self._closers: list[Callable[[], object]] = []
        self._writer: Writer | None = None
        self._source = ""
        self._input_replaced = False
        self._partitions: frozenset[int] = frozenset()
        self._committed: dict[int, OffsetAndMetadata | None] = {}
        self._shelves: dict[int, Shelf] = {}
        self._positions: dict[int, int] = {}
        self._reading: set[int] = set()
        self._ends: dict[int, int] = {}
        self._markers_checked_at = 0.0
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._watchdog.call("connect", self._connect, seconds=60)
            on_failure.pop_all()
        self._watchdog.heard_from_kafka()
        in_background(self._probe)

    def _connect(self) -> None:
        name = self._settings.input_topic
        self._admin = self._clients.admin()
        self._closers.append(self._admin.close)
        self._prepare_topics()
        if warning := topics.input_warning(self._admin, name):
            say(logging.WARNING, warning, topic=name)
        self._reader = self._clients.consumer(
            fetch_max_wait_ms=10, fetch_max_bytes=8 << 20, max_partition_fetch_bytes=8 << 20
        )
        self._closers.append(self._reader.close)
        self._consumer = self._clients.consumer(group_id=self._settings.group_id)
        self._closers.append(lambda: self._consumer.close(autocommit=False, timeout_ms=2000))
        fetch_whole_batches(self._consumer)
        self._member = _Member(self._consumer)
        self._consumer.subscribe([name], listener=self._member)
        self._consumer.partitions_for_topic(name)  # or the first assignment may be empty

    def _prepare_topics(self) -> None:
        name = self._settings.input_topic
        readings, state = topics.ensure_topics(self._admin, self._settings)
        self._source = _source(name, readings)
        if state.partitions < readings.partitions:
            topics.widen_state_topic(self._admin, self._settings, readings.partitions)
            text = (
                f"The topic {name} has grown from {state.partitions} to {readings.partitions}"
                " partitions. Series whose keys now lead to another partition warm up again there"
            )
            report(self._telemetry, "partitions_added", text, topic=name)

    def _probe(self) -> None:
        """A consumer's poll looks the same whether the topic is quiet or the broker is gone."""
        name = self._settings.input_topic
        while not self._closed.wait(PROBE_SECONDS):
            with suppress(Exception):
                topic = topics.describe_topics(self._admin, [name]).get(name)
                self._watchdog.heard_from_kafka()
                self._input_replaced |= topic is None or _source(name, topic) != self._source
                places = dict.fromkeys(map(self._place, self._partitions), OffsetSpec.LATEST)
                ends = self._admin.list_partition_offsets(places, "read_committed", 5000)
                self._ends = {place.partition: end.offset for place, end in ends.items()}

    def _place(self, partition: int) -> TopicPartition:
        return TopicPartition(self._settings.input_topic, partition)

    def poll(self, timeout: float) -> Assignment | list[Batch] | None:
        self._watchdog.check()
        if self._input_replaced:
            raise TransportError(f"the topic {self._settings.input_topic} was deleted")
        if (since := self._member.rebalancing_since) is not None:
            if time.monotonic() - since > REBALANCE_SECONDS:
                raise TransportError(f"the group has not settled in {REBALANCE_SECONDS} s")
            # If the answer to a join comes between two polls, the client joins again.
            timeout = REBALANCE_POLL_MS / 1000
        with failing_as(f"read {self._settings.input_topic}"):
            try:
                fetched = self._consumer.poll(timeout_ms=timeout * 1000)
            except OffsetOutOfRangeError as error:
                return [self._after_loss(place) for place in error.args[0]]
            if self._member.news:
                (partitions, membership), self._member.news = self._member.news, None
                return self._assigned(partitions, membership)
            return self._batches(fetched) if self._member.rebalancing_since is None else None

    def _batches(self, fetched: dict[TopicPartition, list[Any]]) -> list[Batch]:
        batches = {
            number: Batch(number, unpack(polled, self._positions[number]), polled[-1].offset + 1)
            for (_, number), polled in fetched.items()
        }
        if time.monotonic() - self._markers_checked_at > MARKER_CHECK_SECONDS:
            self._markers_checked_at = time.monotonic()
            for number in self._reading - batches.keys():  # transaction markers take offsets too
                position = self._consumer.position(self._place(number), timeout_ms=0)
                if position > self._positions[number]:
                    batches[number] = Batch(number, [], position)
        self._positions.update((number, batch.position) for number, batch in batches.items())
        return list(batches.values())

    def _after_loss(self, place: TopicPartition) -> Batch:
        return Batch(place.partition, [], self._offset(place, OffsetSpec.EARLIEST), lost=True)

    def _offset(self, place: TopicPartition, which: OffsetSpec) -> int:
        found = self._watchdog.call(
            f"find the ends of {place.topic}",
            lambda: self._admin.list_partition_offsets({place: which}),
        )
        return int(found[place].offset)

    def _assigned(self, partitions: frozenset[int], member: ConsumerGroupMetadata) -> Assignment:
        if member.generation_id < 0:
            raise TransportError("the group dropped this member while it joined")
        if self._writer:
            self._writer.close()
        self._writer, self._partitions, self._reading = None, partitions, set()
        self._watchdog.call("prepare the topics", self._prepare_topics)
        if partitions:
            self._writer = Writer(self._clients, partitions, member, self._watchdog)
        kept = frozenset(
            number
            for number in partitions & self._committed.keys()
            if self._fetch_committed(number) == self._committed[number]
        )
        self._committed = {number: self._committed[number] for number in kept}
        return Assignment(partitions, kept)

    def _fetch_committed(self, partition: int) -> OffsetAndMetadata | None:
        """Waits for any open transaction on this offset, as the consumer is `read_committed`."""
        return self._watchdog.call(
            "fetch the committed offsets",
            lambda: self._consumer.committed(self._place(partition), True, timeout_ms=30_000),
        )

    def load(self, partition: int) -> Stored:
        committed = self._committed[partition] = self._fetch_committed(partition)
        checkpoint, start = from_offset(committed)
        place = TopicPartition(self._settings.state_topic, partition)
        first, end = (
            self._offset(place, each) for each in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        start = start if first <= start < end else first
        with failing_as(f"read {place.topic}"):
            chunks = read_chunks(self._reader, place, start, end, self._stopping)
        self._shelves[partition] = Shelf(start, set(chunks))
        begin = self._offset(self._place(partition), OffsetSpec[self._settings.start_from.upper()])
        offset = committed.offset if committed else None
        return Stored(list(chunks.values()), checkpoint, offset, begin, self._source)

    def seek(self, partition: int, offset: int) -> None:
        self._consumer.seek(self._place(partition), offset)
        self._positions[partition] = offset

    def read_only(self, partitions: set[int]) -> None:
        self._consumer.pause(*map(self._place, self._reading - partitions))
        self._consumer.resume(*map(self._place, partitions - self._reading))
        self._reading = partitions

    def end_offsets(self) -> dict[int, int]:
        return self._ends

    def commit(self, outputs: dict[int, Output]) -> None:
        assert self._writer is not None
        self._committed.update(self._writer.commit(outputs, self._shelves))

    def close(self) -> None:
        self._closed.set()
        if self._writer:
            self._writer.close()
        wait([in_background(close) for close in self._closers], timeout=3)
