"""Throughput and latency of `monitor run` with 1,000 fitted series, on one core of a Linux machine.

python -m benchmarks.service_speed
"""

import multiprocessing
import os
import time
from contextlib import closing, contextmanager
from itertools import islice
from statistics import median

import confluent_kafka as confluent
import msgspec
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from monitor.formats.events import decode_event
from monitor.formats.messages import encode_reading
from monitor.stream.readings import label_time
from tests.service.rig import children, own_broker
from tests.service.sensors import START, simulate

SERIES, PARTITIONS = 1000, 4
WARM_ROWS, ROWS, ROUNDS = 400, 512, 3
LATENCY_SECONDS = 30


@contextmanager
def on_one_core():
    """Pins this thread, and so whatever it starts: the service with its fit workers."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def cpu_seconds(pid):
    """Of a process and its children."""
    ticks = 0
    for each in (pid, *children(pid)):
        with open(f"/proc/{each}/stat") as stat:
            ticks += sum(map(int, stat.read().rpartition(")")[2].split()[11:13]))
    return ticks / os.sysconf("SC_CLK_TCK")


def bare_loop(rig, offsets, count):
    """Seconds by the clock and of CPU to fetch and decode, with the fastest decoder at hand."""
    with on_one_core(), closing(KafkaConsumer(bootstrap_servers=rig.broker.address)) as consumer:
        consumer.assign([TopicPartition(rig.input, number) for number in offsets])
        for number, offset in offsets.items():
            consumer.seek(TopicPartition(rig.input, number), offset)
        clock, cpu = time.perf_counter(), time.process_time()
        while count > 0:
            for records in consumer.poll(100).values():
                for record in records:
                    msgspec.json.decode(record.value)
                count -= len(records)
        return time.perf_counter() - clock, time.process_time() - cpu


def service_loop(rig):
    """The same for the service, from when it is restored until it has committed the backlog."""
    ends = sum(rig.ends(rig.input).values())
    with on_one_core():
        service = rig.start()
    with rig.broker.admin() as admin:

        def committed():
            offsets = admin.list_group_offsets(rig.group)[rig.group]
            return sum(each.offset for each in offsets.values())

        service.wait_for_log("is live", PARTITIONS)
        before = committed()
        service.wait_for(lambda: committed() > before + 30_000)  # past its slow imports
        clock, cpu, first = time.perf_counter(), cpu_seconds(service.process.pid), committed()
        service.wait_for(lambda: committed() == ends, seconds=900)
    spent = time.perf_counter() - clock, cpu_seconds(service.process.pid) - cpu
    service.stop()
    return ends - first, spent


def throughput(rig, readings):
    count, rounds = SERIES * ROWS, []
    for _ in range(ROUNDS):
        offsets = rig.ends(rig.input)
        rig.publish(islice(readings, count))
        bare = [count / seconds for seconds in bare_loop(rig, offsets, count)]
        taken, spent = service_loop(rig)
        ours = [taken / seconds for seconds in spent]
        rounds.append([bare[0], ours[0], ours[0] / bare[0], bare[1], ours[1], ours[1] / bare[1]])
    line = "bare loop {:,.0f}, service {:,.0f}, ratio {:.2f}"
    medians = [median(column) for column in zip(*rounds, strict=True)]
    print("messages a second:      ", line.format(*medians[:3]))
    print("messages a CPU second:  ", line.format(*medians[3:]))
    return medians[1]


def publish_steadily(rig, messages, rate, began):
    producer = rig.producer()
    for first in range(0, len(messages), 100):
        time.sleep(max(0, began + (first + 99) / rate - time.time()))
        for key, value in messages[first : first + 100]:
            producer.produce(rig.input, value, key)
        producer.poll(0)
    producer.flush()


def latency(rig, readings, rate):
    """From when a reading was due to be sent until a `read_committed` reader has its alert."""
    rows = list(islice(readings, int(rate * LATENCY_SECONDS)))
    messages = [(each.series, encode_reading(each)) for each in rows]
    index = {(each.series, each.time - START): i for i, each in enumerate(rows)}
    with on_one_core():
        rig.start().wait_ready()
    options = {"bootstrap.servers": rig.broker.address, "group.id": "latency"}
    reader = confluent.Consumer(options | {"isolation.level": "read_committed"})
    reader.assign([confluent.TopicPartition(rig.alerts_topic, 0, rig.ends(rig.alerts_topic)[0])])
    began, delays = time.time() + 5, []
    fork = multiprocessing.get_context("fork")
    producer = fork.Process(target=publish_steadily, args=(rig, messages, rate, began))
    producer.start()
    while (message := reader.poll(5)) or producer.is_alive():
        if message and (event := decode_event(message.value())).stage == "detected":
            number = index[event.series, label_time(event.decided_at) - START]
            delays.append(time.time() - began - number / rate)
    reader.close()
    p50, p99, worst = 1000 * np.percentile(delays, [50, 99, 100])
    print(f"latency at {rate:,.0f} a second: {len(delays):,} alerts,", end=" ")
    print(f"median {p50:.0f} ms, p99 {p99:.0f} ms, longest {worst:.0f} ms")


def main():
    readings = simulate(SERIES, 6000, faults=0.001, refits=False)
    with own_broker(PARTITIONS) as rig:
        rig.configure(defaults={}, kafka={"client": {}}, service={"fit_workers": 2})
        rig.publish(islice(readings, SERIES * WARM_ROWS))
        service = rig.start()
        rig.wait_caught_up(900)
        assert service.metric('monitor_watched_series{health="warming_up"}') == 0
        service.stop()
        latency(rig, readings, throughput(rig, readings) / 2)


if __name__ == "__main__":
    main()
