import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.outliers.series import airline

PLANT = Path(__file__).parents[2] / "examples/plant.csv"
FAULTS = [  # as they were put into the simulated file
    ("reactor.temp", "2026-01-01T07:00:00Z", "AO", "measurement_error"),
    ("feed.flow", "2026-01-01T08:00:00Z", "LS", "process_shock"),
    ("tank.level", "2026-01-01T09:00:00Z", "TC", "process_shock"),
]


def monitor(*arguments):
    command = [sys.executable, "-m", "monitor", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def verdicts(done):
    assert done.returncode == 0, done.stderr
    last = {event["id"]: event for event in map(json.loads, done.stdout.splitlines())}
    return [(e["series"], e["time"], e["type"], e["cause"]) for e in last.values()]


def test_the_faults_are_found_and_workers_change_nothing():
    alone = monitor("replay", PLANT, "--json")
    assert verdicts(alone) == FAULTS
    assert monitor("replay", PLANT, "--json", "--jobs", 2).stdout == alone.stdout


def test_a_configuration_applies_by_glob_and_the_flag_overrides_it(tmp_path):
    config = tmp_path / "monitor.toml"
    config.write_text('[[series]]\nmatch = "feed.*"\nmin_effect = 20\n')
    assert verdicts(monitor("replay", PLANT, "-c", config, "--json")) == FAULTS[::2]
    everything = monitor("replay", PLANT, "-c", config, "--json", "--min-severity", "info")
    assert set(FAULTS) < set(verdicts(everything))


@pytest.mark.parametrize("first_row", [0, 132])
def test_a_model_file_carries_on_where_its_fit_ended(tmp_path, first_row):
    rows = [f"{1949 + j // 12}-{j % 12 + 1:02},{y:.0f}\n" for j, y in enumerate(airline())]
    (tmp_path / "early.csv").write_text("month,passengers\n" + "".join(rows[:132]))
    (tmp_path / "later.csv").write_text("month,passengers\n" + "".join(rows[first_row:]))
    orders = ["--order", "0,1,1", "--seasonal-order", "0,1,1,12", "--log", "-C", 3]
    assert monitor("fit", tmp_path / "early.csv", *orders, "--out", tmp_path / "m").returncode == 0
    options = ["--model", tmp_path / "m", "--min-severity", "info", "--json"]
    done = monitor("replay", tmp_path / "later.csv", *options)
    assert verdicts(done) == [("passengers", "1960-03-01T00:00:00Z", "AO", "measurement_error")]
    expected = json.loads(done.stdout.splitlines()[0])["expected"]
    assert np.log(expected) == pytest.approx(6.1306, abs=0.005)  # Table VII


def test_a_file_too_short_to_test_says_so(tmp_path):
    (tmp_path / "short.csv").write_text("\n".join(PLANT.read_text().splitlines()[:151]))
    done = monitor("replay", tmp_path / "short.csv")
    assert (done.returncode, done.stdout) == (0, "")
    assert "reactor.temp: not tested, as its 150 readings are 50% of the warm-up" in done.stderr


def test_a_wrong_model_file_is_named():
    done = monitor("replay", PLANT, "--model", PLANT)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"error: {PLANT} is not a whole model file")
