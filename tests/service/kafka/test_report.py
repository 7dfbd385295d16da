"""`monitor report`, `monitor events` and the commands that take an incident, on Apache Kafka."""

import json
import time

import pytest

from monitor.errors import UsageError
from monitor.formats.events import encode_event
from tests.service.kafka.test_shift import _logging_stays_as_it_is, lines, say  # noqa: F401
from tests.service.sensors import upset
from tests.views.events import MONDAY, cleared, event


def test_the_topic_is_read_by_the_events_times_with_nothing_running(rig):
    now = int(time.time() - MONDAY) / 3600
    stuck, blank = event("stuck", now - 300, "STUCK", 75), event("blank", now - 72, "NO_DATA", 65)
    back_fill = [event("old", now - 4000, score=99), event("older", now - 5000, "RANGE", 90)]
    back_fill.append(cleared(back_fill[1], now - 4999))
    recent = [
        cleared(blank, now - 2),
        event("low", now - 3, "LS", 55),
        event("high", now - 1, score=92),
    ]
    rig.configure(defaults={"timezone": "Asia/Kolkata"})
    rig.broker.create_topic(rig.alerts_topic, partitions=2, configs={"retention.ms": "-1"})
    producer = rig.producer()
    for each, hours_ago in [(stuck, 300), (blank, 72), *((e, 0) for e in back_fill + recent)]:
        sent = int(1000 * (time.time() - 3600 * hours_ago))
        producer.produce(rig.alerts_topic, encode_event(each), each.series, timestamp=sent)
    producer.produce(rig.alerts_topic, b"not an event")
    producer.flush()

    (week,) = lines(rig, "report")
    assert [each["series"] for each in week["incidents"]] == [["high"], ["blank"], ["low"]]
    assert [each["series"] for each in week["instruments"]] == ["stuck", "blank", "high"]
    assert week["load"]["per_day"] == pytest.approx(3 / 7)
    assert "Times are in Asia/Kolkata" in say(rig, "report", "--since", "300d")

    assert {each["series"] for each in lines(rig, "events")} == {"blank", "low", "high"}
    text = say(rig, "events", "--min-score", "60")
    assert ("high had AO" in text, "low had LS" in text, " IST " in text) == (True, False, True)
    assert "blank had NO_DATA. It is well again." in text


@pytest.mark.parametrize("repartition", [False, True], ids=["direct", "repartition"])
def test_a_unit_or_an_incident_stands_for_its_series(rig, repartition):
    kiln = {"name": "kiln", "match": "unit[012].temp"}
    rig.configure(kafka={"repartition": repartition}, unit=[kiln])
    rig.start().wait_ready()
    readings = list(upset(series=4, length=440, at=400))
    if repartition:
        rig.scatter(readings)
    else:
        rig.publish([each for each in readings if each.series != "unit3.temp"], partition=0)
        rig.publish([each for each in readings if each.series == "unit3.temp"], partition=1)
    rig.wait_caught_up()
    members = [f"unit{number}.temp" for number in range(3)]
    found = lines(rig, "report", "--since", "2026-01-01")[0]["incidents"]
    incident = next(each["id"] for each in found if each["type"] == "UPSET")

    def having(field):
        return [status["series"] for status in lines(rig, "series") if status[field]]

    for name in ("kiln", incident):
        assert "3 series" in say(rig, "silence", name, "--for", "2h")
        assert having("orders") == members
        say(rig, "lift", name)
        assert f"nuisance for 3 events of {incident}" in say(rig, "feedback", name, "nuisance")
        assert [status["bar"] for status in lines(rig, "series", "kiln")] == [1.3] * 3
        say(rig, "feedback", name, "--undo")
        assert having("orders") == having("feedback") == []
    assert say(rig, "silences", "kiln") == ""
    assert json.loads(say(rig, "commands", "kiln", "--json").splitlines()[0])["series"] in members
    with pytest.raises(UsageError, match="no series or incident is called kiln@7"):
        say(rig, "silence", "kiln@7", "--for", "2h")
