"""`monitor run` as real processes on a real broker, for tests and benchmarks.

The topics are written and read with confluent-kafka, a client that shares no code with ours.
"""

import json
import random
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import confluent_kafka as confluent
from kafka import TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import NotLeaderForPartitionError, OffsetNotAvailableError

from monitor.formats.events import decode_event
from monitor.formats.messages import encode_reading
from monitor.service.config import load_config
from monitor.service.repartition import messages
from monitor.service.repartition.merging import GRACE_SECONDS
from tests.broker import TIED_TO_PARENT, Broker
from tests.service.sensors import EAGER, by_series
from tests.waiting import get, until

LEADER_IS_CHANGING = NotLeaderForPartitionError, OffsetNotAvailableError

MONITOR = [sys.executable, "-m", "monitor"]


def running():
    """The parent of each live process, by process id."""
    with subprocess.Popen(["ps", "-A", "-o", "pid=,ppid=,stat="], stdout=subprocess.PIPE) as ps:
        rows = [line.split() for line in ps.stdout]
    alive = (row for row in rows if not row[2].startswith(b"Z") and int(row[0]) != ps.pid)
    return {int(pid): int(parent) for pid, parent, _ in alive}


def children(pid):
    return {child for child, parent in running().items() if parent == pid}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def _reaches(offsets, ends):
    return all(offsets.get(number, -1) >= end for number, end in ends.items())


