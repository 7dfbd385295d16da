"""Snapshots in the compacted topic. A partition's chunks are keyed by their number."""

import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from kafka import KafkaConsumer, TopicPartition

from monitor.service.transport import TransportError

PATIENCE_SECONDS = 30  # for a transaction that is still open, or a broker that is away


@dataclass
class Shelf:
    """What one partition of the state topic holds."""

    start: int = 0  # the offset of the last snapshot, before which nothing need be read
    keys: set[bytes] = field(default_factory=set)

    def records(
        self, chunks: Iterable[bytes], replace: bool
    ) -> Iterator[tuple[bytes, bytes | None]]:
        """Keys and values to write. Tombstones remove what a longer snapshot would leave over."""
        old = set()
        if replace:
            old, self.keys = self.keys, set()
        for chunk in chunks:
            key = b"chunk-%08d" % len(self.keys)
            self.keys.add(key)
            yield key, chunk
        yield from ((key, None) for key in sorted(old - self.keys))


def read_chunks(
    reader: KafkaConsumer, place: TopicPartition, start: int, end: int, stopping: threading.Event
) -> dict[bytes, bytes]:
    """The last committed value of each key.

    `end` must be the uncommitted end, so that an open transaction is waited for. Markers and
    compaction leave offsets without records, so it is the position that says when to stop.
    """
    reader.assign([place])
    reader.seek(place, start)
    chunks = {}
    position, moved_at = start, time.monotonic()
    while position < end:
        if stopping.is_set() or time.monotonic() - moved_at > PATIENCE_SECONDS:
            raise TransportError(f"reading {place.topic} stopped at offset {position} of {end}")
        for record in reader.poll(timeout_ms=20).get(place, ()):
            chunks[record.key or b""] = record.value
        if (now := reader.position(place, timeout_ms=1000)) > position:
            position, moved_at = now, time.monotonic()
    return {key: chunks[key] for key in sorted(chunks) if chunks[key] is not None}
