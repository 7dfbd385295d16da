"""What the service would make of some messages."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from monitor.formats.messages import InputFormat, Refusal, decoder
from monitor.service.transport import Record
from monitor.stream.readings import Reading

PlacedRecord = tuple[int, Record]  # with its partition


@dataclass
class Sample:
    messages: int = 0
    empty: list[PlacedRecord] = field(default_factory=list)  # sound, but with no readings
    readings: dict[str, list[Reading]] = field(default_factory=dict)  # by series
    partitions: dict[str, set[int]] = field(default_factory=dict)  # by series
    refusals: dict[str, list[tuple[PlacedRecord, str]]] = field(default_factory=dict)  # by reason

    @property
    def split_series(self) -> list[str]:
        return [name for name, partitions in self.partitions.items() if len(partitions) > 1]


def decode_sample(records: Iterable[PlacedRecord], input_format: InputFormat) -> Sample:
    decode, sample = decoder(input_format), Sample()
    for placed in records:
        partition, record = placed
        sample.messages += 1
        try:
            readings = decode(record.value, record.key, record.timestamp)
        except Refusal as refusal:
            sample.refusals.setdefault(refusal.reason, []).append((placed, str(refusal)))
            continue
        if not readings:
            sample.empty.append(placed)
        for reading in readings:
            sample.readings.setdefault(reading.series, []).append(reading)
            sample.partitions.setdefault(reading.series, set()).add(partition)
    return sample
