import gzip
import json
import subprocess
import sys

EXPORT = """Boiler house
Zeit;Druck;Notiz
13.03.2026 22:00;1,5;start
13.03.2026 22:15;Bad;
13.03.2026 22:30;-9999;
13.03.2026 22:45;2,25;
Summe;3,75;
"""


def inspect(*arguments, content=EXPORT):
    command = [sys.executable, "-m", "monitor", "inspect", "-", *arguments]
    done = subprocess.run(command, input=gzip.compress(content.encode()), capture_output=True)
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def test_json_alone_goes_to_standard_output():
    status, output, errors = inspect("--json", "--missing", "-9999", "--timezone", "Europe/Berlin")
    assert status == 0
    assert json.loads(output) == {
        "series": "Druck",
        "readings": 2,
        "missing": 2,
        "first": "2026-03-13T21:00:00Z",
        "last": "2026-03-13T21:45:00Z",
        "interval_seconds": 900,
        "min": 1.5,
        "max": 2.25,
    }
    assert "warning: standard input, line 7: skipped" in errors


def test_it_says_what_was_understood_and_what_was_skipped():
    _, output, _ = inspect()
    for fact in (
        "separated by semicolons, gzipped",
        "'Zeit': dates, day first, taken as UTC",
        "with a decimal comma",
        "15 min",
        "line 1: above the table: 'Boiler house'",
        "column 'Notiz': text, such as 'start' on line 3",
        "column 'Druck', line 4: missing readings, such as 'Bad'",
    ):
        assert fact in output


def test_a_long_table_over_many_blocks():
    rows = "".join(
        f"{t},{tag},{t}\n" for tag, step in (("a", 1), ("b", 5)) for t in range(0, 9000, step)
    )
    _, output, _ = inspect("--json", content="t,tag,value\n" + rows)
    found = [json.loads(line) for line in output.splitlines()]
    assert [(s["series"], s["readings"], s["last"], s["max"]) for s in found] == [
        ("a", 9000, 8999, 8999),
        ("b", 1800, 8995, 8995),
    ]


def test_an_error_is_one_line():
    status, output, errors = inspect("--value", "Flow")
    assert (status, output) == (2, "")
    assert errors.startswith("error: standard input has no column 'Flow'")
    assert errors.count("\n") == 1
