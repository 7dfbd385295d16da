import json
from pathlib import Path

import msgspec
import pytest

from monitor.errors import DataError
from monitor.formats.state import (
    NewerFormat,
    decode_series,
    encode_series,
    read_models,
    write_models,
)
from monitor.stream.series import SeriesMonitor
from monitor.stream.settings import Settings
from tests.stream.series_for_tests import ar1, feed, final

# Written by the first release, and never to be written again.
MODEL = Path(__file__).parent / "fixtures/model-v1.json"  # ar1(120) as readings 1 to 120
SERIES = Path(__file__).parent / "fixtures/series-v1.bin"  # mid-event, with a cycle and a fit due


def holds(new, old):
    """Whether every stored value is still there."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_version_1_model_file_opens_whole_and_carries_on(tmp_path):
    write_models(tmp_path / "again.json", read_models(MODEL))
    assert holds(json.loads((tmp_path / "again.json").read_text()), json.loads(MODEL.read_text()))
    values = ar1(160)[120:]
    values[9] += 12
    events = feed(SeriesMonitor.restore(*read_models(MODEL), Settings()), values)
    assert [(e.time, e.type) for e in final(events)] == [(130, "AO")]


def test_a_version_1_series_opens_whole_and_finishes_its_open_event():
    stored = SERIES.read_bytes()
    again = encode_series(decode_series(stored))
    assert holds(msgspec.msgpack.decode(again[8:]), msgspec.msgpack.decode(stored[8:]))
    monitor = SeriesMonitor.restore(decode_series(stored), Settings())
    status = monitor.status()
    assert monitor.request is not None
    assert "cycle of 48" in status.model
    (event,) = feed(monitor, [status.expected] * 3)[:1]
    assert (event.time, event.stage, event.type) == (status.last_time, "classified", "AO")


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-9], lambda b: b[:99] + b"?" + b[100:], lambda b: b[:2], lambda b: b[1:]],
)
def test_a_damaged_series_is_refused(damage):
    with pytest.raises(DataError, match="damaged"):
        decode_series(damage(SERIES.read_bytes()))


def test_a_newer_format_is_named(tmp_path):
    with pytest.raises(NewerFormat, match="version 2, from a newer release"):
        decode_series(b"OMS\x02" + SERIES.read_bytes()[4:])
    (tmp_path / "m").write_text('{"format": "outlier-monitor model", "version": 2, "series": 0}')
    with pytest.raises(NewerFormat, match="version 2, from a newer release"):
        read_models(tmp_path / "m")


def test_a_cut_model_file_is_refused(tmp_path):
    (tmp_path / "m").write_bytes(MODEL.read_bytes()[:-200])
    with pytest.raises(DataError, match="not a whole model file"):
        read_models(tmp_path / "m")
