"""What each kind of receiver is told, as an event's verdict changes from message to message."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Protocol

import msgspec

from monitor.formats.events import encode_event
from monitor.service.notify.endpoint import Endpoint
from monitor.stream.events import Cause, Event
from monitor.stream.readings import time_label

RESEND_SECONDS = 60.0
ALERT_NAMES: dict[Cause, str] = {
    "measurement_error": "MeasurementError",
    "process_shock": "ProcessShock",
    "undetermined": "UndeterminedOutlier",
}


class Receiver(Protocol):
    endpoint: Endpoint
    batch_size: int

    def wants(self, event: Event) -> bool:
        """Asked once for each message, in order."""

    def deliver(self, events: Sequence[Event], now: float) -> None:
        """Raises Undelivered, and may then be called again. Called with no events when idle."""


class Webhook:
    """Gets each message as it is on the alerts topic, one a request.

    Having been told of an event, it also gets that event's later messages, whatever their cause.
    """

    batch_size = 1

    def __init__(self, endpoint: Endpoint, causes: Sequence[Cause], remember: int) -> None:
        self.endpoint = endpoint
        self._causes = causes
        self._remember = remember
        self._told: OrderedDict[str, None] = OrderedDict()

    def wants(self, event: Event) -> bool:
        if event.cause in self._causes:
            self._told[event.id] = None
            if len(self._told) > self._remember:
                self._told.popitem(last=False)
        return event.id in self._told

    def deliver(self, events: Sequence[Event], now: float) -> None:
        for event in events:
            self.endpoint.post(encode_event(event))


class _Alert(msgspec.Struct, frozen=True):
    labels: dict[str, str]
    annotations: dict[str, str]
    starts: float
    ends: float

    def posted(self) -> dict[str, object]:
        return {
            "labels": self.labels,
            "annotations": self.annotations,
            "startsAt": time_label(self.starts, dated=True),
            "endsAt": time_label(self.ends, dated=True),
        }


class Alertmanager:
    """Keeps one alert firing for each event, for `hold` seconds of the wall clock.

    Labels are an alert's identity and decide its route. When a message changes them, the old
    alert is resolved in the request that fires the new one.
    """

    batch_size = 200

    def __init__(self, endpoint: Endpoint, hold: float, remember: int) -> None:
        self.endpoint = endpoint
        self._hold = hold
        self._remember = remember
        self._firing: OrderedDict[str, _Alert] = OrderedDict()  # by event id, first to end first
        self._resent = 0.0

    def wants(self, event: Event) -> bool:
        return True

    def deliver(self, events: Sequence[Event], now: float) -> None:
        self._forget_ended(now)
        if events:
            self._fire(events, now)
        if now - self._resent >= RESEND_SECONDS:
            # Alertmanager holds alerts in memory only, so a restart loses them.
            self._resent = now
            fresh = {event.id for event in events}
            self._post([alert for key, alert in self._firing.items() if key not in fresh])

    def _fire(self, events: Sequence[Event], now: float) -> None:
        fired, resolved = {}, []
        for event in {event.id: event for event in events}.values():
            labels, annotations, starts = _labels(event), _annotations(event), now
            if old := self._firing.get(event.id):
                if old.labels == labels:
                    starts = old.starts
                else:
                    resolved.append(_Alert(old.labels, annotations, old.starts, now))
            fired[event.id] = _Alert(labels, annotations, starts, now + self._hold)
        self._post([*resolved, *fired.values()])
        for key, alert in fired.items():
            self._firing[key] = alert
            self._firing.move_to_end(key)

    def _forget_ended(self, now: float) -> None:
        firing = self._firing
        while firing and (len(firing) > self._remember or next(iter(firing.values())).ends <= now):
            firing.popitem(last=False)

    def _post(self, alerts: Sequence[_Alert]) -> None:
        if alerts:
            self.endpoint.post(msgspec.json.encode([alert.posted() for alert in alerts]))


def _labels(event: Event) -> dict[str, str]:
    awaiting_verdict = event.type is None and event.cause == "undetermined"
    return {
        "alertname": "OutlierDetected" if awaiting_verdict else ALERT_NAMES[event.cause],
        "series": event.series,
        "cause": event.cause,
        "severity": event.severity,
        "event": event.id,
    }


def _annotations(event: Event) -> dict[str, str]:
    details = ("time", "type", "confidence", "value", "expected", "effect", "incident")
    known = {name: str(value) for name in details if (value := getattr(event, name)) is not None}
    return {"summary": event.message, **known}
