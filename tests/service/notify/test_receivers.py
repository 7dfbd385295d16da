import pytest

from monitor.service.notify.endpoint import Endpoint, Undelivered
from monitor.service.notify.receivers import Alertmanager, Webhook
from monitor.stream.readings import label_time


@pytest.fixture
def alertmanager(receiver):
    return Alertmanager(Endpoint("alertmanager-1", receiver.url, None), hold=300, remember=3)


def spans(post):
    """Each alert's name, start and end."""
    return [
        (alert["labels"]["alertname"], label_time(alert["startsAt"]), label_time(alert["endsAt"]))
        for alert in post.body
    ]


def test_a_changed_verdict_resolves_the_old_alert_and_fires_a_new_one(
    alertmanager, receiver, message
):
    for now, kind in [(1000, None), (1003, "AO"), (1008, "LS")]:
        alertmanager.deliver([message(type=kind)], now)
    assert [spans(post) for post in receiver.posts] == [
        [("OutlierDetected", 1000, 1300)],
        [("OutlierDetected", 1000, 1003), ("MeasurementError", 1003, 1303)],
        [("MeasurementError", 1003, 1008), ("ProcessShock", 1008, 1308)],
    ]
    withdrawn = receiver.posts[-1].body[0]
    assert withdrawn["annotations"]["summary"] == "It is LS."


def test_a_new_type_of_the_same_cause_is_the_same_alert(alertmanager, receiver, message):
    alertmanager.deliver([message(type="IO")], 1000)
    alertmanager.deliver([message(type="LS")], 1005)
    assert spans(receiver.posts[1]) == [("ProcessShock", 1000, 1305)]


def test_a_verdict_overtaken_in_the_queue_never_fires(alertmanager, receiver, message):
    alertmanager.deliver([message(type=None), message(type="AO"), message(type="LS")], 1000)
    assert [spans(post) for post in receiver.posts] == [[("ProcessShock", 1000, 1300)]]


def test_a_retry_still_resolves_the_old_alert(alertmanager, receiver, message):
    alertmanager.deliver([message(type="AO")], 1000)
    receiver.statuses = [503]
    with pytest.raises(Undelivered):
        alertmanager.deliver([message(type="LS")], 1005)
    alertmanager.deliver([message(type="LS")], 1020)
    assert spans(receiver.posts[-1]) == [
        ("MeasurementError", 1000, 1020),
        ("ProcessShock", 1020, 1320),
    ]


def test_alerts_are_sent_again_each_minute_until_they_end(alertmanager, receiver, message):
    alertmanager.deliver([message()], 1000)
    for now in range(1005, 1600, 5):
        alertmanager.deliver([], now)
    assert [spans(post) for post in receiver.posts] == 5 * [[("MeasurementError", 1000, 1300)]]


def test_only_so_many_alerts_are_remembered(alertmanager, receiver, message):
    alertmanager.deliver([message(id) for id in "abcde"], 1000)
    alertmanager.deliver([], 1060)
    assert [alert["labels"]["event"] for alert in receiver.posts[-1].body] == list("cde")


def test_a_webhook_hears_when_its_verdict_is_withdrawn(receiver, message):
    technicians = Webhook(Endpoint("webhook-1", receiver.url, None), ["measurement_error"], 10)
    messages = [message("a", None), message("a", "AO"), message("b", "IO"), message("a", "LS")]
    assert [technicians.wants(each) for each in messages] == [False, True, False, True]