class Instance:
    def __init__(self, config, log, options, env, cwd):
        self.log = log
        with log.open("wb") as output:
            command = [*TIED_TO_PARENT, *MONITOR, "run", "-c", config, *options]
            self.process = subprocess.Popen(command, stdout=output, stderr=output, env=env, cwd=cwd)

    def lines(self, text=""):
        """The log's records whose message holds `text`."""
        whole = self.log.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in whole if line.startswith("{")]
        return [record for record in records if text in record["message"]]

    def wait_for(self, condition, seconds=180):
        def met():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"the service ended:\n{self.log.read_text()}"
            return value

        return until(met, seconds)

    def wait_for_log(self, text, count=1):
        return self.wait_for(lambda: self.lines(text)[count - 1 :])[0]

    def get(self, path):
        answer = get(self.wait_for_log("Status page")["url"] + path)
        return answer.status, answer.text

    def wait_ready(self):
        self.wait_for(lambda: self.get("/readyz")[0] == 200)
        return self

    def metric(self, name):
        lines = self.get("/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    def service_errors(self):
        return [line["incident"] for line in self.lines() if "incident" in line]

    def signal(self, number):
        self.process.send_signal(number)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log.read_text()


class Rig:
    """A consumer group with topics of its own."""

    def __init__(self, broker, folder, partitions=2):
        self.broker, self.folder = broker, Path(folder)
        self.group = f"test-{uuid.uuid4().hex[:8]}"
        self.input, self.alerts_topic = f"{self.group}-readings", f"{self.group}-alerts"
        self.state, self.dead_letters = f"{self.group}-state", f"{self.group}-dead-letters"
        self.repartition = f"{self.group}-repartition"
        self.path = self.folder / f"{self.group}.toml"
        self.instances = []
        self._client = {"bootstrap.servers": broker.address, "log_level": 0}
        if partitions:
            broker.create_topic(self.input, partitions)
        self.configure()

    def configure(self, defaults=EAGER, kafka=None, service=None, **tables):
        ours = {
            "bootstrap_servers": self.broker.address,
            "group_id": self.group,
            "input_topic": self.input,
            "alerts_topic": self.alerts_topic,
            "client": {"session_timeout_ms": 3000, "metadata_max_age_ms": 2000},
        }
        tables |= {
            "kafka": ours | (kafka or {}),
            "service": {"fit_workers": 1} | (service or {}),
            "http": {"listen": "127.0.0.1:0"},
            "defaults": defaults,
        }
        self.path.write_text("".join(f"{key} = {toml(table)}\n" for key, table in tables.items()))

    @property
    def config(self):
        return load_config(self.path)

    def start(self, *options, env=None, cwd=None):
        log = self.folder / f"{self.group}-{len(self.instances)}.log"
        self.instances.append(Instance(self.path, log, options, env, cwd))
        return self.instances[-1]

    def command(self, name, *arguments, env=None, config=True):
        command = [*MONITOR, name, *arguments, *(["-c", self.path] if config else [])]
        return subprocess.run(command, capture_output=True, text=True, timeout=300, env=env)

    def producer(self, **options):
        return confluent.Producer(self._client | {"enable.idempotence": True} | options)

    def send(self, pairs, topic=None, partition=-1, **options):
        """Write (key, value) pairs."""
        producer, errors = self.producer(**options), []
        for count, (key, value) in enumerate(pairs, 1):
            producer.produce(
                topic or self.input, value, key, partition, lambda error, _: errors.append(error)
            )
            if count % 50_000 == 0:
                producer.flush(180)
        assert producer.flush(180) == 0
        assert not any(errors)

    def scatter(self, readings, topic=None, seed=0):
        """Without keys, each to any partition."""
        topic, chance, producer = topic or self.input, random.Random(seed), self.producer()
        partitions = len(self.ends(topic))
        for reading in readings:
            producer.produce(topic, encode_reading(reading), None, chance.randrange(partitions))
        assert producer.flush(180) == 0

    def publish(self, readings, **options):
        self.send(((each.series, encode_reading(each)) for each in readings), **options)

    def ends(self, topic, which=OffsetSpec.LATEST):
        def ask():
            with self.broker.admin() as admin, suppress(*LEADER_IS_CHANGING):
                count = len(admin.describe_topics([topic])[0]["partitions"])
                places = {TopicPartition(topic, number): which for number in range(count)}
                return [admin.list_partition_offsets(places) if places else {}]

        (found,) = until(ask)
        return {ref.partition: end.offset for ref, end in found.items()}

    def committed(self, topic=None):
        topic = topic or self.input
        consumer = confluent.Consumer(self._client | {"group.id": self.group})
        places = [confluent.TopicPartition(topic, number) for number in self.ends(topic)]
        try:
            return {p.partition: max(p.offset, 0) for p in consumer.committed(places, timeout=120)}
        except confluent.KafkaException:  # a broker that has just started has no coordinator yet
            return {}
        finally:
            consumer.close()

    def wait_caught_up(self, seconds=180, topics=None):
        """Until an ordinary lag tool shows no lag, and `repartition` holds nothing back."""
        deadline = time.monotonic() + seconds
        for topic in topics or [self.input]:
            self._wait_for_offsets(topic, deadline)
        if self.config.kafka.repartitions:
            # Heartbeats keep coming. Those that follow the grace let the last readings go.
            after = time.time() + GRACE_SECONDS
            sources = {(t, number) for t in topics or [self.input] for number in self.ends(t)}
            until(lambda: self._drained(after) >= sources, seconds)
            self._wait_for_offsets(self.repartition, deadline)

    def _wait_for_offsets(self, topic, deadline):
        ends = self.ends(topic)
        while not _reaches(found := self.committed(topic), ends):
            assert time.monotonic() < deadline, f"{topic} is still at {found}, not {ends}"
            assert any(each.process.poll() is None for each in self.instances), "all have ended"
            time.sleep(0.1)

    def _drained(self, after):
        """The sources that have been forwarded as far as they went at that time."""
        recent = self.read(self.repartition, last=50)
        heard = [messages.decode(each.value()) for each in recent]
        parts = [
            part for each in heard if isinstance(each, messages.Envelope) for part in each.parts
        ]
        return {part.source for part in parts if part.drained > after}

    def read(self, topic, isolation="read_committed", last=None):
        """Every message that the topic holds now, or those at the `last` offsets."""
        options = {"group.id": "reader", "enable.auto.commit": False, "isolation.level": isolation}
        consumer = confluent.Consumer(self._client | options | {"fetch.wait.max.ms": 20})
        ends = {number: end for number, end in self.ends(topic).items() if end}
        starts = {
            n: max(0, end - last) if last else confluent.OFFSET_BEGINNING for n, end in ends.items()
        }
        places = [confluent.TopicPartition(topic, n, start) for n, start in starts.items()]
        consumer.assign(places)
        found = []

        def finished():
            while batch := consumer.consume(10_000, timeout=0.05):
                found.extend(each for each in batch if not each.error())
            return all(p.offset >= ends[p.partition] for p in consumer.position(places))

        until(finished)
        consumer.close()
        return found

    def alerts(self):
        return by_series(decode_event(each.value()) for each in self.read(self.alerts_topic))

    def close(self):
        for instance in self.instances:
            instance.kill()


@contextmanager
def own_broker(partitions, kind=Broker, **options):
    """A rig on a broker that nothing else uses."""
    with kind(**options) as broker, closing(Rig(broker, broker.folder, partitions)) as rig:
        yield rig
