"""Faults to put a running service through, for the tests and for the soak."""

import os
import random
import signal
import threading
import time

from monitor.formats.messages import encode_reading
from tests.service.rig import children
from tests.service.sensors import replayed, simulate
from tests.waiting import until

EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "200",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "100",
}


class Ordeal:
    """One instance under a steady flow of readings, with a bad message now and then.

    Each fault leaves one instance running, and `verdict` then compares the topics with `replay`.
    """

    def __init__(self, rig, seed=0, series=6, rate=400):
        self.rig, self.chance = rig, random.Random(seed)
        self.partitions = sorted(rig.ends(rig.input))
        rig.broker.create_topic(rig.state, len(self.partitions), EAGER_COMPACTION)
        rig.configure(service={"snapshot_interval_seconds": 2})
        self._sent, self._bad, self._enough = [], [], threading.Event()
        readings = simulate(series, 3600 * rate // series, seed)
        self._feeder = threading.Thread(target=self._feed, args=(readings, rate), daemon=True)

    def __enter__(self):
        self._feeder.start()
        self.instance = self.rig.start()
        self.progress()
        return self

    def __exit__(self, *exception):
        self._enough.set()

    def _feed(self, readings, rate):
        producer = self.rig.producer()
        for reading in readings:
            producer.produce(self.rig.input, encode_reading(reading), reading.series)
            self._sent.append(reading)
            if len(self._sent) % 100 == 0:
                self._bad.append(b"bad message %d" % len(self._sent))
                producer.produce(self.rig.input, self._bad[-1], reading.series)
            producer.poll(0)
            if self._enough.wait(1 / rate):
                break
        producer.flush(180)

    def progress(self, instance=None):
        """Wait until the instance commits more alerts, and then for a random moment."""
        instance = (instance or self.instance).wait_ready()
        before = instance.metric("monitor_alerts_total")
        instance.wait_for(lambda: instance.metric("monitor_alerts_total") > before)
        time.sleep(self.chance.random())

    def _owns(self, instance):
        return instance.lines("Assigned")[-1]["partitions"]

    def _join(self):
        second = self.rig.start()
        second.wait_for_log("Assigned")
        self.progress(second)
        return second

    def kill(self):
        self.instance.kill()
        self.instance = self.rig.start()
        self.progress()

    def join_and_leave(self):
        leaving, self.instance = self.chance.sample([self.instance, self._join()], 2)
        leaving.stop()
        self.instance.wait_for(lambda: self._owns(self.instance) == self.partitions)
        self.progress()

    def freeze(self):
        zombie, heir = self.instance, self._join()
        zombie.signal(signal.SIGSTOP)
        heir.wait_for(lambda: self._owns(heir) == self.partitions)
        self.progress(heir)
        assignments = len(zombie.lines("Assigned"))
        zombie.signal(signal.SIGCONT)
        zombie.wait_for_log("Assigned", assignments + 1)
        heir.stop()
        self.progress()

    def restart_broker(self):
        self.rig.broker.kill()
        self.rig.broker.start()
        self.progress()

    def crash_during_restore(self):
        self.instance.kill()
        while len(self.instance.lines("is live")) >= len(self.partitions):  # killed too late
            self.instance = self.rig.start()
            self.instance.wait_for_log("Assigned")
            time.sleep(self.chance.random() / 20)
            self.instance.kill()
        self.kill()

    def compact(self):
        """Crash once the snapshots that are there now have been compacted away."""

        def oldest():
            messages = self.rig.read(self.rig.state)
            return min(each.offset() for each in messages if each.partition() == 0)

        end = self.rig.ends(self.rig.state)[0]
        until(lambda: oldest() >= end)
        self.kill()

    def kill_worker(self):
        for worker in children(self.instance.process.pid):
            os.kill(worker, signal.SIGKILL)
        self.progress()

    def verdict(self):
        """What the alerts and dead-letter topics hold, and what they should."""
        self._enough.set()
        self._feeder.join()
        self.rig.wait_caught_up()
        self.instance.stop()
        letters = sorted(each.value() for each in self.rig.read(self.rig.dead_letters))
        expected = replayed(self._sent, self.rig.config), sorted(self._bad)
        return (self.rig.alerts(), letters), expected


FAULTS = (
    Ordeal.kill,
    Ordeal.join_and_leave,
    Ordeal.freeze,
    Ordeal.restart_broker,
    Ordeal.crash_during_restore,
    Ordeal.compact,
)
