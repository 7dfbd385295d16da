"""What the loop needs from Kafka, so that it also runs without it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import msgspec

from monitor.errors import MonitorError
from monitor.stream.events import Event

Mark = tuple[int, int]  # a reading's place: its message's offset, and its index in that message


class TransportError(MonitorError):
    """The transport is spent. What was not committed is void, and a new connection is needed."""


class Record(msgspec.Struct, gc=False):
    offset: int
    timestamp: int  # milliseconds since 1970, or -1
    key: bytes | None
    value: bytes | None


class Checkpoint(NamedTuple):
    """How far a partition's output has been committed.

    Every message before `position` has been read. All their readings have been observed, except
    those of series that came to a due fit at or after `held_from`, which are held back.
    """

    position: int
    held_from: Mark

    @classmethod
    def at(cls, offset: int) -> "Checkpoint":
        return cls(offset, (offset, 0))


class Assignment(NamedTuple):
    """The partitions that are now ours, all paused. Nobody else has moved those in `kept`."""

    partitions: frozenset[int]
    kept: frozenset[int]


class Batch(NamedTuple):
    """Records, and the offset that follows. `lost` means a jump there: the input is gone."""

    partition: int
    records: Sequence[Record]
    position: int
    lost: bool = False


class Stored(NamedTuple):
    """What the last owner of a partition left."""

    chunks: list[bytes]  # the last snapshot and what was added to it
    checkpoint: Checkpoint | None  # None unless the group's offset was committed by this service
    offset: int | None  # the group's offset, whoever committed it
    start: int  # where a new group begins
    source: str  # tells this input topic from any other, even one of the same name

    @property
    def next_offset(self) -> int:
        """Where to go on without recomputing."""
        if self.checkpoint:
            return self.checkpoint.position
        return self.start if self.offset is None else self.offset


class DeadLetter(NamedTuple):
    record: Record
    reason: str
    detail: str


class Output(NamedTuple):
    """One partition's share of a transaction."""

    checkpoint: Checkpoint
    alerts: Sequence[Event]
    dead_letters: Sequence[DeadLetter]
    chunks: Iterable[bytes]
    snapshot: bool  # the chunks replace the stored ones; otherwise they follow them


class Transport(Protocol):
    """Any method but `close` may raise `TransportError`."""

    def poll(self, timeout: float) -> Assignment | list[Batch] | None:
        """None while the group rebalances: then nothing else may be called until an assignment."""

    def load(self, partition: int) -> Stored: ...

    def seek(self, partition: int, offset: int) -> None: ...

    def read_only(self, partitions: set[int]) -> None:
        """Resume these partitions and pause the others."""

    def end_offsets(self) -> dict[int, int]:
        """The ends of our partitions as last heard. Never blocks."""

    def commit(self, outputs: dict[int, Output]) -> None:
        """All or nothing. After an error it is unknown which."""

    def close(self) -> None: ...
