"""The transactional producer of one assignment."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata, TopicPartition

from monitor.formats.events import encode_event
from monitor.service.kafka.calls import Watchdog, failing_as, in_background
from monitor.service.kafka.clients import Clients
from monitor.service.kafka.offsets import to_offset
from monitor.service.kafka.state import Shelf
from monitor.service.transport import DeadLetter, Output

CLAIMS_AT_ONCE = 8
MAX_UNSENT_BYTES = 8 << 20  # the client's own buffer has no limit
DEAD_LETTER_VALUE_BYTES = 512 << 10
DEAD_LETTER_KEY_BYTES = 64 << 10


def take_over(clients: Clients, partitions: Iterable[int]) -> KafkaProducer:
    """A producer named after the lowest partition, once the name of each has been claimed.

    Claiming a name aborts the transaction that a dead or frozen owner left open under it, which
    would otherwise hold up every `read_committed` reader until it timed out.
    """

    def claim(partition: int) -> KafkaProducer:
        producer = clients.producer(transactional_id=f"{clients.settings.group_id}-{partition}")
        try:
            producer.init_transactions()
        except KafkaError:
            discard(producer)
            raise
        return producer

    def fence(partition: int) -> None:
        discard(claim(partition))

    first, *others = sorted(partitions)
    for start in range(0, len(others), CLAIMS_AT_ONCE):
        some = others[start : start + CLAIMS_AT_ONCE]
        for fenced in [in_background(partial(fence, partition)) for partition in some]:
            fenced.result()
    producer = claim(first)
    try:
        for topic in clients.settings.topics[1:]:
            producer.partitions_for(topic)  # or the first send would wait for it, unwatched
    except KafkaError:
        discard(producer)
        raise
    return producer


def discard(producer: KafkaProducer) -> None:
    """Close at once. kafka-python's `close` flushes first, and stays open if that times out."""
    with suppress(KafkaError):
        producer.close(timeout=0)
    producer._sender.force_close()
    producer._closed = True


class Writer:
    """Spent after any error: the client would carry aborted offsets into the next commit."""

    def __init__(
        self,
        clients: Clients,
        partitions: Iterable[int],
        membership: ConsumerGroupMetadata,
        watchdog: Watchdog,
    ) -> None:
        self._settings = clients.settings
        self._membership = membership
        self._watchdog = watchdog
        self._producer = watchdog.call(
            "start transactions", lambda: take_over(clients, partitions), seconds=60
        )
        self._unconfirmed: list[Any] = []
        self._unconfirmed_bytes = 0

    def commit(
        self, outputs: dict[int, Output], shelves: dict[int, Shelf]
    ) -> dict[int, OffsetAndMetadata]:
        with failing_as("write a transaction"):
            self._producer.begin_transaction()
            for number, output in outputs.items():
                for event in output.alerts:
                    key = event.series.encode()
                    self._send(self._settings.alerts_topic, key, encode_event(event))
                for letter in output.dead_letters:
                    self._send_dead_letter(number, letter)
                self._send_state(number, output, shelves[number])
        offsets = {n: to_offset(out.checkpoint, shelves[n].start) for n, out in outputs.items()}
        self._watchdog.call("commit", lambda: self._finish(offsets))
        return offsets

    def _finish(self, offsets: dict[int, OffsetAndMetadata]) -> None:
        # Confirm first: after some failed sends the client reports a commit that it never made.
        self._confirm()
        topic = self._settings.input_topic
        places = {TopicPartition(topic, number): offset for number, offset in offsets.items()}
        self._producer.send_offsets_to_transaction(places, self._membership)
        self._producer.commit_transaction()

    def _send_dead_letter(self, partition: int, letter: DeadLetter) -> None:
        record, value = letter.record, letter.record.value or b""
        facts = {
            "reason": letter.reason,
            "detail": letter.detail[:1000],
            "topic": self._settings.input_topic,
            "partition": partition,
            "offset": record.offset,
            "timestamp": record.timestamp,
            "size": len(value),
        }
        headers = [(name, str(fact).encode(errors="replace")) for name, fact in facts.items()]
        key = record.key and record.key[:DEAD_LETTER_KEY_BYTES]
        topic = self._settings.dead_letter_topic
        self._send(topic, key, value[:DEAD_LETTER_VALUE_BYTES], headers=headers)

    def _send_state(self, partition: int, output: Output, shelf: Shelf) -> None:
        for index, (key, chunk) in enumerate(shelf.records(output.chunks, output.snapshot)):
            sent = self._send(self._settings.state_topic, key, chunk, partition=partition)
            if output.snapshot and index == 0:
                self._watchdog.call("write a snapshot", self._confirm)
                shelf.start = sent.get().offset

    def _send(self, topic: str, key: bytes | None, value: bytes | None, **more: object) -> Any:
        if self._unconfirmed_bytes > MAX_UNSENT_BYTES:
            self._watchdog.call("write a transaction", self._confirm)
        self._unconfirmed.append(self._producer.send(topic, value, key, **more))
        self._unconfirmed_bytes += len(value or b"")
        return self._unconfirmed[-1]

    def _confirm(self) -> None:
        self._producer.flush()
        for sent in self._unconfirmed:
            sent.get()
        self._unconfirmed, self._unconfirmed_bytes = [], 0

    def close(self) -> None:
        discard(self._producer)
