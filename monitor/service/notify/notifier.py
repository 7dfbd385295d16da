"""A bounded queue and a thread for each receiver, so that none can hold up the stream.

The guarantee: only committed events are sent, in order for each receiver, and a message may arrive
twice. The queues are in memory, so a crash loses what they hold; the alerts topic is the record.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator

from monitor.service.notify.endpoint import Endpoint, Undelivered
from monitor.service.notify.receivers import Alertmanager, Receiver, Webhook
from monitor.service.notify.settings import NotifySettings
from monitor.stream.events import SEVERITY_RANK, Event

log = logging.getLogger(__name__)

RETRY_PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0, *[30.0] * 29)  # a quarter of an hour in all
IDLE_SECONDS = 5.0


class Outbox:
    """The messages waiting for one receiver. When it is full the oldest gives way."""

    def __init__(self, receiver: Receiver, size: int) -> None:
        self.name = receiver.endpoint.name
        self.outcomes = {"sent": 0, "failed": 0, "dropped": 0}
        self.retries = 0
        self._receiver = receiver
        self._queue: deque[Event] = deque(maxlen=size)
        self._batch: list[Event] = []
        self._changed = threading.Condition()
        self._closed = threading.Event()
        threading.Thread(target=self._work, name=self.name, daemon=True).start()

    @property
    def waiting(self) -> int:
        return len(self._queue) + len(self._batch)

    def put(self, events: Iterable[Event]) -> None:
        with self._changed:
            for event in filter(self._receiver.wants, events):
                self.outcomes["dropped"] += len(self._queue) == self._queue.maxlen
                self._queue.append(event)
            self._changed.notify_all()

    def close(self, deadline: float) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: not self.waiting, deadline - time.monotonic()):
                log.warning("stopping with %d notifications unsent to %s", self.waiting, self.name)
            self._closed.set()
            self._changed.notify_all()

    def _work(self) -> None:
        while self._take_batch():
            outcome = "sent" if self._deliver() else "failed"
            with self._changed:
                self.outcomes[outcome] += len(self._batch)
                self._batch = []
                self._changed.notify_all()

    def _take_batch(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._closed.is_set(), IDLE_SECONDS)
            size = min(len(self._queue), self._receiver.batch_size)
            self._batch = [self._queue.popleft() for _ in range(size)]
        return not self._closed.is_set()

    def _deliver(self) -> bool:
        pauses = iter(RETRY_PAUSES if self._batch else ())
        while True:
            try:
                self._receiver.deliver(self._batch, time.time())
            except Undelivered as error:
                pause = next(pauses, None) if error.worth_retrying else None
                plan = "giving up" if pause is None else f"trying again in {pause:g} s"
                log.warning("cannot notify %s (%s): %s", self.name, error, plan)
                if pause is None or self._closed.wait(pause):
                    return False
                self.retries += 1
            else:
                return True


class Notifier:
    def __init__(self, settings: NotifySettings) -> None:
        self._min_rank = SEVERITY_RANK[settings.min_severity]
        receivers = list(_receivers(settings))  # every secret is checked before a thread starts
        self.outboxes = [Outbox(receiver, settings.queue_size) for receiver in receivers]

    def send(self, events: Iterable[Event]) -> None:
        """Queue committed events. Never waits for a receiver."""
        if urgent := [event for event in events if SEVERITY_RANK[event.severity] >= self._min_rank]:
            for outbox in self.outboxes:
                outbox.put(urgent)

    def close(self, timeout: float = 5.0) -> None:
        """Stop, after waiting at most `timeout` seconds for what is queued to go out."""
        deadline = time.monotonic() + timeout
        for outbox in self.outboxes:
            outbox.close(deadline)


def _receivers(settings: NotifySettings) -> Iterator[Receiver]:
    for number, replica in enumerate(settings.alertmanager, 1):
        endpoint = Endpoint(f"alertmanager-{number}", replica.url, replica.token, "/api/v2/alerts")
        yield Alertmanager(endpoint, settings.hold_seconds, settings.queue_size)
    for number, hook in enumerate(settings.webhook, 1):
        endpoint = Endpoint(f"webhook-{number}", hook.url, hook.token)
        yield Webhook(endpoint, hook.causes, settings.queue_size)
