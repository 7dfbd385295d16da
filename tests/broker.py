"""Real Apache Kafka on loopback, from Maven Central's jars.

`python -m tests.broker` keeps one on 127.0.0.1:9092 until it is stopped. Tests share one through
the `broker` fixture, and benchmarks use `with Broker() as broker`, or `Cluster()` for three.
"""

import base64
import fcntl
import hashlib
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

VERSION = "4.3.1"
POM = Path(__file__).with_name("kafka-pom.xml")
CACHE = Path(__file__).parents[1] / ".cache"
HOW_TO_GET_JAVA = "install Java 17 or later and Maven (Debian: apt install default-jre maven)"
JVM = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
# On Linux, `setpriv` ends the broker when the process that started it is killed.
TIED_TO_PARENT = ["setpriv", "--pdeathsig", "KILL"] if shutil.which("setpriv") else []

EVERY_NODE = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
}
THREE_NODES = {
    "offsets.topic.replication.factor": 3,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
    "broker.session.timeout.ms": 5000,  # how soon the cluster misses a broker; usually 9 s
    "broker.heartbeat.interval.ms": 1000,
    "leader.imbalance.check.interval.seconds": 5,
}


def jars(version=VERSION):
    """The folder of the broker's jars, fetched on first use."""
    folder = CACHE / f"kafka-{version}-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    CACHE.mkdir(exist_ok=True)
    with open(CACHE / "kafka.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print("Fetching Apache Kafka from Maven Central, once.", file=sys.stderr)
            partial = folder.with_suffix(".partial")
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
            options.append(f"-Dkafka.version={version}")
            subprocess.run(["mvn", "-B", "-q", "-f", POM, goal, *options], check=True)
            partial.rename(folder)
    return folder


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def reserve_port(sockets):
    """A port that the system gives to nobody else until `sockets` is closed.

    A broker binds its ports seconds after they are chosen, and again at each restart. On Linux it
    can bind a port that is held in this way, and connections are refused whenever it is down.
    """
    if sys.platform != "linux":
        return free_port()
    holder = sockets.enter_context(socket.socket())
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder.getsockname()[1]


class Node:
    """One process, both broker and controller."""

    def __init__(self, number, folder, version, sockets, port=None):
        self.number = number
        self.address = f"127.0.0.1:{port or reserve_port(sockets)}"
        self.secure_address = f"127.0.0.1:{reserve_port(sockets)}"
        self.controller = f"127.0.0.1:{reserve_port(sockets)}"
        self._folder = folder / f"node-{number}"
        self.log = self._folder / "broker.log"
        self._properties = self._folder / "server.properties"
        # A killed broker leaves its unpacked compression libraries in its temporary folder.
        temporary = f"-Djava.io.tmpdir={self._folder}"
        self._java = ["java", *JVM, temporary, "-cp", f"{jars(version)}/*"]
        self._process = None

    def format(self, cluster, properties):
        listeners = f"PLAINTEXT://{self.address}"
        if "sasl.enabled.mechanisms" in properties:
            listeners += f",SASL_SSL://{self.secure_address}"
        properties = properties | {
            "node.id": self.number,
            "listeners": f"{listeners},CONTROLLER://{self.controller}",
            "advertised.listeners": listeners,
            "log.dirs": self._folder / "data",
        }
        self._folder.mkdir()
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        tool = ["kafka.tools.StorageTool", "format", "-t", cluster, "-c", self._properties]
        subprocess.run([*self._java, *tool], check=True, capture_output=True)

    def start(self):
        with self.log.open("ab") as output:
            self._process = subprocess.Popen(
                [*TIED_TO_PARENT, *self._java, "kafka.Kafka", self._properties],
                stdout=output,
                stderr=output,
            )

    def wait_until_up(self):
        deadline = time.monotonic() + 180
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=1000).close()
                return
            except KafkaError:
                time.sleep(0.2)
        self.kill()
        raise RuntimeError(f"Kafka did not start:\n{self.log.read_text()[-3000:]}")

    def kill(self):
        """Ends it at once. It keeps its data, so `start` brings it back."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def stop(self):
        """As an operator would: it hands its partitions over first."""
        self._process.terminate()
        self._process.wait(180)

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)


class Broker:
    """One node with its data in a temporary folder. `address` is its plain listener.

    `partitions` is the default for new topics. `secure` holds the properties of a second,
    SASL_SSL listener, at `secure_address`.
    """

    size, properties = 1, EVERY_NODE

    def __init__(self, port=None, partitions=1, secure=None, version=VERSION):
        self.folder = Path(tempfile.mkdtemp(prefix="monitor-kafka-"))
        self._sockets, numbers = ExitStack(), range(1, self.size + 1)
        self.nodes = [Node(n, self.folder, version, self._sockets, port) for n in numbers]
        self.address = ",".join(node.address for node in self.nodes)
        self.secure_address = self.nodes[0].secure_address
        voters = ",".join(f"{node.number}@{node.controller}" for node in self.nodes)
        own = {"controller.quorum.voters": voters, "num.partitions": partitions}
        properties = self.properties | own | (secure or {})
        cluster = base64.urlsafe_b64encode(b"m" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda node: node.format(cluster, properties), self.nodes))

    def admin(self, **options):
        return KafkaAdminClient(bootstrap_servers=self.address, **options)

    def create_topic(self, name, partitions=1, configs=None, replicas=None):
        replicas = replicas or self.size
        configs = {"min.insync.replicas": str(min(2, replicas))} | (configs or {})
        topic = {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}
        with self.admin() as admin:
            admin.create_topics({name: topic}, wait_for_metadata=True)

    def __enter__(self):
        with ExitStack() as on_failure:
            on_failure.push(self)
            for node in self.nodes:
                node.start()
            for node in self.nodes:
                node.wait_until_up()
            on_failure.pop_all()
        return self

    def __exit__(self, *exception):
        for node in self.nodes:
            node.kill()
        self._sockets.close()
        shutil.rmtree(self.folder)


class Cluster(Broker):
    """Three nodes. `create_topic` makes three replicas; the brokers' own default is one."""

    size, properties = 3, EVERY_NODE | THREE_NODES


def main():
    if not (shutil.which("java") and shutil.which("mvn")):
        sys.exit(f"error: {HOW_TO_GET_JAVA}")
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", 9092)) == 0:
            sys.exit("error: something already listens on 127.0.0.1:9092")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Broker(port=9092, partitions=4) as broker:
            with broker.admin() as admin:  # a service that was waiting may have made them already
                admin.create_topics(["readings", "alerts"], raise_errors=False)
            print(f"Kafka is ready on {broker.address}, with the topics readings and alerts.")
            print("Ctrl-C stops it and deletes its data.", flush=True)
            signal.pause()
    except KeyboardInterrupt:
        pass


if __name__ == "__main__":
    main()
