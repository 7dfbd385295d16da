"""Real Apache Kafka on loopback, from Maven Central's jars.

`python -m tests.broker` keeps one on 127.0.0.1:9092 until it is stopped. Tests share one through
the `broker` fixture, and benchmarks use `with Broker() as broker`.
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
from pathlib import Path

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

POM = Path(__file__).with_name("kafka-pom.xml")
CACHE = Path(__file__).parents[1] / ".cache"
HOW_TO_GET_JAVA = "install Java 17 or later and Maven (Debian: apt install default-jre maven)"
JVM = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
# On Linux, `setpriv` ends the broker when the process that started it is killed.
TIED_TO_PARENT = ["setpriv", "--pdeathsig", "KILL"] if shutil.which("setpriv") else []

ONE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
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


def jars():
    """The folder of the broker's jars, fetched on first use."""
    folder = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    CACHE.mkdir(exist_ok=True)
    with open(CACHE / "kafka.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            print("Fetching Apache Kafka from Maven Central, once.", file=sys.stderr)
            partial = folder.with_suffix(".partial")
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
            options = ["-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
            subprocess.run(["mvn", "-B", "-q", "-f", POM, goal, *options], check=True)
            partial.rename(folder)
    return folder


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """One node with its data in a temporary folder. `address` is its plain listener.

    `partitions` is the default for new topics. `secure` holds the properties of a second,
    SASL_SSL listener, at `secure_address`.
    """

    def __init__(self, port=None, partitions=1, secure=None):
        self.address = f"127.0.0.1:{port or free_port()}"
        self.secure_address = f"127.0.0.1:{free_port()}"
        self.folder = Path(tempfile.mkdtemp(prefix="monitor-kafka-"))
        self._properties = self.folder / "server.properties"
        self._java = ["java", *JVM, "-cp", f"{jars()}/*"]
        self._process = None
        self._format(partitions, secure or {})

    def _format(self, partitions, secure):
        controller = f"127.0.0.1:{free_port()}"
        listeners = f"PLAINTEXT://{self.address}"
        if secure:
            listeners += f",SASL_SSL://{self.secure_address}"
        properties = ONE_NODE | secure
        properties |= {
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "controller.quorum.bootstrap.servers": controller,
            "num.partitions": partitions,
            "log.dirs": self.folder / "data",
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        cluster = base64.urlsafe_b64encode(b"m" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
        tool = ["kafka.tools.StorageTool", "format", "--standalone", "-t", cluster]
        subprocess.run(
            [*self._java, *tool, "-c", self._properties], check=True, capture_output=True
        )

    def start(self):
        log = self.folder / "broker.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [*TIED_TO_PARENT, *self._java, "kafka.Kafka", self._properties],
                stdout=output,
                stderr=output,
            )
        deadline = time.monotonic() + 180
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                self.admin(bootstrap_timeout_ms=1000).close()
                return
            except KafkaError:
                time.sleep(0.2)
        self.kill()
        raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-3000:]}")

    def kill(self):
        """Ends the broker at once. It keeps its data, so `start` brings it back."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def admin(self, **options):
        return KafkaAdminClient(bootstrap_servers=self.address, **options)

    def create_topic(self, name, partitions=1, configs=None):
        topic = {"num_partitions": partitions, "replication_factor": 1, "configs": configs or {}}
        with self.admin() as admin:
            admin.create_topics({name: topic}, wait_for_metadata=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        shutil.rmtree(self.folder)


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
