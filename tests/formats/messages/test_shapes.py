"""Telegraf, line protocol, OPC UA and Prometheus: recognised by shape, or named."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.formats.clock import EARLIEST, LATEST
from monitor.formats.messages import REASONS, InputFormat, Refusal, decoder

NOON, NOON_S = "2026-01-01T12:00:00Z", 1_767_268_800
BAD, UNCERTAIN = 0x8031_0000, 0x4090_0000

METRIC = {
    "name": "boiler",
    "tags": {"site": "north", "line": "2"},
    "fields": {"temp": 71.5, "starts": 4, "on": True, "mode": "auto"},
    "timestamp": NOON_S,
}
LINE = f'boiler,site=north,line=2 temp=71.5,starts=4i,on=t,mode="auto" {NOON_S}000000000'
BOILER = [
    ("boiler.temp{line=2,site=north}", NOON, 71.5),
    ("boiler.starts{line=2,site=north}", NOON, 4),
]
SAMPLE = {
    "timestamp": NOON,
    "value": "0.5",
    "name": "load",
    "labels": {"__name__": "load", "j": "x"},
}
DATA_SET = {
    "DataSetWriterId": 3,
    "Timestamp": "2026-01-01T12:00:09Z",
    "Payload": {"temp": {"Value": 71.5, "SourceTimestamp": "2026-01-01T12:00:00.0000001Z"}},
}
NETWORK = {"MessageType": "ua-data", "PublisherId": "plc", "Messages": [DATA_SET]}
TEMP = [("temp{publisher=plc,writer=3}", NOON, 71.5)]

CASES = [
    ("telegraf", METRIC, BOILER),
    ("telegraf", {**METRIC, "timestamp": NOON_S * 1000}, BOILER),
    ("telegraf", {**METRIC, "timestamp": NOON}, BOILER),
    ("telegraf", {"metrics": [METRIC, METRIC]}, BOILER * 2),
    ("telegraf", {**METRIC, "fields": {"mode": "auto"}}, []),
    ("influx", LINE, BOILER),
    ("influx", f"# two points\n{LINE}\r\n\n{LINE}\n", BOILER * 2),
    ("prometheus", SAMPLE, [("load{j=x}", NOON, 0.5)]),
    ("prometheus", {**SAMPLE, "value": "+Inf"}, [("load{j=x}", NOON, None)]),
    ("opcua", NETWORK, TEMP),
    ("opcua", [NETWORK, NETWORK], TEMP * 2),
    ("opcua", {**NETWORK, "Messages": DATA_SET}, TEMP),
    ("opcua", [{**DATA_SET, "PublisherId": "plc"}], TEMP),
    ("opcua", {"MessageType": "ua-metadata", "MetaData": {"Fields": []}}, []),
    ("opcua", {**NETWORK, "Messages": [{"DataSetWriterId": 3, "MessageType": "ua-keepalive"}]}, []),
    ("opcua", {**NETWORK, "Messages": [{**DATA_SET, "MessageType": "ua-event"}]}, []),
]


@pytest.mark.parametrize(("shape", "body", "expected"), CASES)
def test_shapes(decode, shape, body, expected):
    assert decode(body, format=shape) == decode(body) == expected


def test_tags_choose_what_goes_into_the_name(decode):
    assert decode(LINE, tags=("site", "gone"))[0][0] == "boiler.temp{site=north}"
    assert decode(NETWORK, tags=())[0][0] == "temp"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (r"my\ pump\,1,a\ b\=c=d\,e\ f x\=y=1", [("my pump,1.x=y{a b=c=d,e f}", 1)]),
        (r"m,path=c:\data\\ v=1", [("m.v{path=c:\\data\\}", 1)]),
        ('m s="a, b=2 \\" c\\\\",v=-1.5e3', [("m.v", -1500)]),
        ('m s="two\nlines",v=1', [("m.v", 1)]),
        (
            'm a=7u,b=-7i,c=FALSE,d="2.5",e=NaN,f=""',
            [("m.a", 7), ("m.b", -7), ("m.d", 2.5), ("m.e", None)],
        ),
    ],
)
def test_line_protocol(decode, line, expected):
    assert decode(line, None, NOON_S * 1000) == [(name, NOON, value) for name, value in expected]


@pytest.mark.parametrize(
    "line", ["m", "m v=", "m v=1 x", "m,t v=1", 'm v="open', "m v=1.5i", "m v=1,"]
)
def test_one_bad_line_refuses_the_message(decode, line):
    with pytest.raises(Refusal, match="line 2 is not line protocol"):
        decode(f"{LINE}\n{line}")


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (5, [(5,)]),
        ("9007199254740992", [(2**53,)]),
        ({"Value": "NaN"}, [(None,)]),
        ({"Type": 11, "Body": 5}, [(5,)]),
        ({"Value": {"Type": "Double", "Body": 5}}, [(5,)]),
        ({"UaType": 11, "Value": 5, "Status": {"Code": UNCERTAIN}}, [(5,)]),
        ({"Value": 5, "Status": {}, "SourceTimestamp": "0001-01-01T00:00:00Z"}, [(5,)]),
        ({"Value": 5, "StatusCode": BAD}, [(5, "bad")]),
        ({"Value": 5, "StatusCode": BAD - 2**32}, [(5, "bad")]),
        ({"Value": 5, "Status": "BadSensorFailure"}, [(5, "bad")]),
        ({"StatusCode": {"Symbol": "BadNoCommunication", "Code": BAD}}, [(None, "bad")]),
        ({"Type": 19, "Body": BAD}, [(None, "bad")]),
        ({"Code": BAD}, [(None, "bad")]),
        ({"UaType": 12, "Value": "007"}, []),
        ({"Value": True}, []),
        ({"Value": [1, 2]}, []),
        ({"X": 1, "Y": 2}, []),
    ],
)
def test_opc_ua_fields(decode, field, expected):
    message = {"Timestamp": NOON, "Payload": {"a": field}}
    assert decode(message) == [("a", NOON, *rest) for rest in expected]


def test_opc_ua_without_headers_and_with_a_status_for_all(decode):
    assert decode({"a": 1}, None, NOON_S * 1000, format="opcua") == [("a", NOON, 1)]
    assert decode({"Timestamp": NOON, "Status": BAD, "Payload": {"a": 1}}) == [
        ("a", NOON, 1, "bad")
    ]


@pytest.mark.parametrize("shape", ["telegraf", "prometheus", "influx"])
def test_a_named_format_takes_no_other(decode, shape):
    with pytest.raises(Refusal, match="not"):
        decode({"series": "a", "time": NOON, "value": 1}, format=shape)


DECODERS = [
    *(
        decoder(InputFormat(format=shape))
        for shape in ("auto", "json", *{case[0] for case in CASES})
    ),
    decoder(
        InputFormat(records_path="metrics", series_path=("name", "tags.0"), value_path="fields.*")
    ),
    decoder(
        InputFormat(time_format="%Y-%m-%dT%H:%M:%SZ", timezone="Asia/Tokyo", quality_path="name")
    ),
]
DOCUMENTS = [case[1] for case in CASES if not isinstance(case[1], str)]
DOCUMENTS += [{"series": "a", "time": NOON, "value": 1, "quality": "good", "dated": False}] * 4
KEYS = st.sampled_from(["Value", "Body", "Type", "Code", "Status", "value", "time", "name", ""])
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from([10**400, "9" * 5000, "0001-01-01T00:00:00", "9999-12-31T23:59:59", "²"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)


def assert_readings_or_refusal(body, key, timestamp_ms):
    for decode in DECODERS:
        try:
            readings, reason = decode(body, key, timestamp_ms), REASONS[0]
        except Refusal as refusal:
            readings, reason = [], refusal.reason
        assert reason in REASONS
        for reading in readings:
            assert 0 < len(reading.series.encode().decode()) <= 256
            assert EARLIEST <= reading.time <= LATEST or not reading.dated
            assert (type(reading.time), type(reading.value)) == (float, float)
            assert math.isfinite(reading.time)
            assert not math.isinf(reading.value)


RECORD = st.tuples(st.none() | st.binary(max_size=4), st.none() | st.integers(-1, 2**63))


@settings(max_examples=300)
@given(
    st.sampled_from([b"", *(json.dumps(d).encode() for d in DOCUMENTS), *[LINE.encode()] * 5]),
    st.data(),
)
def test_any_bytes(message, data):
    start = data.draw(st.integers(0, len(message)))
    noise = data.draw(
        st.binary(max_size=30) | st.text('\\", =\n{}[]:e-9', max_size=5).map(str.encode)
    )
    body = message[:start] + noise + message[start + data.draw(st.integers(0, 5)) :]
    assert_readings_or_refusal(body, *data.draw(RECORD))


def replace_a_part(document, data):
    if not isinstance(document, dict | list) or not document or data.draw(st.integers(0, 9)) == 9:
        return data.draw(ANYTHING)
    places = list(document) if isinstance(document, dict) else range(len(document))
    changed, place = document.copy(), data.draw(st.sampled_from(places))
    changed[place] = replace_a_part(document[place], data)
    return changed


@settings(max_examples=300)
@given(st.sampled_from(DOCUMENTS), st.data())
def test_any_json_in_any_field(document, data):
    body = json.dumps(replace_a_part(document, data)).encode()
    assert_readings_or_refusal(body, *data.draw(RECORD))
