"""Real files with no options, against pandas with each file's form spelled out."""

import numpy as np
import pandas as pd
import pytest

from monitor.formats.tables import open_table

TOMST = {"sep": ";", "header": None, "names": [f"column{n}" for n in range(1, 11)]}
FORMS = {
    "exports/hobo_semicolon_decimal_comma.txt": (
        0,
        "%d.%m.%Y %H:%M:%S",
        2,
        {"sep": ";", "decimal": ","},
    ),
    "exports/hobo_title_row.csv": (1, "%m/%d/%y %I:%M:%S %p", 1, {"skiprows": 1}),
    "exports/toa5_promice_kpc_u.txt": (0, "ISO8601", 37, {"skiprows": [0, 2, 3]}),
    "exports/tomst_headerless_decimal_comma.csv": (
        1,
        "%Y.%m.%d %H:%M",
        7,
        {**TOMST, "decimal": ","},
    ),
    "exports/tomst_sensor_error.csv": (1, "%Y.%m.%d %H:%M", 7, TOMST),
    "sensors/sandy_creek.csv": (0, "%d/%m/%Y %H:%M", 9, {"low_memory": False}),
}


def assert_same(series, frame, times):
    columns = {" ".join(name.split()): frame[name] for name in frame}
    for each in series:
        expected = pd.to_numeric(columns[each.name], errors="coerce").to_numpy(float)
        ours, theirs = ~np.isnan(each.values), np.isfinite(expected)
        order = np.argsort(times[theirs], kind="stable")
        np.testing.assert_array_equal(each.times[ours], times[theirs][order])
        np.testing.assert_allclose(each.values[ours], expected[theirs][order], rtol=1e-14)


def seconds(cells, pattern):
    return (pd.to_datetime(cells, format=pattern) - pd.Timestamp(0)).dt.total_seconds().to_numpy()


@pytest.mark.parametrize("file", FORMS)
def test_logger_exports(data, file):
    time, pattern, count, form = FORMS[file]
    frame = pd.read_csv(data / file, **form)
    offset = 3600 if "GMT+01:00" in frame.columns[time] else 0
    series = open_table(data / file).load()
    assert len(series) == count
    assert_same(series, frame, seconds(frame.iloc[:, time], pattern) - offset)


@pytest.mark.filterwarnings("ignore:Parsing quarterly")
def test_plain_files(data):
    files = [*data.glob("classic/*.csv"), *data.glob("sensors/*.csv"), *data.glob("nab/*/*.csv")]
    files = [file for file in files if file.name != "sandy_creek.csv"]
    assert files
    for file in files:
        frame = pd.read_csv(file, sep=";" if "skab" in file.name else ",")
        series, first = open_table(file).load(), frame.iloc[:, 0]
        dated = first.name not in ("t", "index0")
        assert [(s.name, s.dated) for s in series] == [(name, dated) for name in frame.columns[1:]]
        if first.name == "quarter":
            first = pd.Series(pd.PeriodIndex(first, freq="Q").to_timestamp())
        assert_same(series, frame, seconds(first.astype(str), "ISO8601") if dated else first.values)
