"""Real sensors through the real commands: the alerts topic holds what `replay` prints."""

import json

from river.datasets import WaterFlow

from monitor.formats.tables import TableOptions, open_table


def assert_alerts_equal_replay(rig, file, readings):
    rig.wait_caught_up()
    printed = rig.command("replay", file, "--json").stdout.splitlines()
    written = [message.value().decode() for message in rig.read(rig.alerts_topic)]

    def name(line):
        return json.loads(line)["series"]

    assert sorted(written, key=name) == sorted(printed, key=name)
    assert written
    assert rig.instances[0].metric("monitor_readings_total") == readings


def test_water_flow_fed_by_monitor_feed(rig):
    rig.configure(defaults={"min_severity": "info"})
    file = WaterFlow().path
    assert "Published 1,268 readings" in rig.command("feed", file).stdout
    rig.start()
    assert_alerts_equal_replay(rig, file, readings=1268)


def test_skab_fed_by_confluent_kafka(rig, data):
    rig.configure(defaults={"min_severity": "info"})
    file = data / "sensors/skab_anomaly_free.csv"
    rig.start()
    rig.publish(
        each for batch in open_table(str(file), TableOptions()).readings() for each in batch
    )
    assert_alerts_equal_replay(rig, file, readings=8 * 9405)
