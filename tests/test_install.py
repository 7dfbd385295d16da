"""The product as users get it: installed, and run away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import program

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(_):
    program("git", "install Git")
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is no Git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_replays_a_file_and_writes_its_report(source, tmp_path):
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source(tmp_path))
    shutil.copy(ROOT / "examples/plant.csv", tmp_path)
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(
        sys.executable, "-c", "import monitor; print(monitor.__file__)", **there
    )
    output = run(
        site / "bin/monitor", "replay", "plant.csv", "--json", "--report", "r.html", **there
    )
    assert json.loads(output.splitlines()[1])["cause"] == "measurement_error"
    assert "reactor.temp" in (tmp_path / "r.html").read_text()
